"""Turn deaths and exposures into shares of deaths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import Grid, check_groups
from sktime_coda.datasets._deaths.measures import Shares, check_values, to_shares
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.lifetables._old_age._kannisto import (
    LAST_OBSERVED_AGE,
    smooth_counts,
    smoothing_age,
)

# The measures of those at risk. Two count the living at the start of a year or of a
# Lexis triangle, and come with the years that it lasts.
AT_RISK = {"initial": 1.0, "entrants": 0.5, "exposures": None}


def from_counts(
    grids: dict[Any, Grid], other_sexes: list[Grid], sex: str | None
) -> list[Shares]:
    """Convert counts, given the deaths of the population's other sexes."""
    kind = next(kind for kind in AT_RISK if kind in grids)
    check_values(grids[kind])
    deaths, exposures = _in_persons(grids["deaths"]), _in_persons(grids[kind])
    other_sexes = [_in_persons(grid) for grid in other_sexes]
    if years := AT_RISK[kind]:  # Those who die are at risk for half of the time.
        dying = np.nan_to_num(deaths.on(exposures.years, exposures.ages).values)
        exposures = exposures._replace(values=years * (exposures.values - dying / 2))

    def rates(part: Grid) -> tuple[NDArray, NDArray]:
        at_risk = _matching_exposures(part, exposures)
        # The HMD smooths all sexes from the age at which either has few deaths.
        theirs = [grid.on(part.years, part.ages).values for grid in other_sexes]
        start = smoothing_age(np.fmin.reduce([part.values, *theirs]), part.ages)
        smooth = smooth_counts(part.values, at_risk, part.ages, start)
        return part.values / np.where(at_risk, at_risk, np.nan), smooth

    return to_shares(
        _close_where_exposures_end(deaths, exposures), "deaths", sex, rates
    )


def _in_persons(grid: Grid) -> Grid:
    per = grid.cells.per[grid.cell]  # Counts may be in thousands.
    return grid._replace(values=grid.values / np.where((per > 0) & (per < 1), per, 1))


def _matching_exposures(deaths: Grid, exposures: Grid) -> NDArray:
    """Return the exposures of these years and ages, which may be given more finely."""
    matched = exposures.on(deaths.years, deaths.ages)
    deaths.refuse(
        matched.cell[:, :-1] < 0,
        f"has no match in the exposures ({exposures.at()}). Give both the same years "
        "and ages",
    )
    return _summed_to(deaths, exposures.on(deaths.years, exposures.ages), matched)


def _summed_to(deaths: Grid, exposures: Grid, matched: Grid) -> NDArray:
    """Add to each wide group of deaths the exposures of the later ages within it."""
    groups = deaths.ages.searchsorted(exposures.ages, "right") - 1
    widths = np.diff(deaths.ages)
    is_open = (deaths.tops[:, -1] == OPEN).all() or widths[-1] > 1
    is_within = (groups >= 0) & ~np.isin(exposures.ages, deaths.ages)
    is_within &= (groups < len(widths)) | is_open
    if not is_within.any():
        return matched.values

    is_closed = is_within & (groups < len(widths))
    if is_closed.any():
        check_groups(exposures)
        is_missing = np.isnan(exposures.values) & is_closed
        exposures.refuse(is_missing, "is missing. Fill it in")
    summed = matched.values.copy()
    np.add.at(summed.T, groups[is_within], np.nan_to_num(exposures.values.T[is_within]))
    return summed


def _close_where_exposures_end(deaths: Grid, exposures: Grid) -> Grid:
    """Sum the last ages to an open group, if they have no exposures of their own."""
    at_risk = exposures.on(deaths.years, deaths.ages)
    rows, columns = np.arange(len(deaths.years)), np.arange(len(deaths.ages))
    last_exposed = np.where(at_risk.values > 0, columns, -1).max(axis=1)
    is_closed_group = at_risk.tops[rows, last_exposed] != OPEN
    open_group = np.minimum(last_exposed + is_closed_group, columns[-1])
    is_older = columns > open_group[:, None]

    is_unmatched = (deaths.values > 0) | ((deaths.cell >= 0) & np.isnan(at_risk.values))
    is_cut = (is_unmatched & is_older).any(axis=1) & (last_exposed >= 0)
    # Later ages get fitted rates, whatever their counts.
    is_cut &= deaths.ages[open_group] < LAST_OBSERVED_AGE
    is_dropped = is_cut[:, None] & is_older

    values = np.where(is_dropped, np.nan, deaths.values)
    values[rows, open_group] += np.nansum(deaths.values * is_dropped, axis=1)
    tops = deaths.tops.copy()
    tops[is_cut, open_group[is_cut]] = OPEN
    cell = np.where(is_dropped, -1, deaths.cell)
    return deaths._replace(cell=cell, values=values, tops=tops)
