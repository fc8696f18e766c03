"""Format 3, in which a panel held a forecaster for each population."""

from typing import Any, cast

import numpy as np

from sktime_coda._records import KINDS
from sktime_coda.models.adaptive._model import LifeTableModel

# Options that older files lack, set so that a refit gives the forecast that they gave.
_LATER_OPTIONS: dict[str, dict[str, Any]] = {
    "BaseCoDaForecaster": {"sp": None},
    "CoDaAdaptiveForecaster": {
        "long_term_rate": None,
        "cohort_effects": True,
        "detect_shocks": True,
        "shock_half_life": None,
        "shock_lasting_share": None,
        "method": "local",
    },
    "CoDaDFMForecaster": {
        "score_errors": "empirical",
        "half_life": None,
        "residuals": "in_sample",
    },
    "CoDaLCForecaster": {"half_life": None, "score_errors": "simulated"},
    "BaseFactorForecaster": {"smooth": False, "detect_shocks": False},
    "CompositionalForecaster": {"errors": "model"},
}


def fold_factors(old: dict[str, Any]) -> dict[str, Any]:
    """Multiply the factors of a life table's paths into what they scaled."""
    model = old.get("_model", {})
    if "reversal_factors" not in model:
        return old
    params, system = dict(model["parameters"]), dict(model["state_space"])
    growth = model["error_scale"] ** params["error_growth_power"]
    broad = max(params["broad_step_scale"], not model["cohort_effects"]) * growth
    steps = broad * system["broad_noise"], system["other_noise"]
    params["long_term_rate_sd"] *= growth
    folded = {
        "parameters": params,
        "state_space": system | {"state_noise": np.hstack(steps)},
        "error_scale": np.atleast_1d(model["error_scale"] * model["reversal_factors"]),
        "noise": params["noise_scale"] * model["noise"],
    }
    return old | {"_model": model | folded}


def upgrade(old: dict[str, Any], kind: type) -> dict[str, Any]:
    """Return today's state of an estimator, whose records have been read."""
    state, records = dict(old), cast(Any, KINDS)  # those of a higher layer, by kind
    for cls in kind.__mro__:
        state = _LATER_OPTIONS.get(cls.__name__, {}) | state
    if "forecasters_" in state:  # each of which is in today's format by now
        panel = state.pop("forecasters_")
        held = [vars(member)["_held"][0] for member in panel.iloc[:, 0]]
        state["_populations"] = panel.index
    elif "_model" in state:
        table, model = state.pop("_table"), state.pop("_model")
        held = [records["fit"](table, model)]
        if model.kind == "cause_shares":
            (whole,) = vars(state["forecaster_"])["_held"]
            held = [records["cause_fit"](table, whole.model, model)]
    else:
        return state
    # A transformer now always asks for the local method.
    if isinstance(held[0].model, LifeTableModel):
        state["transformer"] = None
    return state | {"_held": tuple(held), "_is_outdated": True}
