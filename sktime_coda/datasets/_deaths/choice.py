"""Read every measure of one population and sex, and choose the one to keep."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._cells.piece import Cells
from sktime_coda.datasets._deaths import checks
from sktime_coda.datasets._deaths.counts import AT_RISK, from_counts
from sktime_coda.datasets._deaths.grid import Grid, make_grid
from sktime_coda.datasets._deaths.measures import Reading, check_values, to_shares
from sktime_coda.datasets._deaths.radix import radix_of, totals_of
from sktime_coda.datasets._report import Kind, Remark

# Measures without a unit are read first, since they show that of the others.
_ORDER = (*AT_RISK, "ex", "lx", "dx", "deaths", "qx", "px", "mx", None)
_Grids = dict[str | None, Grid]
_Readings = dict[str | None, Reading]


class Series(NamedTuple):
    """All that is known of one population and sex.

    Attributes
    ----------
    cells : dict
        By measure, which is None where nothing names it.
    other_sexes : list of Grid
        Their deaths.
    sex : str or None
    who : str
        Follows the measure's name in a message; empty if the source has no other.
    is_rough : bool
        Whether the exposures may be a population on the first of January.
    measure, per
        As the caller gave them.
    """

    cells: dict[str | None, Cells]
    other_sexes: list[Grid]
    sex: str | None
    who: str
    is_rough: bool
    measure: str | None
    per: float | None


def rebuild(series: Series) -> tuple[Reading, list[Remark]]:
    """Give the main measure, or the same table with less rounding; and any remarks."""
    cells, usable = _usable_measures(series)
    main = next(name for name in [*usable, "deaths", None] if name in cells)
    grids, readings, remarks = _read_all(series, cells, main, usable)

    best = readings.pop(main)
    if not series.measure:
        best, disagreement = _most_precise(best, readings, series.is_rough)
        if disagreement:
            message = f"{disagreement} It was read from {best.measure}."
            remarks.append(Remark(Kind.MEASURES_DISAGREE, message))

    alike = [other for other in readings.values() if other.shape == best.shape]
    for i, part in enumerate(best.parts):
        for other in alike:  # Only a rate gives the open group's life expectancy.
            theirs = other.parts[i].open_ex
            part.open_ex = np.where(np.isnan(part.open_ex), theirs, part.open_ex)
        if "ex" in grids:
            remarks += checks.check_expectancy(part, grids["ex"])

    is_alone = not series.who
    remarks += checks.check_age_range(best, is_alone)
    if best.parts and not series.measure:
        for name in dict.fromkeys([*usable, None]):
            if name in grids and name != main:
                remarks += checks.check_spare(best, name, grids[name])
        if best.measure == "dx" and best.grid.ages[0] == 0:
            remarks += checks.check_totals(best.grid, is_alone)
    return best, remarks


def _usable_measures(series: Series) -> tuple[dict[str | None, Cells], list[str]]:
    """Return the cells by measure, and the measures that give deaths, best first."""
    cells = dict(series.cells)

    def n_years(measure: str) -> int:
        return len(pd.unique(cells[measure].start[cells[measure].value >= 0]))

    of_table = [measure for measure in ("qx", "px", "lx", "dx") if measure in cells]
    of_table.sort(key=n_years, reverse=True)
    has_exposures = not cells.keys().isdisjoint(AT_RISK)

    # Beside exposures, a lone "dx" that sums to no radix is a count of deaths.
    may_be_counts = of_table == ["dx"] and not (series.measure or "deaths" in cells)
    if has_exposures and may_be_counts:
        has_radix = radix_of(totals_of(make_grid(cells["dx"], "dx")))
        if not has_radix:
            cells["deaths"] = cells.pop("dx")

    asked = [series.measure] if series.measure else []
    counts = ["deaths"] if has_exposures else []
    return cells, [*asked, *of_table, *counts, "mx"]


def _read_all(
    series: Series, cells: dict[str | None, Cells], main: str | None, usable: list[str]
) -> tuple[_Grids, _Readings, list[Remark]]:
    """Arrange every measure, and convert the usable ones. A spare one may fail."""
    grids: _Grids = {}
    readings: _Readings = {}
    remarks = []
    for name in _ORDER:
        if name not in cells:
            continue
        try:
            grids[name] = make_grid(cells[name], f"{name or 'value'}{series.who}")
            if name == main or name in usable:
                readings[name] = _read(name, grids, readings, series, name == main)
        except ValueError as error:
            if name == main or (main == "deaths" and name in AT_RISK):
                raise
            if not (name in grids or name == "ex" or series.measure):
                remarks.append(Remark(Kind.FAULTY_SPARE_MEASURE, f"Left out {error}"))
    return grids, readings, remarks


def _most_precise(
    main: Reading, others: _Readings, is_rough: bool
) -> tuple[Reading, str | None]:
    """Return the reading to keep, and the first disagreement with the main one."""
    best, first_disagreement = main, None
    for name, other in others.items():
        disagreement = checks.disagreement(main, other)
        first_disagreement = first_disagreement or disagreement
        if disagreement:
            # A population is a rough exposure, so a rate that differs knows better.
            is_better = main.measure == "deaths" and is_rough
        else:
            is_better = name != "deaths" and other.error < best.error / 2
        if is_better and other.shape == main.shape:
            best = other
    return best, first_disagreement


def _read(
    name: Any, grids: _Grids, earlier: _Readings, series: Series, is_main: bool
) -> Reading:
    """Convert one measure, in the unit that is stated or that earlier ones show."""
    grid = grids[name]
    check_values(grid)
    if name == "deaths" and not grids.keys().isdisjoint(AT_RISK):
        return Reading(name, grid, from_counts(grids, series.other_sexes, series.sex))

    measure = _recognise(name, grid, series.measure) if is_main else name
    if measure in ("qx", "px", "mx"):
        per = _units(grid, measure, earlier, is_main)
        if is_main and series.per:
            per = np.array(series.per)
        grid = grid._replace(values=grid.values / per)
    is_trusted = series.per and measure == "mx"  # However high, the caller said so.
    check_values(grid, None if is_trusted else measure)
    return Reading(measure, grid, to_shares(grid, measure, series.sex))


def _units(grid: Grid, measure: str, earlier: _Readings, is_main: bool) -> NDArray:
    """Return what each cell must be divided by.

    The main measure trusts what its cells state; a spare one trusts the evidence.
    """
    guides = [own for name, own in earlier.items() if name == "lx" or not is_main]
    inferred = _infer_unit(grid, measure, guides, tolerance=0.05 if is_main else 0.5)
    stated = grid.cells.per[grid.cell]
    takes_stated = (stated > 1) & (is_main or not inferred)
    return np.where(takes_stated, stated, inferred or 1)


def _infer_unit(
    grid: Grid, measure: str, guides: list[Reading], tolerance: float
) -> float | None:
    """Find a unit from another measure, or from the certain death in the open group."""
    guide = next((part for reading in guides for part in reading.parts), None)
    if guide is not None and measure != "px":
        ratios = grid.on(guide.grid.years, guide.ages).values[:, :-1] / guide.raw_qx
        if measure == "mx":
            ratios *= np.diff(guide.ages)
        ratios = ratios[np.isfinite(ratios) & (ratios > 0.5)]
        if len(ratios):
            return radix_of(np.median(ratios, keepdims=True), tolerance)
    if measure == "qx" and (grid.values > 1).mean() > 0.1:
        last = grid.values[:, -1]
        return radix_of(last[last >= 0], tolerance=0)
    return None


def _recognise(name: str | None, grid: Grid, said: str | None) -> str:
    """Name values that have no symbol, if only one measure has their shape."""
    first, last = (column[~np.isnan(column)] for column in grid.values.T[[0, -1]])
    if name in ("deaths", None) and not said and radix_of(totals_of(grid)):
        return "dx"
    if name is None and radix_of(first, 0) and not (np.diff(grid.values) > 0).any():
        return "lx"
    # Actuaries call qx a mortality rate. A central rate does not end at exactly 1.
    if name in ("mx", None) and not said and set(last) == {1}:
        return "qx"
    if name == "deaths":
        raise ValueError(
            f"{grid.at()} without exposures give no rates. Pass exposures=, "
            "measure='dx', or a 'part' to sum over in columns=."
        )
    if name is None:
        raise ValueError(
            f"{grid.cells.at(0)}: nothing says what these are. Pass measure='qx', "
            "'lx', 'dx' or 'mx'; exposures=; or columns=."
        )
    return name
