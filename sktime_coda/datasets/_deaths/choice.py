"""Read every measure of one population and sex, and choose the one to keep."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda.datasets._cells.piece import Cells
from sktime_coda.datasets._deaths import checks, measures
from sktime_coda.datasets._deaths.grid import Grid, make_grid
from sktime_coda.datasets._deaths.measures import AT_RISK, Reading, radix_of, totals_of

# Measures without a unit are read first, since they show that of the others.
_ORDER = (*AT_RISK, "ex", "lx", "dx", "deaths", "qx", "px", "mx", None)


class Series(NamedTuple):
    """All cells of one population and sex, by measure (None if nothing names it)."""

    cells: dict[str | None, Cells]
    others: list[Grid]  # the deaths of the other sexes
    sex: str | None
    who: str
    rough: bool  # whether the exposures may be a population on the first of January
    measure: str | None  # as the caller gave it, like ``per``
    per: float | None


def rebuild(series: Series) -> tuple[Reading, list[str]]:
    """Give the first measure, or the same table with less rounding; and any doubts."""
    cells, grids, found = dict(series.cells), {}, dict[str | None, Reading]()
    counts, notes, doubts = ["deaths"] if cells.keys() & AT_RISK else [], [], []
    table = [measure for measure in ("qx", "px", "lx", "dx") if measure in cells]
    table.sort(key=lambda m: -len(pd.unique(cells[m].start[cells[m].value >= 0])))
    if counts and table == ["dx"] and not (series.measure or "deaths" in cells):
        is_table = radix_of(totals_of(make_grid(cells["dx"], "dx")))
        cells["dx" if is_table else "deaths"] = cells.pop("dx")
    usable = [series.measure or "", *table, *counts, "mx"]
    first = next(m for m in [*usable, "deaths", None] if m in cells)
    for name in [name for name in _ORDER if name in cells]:
        try:
            grids[name] = make_grid(cells[name], f"{name or 'value'}{series.who}")
            if name in (first, *usable):
                found[name] = _read(name, grids, found, series, name == first)
        except ValueError as error:  # A fault in a spare measure does no harm.
            if name == first or (first == "deaths" and name in AT_RISK):
                raise
            is_lost = not (name in grids or name == "ex" or series.measure)
            notes += [f"Left out {error}"] if is_lost else []
    best = own = found.pop(first)
    for name, other in {} if series.measure else found.items():
        doubts.append(differs := checks.disagreement(own, other))
        is_finer = not differs and name != "deaths" and other.error < best.error / 2
        # A population is a rough exposure, so a rate that contradicts it knows better.
        overrules = differs and first == "deaths" and series.rough
        best = other if (is_finer or overrules) and other.shape == own.shape else best
    notes += [f"{d} It was read from {best.measure}." for d in doubts if d][:1]
    rivals = [other for other in found.values() if other.shape == best.shape]
    for part, *others in zip(best.parts, *(r.parts for r in rivals), strict=True):
        for other in others:  # Only a rate gives the open group's life.
            part.life = np.where(np.isnan(part.life), other.life, part.life)
        notes += [checks.check_expectancy(part, grids["ex"])] if "ex" in grids else []
    spare = {m: grids[m] for m in (*usable, None) if m in grids and m != first}
    return best, [*notes, *checks.remarks(best, spare, series.measure, series.who)]


def _read(name: Any, grids: dict, found: dict, of: Series, main: bool) -> Reading:
    """Convert one measure, in the unit that is stated or that those ``found`` show."""
    measures.check_values(grid := grids[name])
    if name == "deaths" and grids.keys() & AT_RISK:
        return Reading(name, grid, measures.from_counts(grids, of.others, of.sex))
    measure = _recognise(name, grid, of.measure) if main else name
    if measure in ("qx", "px", "mx"):
        known = [own for key, own in found.items() if key == "lx" or not main]
        unit, stated = _unit(grid, measure, known, main), grid.cells.per[grid.cell]
        per = np.where((stated > 1) & (main or not unit), stated, unit or 1)
        grid = grid._replace(values=grid.values / ((main and of.per) or per))
    measures.check_values(grid, None if of.per and measure == "mx" else measure)
    return Reading(measure, grid, list(measures.to_shares(grid, measure, of.sex)))


def _unit(grid: Grid, measure: str, known: list[Reading], main: bool) -> float | None:
    """Find a unit from another measure, or from the certain death in the open group."""
    for part in [part for own in known for part in own.parts if measure != "px"][:1]:
        ratios = grid.on(part.grid.years, part.ages).values[:, :-1] / part.risks
        ratios *= np.diff(part.ages) if measure == "mx" else 1
        if len(ratios := ratios[np.isfinite(ratios) & (ratios > 0.5)]):
            return radix_of(np.median(ratios, keepdims=True), 0.05 if main else 0.5)
    is_large = measure == "qx" and (grid.values > 1).mean() > 0.1
    return radix_of(grid.values[grid.values[:, -1] >= 0, -1], 0) if is_large else None


def _recognise(name: str | None, grid: Grid, said: str | None) -> str:
    """Name values that have no symbol, if only one measure has their shape."""
    first, last = (own[~np.isnan(own)] for own in grid.values.T[[0, -1]])
    if name in ("deaths", None) and not said and radix_of(totals_of(grid)):
        return "dx"
    if name is None and radix_of(first, 0) and not (np.diff(grid.values) > 0).any():
        return "lx"
    # Actuaries call qx a mortality rate. A central rate does not end at exactly 1.
    if name in ("mx", None) and not said and set(last) == {1}:
        return "qx"
    if name == "deaths":
        remedy = "Pass exposures=, measure='dx', or a 'part' to sum over in columns="
        raise ValueError(f"{grid.at()} without exposures give no rates. {remedy}.")
    if name is None:
        remedy = "Pass measure='qx', 'lx', 'dx' or 'mx'; exposures=; or columns="
        raise ValueError(f"{grid.cells.at(0)}: nothing says what these are. {remedy}.")
    return name
