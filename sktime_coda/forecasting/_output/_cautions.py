"""Warnings that a forecast, though it can be made, is likely to mislead."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name
from sktime_coda._warnings import emit
from sktime_coda.forecasting._input._table import Table
from sktime_coda.lifetables._cause_rows import is_by_cause
from sktime_coda.lifetables._deaths import ages_in, read_deaths
from sktime_coda.lifetables._table_checks import (
    LifeTableWarning,
    counts_fault,
    has_adult_deaths,
    table_fault,
)
from sktime_coda.models.adaptive._recognition import reaches_old_age


class ForecastWarning(UserWarning):
    """The forecast may mislead; the message names the option that helps."""


def warn(
    key: Key, messages: Iterable[str], kind: type[Warning] = ForecastWarning
) -> None:
    """Give each message as a warning about one population."""
    place = population_name(key)
    for message in messages:
        emit(f"{place}: {message}" if place else message, kind, stacklevel=2)


def causes_taken_for_populations(y: pd.DataFrame) -> list[str]:
    """Caution a forecaster of all causes that is given a table by cause."""
    if not is_by_cause(y):
        return []
    return [
        "y is split by cause, and each cause is forecast as a population whose total "
        "stays as it is. Use CoDaCauseForecaster, or sum y over its causes."
    ]


def warn_if_not_life_table(table: Table, *, is_deaths: bool = False) -> None:
    """Warn if the data are human mortality, but evidently not a whole life table.

    Unless the caller knows that they are deaths, other compositions must pass.
    """
    try:
        rows = table.seen.reindex(table.years[table.history.usable])
        values, ages, *_ = read_deaths(rows, warn=False)
    except ValueError:  # the columns are not ages
        return
    message = table_fault(values, ages) or counts_fault(values, ages)
    if message and (is_deaths or has_adult_deaths(values, ages) or table.lexis()):
        warn(table.key, [message], LifeTableWarning)


def ages_left_local(table: Table) -> list[str]:
    """Caution a fit that fell back on the local method, if its columns seem ages."""
    ages, name = ages_in(table.parts), str(table.parts.name).lower()
    if ages is None or len(ages) < 2 or not (name == "age" or reaches_old_age(ages)):
        return []
    if table.lexis() is not None:
        reason = "most of the other populations do not look like life tables"
        remedy = "Fit it apart from them."
    elif table.lexis(sort=True) is not None:
        reason, remedy = "they are out of order", "Put them in ascending order of age."
    else:
        reason = "y does not look like a life table"
        remedy = (
            "A life table holds deaths, not rates, and has two groups or more between "
            "40 and its open group."
        )
    return [
        f"The columns look like ages, but {reason}, so they get the local method, "
        f"which has no long-term rate and finds no shocks. {remedy} If the local "
        "method is what you want, set method='local'."
    ]


def final_shock(table: Table, instead: str) -> list[str]:
    """Caution a model that takes an excess at the end of a life table for a trend."""
    is_shock, usable = table.found_shocks(), table.history.usable
    if not is_shock[-1]:
        return []
    first = np.flatnonzero(usable & ~is_shock)[-1] + 1
    years = table.years[first:][usable[first:]]
    labels = years.tolist() if years.dtype.kind in "iu" else years.astype(str).tolist()
    return [
        "The data end in what looks like a shock, which this model takes for a trend. "
        f"If it will pass, add {labels} to shock_years and call fit again, or use "
        f"{instead}, which finds shocks itself."
    ]
