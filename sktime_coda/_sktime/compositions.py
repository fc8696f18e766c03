"""Look inside sktime's searches, pipelines and ensembles, and at those that call us."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from traceback import walk_stack
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sktime.base import BaseObject
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.base._delegate import _DelegatedForecaster
from sktime.forecasting.compose import (
    EnsembleForecaster,
    ForecastingPipeline,
    TransformedTargetForecaster,
)
from sktime.forecasting.compose._ensemble import _aggregate

from sktime_coda._typing import Array


def components(value: Any) -> Iterator[BaseObject]:
    """Yield an estimator, and all those among its parameters, at any depth."""
    if isinstance(value, BaseObject):
        yield value
    if isinstance(value, BaseObject | BaseEstimator):
        value = value.get_params(deep=False)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from components(item)


def columns_of(forecaster: BaseForecaster) -> list[Any]:
    """Return the labels of the columns that a forecaster was given, if any yet."""
    return list(vars(forecaster).get("_y_metadata", {}).get("feature_names", []))


def inner_forecaster(outer: Any) -> Any:
    """Return the fitted forecaster that a search or a pipeline hands its calls to."""
    if vars(outer).get("_is_vectorized") or not getattr(outer, "refit", True):
        return None
    if isinstance(outer, _DelegatedForecaster):
        return outer._get_delegate()
    is_pipeline = isinstance(outer, ForecastingPipeline | TransformedTargetForecaster)
    return outer.forecaster_ if is_pipeline else None


def inner_X(outer: Any, X: Any) -> Any:
    """Return the exogenous data that `inner_forecaster` gets."""
    if not outer.get_tag("capability:exogenous"):
        return None
    is_changed = isinstance(outer, ForecastingPipeline) and X is not None
    return outer._transform(X=X) if is_changed else X


def inverted_steps(outer: Any) -> list[Any]:
    """Return the transformers that a pipeline inverts in a forecast, in that order."""
    if not isinstance(outer, TransformedTargetForecaster):
        return []
    steps = [step for _, step in reversed(outer.transformers_pre_)]
    return [step for step in steps if not step.get_tag("skip-inverse-transform", False)]


def steps_after(outer: Any) -> list[Callable[[Any], Any]]:
    """Return what a pipeline does to the forecast of `inner_forecaster`, in order."""
    if not isinstance(outer, TransformedTargetForecaster):
        return []
    undone = [step.inverse_transform for step in inverted_steps(outer)]
    return undone + [step.transform for _, step in outer.transformers_post_]


def ensemble_members(outer: Any) -> list[BaseForecaster]:
    """Return the fitted members of an ``EnsembleForecaster``; of others, none."""
    if not isinstance(outer, EnsembleForecaster):
        return []
    return [member for _, member in outer.forecasters_]


def aggregate(forecasts: Array, how: str, weights: Any) -> Array:
    """Combine the members' forecasts, along the first axis, as an ensemble does."""
    cells = pd.DataFrame(forecasts.reshape(len(forecasts), -1).T)
    return np.reshape(_aggregate(cells, how, weights).to_numpy(), forecasts.shape[1:])


def pipeline_giving_bounds() -> Any:
    """Return the pipeline whose call for bounds or quantiles has reached us, if any.

    A pipeline tells its steps nothing of itself, and nothing in a frame says that it
    holds bounds. So this looks at the calls that are under way.
    """
    inverting = None
    for frame, _ in walk_stack(inspect.currentframe()):
        name = frame.f_code.co_name
        if name == "_ppf":  # the quantiles of a distribution that it has returned
            return inverting
        if name.startswith("_predict") or name == "_get_inverse_transform":
            caller = frame.f_locals.get("self")
            if not isinstance(caller, TransformedTargetForecaster):
                continue
            if name.startswith("_predict"):
                return None if name == "_predict" else caller
            inverting = caller
    return None
