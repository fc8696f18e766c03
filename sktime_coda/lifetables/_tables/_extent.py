"""Where each row of a table ends, and what its zeros and blanks mean.

The measures and the forecasters both ask here. A zero before a row's last deaths is an
age at which nobody happened to die. Zeros after them are the same if the last few
people died out by chance. Otherwise they lie past the row's end, and its last deaths
are those of an open group. docs/methods/age-groups.md gives the reasons.
"""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._splitting.parameters import USUAL
from sktime_coda.lifetables._tables._recognition import FULL_AGE, is_cut

YOUNGEST_END = 60  # nobody closes a life table earlier
_LEAST_YEARS = 10  # of age, from a table's start to an open group
_LEAST_CHANCE = 1e-4  # that all who enter a group die in it, for it to count as chance
_MOST_DEATHS = 50  # however likely that is
# A small table of rates dies out in what looks like an open group, but reaches its
# greatest age in at most this share of the years.
_SEEMINGLY_OPEN = 0.1
_COUNT_ROUNDING = 0.05  # the part of one death by which a scaled count may be off
_TOTAL_ROUNDING = 4e-4  # the share of the radix by which a rounded row may miss it


class Ends(NamedTuple):
    """Each field has an entry for each row.

    Attributes
    ----------
    last : ndarray
        The position of the last group with deaths.
    is_open : ndarray of bool
        Whether that group also holds the deaths of all older ages.
    """

    last: Array
    is_open: Array


def find_ends(values: Array, ages: Array) -> Ends:
    """Return the ends of rows x ages deaths, whose last column is always open."""
    final = len(ages) - 1
    is_open = values[:, final] > 0
    last = np.full(len(values), final)
    short = np.flatnonzero(~is_open)
    last[short] -= (values[short, ::-1] > 0).argmax(axis=1)
    for group in set(last[short].tolist()) - {final}:  # less rows of nothing
        if max(YOUNGEST_END, ages[0] + _LEAST_YEARS) <= ages[group] <= FULL_AGE:
            rows = short[last[short] == group]
            deaths = values[rows, : group + 1]
            is_open[rows] = ~_died_out(deaths, ages[group], ages[group + 1])
    return Ends(last, is_open)


def open_groups(values: Array, ages: Array) -> Array:
    """Return the position of each row's open group, which may have no deaths."""
    last, is_open = find_ends(values, ages)
    return np.where(is_open, last, len(ages) - 1)


def table_end(values: Array, ages: Array) -> int:
    """Return the position of the oldest group that is not padding in every row.

    Ages that nobody happened to reach belong to the table, up to `FULL_AGE`.
    """
    lasts, is_open = find_ends(values, ages)
    furthest = int(lasts.max())
    is_closed_there = is_open & (lasts == furthest)
    if is_closed_there[-1] or is_closed_there.mean() > _SEEMINGLY_OPEN:
        return furthest
    return max(furthest, int(np.searchsorted(ages, FULL_AGE, "right")) - 1)


def all_died_out(values: Array, ages: Array) -> bool:
    """Tell whether every row ends by chance, so that none can have been cut off."""
    last, is_open = find_ends(values, ages)
    return bool((~is_open & (ages[last] >= YOUNGEST_END)).all())


def _died_out(deaths: Array, start: int, stop: int) -> Array:
    """Mark the rows whose last deaths are so few that all may fall before ``stop``."""
    hazard = np.exp(np.interp(np.arange(start, stop), *USUAL.low_standard)).sum()
    most = np.log(_LEAST_CHANCE) / np.log1p(-np.exp(-hazard))
    is_few = deaths[:, -2] == 0  # an open group follows deaths
    for count in range(1, int(np.clip(most, 1, _MOST_DEATHS)) + 1):
        one_death = deaths[:, -1:] / count
        rows = np.flatnonzero(_are_whole(deaths[:, -3:-1] / one_death))  # a quick sieve
        is_few[rows] |= _are_whole(deaths[rows] / one_death[rows])
    return is_few


def _are_whole(counts: Array) -> Array:
    nearest = np.maximum(counts.round(), counts > 0)
    return (np.abs(counts - nearest) < _COUNT_ROUNDING).all(axis=1)


def blanks_past_end(values: Array, ages: Array) -> Array:
    """Mark the NaN that follow a row's open group, and so stand for no deaths.

    Those whose deaths have evidently been lost are not marked.
    """
    is_blank = np.isnan(values)
    is_past = np.logical_and.accumulate(is_blank[:, ::-1], axis=1)[:, ::-1]
    lengths, totals = (~is_past).sum(axis=1), np.nansum(values, axis=1)
    is_whole = (lengths > 0) & (ages[lengths - 1] >= YOUNGEST_END)
    is_whole &= (is_blank == is_past).all(axis=1) & ~(values < 0).any(axis=1)
    is_whole &= np.isfinite(totals) & (totals > 0)

    full = totals[is_whole & (lengths == len(ages))]
    if len(full) and np.ptp(full) < _TOTAL_ROUNDING * full.max():
        is_whole &= totals > (1 - _TOTAL_ROUNDING) * full.min()
    for length in np.unique(lengths[is_whole & (lengths < len(ages))]):
        rows = is_whole & (lengths == length)
        is_whole[rows] = not is_cut(values[rows, :length], ages[:length])
    return is_past & is_whole[:, None]
