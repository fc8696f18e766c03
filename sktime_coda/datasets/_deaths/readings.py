"""Convert each measure of a series, in the unit and meaning that its values show."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.age_reached import over_whole_first_group
from sktime_coda.datasets._deaths.counts import AT_RISK, from_counts
from sktime_coda.datasets._deaths.grid import Grid
from sktime_coda.datasets._deaths.level import relative_level
from sktime_coda.datasets._deaths.measures import Reading, check_values, to_shares
from sktime_coda.datasets._deaths.radix import are_round, radix_of, totals_of
from sktime_coda.datasets._deaths.series import Series
from sktime_coda.datasets._report import Refusal, Remedy

Grids = dict[str | None, Grid]
Readings = dict[str | None, Reading]

_MEANINGS = {
    "qx": "they are probabilities of dying",
    "mx": "they are central death rates",
    "px": "they are probabilities of surviving",
    "lx": "they are survivors",
    "dx": "they are the deaths of a life table",
}


def if_they_are(measure: str) -> Remedy:
    """Propose a measure, on the condition that the values are what it means."""
    return Remedy({"measure": measure}, _MEANINGS[measure])


def read_measure(
    name: Any, grids: Grids, earlier: Readings, series: Series, is_main: bool
) -> Reading:
    """Convert one measure, in the unit that is stated or that earlier ones show."""
    grid, per = grids[name], series.options.per
    check_values(grid)
    if name == "deaths" and not grids.keys().isdisjoint(AT_RISK):
        if series.is_age_reached and "exposures" in grids:
            exposures = over_whole_first_group(grids["exposures"], "exposures")
            grids = grids | {"exposures": exposures}
        return Reading(name, grid, from_counts(grids, series.other_sexes, series.sex))

    measure = _recognise(name, grid, series) if is_main else name
    if measure in ("qx", "px", "mx"):
        units = per if is_main and per else _units(grid, measure, earlier, is_main)
        grid = grid._replace(values=grid.values / units)
    is_trusted = per and measure == "mx"  # However high, the caller said so.
    check_values(grid, None if is_trusted else measure)
    if measure == "mx" and series.is_age_reached:
        grid = over_whole_first_group(grid, measure)
    return Reading(measure, grid, to_shares(grid, measure, series.sex))


def read_past_faults(name: str, grid: Grid) -> Reading | None:
    """Convert qx or lx with their bad cells interpolated, only to recognise others."""
    values = pd.DataFrame(grid.values)
    is_bad = (values < 0) | (values > (1 if name == "qx" else np.finfo(float).max))
    grid = grid._replace(values=values.mask(is_bad).interpolate(axis=1).to_numpy())
    with suppress(ValueError):
        return Reading(name, grid, to_shares(grid, name, None))
    return None


def _units(grid: Grid, measure: str, earlier: Readings, is_main: bool) -> NDArray:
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


def _recognise(name: str | None, grid: Grid, series: Series) -> str:
    """Name the values that no heading names for sure, if their shape does."""
    first, last = (column[~np.isnan(column)] for column in grid.values.T[[0, -1]])
    is_free = not series.options.measure
    if name in ("deaths", None) and is_free and radix_of(totals_of(grid)):
        return "dx"
    if name is None and radix_of(first, 0) and not (np.diff(grid.values) > 0).any():
        return "lx"
    may_be_qx = name is None or (name == "mx" and series.may_be_qx)
    if may_be_qx and is_free and set(last) == {1}:
        return _qx_or_mx(grid, series.sex)
    if name not in ("deaths", None):
        return str(name)

    # Only a radix tells lx from a population, and dx from registered deaths.
    possible = ["dx"] if are_round(totals_of(grid)) else []
    if name is None:
        has_radix = are_round(first) or (len(first) > 1 and np.ptp(first) == 0)
        possible += ["qx", "mx", "px", "lx"] if has_radix else ["qx", "mx", "px"]
    remedies = map(if_they_are, possible)
    if name == "deaths":
        raise Refusal(
            f"{grid.at()} without exposures give no rates. Pass exposures=, or a "
            "'part' to sum over in columns=.",
            *remedies,
        )
    raise Refusal(
        f"{grid.cells.at(0)}: nothing says what these are. Name them with measure= or "
        "columns=, or pass exposures= if they are deaths.",
        *remedies,
    )


def _qx_or_mx(grid: Grid, sex: str | None) -> str:
    """Name rates that end in 1, as qx do and as central rates are sometimes made to.

    In wide groups the two differ severalfold, so the more usual mortality decides.
    """
    distance = {"qx": 0.0, "mx": 0.0}
    if np.diff(grid.ages[-2:]) > 1:
        with suppress(ValueError):
            levels = {
                name: relative_level(Reading(name, grid, to_shares(grid, name, sex)))
                for name in distance
            }
            distance = {name: abs(np.log(level)) for name, level in levels.items()}
    return "mx" if distance["mx"] < distance["qx"] else "qx"
