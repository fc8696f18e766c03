"""Cut one of our measures into pieces that each read few populations and few ages."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key
from sktime_coda._typing import Array
from sktime_coda.lifetables._deaths import Deaths
from sktime_coda.lifetables._needs import Term
from sktime_coda.lifetables._splitting._open_group import CLOSED_YEARS


class PopulationTerm(NamedTuple):
    """A term of a measure, for the one or few populations that it reads together.

    Attributes
    ----------
    keys : list of tuple
    ages : ndarray or None
        The ages at which its lives start; None if it reads the whole table.
    is_cohort : bool
        Whether they grow older from row to row.
    run : callable
        Takes their `Deaths` from `first_column` on, with or without samples.
    """

    keys: list[Key]
    ages: Array | None
    is_cohort: bool
    run: Callable[[Deaths], pd.Series | pd.DataFrame]

    def first_column(self, starts: Array, open_group: int) -> int:
        """Return the first column that it reads, of groups that start at these ages.

        ``open_group`` is the earliest position at which a row ends.
        """
        if self.ages is None or (np.diff(starts) > 1).any():  # all groups split as one
            return 0
        youngest = min(int(self.ages.min()), starts[open_group] - CLOSED_YEARS)
        return max(int(youngest - starts[0]), 0)

    def bands(self, starts: Array, open_group: int, elapsed: Array | None) -> Array:
        """Return each row's first column that matters, and the last.

        Those before the first may be zero, and the last may hold all after it.
        ``elapsed`` has, for each row, the least and the most years that a cohort has
        been followed by then.
        """
        first, last = self.first_column(starts, open_group), len(starts) - 1
        is_yearly = elapsed is not None and (np.diff(starts) == 1).all()
        has_bands = self.is_cohort and is_yearly and open_group == last
        if self.ages is None or not has_bands:
            return np.array([[first, last]])
        # Those between birthdays meet the next age's rate too.
        ends = np.array([self.ages.min(), self.ages.max() + 2], dtype=int) - starts[0]
        bands = np.minimum(ends + elapsed, last)
        is_old = bands[:, 1] == last  # the open group rests on the years before it
        bands[is_old, 0] = np.minimum(bands[is_old, 0], max(last - CLOSED_YEARS, 0))
        return bands


def by_population(
    measure: partial[Any], terms: list[Term], keys: list[Key]
) -> list[PopulationTerm]:
    """Repeat each term for every population that it reads; two lives stay together."""
    found = []
    for years, ages, populations, run in terms:
        read = [key for key in keys if any(_has(key, own) for own in populations)]
        groups = [read] if len(populations) > 1 else [[key] for key in read]
        for group in groups:
            found.append(
                PopulationTerm(group, ages, years.furthest > 0, run or measure)
            )
    return found


def joins_populations(terms: list[Term]) -> bool:
    """Tell whether one value of the measure rests on several populations' paths."""
    first, *others = (labels for term in terms for labels in term.populations)
    return any(labels != first for labels in others)


def _has(key: Key, labels: dict[int, Any]) -> bool:
    return all(key[level] == label for level, label in labels.items())
