"""Format 2, whose models had other names for their parts, and held no parameters."""

import math
from typing import Any

from sktime_coda._storage._plain import KIND, tagged

_NEW_KINDS = {
    "adaptive": "local",
    "dynamics": "state_space",
    "mortality": "life_table",
    "roughness": "residual_effects",
}

# The next two tables go by a record's kind in format 2.
_OF_LIFE_TABLES = {"dynamics": "state_space", "spread": "error_scale"}
_NEW_NAMES = {
    "mortality": _OF_LIFE_TABLES,
    "coherent": {
        **_OF_LIFE_TABLES,
        "record": "past_trend",
        "closing": "convergence",
        "between": "carried_rates",
    },
    "dynamics": {
        "ticks": "substeps",
        "observe": "design",
        "start": "initial_mean",
        "start_covariance": "initial_covariance",
        "winter": "period_covariance",
        "closing": "closing_covariance",
        "jump": "jump_covariance",
    },
    "estimates": {"roughness": "residual_effects"},
    "roughness": {"fade": "age_persistence"},
}

# These formats hold no parameters. Here are those that predicting reads, as they were:
# never change one, or a stored model's forecasts would move.
_ADAPTIVE = {
    "parameters": tagged(
        "adaptive_parameters",
        name="the original set, tuned on 15 rich countries, 1975 to 2024",
        antithetic_paths=False,
        band_factor=1,
        broad_step_scale=1 / 3,
        error_growth_power=0,
        future_shock_persistence=0.5,
        largest_state_error=math.inf,
        least_noise_factor=0.1,
        long_term_rate_sd=0.0015,
        noise_scale=1,
        rate_taper_ages=(85, 110),
        shock_chance=0.03,
        shock_lasting_sd=0.2,
        shock_lasting_share=0.1,
        shock_mean_excess=0.1,
        shock_onset_ages=(10, 30),
        shock_persistence=0.5,
        tail_ages=(5, 30, 65, 100),
        tail_cap=2.5,
        tail_degrees_of_freedom=5,
        takeover_persistence=0.92,
    ),
    "reversal_factors": 1.0,
}
_LOCAL = {"parameters": tagged("local_parameters", tail_degrees_of_freedom=12)}
_COHERENT = {
    "panel_parameters": tagged(
        "coherent_parameters",
        departure_persistence=0.97,
        past_trend_persistence=0.99,
        local_departure_persistence=0.9,
    )
}
_NEW_FIELDS: dict[str, dict[str, Any]] = {
    "mortality": _ADAPTIVE,
    "adaptive": _LOCAL,
    "curve_forecaster": {"error_source": None},
    "coherent": _ADAPTIVE | _COHERENT,
    "coherent_local": _LOCAL | _COHERENT,
    "dynamics": {"level_dependence": None},
    "dfm": {"half_life": None, "unseen_residuals": None},
    "roughness": {"cohort_persistence": 0.98},
}


def upgrade(old: dict[str, Any]) -> dict[str, Any]:
    """Return the format-3 state of an estimator."""
    if "_model" not in old:
        return old
    return old | {"_model": _upgrade_record(old["_model"])}


def _upgrade_record(value: Any) -> Any:
    """Convert a stored record and those in its fields; leave other values alone."""
    if type(value) is not dict or KIND not in value:
        return value
    kind = value[KIND]
    new_names = _NEW_NAMES.get(kind, {})
    fields = {
        new_names.get(name, name): _upgrade_record(item) for name, item in value.items()
    }
    return fields | _NEW_FIELDS.get(kind, {}) | {KIND: _NEW_KINDS.get(kind, kind)}
