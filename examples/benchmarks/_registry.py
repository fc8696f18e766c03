"""An instance of each of sktime's forecasters, alone or around one of ours."""

import re

from sklearn.linear_model import LinearRegression
from sktime.forecasting.base import BaseForecaster
from sktime.registry import all_estimators
from sktime.split import SingleWindowSplitter
from sktime.transformations.impute import Imputer
from sktime.utils.dependencies import _check_estimator_deps

from sktime_coda._sktime.compositions import components

# Forecasters that need anything else may download models, or call a web service.
PACKAGES = {"joblib", "skpro", "statsforecast", "statsmodels"}


def installed():
    """Return the forecaster classes that run with our dependencies, by name."""
    return {
        name: cls
        for name, cls in all_estimators("forecaster")
        if _needs(cls) <= PACKAGES and _check_estimator_deps(cls, severity="none")
    }


def _needs(cls):
    requirements = cls.get_class_tag("python_dependencies") or []
    return set(re.findall(r"[a-zA-Z][\w-]*", str(requirements)))


def plain(cls):
    """Return a forecaster with its defaults, or else with sktime's test parameters."""
    try:
        return cls()
    except (TypeError, AssertionError):
        forecaster = cls.create_test_instance()
    if re.match(r"(?!MC).*(Tabular|Reduction)", cls.__name__):  # quicker than a forest
        forecaster.set_params(estimator=LinearRegression())
    return forecaster


def seeded(forecaster):
    """Set every seed that the forecaster has, at any depth."""
    names = [name for name in forecaster.get_params() if name.endswith("random_state")]
    return forecaster.set_params(**dict.fromkeys(names, 0))


def around(cls, ours):
    """Return a wrapper with ``ours`` in place of its forecasters, if it has any."""
    name = cls.__name__
    cv = SingleWindowSplitter([1, 2])
    search = {"cv": cv, "error_score": "raise", "backend": None}
    grid = {"n_components": [1, 2]}
    if name == "ForecastingGridSearchCV":
        return cls(ours, param_grid=grid, **search)
    if name == "ForecastingRandomizedSearchCV":
        return cls(ours, param_distributions=grid, n_iter=2, random_state=0, **search)
    if name in ("ForecastingPipeline", "TransformedTargetForecaster"):
        return cls([Imputer(), ours])
    if name == "FhPlexForecaster":
        return cls(ours)
    if name == "Permute":
        return cls(Imputer() * ours)

    wrapper = cls.create_test_instance()
    changes = {}
    for key, value in wrapper.get_params(deep=False).items():
        is_unset = value is None and "forecaster" in key.split("_")
        is_slot = is_unset and not key.startswith(("selected", "forecaster_X"))
        changed = ours.clone() if is_slot else _replaced(value, ours)
        if _holds(changed, type(ours)):
            changes[key] = changed
    return cls(**wrapper.get_params(deep=False) | changes) if changes else None


def _replaced(value, ours):
    if isinstance(value, BaseForecaster):
        return ours.clone()
    if isinstance(value, dict):
        return {key: _replaced(item, ours) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_replaced(item, ours) for item in value)
    return value


def _holds(value, kind):
    return any(isinstance(one, kind) for one in components(value))
