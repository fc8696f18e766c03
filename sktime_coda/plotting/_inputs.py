"""Narrow what a plot is given to the one population that it can show."""

from copy import copy
from typing import Any

import pandas as pd

from sktime_coda._panels import from_table
from sktime_coda.forecasting import CoDaCauseForecaster
from sktime_coda.forecasting._adapters._wrapped import unwrap
from sktime_coda.forecasting._base import BaseCoDaForecaster


def check_one_population(name: str, table: Any, kind: Any = pd.DataFrame) -> None:
    """Require a frame or Series that is indexed by time alone."""
    if not isinstance(table, kind) or not len(table):
        raise ValueError(f"{name} must be a pandas.{kind.__name__} with a row a year.")
    index = table.index
    if index.nlevels > 1:
        key = index[0][:-1] if index.nlevels > 2 else index[0][0]
        raise ValueError(
            f"This plot shows one population, but {name} has several index levels. "
            f"Choose one, as in {name}.loc[{key!r}]."
        )


def one_model(forecaster: Any, population: Any, *, by_cause: bool = False) -> Any:
    """Return a fitted forecaster, or its model of one population of a panel.

    It is a copy, since predicting would change the horizon that the caller's holds.
    Unless the plot is ``by_cause``, a forecaster of causes gives that of all causes.
    """
    forecaster, _, steps = found = unwrap(forecaster)
    if steps and isinstance(forecaster, BaseCoDaForecaster):
        raise ValueError(
            "This pipeline changes the forecasts of the model inside it. To plot that "
            "model's own, pass pipeline.forecaster_."
        )
    if not found.is_plain:
        raise ValueError(
            "forecaster must be a fitted forecaster of this package, or a search or a "
            f"pipeline that holds one; got {type(forecaster).__name__}. For any other "
            "sktime forecaster, fit CLRTransformer() * forecaster."
        )
    if isinstance(forecaster, CoDaCauseForecaster) and not by_cause:
        forecaster = forecaster.forecaster_
    if by_cause and not isinstance(forecaster, CoDaCauseForecaster):
        raise ValueError(
            f"{type(forecaster).__name__} has no causes. Use CoDaCauseForecaster."
        )
    if not hasattr(forecaster, "forecasters_"):
        if population is not None:
            raise ValueError(
                f"population={population!r} is not valid: the forecaster was fitted "
                "to a single population. Leave it out."
            )
        return copy(forecaster)
    members = from_table(forecaster.forecasters_)
    key = population if isinstance(population, tuple) else (population,)
    if key not in list(members):
        raise ValueError(
            "The forecaster was fitted to several populations. Choose one with "
            f"population=, from {forecaster.forecasters_.index.tolist()}; got "
            f"{population!r}."
        )
    return copy(members[key])
