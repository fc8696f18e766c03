"""Read every measure of one population and sex, and choose the one to keep."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda.datasets._cells.piece import Cells
from sktime_coda.datasets._deaths import losses
from sktime_coda.datasets._deaths.comparison import (
    are_survival_ratios,
    disagreement,
    expectancy_gap,
)
from sktime_coda.datasets._deaths.counts import AT_RISK
from sktime_coda.datasets._deaths.grid import Grid, make_grid
from sktime_coda.datasets._deaths.measures import Reading
from sktime_coda.datasets._deaths.radix import lacks_radix, radix_of, totals_of
from sktime_coda.datasets._deaths.readings import (
    Grids,
    Readings,
    read_measure,
    read_past_faults,
)
from sktime_coda.datasets._deaths.series import Series
from sktime_coda.datasets._report import Kind, Remark

_OF_TABLE = ("qx", "px", "lx", "dx")
# Measures without a unit are read first, since they show that of the others.
_ORDER = (*AT_RISK, "ex", "lx", "dx", "deaths", "qx", "px", "mx", None)
_ByMeasure = dict[str | None, Cells]


class Rebuilt(NamedTuple):
    """The reading to keep, and the rest of its source to judge it by.

    Attributes
    ----------
    series : Series
    kept : Reading
    others : list of Reading
    grids : dict
        Of every measure that could be arranged, life expectancy and exposures too.
    remarks : list of Remark
        On what was left out.
    compared : dict
        The result for each pair of readings that has been compared.
    """

    series: Series
    kept: Reading
    others: list[Reading]
    grids: Grids
    remarks: list[Remark]
    compared: dict[tuple[Reading, Reading], str | None]

    def disagreement(self, own: Reading, other: Reading) -> str | None:
        """Say where two readings differ. The choice and the checks both ask."""
        if (own, other) not in self.compared:
            self.compared[own, other] = disagreement(own, other)
        return self.compared[own, other]

    def votes(self, reading: Reading) -> int:
        """Count the other columns that agree with a reading."""
        others = self.beside(reading)
        votes = sum(not self.disagreement(reading, other) for other in others)
        if "ex" in self.grids:
            is_reached = self.series.is_age_reached
            votes += not expectancy_gap(reading, self.grids["ex"], is_reached)
        return votes

    def beside(self, reading: Reading) -> list[Reading]:
        """Return all readings but this one."""
        return [other for other in (self.kept, *self.others) if other is not reading]

    def impostor(self, reading: Reading) -> str | None:
        """Say what a column holds, if the others show that its symbol misleads."""
        others = self.beside(reading)
        if reading.measure == "px":
            read = {other.measure for other in others}
            faulty = [m for m in ("qx", "lx") if m in self.grids and m not in read]
            others += filter(None, (read_past_faults(m, self.grids[m]) for m in faulty))
            are_ratios = any(are_survival_ratios(reading, other) for other in others)
            return "survival ratios L(x+1) / L(x)" if are_ratios else None
        if reading.measure == "dx" and lacks_radix(reading.grid):
            differ = [self.disagreement(other, reading) for other in others]
            return "registered deaths" if differ and all(differ) else None
        return None

    def keeping(self, reading: Reading) -> "Rebuilt":
        """Return the same readings, with another one kept."""
        return self._replace(kept=reading, others=self.beside(reading))


def rebuild(series: Series) -> Rebuilt:
    """Keep the measure that was asked for, or else the best supported one."""
    asked = series.options.measure
    cells = _counts_told_from_dx(series)
    usable = _usable_measures(cells, asked)
    main = next(name for name in [*usable, "deaths", None] if name in cells)
    grids, readings, remarks = _read_all(series, cells, main, usable)

    kept = readings.pop(main)
    rebuilt = Rebuilt(series, kept, list(readings.values()), grids, remarks, {})
    rebuilt = _without_impostors(rebuilt)
    own = [reading for reading in rebuilt.others if reading.measure in cells]
    if not asked:
        rebuilt = _most_precise(_best_supported(rebuilt, own), own)

    _take_open_group(rebuilt.kept, own, grids.get("ex") if "ex" in cells else None)
    remarks += losses.check_age_range(rebuilt.kept, is_alone=not series.selection)
    if rebuilt.kept.parts and not asked:
        for name in dict.fromkeys([*usable, None]):
            if name in grids.keys() & cells and name != main:
                remarks += losses.check_spare(rebuilt.kept, name, grids[name])
    return rebuilt


def _counts_told_from_dx(series: Series) -> _ByMeasure:
    """Let the totals say which column has a table's deaths, and which has counts."""
    cells = dict(series.cells)

    def has_radix(name: str) -> bool:
        try:
            return bool(radix_of(totals_of(make_grid(cells[name], name))))
        except ValueError:  # It is reported when the measure is read.
            return False

    if {"dx", "deaths"} <= cells.keys():
        if has_radix("deaths") and not has_radix("dx"):
            cells["dx"], cells["deaths"] = cells["deaths"], cells["dx"]
        return cells
    may_be_counts = cells.keys() & _OF_TABLE == {"dx"} and cells.keys() & AT_RISK
    if may_be_counts and not (series.options.measure or has_radix("dx")):
        cells["deaths"] = cells.pop("dx")
    return cells


def _usable_measures(cells: _ByMeasure, asked: str | None) -> list[str]:
    """Return the measures that give deaths, best first."""

    def n_years(measure: str) -> int:
        return len(pd.unique(cells[measure].start[cells[measure].value >= 0]))

    of_table = sorted((m for m in _OF_TABLE if m in cells), key=n_years, reverse=True)
    counts = ["deaths"] if cells.keys() & AT_RISK else []
    return [*filter(None, [asked]), *of_table, *counts, "mx"]


def _read_all(
    series: Series, cells: _ByMeasure, main: str | None, usable: list[str]
) -> tuple[Grids, Readings, list[Remark]]:
    """Arrange every measure, and convert the usable ones. A spare one may fail."""
    grids: Grids = {}
    readings: Readings = {}
    remarks = []
    everything = series.witnesses | cells
    for name in [name for name in _ORDER if name in everything]:
        try:
            grids[name] = make_grid(everything[name], series.label(name))
            if name == main or name in (*usable, *_OF_TABLE):
                is_main = name == main
                readings[name] = read_measure(name, grids, readings, series, is_main)
        except ValueError as error:
            if name == main or (main == "deaths" and name in AT_RISK):
                raise
            is_wanted = name in cells and name != "ex" and not series.options.measure
            if is_wanted and name not in grids:
                remarks.append(Remark(Kind.FAULTY_SPARE_MEASURE, f"Left out {error}"))
    return grids, readings, remarks


def _without_impostors(rebuilt: Rebuilt) -> Rebuilt:
    genuine = []
    for other in rebuilt.others:
        if what := rebuilt.impostor(other):
            rebuilt.remarks.append(
                Remark(None, f"{other.grid.at()}, which are {what}.")
            )
        else:
            genuine.append(other)
    return rebuilt._replace(others=genuine)


def _best_supported(rebuilt: Rebuilt, candidates: list[Reading]) -> Rebuilt:
    """Give way to a measure that differs, if more of the source agrees with that."""
    main = rebuilt.kept
    rivals = [
        other
        for other in candidates
        if other.shape == main.shape and rebuilt.disagreement(main, other)
    ]
    if not rivals:
        return rebuilt
    if rebuilt.impostor(main):
        return _without_impostors(rebuilt.keeping(rivals[0]))
    # A population is a rough exposure, so in a tie a rate that differs knows better.
    is_rough = main.measure == "deaths" and "exposures" not in rebuilt.series.certain
    contest = [*rivals, main] if is_rough else [main, *rivals]
    return rebuilt.keeping(max(contest, key=rebuilt.votes))


def _most_precise(rebuilt: Rebuilt, candidates: list[Reading]) -> Rebuilt:
    """Give way to a measure that has the same table with much less rounding."""
    main = best = rebuilt.kept
    for other in candidates:
        is_finer = other.measure != "deaths" and other.error < best.error / 2
        is_alike = other.shape == main.shape
        if is_finer and is_alike and not rebuilt.disagreement(main, other):
            best = other
    return rebuilt.keeping(best)


def _take_open_group(kept: Reading, others: list[Reading], ex: Grid | None) -> None:
    """Take the open group's life expectancy from the source, or from a rate."""
    alike = [other for other in others if other.shape == kept.shape]
    for i, part in enumerate(kept.parts):
        for other in alike:
            theirs = other.parts[i].open_ex
            part.open_ex = np.where(np.isnan(part.open_ex), theirs, part.open_ex)
        if ex is not None:
            given = ex.on(part.grid.years, part.ages).values[:, -1]
            part.open_ex = np.where(given > 0, given, part.open_ex)
