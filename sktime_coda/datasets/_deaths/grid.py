"""Arrange cells by year and age, and check that each year has all its ages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._cells.piece import Cells
from sktime_coda.datasets._words.labels import OPEN

OLD_AGE = 80  # A table that stops before it, without saying so, is taken as damaged.


class Grid(NamedTuple):
    """One measure by year and age. ``cell`` points into ``cells``, or is -1."""

    label: str
    cells: Cells
    years: NDArray
    ages: NDArray
    cell: NDArray
    values: NDArray
    tops: NDArray

    def on(self, years: NDArray, ages: NDArray) -> "Grid":
        """Give the cells at these years and ages, which need not all be here."""
        if np.array_equal(years, self.years) and np.array_equal(ages, self.ages):
            return self
        rows = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        columns = np.searchsorted(self.ages, ages).clip(max=len(self.ages) - 1)
        found = np.outer(self.years[rows] == years, self.ages[columns] == ages)
        blanks = [(self.cell, -1), (self.values, np.nan), (self.tops, -1)]
        arrays = (np.where(found, a[rows][:, columns], blank) for a, blank in blanks)
        return Grid(self.label, self.cells, years, ages, *arrays)

    def at(self, row: int = 0, column: int = 0) -> str:
        """Locate a cell, or else the nearest of its year, and name the measure."""
        given = np.flatnonzero(self.cell[row] >= 0)
        nearest = self.cell[row, given[np.abs(given - column).argmin()]]
        return f"{self.cells.at(nearest)}: {self.label}"

    def which(self, row: int, column: int) -> str:
        """Locate a cell, and name its measure, age and year."""
        return f"{self.at(row, column)} at age {self.ages[column]} in {self.years[row]}"

    def refuse(self, mask: NDArray, cause: str) -> None:
        """Raise at the first marked cell; ``{}`` in the cause stands for its text."""
        for row, column in np.argwhere(mask)[:1] if mask.any() else []:
            cause = cause.replace("{}", str(self.cells.text[self.cell[row, column]]))
            raise ValueError(f"{self.which(row, column)} {cause}.")


def make_grid(cells: Cells, label: str) -> Grid:
    """Arrange cells, refusing faults and duplicates."""
    for fault in cells.faults():
        raise ValueError(fault)
    years = np.flatnonzero(np.bincount(cells.start))
    rows = np.searchsorted(years, cells.start)
    kept = np.flatnonzero(~_superseded(cells, rows, len(years)))
    ages = np.flatnonzero(np.bincount(cells.age[kept]))
    slots = rows[kept], np.searchsorted(ages, cells.age[kept])
    cell = np.full((len(years), len(ages)), -1)
    cell[slots] = kept
    for i in np.flatnonzero(cell[slots] != kept)[:1]:
        raise ValueError(
            f"{cells.at(cell[slots][i])}: duplicate {label} for year "
            f"{cells.start[kept[i]]} and age {cells.age[kept[i]]}, first given at "
            f"{cells.at(kept[i])}. Pick a row or column by cells= or sheet=. For other "
            "populations, pass columns={'heading': 'population'} or a dict of sources."
        )
    values, tops = np.r_[cells.value, np.nan][cell], np.r_[cells.top, -1][cell]
    return Grid(label, cells, years, ages, cell, values, tops)


def _superseded(cells: Cells, rows: NDArray, n_years: int) -> NDArray:
    """Mark the spare cells of a file that lists both "85+" and the ages above 85."""
    is_open, given, age = cells.top == OPEN, ~np.isnan(cells.value), cells.age
    oldest_open, oldest = np.full((2, n_years), -1, age.dtype)
    np.maximum.at(oldest_open, rows[is_open & given], age[is_open & given])
    np.maximum.at(oldest, rows[given], age[given])
    closes, slots = (oldest_open == oldest) & (oldest >= 0), rows * 151 + age
    above = closes[rows] & ~given & (age >= oldest[rows])
    has_twin = np.bincount(slots, ~is_open & ~above)[slots] > 0
    return above | (is_open & has_twin & ~(given & (age == oldest[rows])))


def split_by_ages(grid: Grid, last: NDArray, closed: NDArray) -> Iterator[Grid]:
    """Yield the years that share their age groups, up to their ``last`` columns."""
    inside, oldest = np.arange(len(grid.ages)) <= last[:, None], grid.ages[last.max()]
    present, patterns = inside & (grid.cell >= 0), dict[bytes, list[int]]()
    for row, mask in enumerate(present):
        patterns.setdefault(mask.tobytes(), []).append(row)
    for rows in patterns.values():
        row, end, is_closed = rows[0], grid.ages[last[rows[0]]], closed[rows].all()
        part = grid.on(grid.years[rows], grid.ages[present[row]])
        # A few absent ages are lost rows; many are a coarser grouping.
        gaps = inside[row] & ~present[row]
        if gaps.any() and (gaps[0] or 4 * gaps.sum() <= last[row] + 1):
            _refuse_gap(grid, row, int(gaps.argmax()), grid.ages[gaps.argmax()])
        is_cut = len(rows) == 1 and (grid.cell[row, last[row] + 1 :] < 0).all()
        is_short = end < oldest and not is_closed and (is_cut or end < OLD_AGE)
        if is_short or len(part.ages) < 2:
            cause = f"for {part.years[0]} stops at age {end}. If the file is truncated"
            remedy = f"download it again; otherwise write {end}+"
            raise ValueError(f"{grid.at(row, last[row])} {cause}, {remedy}.")
        _check_groups(part)
        yield part


def _check_groups(grid: Grid) -> None:
    """Require each age group to end where the next one starts."""
    ages, tops, widths = grid.ages, grid.tops[:, :-1], np.diff(grid.ages)
    remedy = "Drop one set of groups, as in labels={'0-4': 'ignore'}"
    grid.refuse(tops > ages[1:], f"is for a group that overlaps the next. {remedy}")
    # Without stated ends, a group that is wider than its neighbours hides a lost row.
    around = np.maximum(np.r_[widths[:1], widths[:-1]], np.r_[widths[1:], 0])
    wider = widths > around
    wider[-1] &= len(widths) > 2 and widths[-2] == widths[-3]
    wider[1:2] &= ages[:3].tolist() != [0, 1, 5]
    ends = np.where(tops >= 0, tops + 1, np.where(wider, ages[:-1] + around, ages[1:]))
    for row, column in np.argwhere(ends < ages[1:])[:1]:
        _refuse_gap(grid, row, column, ends[row, column])


def _refuse_gap(grid: Grid, row: int, column: int, age: int) -> None:
    cause = f"for {grid.years[row]} has no row for age {age}"
    remedy = "Add it, or give a wider group in labels=, such as '5-9' for '5'"
    raise ValueError(f"{grid.at(row, column)} {cause}. {remedy}.")
