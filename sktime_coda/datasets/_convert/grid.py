"""Arrange one measure by year and age, and check that each year has all its ages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST
from sktime_coda._typing import Array
from sktime_coda.datasets._report import Refusal
from sktime_coda.datasets._tidy import place_of
from sktime_coda.datasets._vocabulary import AT_RISK

OLD_AGE = 80  # A table that stops before it, without saying so, is taken as damaged.


class Grid(NamedTuple):
    """One measure of one population and sex.

    Attributes
    ----------
    label : str
        Its name in a message.
    rows : pandas.DataFrame
        Its part of the tidy frame.
    years, ages : ndarray
    cell : ndarray of shape (n_years, n_ages)
        Points into ``rows``, or is -1.
    values, ends : ndarray of shape (n_years, n_ages)
        Each cell's value, and the last age of its group if its label gives one, or -1.
    instead : str
        Another way out of a bad value than to correct it.
    """

    label: str
    rows: pd.DataFrame
    years: Array
    ages: Array
    cell: Array
    values: Array
    ends: Array
    instead: str = ""

    def on(self, years: Array, ages: Array) -> "Grid":
        """Give the cells at these years and ages, which need not all be here."""
        if np.array_equal(years, self.years) and np.array_equal(ages, self.ages):
            return self
        rows = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        columns = np.searchsorted(self.ages, ages).clip(max=len(self.ages) - 1)
        is_found = np.outer(self.years[rows] == years, self.ages[columns] == ages)
        cell, values, ends = (
            np.where(is_found, array[rows][:, columns], blank)
            for array, blank in (
                (self.cell, -1),
                (self.values, np.nan),
                (self.ends, -1),
            )
        )
        return self._replace(
            years=years, ages=ages, cell=cell, values=values, ends=ends
        )

    def at(self, row: int = 0, column: int = 0) -> str:
        """Locate a cell, or else the nearest of its year, and name the measure."""
        given = np.flatnonzero(self.cell[row] >= 0)
        nearest = (
            self.cell[row, given[np.abs(given - column).argmin()]] if len(given) else 0
        )
        return f"{place_of(self.rows, nearest)}: {self.label}"

    def refuse(self, marks: Array, cause: str) -> None:
        """Raise at the first marked cell; ``{}`` in the cause stands for its value."""
        if marks.any():
            row, column = np.argwhere(marks)[0]
            own = self.rows.iloc[self.cell[row, column]]
            raise Refusal(
                f"{self.at(row, column)} at age {self.ages[column]} in "
                f"{self.years[row]} "
                f"{cause.replace('{}', own.fault or f'{own.value:g}')}.",
                self.years[row],
            )


def make_grid(rows: pd.DataFrame, label: str) -> Grid:
    """Arrange rows, refusing duplicates. Share any deaths of unknown age among ages."""
    year, age, end, value = (
        rows[k].to_numpy() for k in ("year", "age", "age_end", "value")
    )
    measure, per = rows.measure.iloc[0], rows.per.to_numpy()
    if measure in ("deaths", *AT_RISK):  # Counts may be in thousands.
        value = value / np.where((per > 0) & (per < 1), per, 1)
    years = np.flatnonzero(np.bincount(year))
    row = years.searchsorted(year)
    is_unknown = age < 0
    kept = np.flatnonzero(~is_unknown & ~_superseded(age, end, value, row))
    if not len(kept):
        raise ValueError(f"{place_of(rows)}: {label} has no ages. Check columns=.")
    ages = np.flatnonzero(np.bincount(age[kept]))
    slots = row[kept], ages.searchsorted(age[kept])
    cell = np.full((len(years), len(ages)), -1)
    cell[slots] = kept
    if len(twice := kept[cell[slots] != kept]):
        first, again = twice[0], cell[row[twice[0]], ages.searchsorted(age[twice[0]])]
        raise Refusal(
            f"{place_of(rows, again)}: duplicate {label} for year {year[first]} and "
            f"age {age[first]}, first given at {place_of(rows, first)}. Pick a row or "
            "column by cells= or sheet=. For other sexes or populations, give their "
            "column its role in columns=, or pass a dict of sources.",
            year[first],
        )
    # A blank is added at the end, for -1 to point to.
    values = np.append(value, np.nan)[cell]
    if measure == "deaths" and is_unknown.any():
        unknown = np.bincount(row, np.where(is_unknown & (value > 0), value, 0))
        values *= np.nan_to_num(1 + unknown / np.nansum(values, axis=1), nan=1)[:, None]
    ends = np.append(np.where(end > age, end, -1), -1)[cell]
    return Grid(label, rows, years, ages, cell, values, ends)


def _superseded(age: Array, end: Array, value: Array, row: Array) -> Array:
    """Mark the spare cells of a file that lists both "85+" and the ages above 85."""
    is_open, has_value = end == OLDEST, ~np.isnan(value)

    def oldest_among(marked: Array) -> Array:
        """Give each cell the oldest age of its year's marked cells, or -1."""
        by_year = np.full(row.max() + 1, -1, age.dtype)
        np.maximum.at(by_year, row[marked], age[marked])
        return by_year[row]

    oldest = oldest_among(has_value)
    ends_in_open_group = (oldest_among(is_open & has_value) == oldest) & (oldest >= 0)
    is_blank_above = ends_in_open_group & ~has_value & (age >= oldest)
    slots = row * (OLDEST + 2) + age + 1
    has_closed_twin = np.bincount(slots, ~is_open & ~is_blank_above)[slots] > 0
    return is_blank_above | (is_open & has_closed_twin & ~(has_value & (age == oldest)))


def split_by_ages(
    grid: Grid, last: Array, is_open: Array
) -> Iterator[tuple[Grid, bool]]:
    """Yield the years that share their age groups, up to their ``last`` columns.

    Also tell whether the source marks the last group of them all as open.
    """
    is_inside = np.arange(len(grid.ages)) <= last[:, None]
    is_present = is_inside & (grid.cell >= 0)
    rows_by_ages: dict[bytes, list[int]] = {}
    for row, marks in enumerate(is_present):
        rows_by_ages.setdefault(marks.tobytes(), []).append(row)
    for rows in rows_by_ages.values():
        row, is_marked = rows[0], bool(is_open[rows].all())
        part = grid.on(grid.years[rows], grid.ages[is_present[row]])
        # A few absent ages are lost rows; many are a coarser grouping.
        gaps = is_inside[row] & ~is_present[row]
        if gaps.any() and (gaps[0] or 4 * gaps.sum() <= last[row] + 1):
            _refuse_gap(grid, row, int(gaps.argmax()), grid.ages[gaps.argmax()])
        end = grid.ages[last[row]]
        ends_early = last[row] < last.max() and not is_marked
        breaks_off = len(rows) == 1 and (grid.cell[row, last[row] + 1 :] < 0).all()
        if len(part.ages) < 2 or (ends_early and (breaks_off or end < OLD_AGE)):
            raise Refusal(
                f"{grid.at(row, last[row])} for {part.years[0]} stops at age {end}. If "
                f"the file is truncated, download it again; otherwise write {end}+.",
                part.years[0],
            )
        check_groups(part)
        yield part, is_marked


def check_groups(grid: Grid) -> None:
    """Require each age group to end where the next one starts."""
    ages, ends, widths = grid.ages, grid.ends[:, :-1], np.diff(grid.ages)
    grid.refuse(
        ends > ages[1:],
        "is for a group that overlaps the next. Give one set of groups the meaning "
        "'ignore' in labels=",
    )
    # Without stated ends, a group that is wider than its neighbours hides a lost row.
    neighbours = np.maximum(np.r_[widths[:1], widths[:-1]], np.r_[widths[1:], 0])
    is_wider = widths > neighbours
    is_wider[-1] &= len(widths) > 2 and widths[-2] == widths[-3]
    is_wider[1:2] &= ages[:3].tolist() != [0, 1, 5]
    implied = np.where(is_wider, ages[:-1] + neighbours, ages[1:])
    if (ends >= 0).mean() > 0.5:  # Among groups, a plain age is one year.
        implied = ages[:-1] + 1
    stops = np.where(ends >= 0, ends + 1, implied)
    for row, column in np.argwhere(stops < ages[1:]):
        _refuse_gap(grid, row, column, stops[row, column])


def _refuse_gap(grid: Grid, row: int, column: int, age: int) -> None:
    raise Refusal(
        f"{grid.at(row, column)} for {grid.years[row]} has no row for age {age}. Add "
        "it, or give a wider group in labels=, such as '5-9' for '5'.",
        grid.years[row],
    )
