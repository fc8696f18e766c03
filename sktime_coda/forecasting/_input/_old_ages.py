"""Which of a life table's oldest columns a model is given, and how it gets the others.

A model needs deaths in every cell, and one open group for all years. The caller's table
may be padded, may end at different ages in different years, or may be so small that its
oldest ages are mostly empty. docs/methods/age-groups.md describes each case.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.lifetables._splitting._single_years import regroup
from sktime_coda.lifetables._splitting.parameters import USUAL, SplittingParameters
from sktime_coda.lifetables._tables._deaths import whole_ages, without_end_blanks
from sktime_coda.lifetables._tables._extent import find_ends, open_groups, table_end
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.lifetables._tables._recognition import is_life_table
from sktime_coda.simplex import closure

# A table is small if one death is over this share of a year's. If it has zeros from
# this age on, those ages are modelled as one group.
_SMALL_TABLE, _POOLING_AGE = 2e-5, 95


class OldAges(Record, kind="old_ages"):
    """How the columns of a table map to those of its model.

    Attributes
    ----------
    ages : ndarray
        Where each of the caller's columns starts.
    last : int
        The position of the open group that the model is given.
    end : int
        That of the open group of the forecasts; it is later if the table is small.
    one_death : float
        The share of a year's deaths that one death is, if the table is small.
    parameters : SplittingParameters
    """

    ages: Array
    last: int
    end: int
    one_death: float
    parameters: SplittingParameters

    @property
    def is_small(self) -> bool:
        """Whether the oldest ages have too few deaths to be modelled one by one."""
        return self.end > self.last

    def _sum_to_last(self, values: Array) -> Array:
        return np.add.reduceat(values, np.arange(self.last + 1), axis=1)

    def split(self, values: Array, n_columns: int) -> Array:
        """Spread the rows' open group over this many of the columns."""
        ages = self.ages[: values.shape[1]]
        return regroup(values, ages, self.ages[:n_columns], self.parameters)

    def for_model(self, amounts: Array) -> Array:
        """Give all of the caller's rows the model's open group."""
        summed = self._sum_to_last(amounts)
        is_short = open_groups(amounts, self.ages) < self.last
        summed[is_short] = self.split(summed[is_short], self.last + 1)
        return summed

    def for_caller(
        self, shares: Array, rng: np.random.Generator | None = None
    ) -> Array:
        """Lay a model's rows out in the caller's columns.

        With ``rng``, the few deaths of a small table's oldest ages fall at random.
        """
        summed = self._sum_to_last(shares)
        wide = np.zeros((len(shares), len(self.ages)))
        wide[:, : self.last + 1] = summed
        if self.is_small:
            oldest = self.split(summed, self.end + 1)[:, self.last :]
            if rng is not None:
                oldest = self._counted(oldest, rng)
            wide[:, self.last : self.end + 1] = oldest
        return wide

    def _counted(self, expected: Array, rng: np.random.Generator) -> Array:
        totals = expected.sum(axis=1, keepdims=True)
        counts = np.maximum(np.round(totals / self.one_death), 1).astype(int)
        chances = expected / np.where(totals > 0, totals, 1)
        return totals * rng.multinomial(counts[:, 0], chances) / counts


def read_old_ages(y: pd.DataFrame, step: float) -> tuple[pd.DataFrame, OldAges | None]:
    """Fill in the blanks past a life table's end, and find its map, if it needs one.

    ``step`` is the years between rows. Other compositions are left as they are.
    """
    filled, ages = without_end_blanks(y), whole_ages(y.columns)
    amounts = filled.to_numpy(dtype=float, na_value=np.nan)
    is_valid = np.isfinite(amounts).all() and (amounts >= 0).all()
    if ages is None or not (is_valid and amounts.any(axis=1).all()):
        return filled, None  # its faults are reported later
    old = _find(amounts, ages)
    if old is None and filled is y:
        return y, None
    shares = closure(amounts if old is None else old.for_model(amounts))
    is_one = is_life_table(Lexis(ages[: shares.shape[1]], step), shares)
    return (filled, old) if is_one else (y, None)


def _find(amounts: Array, ages: Array) -> OldAges | None:
    """Return the map of a life table, or None if a model can take it as it is."""
    lasts, is_open = find_ends(amounts, ages)
    final, end = len(ages) - 1, table_end(amounts, ages)

    pooled = min(int(np.searchsorted(ages, _POOLING_AGE)), int(lasts.max()))
    oldest = closure(amounts)[:, pooled : end + 1]
    one_death = oldest.min(where=oldest > 0, initial=1)
    is_reached = np.arange(pooled, end + 1) <= np.where(is_open, lasts, end)[:, None]
    is_small = one_death > _SMALL_TABLE and (is_reached & (oldest == 0)).any()

    last = pooled if is_small else end
    if last == final and not (is_open & (lasts < final)).any():
        return None
    return OldAges(ages, last, end, float(one_death), USUAL)


def keep_old_ages(earlier: OldAges | None, found: OldAges | None) -> OldAges | None:
    """Return the map for an update that must leave a model the columns that it has."""
    if earlier is not None or found is None:
        return earlier
    final = len(found.ages) - 1
    return replace(found, last=final, end=final)
