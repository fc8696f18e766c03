"""Turn a grid of qx, px, lx, dx, mx or counts into shares of deaths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import OLD_AGE, Grid, split_by_ages
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.lifetables._conversions import dx_to_qx, mx_to_qx, qx_to_dx
from sktime_coda.lifetables._old_age._kannisto import (
    smooth_counts,
    smooth_rates,
    smoothing_age,
)

# Blanks after qx = 1 are ages that nobody reached, if fewer than this share got there.
_EXTINCT = 0.01
# Shares of the radix: what dx may leave to the last age, and miss by rounding.
_MOST_LEFT_OVER, ROUNDED = 0.25, 5e-4
# For the numbers alive at the start of a year or of a triangle: the years in it.
AT_RISK = {"initial": 1.0, "entrants": 0.5, "exposures": None}


@dataclass
class Part:
    """Shares of deaths at ``ages``, in the years of ``grid``, by one measure."""

    grid: Grid
    ages: NDArray
    shares: NDArray
    closed: np.bool  # whether the source marks the last group as the open one
    risks: NDArray  # the qx of the closed groups, before any smoothing
    errors: NDArray  # their relative errors from rounding
    life: NDArray  # the life expectancy that the source gives the open group


class Reading:
    """The life tables by one measure. ``grid`` also lists the years without data."""

    def __init__(self, measure: str, grid: Grid, parts: list[Part]) -> None:
        self.measure, self.grid, self.parts = measure, grid, parts
        self.shape = [(part.grid.years.tolist(), part.ages.tolist()) for part in parts]
        # The mean relative error in deaths: from rounding, and from assuming ax.
        errors = np.concatenate([[0], *(p.errors[p.errors >= 0] for p in parts)])
        self.error = max(errors.mean(), 1e-6) + 1e-3 * (measure == "mx")


def to_shares(grid: Grid, measure: str, sex: Any, rates: Any = None) -> Iterator[Part]:
    """Convert the years that have data. ``rates`` gives raw and smooth mx of counts."""
    known = np.isfinite(grid.values)
    if not (rows := known.any(axis=1)).any():
        return
    ages = grid.ages[(grid.cell[rows] >= 0).any(axis=0)]
    first = grid.ages[known.any(axis=0).argmax()]  # Columns may start at other ages.
    grid = grid.on(grid.years[rows], ages[ages >= first] if first > 1 else ages)
    last, closed = _last_groups(grid, measure)
    for part in split_by_ages(grid, last, closed):
        values, ages, life = part.values, part.ages, part.years * np.nan
        is_closed = closed[np.isin(grid.years, part.years)].all()
        if measure in ("lx", "dx"):
            dx = _table_deaths(part, measure == "lx", is_closed)
            qx = raw = dx_to_qx(dx)
        elif measure in ("qx", "px"):
            qx = raw = values if measure == "qx" else 1 - values
        else:
            mx, smooth = rates(part) if rates else (values, smooth_rates(values, ages))
            raw, qx = (mx_to_qx(own, ages, sex=sex) for own in (mx, smooth))
            # An unmarked last age may be a single year, unless its rate leaps.
            leaps = np.median(mx[:, -1] - 1.3 * mx[:, -2]) > 0
            if is_closed or leaps or ages[-1] - ages[-2] > 1:
                life = 1 / mx[:, -1]
        if measure not in ("lx", "dx"):
            gone = np.logical_or.accumulate(qx >= 1, axis=1)
            cause = "is missing or has no exposure" if rates else "is missing"
            part.refuse((np.isnan(qx) & ~gone)[:, :-1], f"{cause}. Fill it in")
            dx = qx_to_dx(np.nan_to_num(qx).clip(0, 1))
        totals = dx.sum(axis=1, keepdims=True)
        part.refuse(totals == 0, "and at all later ages is zero. Correct that year")
        sizes = {"px": 1 - values, "lx": -np.diff(values, axis=1, append=0)}
        step = 1e-12 if rates else rounding_step(values[:, :-1])
        errors = step / np.maximum(sizes.get(measure, values)[:, :-1], step)
        yield Part(part, ages, dx / totals, is_closed, raw[:, :-1], errors, life)


def from_counts(grids: dict, others: list[Grid], sex: str | None) -> list[Part]:
    """Convert counts; ``others`` are the deaths of the population's other sexes."""
    kind = next(kind for kind in AT_RISK if kind in grids)
    check_values(grids[kind])
    deaths, exposures, *others = map(_units, [grids["deaths"], grids[kind], *others])
    if span := AT_RISK[kind]:
        lost = np.nan_to_num(deaths.on(exposures.years, exposures.ages).values) / 2
        exposures = exposures._replace(values=span * (exposures.values - lost))

    def rates(part: Grid) -> tuple[NDArray, NDArray]:
        at_risk, remedy = exposures.on(part.years, part.ages), "Give both the same"
        cause = f"has no match in the exposures ({exposures.at()}). {remedy} years"
        part.refuse(at_risk.cell[:, :-1] < 0, f"{cause} and ages")
        ages = exposures.ages[np.isin(exposures.ages, range(*part.ages[[0, -1]]))]
        finer = exposures.on(part.years, np.setdiff1d(ages, part.ages))
        finer.refuse(finer.cell >= 0, f"has no match in the deaths. {remedy} ages")
        # The HMD smooths all sexes from the age at which either has few deaths.
        counts = [part.values, *(g.on(part.years, part.ages).values for g in others)]
        start = smoothing_age(np.fmin.reduce(counts), part.ages)
        smooth = smooth_counts(part.values, at_risk.values, part.ages, start)
        return part.values / np.where(at_risk.values, at_risk.values, np.nan), smooth

    # The last ages become the open group if they have no exposures of their own.
    at_risk = exposures.on(deaths.years, deaths.ages)
    rows, columns = map(np.arange, deaths.values.shape)
    last = np.where(at_risk.values > 0, columns, -1).max(axis=1)
    end = np.minimum(last + (at_risk.tops[rows, last] != OPEN), columns[-1])
    is_due = (deaths.values > 0) | ((deaths.cell >= 0) & np.isnan(at_risk.values))
    cut = (is_due & (columns > end[:, None])).any(axis=1) & (last >= 0)
    cut &= deaths.ages[end] < 95  # Later ones are fitted, whatever their counts.
    beyond = cut[:, None] & (columns > end[:, None])
    values, tops = np.where(beyond, np.nan, deaths.values), deaths.tops.copy()
    values[rows, end] += np.nansum(deaths.values * beyond, axis=1)
    tops[cut, end[cut]] = OPEN
    deaths = Grid(*deaths[:4], np.where(beyond, -1, deaths.cell), values, tops)
    return list(to_shares(deaths, "deaths", sex, rates))


def check_values(grid: Grid, measure: str | None = None) -> None:
    """Refuse values that the measure cannot take."""
    values, remedy = grid.values, "Correct it, or give the unit, as in per=1000"
    grid.refuse(np.isinf(values), "is '{}', not a finite number. Check decimal=")
    grid.refuse(values < 0, "is negative: {}. Correct it")
    if measure in ("qx", "px"):
        grid.refuse(values > 1 + 1e-9, f"is {{}}, outside [0, 1]. {remedy}")
    elif measure == "mx" and (high := values > 2).any():
        high &= (grid.ages < OLD_AGE) | (high.sum() > np.isfinite(values).sum() / 2)
        grid.refuse(high, f"is {{}}, too high for deaths per person-year. {remedy}")


def radix_of(totals: NDArray, tolerance: float = ROUNDED) -> float | None:
    """Give the power of ten that all totals are close to, if there is one."""
    radix = 10.0 ** np.round(np.log10(totals.max(initial=1e-99)))
    is_near = len(totals) and (np.abs(totals / radix - 1) <= tolerance).all()
    return float(radix) if is_near else None


def totals_of(grid: Grid) -> NDArray:
    return np.nansum(grid.values, axis=1)[np.isfinite(grid.values).any(axis=1)]


def implied_radix(totals: NDArray) -> float | None:
    """Give the radix that the dx of tables without an open group fall short of."""
    radix = radix_of(totals, _MOST_LEFT_OVER) or np.nan
    # A total that all years share is itself the radix, whatever it is.
    least = 0.999 if len(totals) > 1 and np.ptp(totals) <= 1e-4 * totals.max() else 0
    return radix if least <= totals.max() / radix <= 1.001 else None


def rounding_step(values: NDArray) -> float:
    """Find the last decimal place that the values use."""
    sample, units = values[np.isfinite(values)], 10.0 ** np.arange(12)
    scaled = np.outer(units, sample[:: len(sample) // 499 + 1])
    whole = (np.abs(scaled - scaled.round()) <= 1e-13 * np.abs(scaled)).all(axis=1)
    return float(1 / units[whole.argmax() if whole.any() else -1])


def _last_groups(grid: Grid, measure: str) -> tuple[NDArray, NDArray]:
    """Find each year's last group, and whether it is marked as open."""
    values, (rows, positions) = grid.values, map(np.arange, grid.values.shape)
    given = np.where(np.isnan(values), -1, positions).max(axis=1)
    listed = np.where(grid.cell < 0, -1, positions).max(axis=1)
    certain = values[rows, given] == {"qx": 1, "px": 0, "lx": 0}.get(measure, np.nan)
    # Blank cells at the end stay in the table if their values are not needed.
    needless = certain if measure == "lx" else listed == given + 1
    if measure in ("qx", "px"):
        px = np.nan_to_num(1 - values if measure == "qx" else values, nan=1.0)
        reached = np.where(positions < given[:, None], px, 1.0).prod(axis=1)
        needless |= (certain & (reached < _EXTINCT)) | (reached == 0)
    elif measure in ("mx", "deaths"):
        needless |= (np.isfinite(values) & (grid.ages >= OLD_AGE)).sum(axis=1) > 3
    last = np.where(needless, listed, given)
    return last, certain | (grid.tops[rows, last] == OPEN)


def _table_deaths(grid: Grid, are_survivors: bool, closed: np.bool) -> NDArray:
    """Give the dx of lx or dx. A table that just stops leaves its last age the rest."""
    holes, values = np.isnan(grid.values), np.nan_to_num(grid.values)
    if are_survivors:
        gone = np.logical_or.accumulate(grid.values == 0, axis=1)
        grid.refuse(holes & ~gone, "is missing. Fill it in")
        rises = np.diff(values, axis=1, prepend=np.inf) > 0
        grid.refuse(rises, "is {}, more than at the age before. Check decimal=")
        return np.abs(np.diff(values, axis=1, append=0))
    totals = values.sum(axis=1)
    radix = implied_radix(totals) if grid.ages[0] == 0 else None
    grid.refuse(holes[:, :-1] if radix else holes, "is missing. Fill it in")
    if radix:
        noise = 1.5 * rounding_step(values) * len(grid.ages) ** 0.5
        short = radix - totals > np.clip(noise, radix * 1e-9, radix / 100)
        values[:, -1] += (short * ~closed | holes[:, -1]) * (radix - totals).clip(0)
    return values


def _units(grid: Grid) -> Grid:
    per = grid.cells.per[grid.cell]  # Counts may be in thousands.
    return grid._replace(values=grid.values / np.where((per > 0) & (per < 1), per, 1))
