"""Arrange cells by year and age, and check that each year has all its ages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._cells.piece import Cells
from sktime_coda.datasets._report import Refusal, Remedy
from sktime_coda.datasets._words.labels import OLDEST, OPEN

OLD_AGE = 80  # A table that stops before it, without saying so, is taken as damaged.


class Grid(NamedTuple):
    """One measure by year and age.

    Attributes
    ----------
    label : str
        The measure's name in a message.
    cells : Cells
    years, ages : ndarray
    cell : ndarray of shape (n_years, n_ages)
        Points into ``cells``, or is -1.
    values, tops : ndarray of shape (n_years, n_ages)
        Each cell's value, and the upper end of its age group.
    """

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
        is_found = np.outer(self.years[rows] == years, self.ages[columns] == ages)

        def pick(array: NDArray, blank: float) -> NDArray:
            return np.where(is_found, array[rows][:, columns], blank)

        return self._replace(
            years=years,
            ages=ages,
            cell=pick(self.cell, -1),
            values=pick(self.values, np.nan),
            tops=pick(self.tops, -1),
        )

    def at(self, row: int = 0, column: int = 0) -> str:
        """Locate a cell, or else the nearest of its year, and name the measure."""
        given = np.flatnonzero(self.cell[row] >= 0)
        nearest = self.cell[row, given[np.abs(given - column).argmin()]]
        return f"{self.cells.at(nearest)}: {self.label}"

    def which(self, row: int, column: int) -> str:
        """Locate a cell, and name its measure, age and year."""
        return f"{self.at(row, column)} at age {self.ages[column]} in {self.years[row]}"

    def refuse(self, mask: NDArray, cause: str, *remedies: Remedy) -> None:
        """Raise at the first marked cell; ``{}`` in the cause stands for its text."""
        if mask.any():
            row, column = np.argwhere(mask)[0]
            cause = cause.replace("{}", str(self.cells.text[self.cell[row, column]]))
            raise Refusal(f"{self.which(row, column)} {cause}.", *remedies)


def make_grid(cells: Cells, label: str) -> Grid:
    """Arrange cells, refusing faults and duplicates."""
    if fault := cells.fault():
        raise fault
    years = np.flatnonzero(np.bincount(cells.start))
    rows = np.searchsorted(years, cells.start)
    kept = np.flatnonzero(~_superseded(cells, rows, len(years)))
    ages = np.flatnonzero(np.bincount(cells.age[kept]))

    slots = rows[kept], np.searchsorted(ages, cells.age[kept])
    cell = np.full((len(years), len(ages)), -1)
    cell[slots] = kept
    is_overwritten = cell[slots] != kept
    if is_overwritten.any():
        first = kept[is_overwritten][0]
        again = cell[slots][is_overwritten][0]
        raise ValueError(
            f"{cells.at(again)}: duplicate {label} for year {cells.start[first]} and "
            f"age {cells.age[first]}, first given at {cells.at(first)}. Pick a row or "
            "column by cells= or sheet=. For other sexes or populations, give "
            "their column its role in columns=, or pass a dict of sources."
        )
    # A blank is added at the end, for -1 to point to.
    values = np.append(cells.value, np.nan)[cell]
    tops = np.append(cells.top, np.int16(-1))[cell]
    return Grid(label, cells, years, ages, cell, values, tops)


def _superseded(cells: Cells, rows: NDArray, n_years: int) -> NDArray:
    """Mark the spare cells of a file that lists both "85+" and the ages above 85."""
    age = cells.age
    is_open = cells.top == OPEN
    has_value = ~np.isnan(cells.value)

    def oldest_among(marked: NDArray) -> NDArray:
        """Give each cell the oldest age of its year's marked cells, or -1."""
        by_year = np.full(n_years, -1, age.dtype)
        np.maximum.at(by_year, rows[marked], age[marked])
        return by_year[rows]

    oldest = oldest_among(has_value)
    ends_in_open_group = (oldest_among(is_open & has_value) == oldest) & (oldest >= 0)
    is_blank_above = ends_in_open_group & ~has_value & (age >= oldest)

    slots = rows * (OLDEST + 1) + age
    has_closed_twin = np.bincount(slots, ~is_open & ~is_blank_above)[slots] > 0
    is_last_value = has_value & (age == oldest)
    return is_blank_above | (is_open & has_closed_twin & ~is_last_value)


def split_by_ages(grid: Grid, last: NDArray, is_open_marked: NDArray) -> Iterator[Grid]:
    """Yield the years that share their age groups, up to their ``last`` columns."""
    is_inside = np.arange(len(grid.ages)) <= last[:, None]
    is_present = is_inside & (grid.cell >= 0)
    rows_by_ages: dict[bytes, list[int]] = {}
    for row, mask in enumerate(is_present):
        rows_by_ages.setdefault(mask.tobytes(), []).append(row)

    oldest = grid.ages[last.max()]
    for rows in rows_by_ages.values():
        row = rows[0]
        part = grid.on(grid.years[rows], grid.ages[is_present[row]])

        # A few absent ages are lost rows; many are a coarser grouping.
        gaps = is_inside[row] & ~is_present[row]
        if gaps.any() and (gaps[0] or 4 * gaps.sum() <= last[row] + 1):
            _refuse_gap(grid, row, int(gaps.argmax()), grid.ages[gaps.argmax()])

        end = grid.ages[last[row]]
        ends_early = end < oldest and not is_open_marked[rows].all()
        breaks_off = len(rows) == 1 and (grid.cell[row, last[row] + 1 :] < 0).all()
        if len(part.ages) < 2 or (ends_early and (breaks_off or end < OLD_AGE)):
            raise ValueError(
                f"{grid.at(row, last[row])} for {part.years[0]} stops at age {end}. If "
                f"the file is truncated, download it again; otherwise write {end}+."
            )
        check_groups(part)
        yield part


def check_groups(grid: Grid) -> None:
    """Require each age group to end where the next one starts."""
    ages, tops, widths = grid.ages, grid.tops[:, :-1], np.diff(grid.ages)
    grid.refuse(
        tops > ages[1:],
        "is for a group that overlaps the next. Give one set of groups the meaning "
        "'ignore' in labels=",
    )

    # Without stated ends, a group that is wider than its neighbours hides a lost row.
    neighbours = np.maximum(np.r_[widths[:1], widths[:-1]], np.r_[widths[1:], 0])
    is_wider = widths > neighbours
    is_wider[-1] &= len(widths) > 2 and widths[-2] == widths[-3]
    is_wider[1:2] &= ages[:3].tolist() != [0, 1, 5]
    implied_ends = np.where(is_wider, ages[:-1] + neighbours, ages[1:])
    ends = np.where(tops >= 0, tops + 1, implied_ends)
    leaves_gap = ends < ages[1:]
    if leaves_gap.any():
        row, column = np.argwhere(leaves_gap)[0]
        _refuse_gap(grid, row, column, ends[row, column])


def _refuse_gap(grid: Grid, row: int, column: int, age: int) -> None:
    raise ValueError(
        f"{grid.at(row, column)} for {grid.years[row]} has no row for age {age}. Add "
        "it, or give a wider group in labels=, such as '5-9' for '5'."
    )
