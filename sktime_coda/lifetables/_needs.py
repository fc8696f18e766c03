"""Cut a measure into jobs that each read few populations and few ages.

A forecaster then draws and holds no more than a job needs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, rows_of
from sktime_coda._typing import Array
from sktime_coda.lifetables import _shape
from sktime_coda.lifetables._deaths import Deaths, read_ages, read_deaths
from sktime_coda.lifetables._pricing._annuity import annuity, assurance
from sktime_coda.lifetables._pricing._joint import joint_annuity, locate_pair
from sktime_coda.lifetables._pricing._members import Members, Portfolio, read_members
from sktime_coda.lifetables._pricing._portfolio import portfolio_value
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
    ages : ndarray or None
        The ages at which its lives start; None if it reads the whole table.
    is_cohort : bool
        Whether they grow older from row to row.
    run : callable
        Takes their `Deaths` from `first_column` on, with or without samples.
    is_shared : bool
        Whether one value of the measure rests on several populations' paths.
    """

    keys: list[Key]
    ages: Array | None
    is_cohort: bool
    run: Callable[[Deaths], pd.Series | pd.DataFrame]
    is_shared: bool = False

    def first_column(self, starts: Array) -> int:
        """Return the first column that it reads, of groups that start at these ages."""
        if self.ages is None:
            return 0
        youngest = min(self.ages.min(), starts[-1] - CLOSED_YEARS)
        first = int(np.searchsorted(starts, youngest, "right")) - 1
        return first if first > 0 and starts[first] >= _CHILDHOOD else 0

    def bands(self, starts: Array, elapsed: Array | None) -> Array:
        """Return each row's first column that matters, and the last.

        Those before the first may be zero, and the last may hold all after it.
        ``elapsed`` has, for each row, the least and the most years that a cohort has
        been followed by then.
        """
        first, last = self.first_column(starts), len(starts) - 1
        is_yearly = elapsed is not None and (np.diff(starts) == 1).all()
        if self.ages is None or not (self.is_cohort and is_yearly):
            return np.array([[first, last]])
        # Those between birthdays meet the next age's rate too.
        ends = np.array([self.ages.min(), self.ages.max() + 2], dtype=int) - starts[0]
        bands = np.minimum(ends + elapsed, last)
        is_old = bands[:, 1] == last  # the open group rests on the years before it
        bands[is_old, 0] = np.minimum(bands[is_old, 0], max(last - CLOSED_YEARS, 0))
        return bands


def bind(measure: Any, options: dict[str, Any]) -> partial[Any]:
    """Return the measure as one function and all its options."""
    if not callable(measure):
        raise ValueError(
            f"measure={measure!r} is not valid; use a function, such as annuity or "
            "life_expectancy. For a column of the life table, use life_table with "
            "column='qx'."
        )
    return partial(measure, **options)  # which flattens a partial in a partial


def is_ours(measure: partial[Any]) -> bool:
    """Tell whether the measure is one of this package's, which take `Deaths` too."""
    ours = *_FROM_AGE, *_WHOLE, joint_annuity, portfolio_value
    return not measure.args and any(measure.func is one for one in ours)


def split_measure(measure: partial[Any], y: pd.DataFrame) -> list[Job] | None:
    """Return the jobs for tables like ``y``, or None if the measure is not ours."""
    function, options = measure.func, measure.keywords
    if not is_ours(measure) or (np.diff(read_ages(y.columns)) < 0).any():
        return None
    deaths, keys = read_deaths(y, warn=False), list(rows_of(y.index))
    is_cohort = bool(options.get("cohort", function is portfolio_value))
    if function is joint_annuity:
        pair = locate_pair(y.index, options.get("populations"))
        keys = [key for key in keys if any(_is_in(key, labels) for labels in pair)]
        ages = np.array(options["ages"])
        return [Job(keys, ages, is_cohort, measure, is_shared=pair[0] != pair[1])]
    if function is portfolio_value:
        groups = read_members(options["members"], deaths).groups
        return [
            Job(
                [key],
                own.ages,
                is_cohort,
                partial(_value, measure, own),
                bool(groups[1:]),
            )
            for own in groups
            for key in keys
            if _is_in(key, own.labels)
        ]
    age = options.get("age") if function in _FROM_AGE else None
    return [
        Job([key], None if age is None else np.atleast_1d(age), is_cohort, measure)
        for key in keys
    ]


def _is_in(key: Key, labels: dict[int, Any]) -> bool:
    return all(key[level] == label for level, label in labels.items())


def _value(measure: partial[Any], members: Members, deaths: Deaths) -> pd.Series:
    shift = deaths.index.names[0] == "sample"
    labels = {level + shift: label for level, label in members.labels.items()}
    return measure(deaths, members=Portfolio([members._replace(labels=labels)]))
