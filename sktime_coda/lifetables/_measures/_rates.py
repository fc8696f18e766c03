"""Rates by age and year: their improvement, and a layout for spreadsheets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._validation import check_choice, check_count
from sktime_coda.lifetables._measures._life_table import (
    COLUMNS,
    life_table,
    period_columns,
    pick_groups,
)
from sktime_coda.lifetables._measures._multiples import Multiple
from sktime_coda.lifetables._measures._needs import Needs, Options, needs
from sktime_coda.lifetables._tables._calendar import earlier_rows
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._tables._extent import open_groups
from sktime_coda.lifetables._tables._labels import with_level

_LONGEST_SPAN = 1000


def _improvement_needs(deaths: Deaths, options: Options) -> list[Needs]:
    check_count("span", options["span"], 1)
    ages = deaths.ages[pick_groups(deaths.ages[:-1], options["age"])]
    return [Needs(before=min(options["span"], _LONGEST_SPAN), ages=ages)]


@needs(_improvement_needs)
def improvement_rate(
    y: pd.DataFrame,
    *,
    age: int | Sequence[int] | None = None,
    column: str = "qx",
    span: int = 1,
    cause: Any = None,
    check: bool = True,
) -> pd.Series:
    """Compute the yearly fall in mortality: 0.02 is 2% lower than a year before.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    age : int or sequence of int, optional
        The starts of the age groups to keep; by default, all but the open one.
    column : {"qx", "mx"}, default="qx"
    span : int, default=1
        Take the compound mean over so many years before, or over the table's step if
        that is longer. One year's change is mostly noise.
    cause
        As in `life_table`.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        Labelled as in `life_table`, without the first ``span`` years. It is NaN where
        the earlier rate is zero, or either year's table has ended.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> rates = improvement_rate(load_us_life_table("male"), age=[65, 85], span=10)
    >>> rates.loc[2007].round(3).to_dict()
    {65: 0.025, 85: 0.016}
    """
    deaths = read_deaths(y, check)
    check_choice("column", column, "qx", "mx")
    check_count("span", span, 1)
    kept = pick_groups(deaths.ages[:-1], age)
    rows, earlier, years = earlier_rows(deaths.index, min(span, _LONGEST_SPAN))
    shares = 1 if cause is None else deaths.by_cause.share_of(cause)
    rates = (shares * period_columns(deaths, [column])[column])[:, kept]
    rates[kept >= open_groups(deaths.values, deaths.ages)[:, None]] = np.nan
    ratios = rates[rows] / np.where(rates[earlier] > 0, rates[earlier], np.nan)
    index = deaths.index[rows]
    if age is None or np.ndim(age):
        index = with_level(index, deaths.columns[kept].rename("age"))
    falls = 1 - ratios ** (1 / years[:, None])
    return pd.Series(falls.ravel(), index, name="improvement_rate")


def rate_table(
    y: pd.DataFrame,
    *,
    column: str = "qx",
    born: int | Sequence[int] | None = None,
    multiple: Multiple = 1.0,
    cause: Any = None,
    check: bool = True,
) -> pd.DataFrame:
    """Lay out one column of the life table as ages x years, as for a spreadsheet.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    column : str, default="qx"
        One column of `life_table`.
    born : int or sequence of int, optional
        As in `life_table`: the columns are then years of birth.
    multiple, cause
        As in `life_table`.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.DataFrame
        Indexed by any populations and then "age", the start of each group. Yearly
        periods and dates become whole years.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> qx = rate_table(load_us_life_table("female"))
    >>> qx.shape, round(float(qx.loc[65, 2007]), 6)
    ((111, 118), 0.010859)
    """
    deaths = read_deaths(y, check)
    check_choice("column", column, *COLUMNS)
    if deaths.index.has_duplicates:
        year = deaths.index[deaths.index.duplicated()][0]
        raise ValueError(f"Year {year} is duplicated. Keep one row a year.")
    deaths = deaths._replace(columns=pd.Index(deaths.ages))
    options = {"born": born, "multiple": multiple, "cause": cause, "check": check}
    table = life_table(deaths, column=column, **options).unstack(-2)
    times = table.columns
    if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex) and times.year.is_unique:
        table.columns = times.year.astype(np.int64)
    return table.rename_axis(columns="year" if born is None else "born")
