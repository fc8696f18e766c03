"""Turn a grid of qx, px, lx, dx or mx into shares of deaths."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import OLD_AGE, Grid, split_by_ages
from sktime_coda.datasets._deaths.radix import implied_radix
from sktime_coda.datasets._report import Remedy
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.datasets._words.numbers import rounding_step
from sktime_coda.lifetables._old_age._kannisto import smooth_rates
from sktime_coda.lifetables._tables._conversions import dx_to_qx, mx_to_qx, qx_to_dx

# Blanks after qx = 1 are ages that nobody reached, if fewer than this share got there.
_EXTINCT = 0.01
# An unmarked last age is an open group if its rate is this many times the one before.
_LEAP = 1.3
# The relative error in deaths that assuming ax adds to a table of rates.
_ERROR_OF_AX = 1e-3
# The value of each measure that says that nobody lives on.
_FINAL_VALUES = {"qx": 1, "px": 0, "lx": 0}

UNITS = tuple(
    Remedy({"per": per}, f"they are per {per:,}")
    for per in (1000, 100_000, 100, 10_000, 10**6)
)

# Takes some years' deaths to their raw and their smoothed rates.
RatesOfCounts = Callable[[Grid], tuple[NDArray, NDArray]]


@dataclass
class Shares:
    """The life tables of some years that have the same ages, by one measure.

    Attributes
    ----------
    grid : Grid
        The cells that they were read from.
    ages : ndarray
    shares : ndarray of shape (n_years, n_ages)
    is_open_marked : bool
        Whether the source marks the last group as the open one.
    raw_qx, errors : ndarray of shape (n_years, n_ages - 1)
        The qx of the closed groups before any smoothing, and their relative errors
        from rounding.
    open_ex : ndarray of shape (n_years,)
        The life expectancy that the source gives the open group, or NaN.
    of_causes : dict
        If asked for, each cause's share of the deaths in every cell of ``grid``.
    """

    grid: Grid
    ages: NDArray
    shares: NDArray
    is_open_marked: bool
    raw_qx: NDArray
    errors: NDArray
    open_ex: NDArray
    of_causes: dict[str, NDArray] = field(default_factory=dict)


class Reading:
    """All life tables of one population and sex, by one measure.

    Attributes
    ----------
    measure : str
    grid : Grid
        It also lists the years without data.
    parts : list of Shares
    shape : list
        The years and ages of each part.
    error : float
        The mean relative error in deaths.
    """

    def __init__(self, measure: str, grid: Grid, parts: list[Shares]) -> None:
        self.measure = measure
        self.grid = grid
        self.parts = parts
        self.shape = [(part.grid.years.tolist(), part.ages.tolist()) for part in parts]
        known_errors = [part.errors[part.errors >= 0] for part in parts]
        from_rounding = max(np.concatenate([[0], *known_errors]).mean(), 1e-6)
        self.error = from_rounding + (_ERROR_OF_AX if measure == "mx" else 0)


def to_shares(
    grid: Grid, measure: str, sex: str | None, rates: RatesOfCounts | None = None
) -> list[Shares]:
    """Convert the years that have data. Counts of deaths need ``rates``."""
    is_known = np.isfinite(grid.values)
    has_data = is_known.any(axis=1)
    if not has_data.any():
        return []
    ages = grid.ages[(grid.cell[has_data] >= 0).any(axis=0)]
    first_age = grid.ages[is_known.any(axis=0).argmax()]
    if first_age > 1:  # One column of a table may start later than the others.
        ages = ages[ages >= first_age]
    grid = grid.on(grid.years[has_data], ages)

    last, is_open_marked = _last_groups(grid, measure)
    parts = []
    for part in split_by_ages(grid, last, is_open_marked):
        is_marked = bool(is_open_marked[np.isin(grid.years, part.years)].all())
        parts.append(_convert(part, measure, sex, is_marked, rates))
    return parts


def check_values(grid: Grid, measure: str | None = None) -> None:
    """Refuse values that the measure cannot take."""
    values = grid.values
    grid.refuse(np.isinf(values), "is '{}', not a finite number. Check decimal=")
    grid.refuse(values < 0, "is negative: {}. Correct it")
    remedy = "Correct it, or give the unit with per="
    units = UNITS if (values > 1).mean() > 0.1 else ()  # A few are slips.
    if measure in ("qx", "px"):
        grid.refuse(values > 1 + 1e-9, f"is {{}}, outside [0, 1]. {remedy}", *units)
    elif measure == "mx":
        is_high = values > 2
        if is_high.sum() <= np.isfinite(values).sum() / 2:
            is_high &= grid.ages < OLD_AGE  # A few old people can give any rate.
        grid.refuse(
            is_high, f"is {{}}, too high for deaths per person-year. {remedy}", *units
        )


def _convert(
    grid: Grid,
    measure: str,
    sex: str | None,
    is_open_marked: bool,
    rates: RatesOfCounts | None,
) -> Shares:
    """Convert some years that have the same ages."""
    values, ages = grid.values, grid.ages
    open_ex = np.full(len(values), np.nan)
    if measure in ("lx", "dx"):
        dx = _from_lx(grid) if measure == "lx" else _from_dx(grid, is_open_marked)
        raw_qx = dx_to_qx(dx)
    elif measure in ("qx", "px"):
        raw_qx = values if measure == "qx" else 1 - values
        dx = _from_qx(grid, raw_qx, "is missing")
    else:
        mx, smooth = rates(grid) if rates else (values, smooth_rates(values, ages))
        raw_qx = mx_to_qx(mx, ages, sex=sex)
        cause = "is missing or has no exposure" if rates else "is missing"
        dx = _from_qx(grid, mx_to_qx(smooth, ages, sex=sex), cause)
        leaps = np.median(mx[:, -1] - _LEAP * mx[:, -2]) > 0
        if is_open_marked or leaps or ages[-1] - ages[-2] > 1:
            open_ex = 1 / mx[:, -1]

    totals = dx.sum(axis=1, keepdims=True)
    grid.refuse(totals == 0, "and at all later ages is zero. Correct that year")
    return Shares(
        grid=grid,
        ages=ages,
        shares=dx / totals,
        is_open_marked=is_open_marked,
        raw_qx=raw_qx[:, :-1],
        errors=_rounding_errors(values, measure),
        open_ex=open_ex,
    )


def _rounding_errors(values: NDArray, measure: str) -> NDArray:
    """Return the relative error that rounding leaves in each closed group's deaths."""
    step = 1e-12 if measure == "deaths" else rounding_step(values[:, :-1])
    sizes = values
    if measure == "px":
        sizes = 1 - values
    elif measure == "lx":
        sizes = -np.diff(values, axis=1, append=0)
    return step / np.maximum(sizes[:, :-1], step)


def _last_groups(grid: Grid, measure: str) -> tuple[NDArray, NDArray]:
    """Find each year's last group, and whether it is marked as open."""
    values = grid.values
    rows, columns = np.arange(len(grid.years)), np.arange(len(grid.ages))
    last_value = np.where(np.isnan(values), -1, columns).max(axis=1)
    last_cell = np.where(grid.cell < 0, -1, columns).max(axis=1)
    ends_all_lives = values[rows, last_value] == _FINAL_VALUES.get(measure, np.nan)

    # Blank cells at the end stay in the table if their values are not needed.
    only_last_is_blank = last_cell == last_value + 1
    keeps_blanks = ends_all_lives if measure == "lx" else only_last_is_blank
    if measure in ("qx", "px"):
        px = np.nan_to_num(1 - values if measure == "qx" else values, nan=1.0)
        reached = np.where(columns < last_value[:, None], px, 1.0).prod(axis=1)
        keeps_blanks |= (ends_all_lives & (reached < _EXTINCT)) | (reached == 0)
    elif measure in ("mx", "deaths"):  # A law can be fitted to a few old ages.
        keeps_blanks |= (np.isfinite(values) & (grid.ages >= OLD_AGE)).sum(axis=1) > 3
    last = np.where(keeps_blanks, last_cell, last_value)
    return last, ends_all_lives | (grid.tops[rows, last] == OPEN)


def _from_qx(grid: Grid, qx: NDArray, cause: str) -> NDArray:
    all_dead = np.logical_or.accumulate(qx >= 1, axis=1)
    grid.refuse((np.isnan(qx) & ~all_dead)[:, :-1], f"{cause}. Fill it in")
    return qx_to_dx(np.nan_to_num(qx).clip(0, 1))


def _from_lx(grid: Grid) -> NDArray:
    all_dead = np.logical_or.accumulate(grid.values == 0, axis=1)
    grid.refuse(np.isnan(grid.values) & ~all_dead, "is missing. Fill it in")
    lx = np.nan_to_num(grid.values)
    rises = np.diff(lx, axis=1, prepend=np.inf) > 0
    grid.refuse(rises, "is {}, more than at the age before. Check decimal=")
    return np.abs(np.diff(lx, axis=1, append=0))


def _from_dx(grid: Grid, is_open_marked: bool) -> NDArray:
    """Check dx. A table that just stops leaves its last age the rest of the radix."""
    is_missing, dx = np.isnan(grid.values), np.nan_to_num(grid.values)
    totals = dx.sum(axis=1)
    radix = implied_radix(totals) if grid.ages[0] == 0 else None
    grid.refuse(is_missing[:, :-1] if radix else is_missing, "is missing. Fill it in")
    if radix:
        rounding = 1.5 * rounding_step(dx) * len(grid.ages) ** 0.5
        is_short = radix - totals > np.clip(rounding, radix * 1e-9, radix / 100)
        takes_rest = is_missing[:, -1] | (is_short & (not is_open_marked))
        dx[:, -1] += takes_rest * (radix - totals).clip(0)
    return dx
