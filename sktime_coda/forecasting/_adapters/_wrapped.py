"""Measures of a forecaster that stands inside a search, a pipeline or an ensemble."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._sktime.compositions import (
    ensemble_members,
    inner_forecaster,
    inner_X,
    steps_after,
)
from sktime_coda.forecasting._adapters._ensemble import pool
from sktime_coda.forecasting._adapters._inner import takes_deaths
from sktime_coda.forecasting._base import BaseCoDaForecaster, pooled
from sktime_coda.forecasting._output._steps import Step, apply_steps


class Unwrapped(NamedTuple):
    """The innermost forecaster, its X, and what the others do to its forecasts."""

    forecaster: Any
    X: Any
    steps: list[Step]

    @property
    def is_plain(self) -> bool:
        """Whether it is one of ours, and its forecasts are the outermost one's."""
        return isinstance(self.forecaster, BaseCoDaForecaster) and not self.steps


def unwrap(forecaster: Any, X: Any = None) -> Unwrapped:
    """Go down through fitted searches and pipelines, as far as they lead.

    An ensemble of our forecasters becomes one forecaster, which has their paths.
    """
    steps: list[Step] = []
    while isinstance(forecaster, BaseForecaster):
        forecaster.check_is_fitted()
        if (inner := inner_forecaster(forecaster)) is None:
            break
        X, steps = inner_X(forecaster, X), steps_after(forecaster) + steps
        forecaster = inner
    members = [unwrap(member, X) for member in ensemble_members(forecaster)]
    if members and all(member.is_plain for member in members):
        given = [(member.forecaster, member.X) for member in members]
        return Unwrapped(pooled(given, partial(pool, forecaster)), None, steps)
    return Unwrapped(forecaster, X, steps)


def predict_measure(
    forecaster: Any, measure: Callable[..., Any], fh: Any = None, **options: Any
) -> pd.DataFrame:
    """Call ``predict_measure`` on a forecaster, or through a search or a pipeline.

    Parameters
    ----------
    forecaster : fitted sktime forecaster
        One of this package's, alone or inside searches, pipelines and multiplexers, or
        an ``EnsembleForecaster`` of them, whose paths are its members' in turn.
        Whatever a pipeline does to the forecasts is done to every path, and must
        treat each year alike and alone.
    measure, fh, **options
        As in the method ``predict_measure``.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> from sktime.transformations.impute import Imputer
    >>> from sktime_coda import CoDaAdaptiveForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import life_expectancy
    >>> y = load_us_life_table().loc[1980:, 60:]
    >>> pipeline = (Imputer(method="linear") * CoDaAdaptiveForecaster()).fit(y)
    >>> predict_measure(pipeline, life_expectancy, [2030], age=65).columns.tolist()
    ['point', 'lower_90', 'upper_90']
    """
    inner, measure, options = _inner_call(forecaster, measure, options)
    return inner.predict_measure(measure, fh, **options)


def sample_measure(
    forecaster: Any, measure: Callable[..., Any], fh: Any = None, **options: Any
) -> pd.Series | pd.DataFrame:
    """Call ``sample_measure`` on a forecaster, or through a search or a pipeline.

    The parameters are those of `predict_measure`.
    """
    inner, measure, options = _inner_call(forecaster, measure, options)
    return inner.sample_measure(measure, fh, **options)


def _inner_call(
    forecaster: Any, measure: Callable[..., Any], options: dict[str, Any]
) -> tuple[Any, Callable[..., Any], dict[str, Any]]:
    if not isinstance(forecaster, BaseForecaster):
        raise ValueError(
            f"The first argument is a {type(forecaster).__name__}; give the fitted "
            "forecaster, and then the measure, as in (model, life_expectancy, [1])."
        )
    inner, X, steps = unwrap(forecaster, options.get("X"))
    if not isinstance(inner, BaseCoDaForecaster):
        remedy = (
            "Use one of this package's, such as CoDaAdaptiveForecaster(), or fit "
            "CLRTransformer() * forecaster, which does."
        )
        if not getattr(inner, "refit", True):
            remedy = "Fit the search with refit=True."
        elif takes_deaths(inner):
            remedy = (
                "Pass one of the forecasters inside it, or fit CompositionalForecaster"
                f"({type(inner).__name__}(...)), which draws on its past errors."
            )
        raise ValueError(
            f"A measure needs a forecaster that draws paths, and "
            f"{type(inner).__name__} draws none. {remedy}"
        )
    if steps and callable(measure):
        measure = partial(_after_steps, steps, measure)
    return inner, measure, options | {"X": X}


def _after_steps(
    steps: list[Step], measure: Callable[..., Any], y: pd.DataFrame, /, **options: Any
) -> Any:
    """Take a measure of a table or of paths, after a pipeline's steps."""
    return measure(apply_steps(steps, y), **options)
