"""Rebuild the tables of one population and sex from all that its source says."""

from contextlib import nullcontext, suppress

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.datasets import _checks
from sktime_coda.datasets._convert import counts
from sktime_coda.datasets._convert.age_reached import (
    over_whole_first_group,
    to_completed_ages,
)
from sktime_coda.datasets._convert.agreement import check_expectancy, check_measure
from sktime_coda.datasets._convert.grid import Grid, make_grid
from sktime_coda.datasets._convert.measures import best_first, name_measures
from sktime_coda.datasets._convert.readings import (
    UNITS,
    Reading,
    in_plain_units,
    read_measure,
)
from sktime_coda.datasets._convert.table import (
    Table,
    from_dx,
    from_lx,
    from_qx,
    parts_of,
)
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import place_of
from sktime_coda.datasets._totals import ByMeasure
from sktime_coda.datasets._vocabulary import GIVE_DEATHS
from sktime_coda.lifetables._old_age._kannisto import smooth_rates
from sktime_coda.lifetables._tables._cause_rows import shares_within_ages
from sktime_coda.lifetables._tables._conversions import mx_to_qx


class Series:
    """One population and sex.

    Attributes
    ----------
    grids : dict
        Of every measure that can be arranged, exposures and life expectancy too.
    exposures : Grid or None
    is_reached : bool
        Whether its ages are those reached during the year.
    tables : list of Table
    periods : dict
        The last year of each period by its first, also for those without data.
    """

    def __init__(
        self, measures: ByMeasure, who: str, other_sexes: list[Grid], request: Request
    ) -> None:
        self.request, self.other_sexes = request, other_sexes
        self.tables: list[Table] = []
        self.grids: dict[str, Grid] = {}
        grids = self.grids
        for name, rows in sorted(measures.items(), key=lambda own: own[0] != "qx"):
            label = {"": "value", "population": "exposures"}.get(name, name)
            # A column that only serves as a check may be faulty.
            with suppress(ValueError) if name in ("ex", "Lx") else nullcontext():
                grids[name] = make_grid(rows, f"{label} of {who}" if who else label)
        rows = next(measures[name] for name in measures if name in GIVE_DEATHS)
        self.sex = rows.sex.iloc[0] or None
        self.periods: dict[int, int] = {}
        for grid in (grids[name] for name in grids if name in GIVE_DEATHS):
            ends = grid.rows.year_end.to_numpy()[grid.cell.max(axis=1)]
            self.periods.update(zip(grid.years, ends, strict=True))
        self.is_reached = request.age_basis == "reached"
        if not request.age_basis and rows.reached.any():
            self.is_reached = True
            request.report.warn(
                "reached",
                f"{place_of(rows)}: the ages are those reached during the year, so "
                "they were converted to completed ages. Set age_basis= to overrule "
                "that.",
            )
        name_measures(grids, self.sex, request)
        self.exposures = counts.person_years(grids)
        if (
            self.is_reached
            and self.exposures
            and grids.keys().isdisjoint(["initial", "entrants"])
        ):
            self.exposures = over_whole_first_group(self.exposures, "exposures")
        if self.is_reached and "mx" in grids:
            grids["mx"] = over_whole_first_group(grids["mx"], "mx")

    def read(self) -> None:
        """Take each year from the best measure that has it."""
        done: list[int] = []
        asked = self.request.measure
        for name in [asked] if asked else best_first(self.grids):
            grid = self.grids[name]
            has_data = ~np.isnan(grid.values).all(axis=1) & ~np.isin(grid.years, done)
            if has_data.any():
                done += list(grid.years[has_data])
                self._read_years(name, grid.on(grid.years[has_data], grid.ages))

    def _read_years(self, name: str, grid: Grid) -> None:
        request = self.request
        _checks.check_named(name, grid, self.exposures)
        if (name == "deaths" or request.return_exposures) and self.exposures:
            _checks.check_exposures(self.exposures, self.is_reached, request)
        if name == "deaths" and self.exposures:
            grid = counts.close_where_exposures_end(
                grid, self.exposures, request.report
            )
        if name in UNITS:
            guide = self._beside(grid, "lx", None) or self._beside(grid, "deaths", None)
            grid = in_plain_units(grid, name, guide, request.per)
        if name != "lx" and "lx" in self.grids:
            grid = grid._replace(instead=", or read the survivors with measure='lx'")
        _checks.check_values(grid, name, request)
        for part, is_open in parts_of(grid, name, self.grids.get("qx")):
            if part.ages[0] > grid.ages[0] and not request.population:
                blank = f"{grid.at()} is blank below age {part.ages[0]}"
                request.report.warn("late", f"{blank}, so it starts there.")
            main = read_measure(name, part, self.exposures, self.sex)
            self.tables.append(self._checked_table(main, is_open))

    def _checked_table(self, main: Reading, is_open: bool) -> Table:
        part, request = main.grid, self.request
        ex = self.grids.get("ex")
        ex = ex and ex.on(part.years, part.ages)
        table = self._table(main, is_open, ex)
        # measure= says which column holds, and a mere population checks nothing.
        spare = ["qx", "lx", "dx", "mx"] + ["deaths"] * ("population" not in self.grids)
        for name in spare:
            is_check = name != main.measure and not request.measure
            if is_check and (other := self._beside(part, name, main)):
                check_measure(table.shares, main, other)
        if request.check:
            _checks.judge(table, main.qx, request)
        if request.check and ex:
            check_expectancy(table.shares, ex, self.is_reached)
        if request.return_exposures:
            table.exposures = counts.exposures_of(part, self.exposures)
        return table

    def _beside(self, part: Grid, name: str, guide: Reading | None) -> Reading | None:
        """Read another measure for the same years, if it has the same groups."""
        if name not in self.grids or (name == "deaths" and not self.exposures):
            return None
        whole = self.grids[name].on(part.years, self.grids[name].ages)
        ages = whole.ages[(whole.cell >= 0).any(axis=0)]
        ages = ages[(part.ages[0] <= ages) & (ages <= part.ages[-1])]
        if len(ages) < 2 or not np.array_equal(ages, part.ages[: len(ages)]):
            return None
        grid = whole.on(part.years, part.ages)
        if name in UNITS:
            grid = in_plain_units(grid, name, guide, None)
        return read_measure(name, grid, self.exposures, self.sex)

    def _table(self, kept: Reading, is_open: bool, ex: Grid | None) -> Table:
        measure, grid = kept.measure, kept.grid
        values, ages = grid.values, grid.ages
        open_ex = np.full(len(values), np.nan)
        if measure == "lx":
            dx = from_lx(grid)
        elif measure == "dx":
            dx = from_dx(grid, is_open)
        elif measure == "mx":
            dx = from_qx(grid, mx_to_qx(smooth_rates(values, ages), ages, sex=self.sex))
            if is_open or ages[-1] - ages[-2] > 1:
                open_ex = 1 / values[:, -1]
        elif measure == "deaths" and self.exposures:
            rates = counts.smooth_rates_of(grid, self.exposures, self.other_sexes)
            if self.request.return_exposures:  # which show that nobody was at risk
                is_empty = (counts.matching(grid, self.exposures) == 0) & (values == 0)
                rates[is_empty & np.isnan(rates)] = 0
            dx = from_qx(
                grid,
                mx_to_qx(rates, ages, sex=self.sex),
                "is missing or has no exposure",
            )
        else:
            dx = from_qx(grid, values if measure == "qx" else 1 - values)
        totals = dx.sum(axis=1, keepdims=True)
        grid.refuse(totals == 0, "and at all later ages is zero. Correct that year")
        given: Array = open_ex * np.nan if ex is None else ex.values[:, -1]
        is_given = (given > 0) & (given < np.inf)
        open_ex = np.where(is_given, given, open_ex)
        return Table(
            measure, grid, ages, dx / totals, is_open, open_ex, bool(is_given.any())
        )


def rebuild(
    measures: ByMeasure,
    of_causes: ByMeasure,
    other_sexes: list[Grid],
    who: str,
    request: Request,
) -> Series | None:
    """Convert a series, unless it has no measure that gives deaths."""
    first = next(iter(measures.values()))
    if measures.keys() <= {"ex", "Lx"}:
        return None
    if measures.keys().isdisjoint(
        [request.measure] if request.measure else GIVE_DEATHS
    ):
        raise ValueError(
            f"{place_of(first)}: {who} has no {request.measure or 'deaths'}. Add them."
        )
    if request.causes and not of_causes:
        raise ValueError(
            f"{place_of(first)}: the table is not split by cause. Give the causes a "
            "column each, or give the column that names them the role 'cause' in "
            "columns=. Or omit causes=."
        )
    series = Series(measures, who, other_sexes, request)
    series.read()
    for table in series.tables:
        for measure, values in of_causes.items():
            _share_among_causes(table, make_grid(measures[measure], measure), values)
        if series.is_reached:
            to_completed_ages(table)
    return series


def _share_among_causes(table: Table, grid: Grid, values: pd.DataFrame) -> None:
    """Give a table its causes' shares of every age's deaths."""
    amounts = np.vstack([values, np.zeros(values.shape[1])])  # for the cell -1
    cell = grid.on(table.grid.years, grid.ages).cell
    starts = grid.ages.searchsorted(table.ages).clip(max=len(grid.ages) - 1)
    # The table may have closed before the last ages.
    if grid.label in ("deaths", "dx"):
        by_age = np.add.reduceat(amounts[cell], starts, axis=1)
    else:
        by_age = amounts[cell[:, starts]]
    table.grid.refuse(
        by_age.sum(axis=(1, 2))[:, None] == 0,
        "has no deaths by cause. Add them",
    )
    shares = shares_within_ages(by_age.transpose(0, 2, 1))
    table.of_causes = dict(zip(values, shares.swapaxes(0, 1), strict=True))
