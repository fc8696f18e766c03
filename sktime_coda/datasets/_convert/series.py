"""Rebuild the tables of one population and sex from all that its source says."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.datasets import _checks
from sktime_coda.datasets._convert import counts
from sktime_coda.datasets._convert.age_reached import (
    over_whole_first_group,
    to_completed_ages,
)
from sktime_coda.datasets._convert.choice import choose
from sktime_coda.datasets._convert.grid import Grid, make_grid
from sktime_coda.datasets._convert.measures import name_measures
from sktime_coda.datasets._convert.readings import Reading, in_plain_units, read_measure
from sktime_coda.datasets._convert.table import (
    Table,
    from_dx,
    from_lx,
    from_qx,
    parts_of,
)
from sktime_coda.datasets._report import Refusal, spans
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import place_of
from sktime_coda.datasets._totals import ByMeasure
from sktime_coda.datasets._vocabulary import AT_RISK, MEASURES, RATE
from sktime_coda.lifetables._old_age._kannisto import smooth_rates
from sktime_coda.lifetables._tables._cause_rows import shares_within_ages
from sktime_coda.lifetables._tables._conversions import mx_to_qx

_BEST_FIRST = "qx", "px", "lx", "dx", "deaths", "mx", ""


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
    periods : pandas.Series
        The last year of each period by its first, also for those without data.
    """

    def __init__(
        self, measures: ByMeasure, who: str, other_sexes: list[Grid], request: Request
    ) -> None:
        self.request, self.other_sexes = request, other_sexes
        self.tables: list[Table] = []
        self.grids: dict[str, Grid] = {}
        for name, rows in sorted(measures.items(), key=lambda own: own[0] != "qx"):
            try:
                label = {"": "value", "population": "exposures"}.get(name, name)
                self.grids[name] = make_grid(
                    rows, f"{label} of {who}" if who else label
                )
            except ValueError:  # A column that only serves as a check may be faulty.
                if name in (*MEASURES, *AT_RISK, RATE, ""):
                    raise
        rows = next(
            measures[name] for name in measures if name in (*MEASURES, RATE, "")
        )
        self.sex = rows.sex.iloc[0] or None
        ends = [
            own.groupby("year").year_end.max()
            for name, own in measures.items()
            if name in (*MEASURES, RATE, "")
        ]
        self.periods = pd.concat(ends).groupby(level=0).max()
        self.is_reached = request.age_basis == "reached"
        if not request.age_basis and rows.reached.any():
            self.is_reached = True
            request.report.warn(
                "reached",
                f"{place_of(rows)}: the ages are those reached during the year, so they "
                "were converted to completed ages. Set age_basis= to overrule that.",
            )
        name_measures(self.grids, self.sex, request)
        self.exposures = None
        for kind in [
            kind for kind in AT_RISK if kind in self.grids and "deaths" in self.grids
        ][:1]:
            self.exposures = counts.person_years(
                self.grids[kind], kind, self.grids["deaths"]
            )
            if self.is_reached and kind in ("exposures", "population"):
                self.exposures = over_whole_first_group(self.exposures, "exposures")

    def read(self) -> None:
        """Take each year from the best measure that has it."""
        grids, asked = self.grids, self.request.measure
        usable = [name for name in _BEST_FIRST if name in grids]
        # Plain values and deaths alone come last, to be refused if they must serve.
        last = ("",) if self.exposures else ("", "deaths")
        usable.sort(key=lambda name: (name in last, _first_age(grids[name])))
        done = np.zeros(0, int)
        for name in [asked] if asked else usable:
            grid = grids[name]
            has_data = ~np.isnan(grid.values).all(axis=1) & ~np.isin(grid.years, done)
            if has_data.any():
                done = np.r_[done, grid.years[has_data]]
                self._read_years(name, grid.on(grid.years[has_data], grid.ages))

    def _read_years(self, name: str, grid: Grid) -> None:
        request = self.request
        _checks.check_named(name, grid, self.exposures)
        if name == "deaths" and self.exposures:
            _checks.check_exposures(self.exposures, self.is_reached, request)
            whole, grid = grid, counts.close_where_exposures_end(grid, self.exposures)
            if grid is not whole:
                is_cut = (grid.cell != whole.cell).any(axis=1)
                last = grid.ages[(grid.cell[is_cut.argmax()] >= 0)][-1]
                request.report.warn(
                    "closed",
                    f"{grid.at(0, len(grid.ages))} lack exposures by age from here on, in "
                    f"{spans(grid.years[is_cut])}, so are closed at {last}+.",
                )
        guide = self._beside(grid, "lx", None) if name in ("qx", "mx") else None
        plain = in_plain_units(grid, name, guide, request.per)
        spare = [own for own in _BEST_FIRST[:-1] if own in self.grids and own != name]
        with _or_survivors(spare):
            _checks.check_values(plain, name, request)
        for part, is_open in parts_of(plain, name):
            if part.ages[0] > plain.ages[0]:
                blank = f"{plain.at()} is blank below age {part.ages[0]}"
                request.report.warn("late", f"{blank}, so it starts there.")
            main = read_measure(name, part, self.exposures, self.sex, self.is_reached)
            others = list(
                filter(None, (self._beside(part, own, main) for own in spare))
            )
            checks = {
                own: self.grids[own].on(part.years, part.ages)
                for own in self.grids.keys() & {"ex", "Lx", "population"}
            }
            kept = choose(main, others, checks, self.is_reached, request)
            with _or_survivors(spare):
                table = self._table(kept, is_open, checks.get("ex"))
            _checks.judge(
                table, kept, bool(others), checks.get("ex"), self.is_reached, request
            )
            self.tables.append(table)

    def _beside(self, part: Grid, name: str, guide: Reading | None) -> Reading | None:
        """Read another measure for the same years, if it has the same groups."""
        if (
            name not in self.grids
            or (name == "deaths" and not self.exposures)
            or len(part.ages) < 2
        ):
            return None
        whole = self.grids[name].on(part.years, self.grids[name].ages)
        ages = whole.ages[(whole.cell >= 0).any(axis=0)]
        ages = ages[(part.ages[0] <= ages) & (ages <= part.ages[-1])]
        if len(ages) < 2 or not np.array_equal(ages, part.ages[: len(ages)]):
            return None
        grid = in_plain_units(whole.on(part.years, part.ages), name, guide, None)
        with suppress(ValueError):  # Its exposures may be faulty.
            reading = read_measure(
                name, grid, self.exposures, self.sex, self.is_reached
            )
            if np.isfinite(reading.qx).mean() > 0.25:
                return reading
        return None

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


@contextmanager
def _or_survivors(spare: list[str]) -> Iterator[None]:
    """Offer the survivors instead of a measure that has a bad value."""
    try:
        yield
    except Refusal as error:
        advice = " Or read the survivors, with measure='lx'." * ("lx" in spare)
        raise Refusal(f"{error}{advice}", error.year) from None


def _first_age(grid: Grid) -> int:
    """Return the first age with data, counting all infants and children as 0."""
    return int(grid.ages[np.isfinite(grid.values).any(axis=0).argmax()]) // 2


def rebuild(
    measures: ByMeasure,
    of_causes: ByMeasure,
    other_sexes: list[Grid],
    who: str,
    request: Request,
) -> Series | None:
    """Convert a series, unless it has no measure that gives deaths."""
    if measures.keys().isdisjoint((*MEASURES, RATE, "")):
        return None
    first = next(iter(measures.values()))
    if request.measure and request.measure not in measures:
        raise ValueError(
            f"{place_of(first)}: {who} has no {request.measure}. Omit measure=."
        )
    if request.causes and not of_causes:
        raise ValueError(
            f"{place_of(first)}: the table is not split by cause. Give the causes a column "
            "each, or give the column that names them the role 'cause' in columns=. Or "
            "omit causes=."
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
    if grid.label in (
        "deaths",
        "dx",
    ):  # The table may have closed before the last ages.
        by_age = np.add.reduceat(amounts[cell], starts, axis=1)
    else:
        by_age = amounts[cell[:, starts]]
    table.grid.refuse(
        ~by_age.any(axis=(1, 2))[:, None], "has no deaths by cause. Add them"
    )
    shares = shares_within_ages(by_age.transpose(0, 2, 1))
    table.of_causes = dict(zip(values, shares.swapaxes(0, 1), strict=True))
