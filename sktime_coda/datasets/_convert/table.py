"""Turn a grid of qx, px, lx, dx, mx or counts into shares of deaths."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sktime_coda._labels import OLDEST
from sktime_coda._typing import Array
from sktime_coda.datasets._convert.grid import OLD_AGE, Grid, split_by_ages
from sktime_coda.lifetables._tables._conversions import person_years, qx_to_dx
from sktime_coda.lifetables._tables._radix import implied_radix, rounding_step

# Blanks after qx = 1 are ages that nobody reached, if fewer than this share got there.
_EXTINCT = 0.01
# The value of each measure that says that nobody lives on.
_FINAL_VALUES = {"qx": 1, "px": 0, "lx": 0}


@dataclass
class Table:
    """The life tables of some years that have the same ages.

    Attributes
    ----------
    measure : str
    grid : Grid
        The cells that they were read from.
    ages : ndarray
    shares : ndarray of shape (n_years, n_ages)
    is_open : bool
        Whether the source marks the last group as the open one.
    open_ex : ndarray of shape (n_years,)
        The life expectancy of the open group, or NaN.
    is_ex_given : bool
        Whether the source gives that itself, and not just a rate.
    of_causes : dict
        If asked for, each cause's share of the deaths in every cell of ``grid``.
    exposures : ndarray of shape (n_years, n_ages) or None
        If asked for.
    """

    measure: str
    grid: Grid
    ages: Array
    shares: Array
    is_open: bool
    open_ex: Array
    is_ex_given: bool
    of_causes: dict[str, Array] = field(default_factory=dict)
    exposures: Array | None = None

    def extend(self, shares: Array, ages: Array) -> None:
        """Take on a longer table, and spread the open group's exposure as lived."""
        if self.exposures is not None:
            n_closed = len(self.ages) - 1
            lived = person_years(shares, ages)[:, n_closed:] + np.finfo(float).tiny
            spread = self.exposures[:, -1:] * (lived / lived.sum(axis=1, keepdims=True))
            self.exposures = np.hstack([self.exposures[:, :n_closed], spread])
        self.shares, self.ages = shares, ages


def parts_of(grid: Grid, measure: str, qx: Grid | None) -> Iterator[tuple[Grid, bool]]:
    """Split the years, which all have data, by their ages. See `split_by_ages`.

    A ``qx`` of 1 beside the last value marks its group as open.
    """
    ages = grid.ages[(grid.cell >= 0).any(axis=0)]
    first_age = grid.ages[(~np.isnan(grid.values)).any(axis=0).argmax()]
    if first_age > 1:  # One column of a table may start later than the others.
        ages = ages[ages >= first_age]
    grid = grid.on(grid.years, ages)

    values, rows, columns = (
        grid.values,
        np.arange(len(grid.years)),
        np.arange(len(ages)),
    )
    last_value = np.where(np.isnan(values), -1, columns).max(axis=1)
    last_cell = np.where(grid.cell < 0, -1, columns).max(axis=1)
    ends_all_lives = values[rows, last_value] == _FINAL_VALUES.get(measure, np.nan)
    # Blank cells at the end stay in the table if their values are not needed.
    keeps_blanks = ends_all_lives if measure == "lx" else last_cell == last_value + 1
    if measure in ("qx", "px"):
        px = np.nan_to_num(1 - values if measure == "qx" else values, nan=1.0)
        reached = np.where(columns < last_value[:, None], px, 1.0).prod(axis=1)
        keeps_blanks |= (ends_all_lives & (reached < _EXTINCT)) | (reached == 0)
    elif measure in ("mx", "deaths"):  # A law can be fitted to a few old ages.
        keeps_blanks |= (np.isfinite(values) & (ages >= OLD_AGE)).sum(axis=1) > 3
    last = np.where(keeps_blanks, last_cell, last_value)
    is_open = ends_all_lives | (grid.ends[rows, last] == OLDEST)
    if qx:
        is_open |= qx.on(grid.years, ages).values[rows, last] == 1
    return split_by_ages(grid, last, is_open)


def from_qx(grid: Grid, qx: Array, cause: str = "is missing") -> Array:
    """Return the deaths of these probabilities, which may end once all are dead."""
    all_dead = np.logical_or.accumulate(qx >= 1, axis=1)
    grid.refuse(
        (np.isnan(qx) & ~all_dead)[:, :-1], f"{cause}. Fill it in{grid.instead}"
    )
    return qx_to_dx(np.nan_to_num(qx).clip(0, 1))


def from_lx(grid: Grid) -> Array:
    """Return the deaths of survivors."""
    all_dead = np.logical_or.accumulate(grid.values == 0, axis=1)
    grid.refuse(np.isnan(grid.values) & ~all_dead, "is missing. Fill it in")
    lx = np.nan_to_num(grid.values)
    rises = np.diff(lx, axis=1, prepend=np.inf) > 0
    grid.refuse(rises, "is {}, more than at the age before. Check decimal=")
    return np.abs(np.diff(lx, axis=1, append=0))


def from_dx(grid: Grid, is_open: bool) -> Array:
    """Check dx. A table that just stops leaves its last age the rest of the radix."""
    is_missing, dx = np.isnan(grid.values), np.nan_to_num(grid.values)
    totals = dx.sum(axis=1)
    radix = implied_radix(totals) if grid.ages[0] == 0 else None
    grid.refuse(is_missing[:, :-1] if radix else is_missing, "is missing. Fill it in")
    if radix:
        rounding = 1.5 * rounding_step(dx) * len(grid.ages) ** 0.5
        is_short = radix - totals > np.clip(rounding, radix * 1e-9, radix / 100)
        takes_rest = is_missing[:, -1] | (is_short & (not is_open))
        dx[:, -1] += takes_rest * (radix - totals).clip(0)
    return dx
