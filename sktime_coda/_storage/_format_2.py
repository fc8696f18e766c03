"""Format 2, whose models had other names for their parts, and held no parameters."""

from typing import Any

from sktime_coda._storage._format_2_parameters import ADAPTIVE, COHERENT, LOCAL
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

_ADAPTIVE = {
    "parameters": tagged("adaptive_parameters", **ADAPTIVE),
    "reversal_factors": 1.0,
}
_LOCAL = {"parameters": tagged("local_parameters", **LOCAL)}
_COHERENT = {"panel_parameters": tagged("coherent_parameters", **COHERENT)}
_NEW_FIELDS: dict[str, dict[str, Any]] = {
    "mortality": _ADAPTIVE,
    "adaptive": _LOCAL,
    "curve_forecaster": _LOCAL | {"error_source": None},
    "coherent": _ADAPTIVE | _COHERENT,
    "coherent_local": _LOCAL | _COHERENT,
    "dynamics": {"level_dependence": None},
    "dfm": {"half_life": None, "unseen_residuals": None},
    "roughness": {"cohort_persistence": ADAPTIVE["cohort_residual_persistence"]},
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
