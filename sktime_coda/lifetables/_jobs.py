"""Cut a measure into jobs that each read few populations and few ages.

A forecaster then draws and holds no more than a job needs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, rows_of
from sktime_coda.lifetables import _shape
from sktime_coda.lifetables._annuity import annuity, assurance
from sktime_coda.lifetables._deaths import Deaths, read_ages, read_deaths
from sktime_coda.lifetables._joint import joint_annuity, locate_pair
from sktime_coda.lifetables._members import Members, Portfolio, read_members
from sktime_coda.lifetables._portfolio import portfolio_value
from sktime_coda.lifetables._rates import improvement_rate
from sktime_coda.lifetables._single_years import CLOSED_YEARS
from sktime_coda.lifetables._survival import life_expectancy, survival_probability
from sktime_coda.lifetables._table import life_table

_CHILDHOOD = 10  # the rules for younger ages need the table from birth
# Measures of one population: those that read no age below ``age``, and the others.
_FROM_AGE = annuity, assurance, life_expectancy, survival_probability, improvement_rate
_WHOLE = (
    life_table,
    _shape.gini_of_death_counts,
    _shape.gini_of_lifespans,
    _shape.interquartile_range,
    _shape.modal_age,
)


class Job(NamedTuple):
    """The measure is the sum of all jobs' results, where their labels agree.

    Attributes
    ----------
    keys : list of tuple
        The populations that it reads.
    first : int
        The first column that it reads.
    run : callable
        Takes their `Deaths` from that column on, with or without samples.
    is_shared : bool
        Whether one value of the measure rests on several populations' paths.
    """

    keys: list[Key]
    first: int
    run: Callable[[Deaths], pd.Series | pd.DataFrame]
    is_shared: bool = False


def bind(measure: Any, options: dict[str, Any]) -> partial[Any]:
    """Return the measure as one function and all its options."""
    if not callable(measure):
        raise ValueError(
            f"measure={measure!r} is not valid; use a function, such as annuity or "
            "life_expectancy. For a column of the life table, use life_table with "
            "column='qx'."
        )
    return partial(measure, **options)  # which flattens a partial in a partial


def split_measure(measure: partial[Any], y: pd.DataFrame) -> list[Job] | None:
    """Return the jobs for tables like ``y``, or None if the measure is not ours."""
    function, options = measure.func, measure.keywords
    ours = *_FROM_AGE, *_WHOLE, joint_annuity, portfolio_value
    if measure.args or not any(function is one for one in ours):
        return None
    if (np.diff(read_ages(y.columns)) < 0).any():
        return None
    deaths, keys = read_deaths(y, warn=False), list(rows_of(y.index))
    if function is joint_annuity:
        pair = locate_pair(y.index, options.get("populations"))
        keys = [key for key in keys if any(_is_in(key, labels) for labels in pair)]
        first = _first_column(deaths, options["ages"])
        return [Job(keys, first, measure, is_shared=pair[0] != pair[1])]
    if function is portfolio_value:
        groups = read_members(options["members"], deaths).groups
        return [
            Job(
                [key],
                _first_column(deaths, own.ages),
                partial(_value, measure, own),
                is_shared=len(groups) > 1,
            )
            for own in groups
            for key in keys
            if _is_in(key, own.labels)
        ]
    age = options.get("age") if function in _FROM_AGE else None
    return [Job([key], _first_column(deaths, age), measure) for key in keys]


def _is_in(key: Key, labels: dict[int, Any]) -> bool:
    return all(key[level] == label for level, label in labels.items())


def _value(measure: partial[Any], members: Members, deaths: Deaths) -> pd.Series:
    shift = deaths.index.names[0] == "sample"
    labels = {level + shift: label for level, label in members.labels.items()}
    return measure(deaths, members=Portfolio([members._replace(labels=labels)]))


def _first_column(deaths: Deaths, age: Any) -> int:
    if age is None:
        return 0
    youngest = min(np.min(age), deaths.ages[-1] - CLOSED_YEARS)
    first = int(np.searchsorted(deaths.ages, youngest, "right")) - 1
    return first if first > 0 and deaths.ages[first] >= _CHILDHOOD else 0
