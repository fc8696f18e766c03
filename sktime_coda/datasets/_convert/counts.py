"""Match deaths with their exposures, and smooth the rates as the HMD does."""

import numpy as np

from sktime_coda._labels import OLDEST
from sktime_coda._typing import Array
from sktime_coda.datasets._convert.grid import OLD_AGE, Grid, check_groups
from sktime_coda.datasets._report import Report, spans
from sktime_coda.datasets._vocabulary import AT_RISK
from sktime_coda.lifetables._old_age._kannisto import (
    LAST_OBSERVED_AGE,
    smooth_counts,
    smoothing_age,
)

# Those who are counted at the start of a year, or of a Lexis triangle, and its length.
_YEARS_AT_RISK = {"initial": 1.0, "entrants": 0.5}


def person_years(grids: dict[str, Grid]) -> Grid | None:
    """Return exposures. Of those who enter, the dying are at risk for half the time."""
    kind = next((kind for kind in AT_RISK if kind in grids), "")
    if kind not in _YEARS_AT_RISK:
        return grids[kind] if kind else None
    if "deaths" not in grids:
        return None
    at_risk = grids[kind]
    dying = np.nan_to_num(grids["deaths"].on(at_risk.years, at_risk.ages).values)
    return at_risk._replace(values=_YEARS_AT_RISK[kind] * (at_risk.values - dying / 2))


def smooth_rates_of(deaths: Grid, exposures: Grid, other_sexes: list[Grid]) -> Array:
    """Return rates, smoothed from the age at which either sex has few deaths."""
    deaths.refuse(
        exposures.on(deaths.years, deaths.ages).cell[:, :-1] < 0,
        f"has no match in the exposures ({exposures.at()}). Give both the same years "
        "and ages",
    )
    theirs = [grid.on(deaths.years, deaths.ages).values for grid in other_sexes]
    start = smoothing_age(np.fmin.reduce([deaths.values, *theirs]), deaths.ages)
    return smooth_counts(deaths.values, matching(deaths, exposures), deaths.ages, start)


def exposures_of(table: Grid, exposures: Grid | None) -> Array:
    """Return the person-years in each cell of a table. Blanks at old ages are zeros."""
    if exposures is None:
        raise ValueError(
            f"{table.at()} come without exposures. Omit return_exposures, and a "
            "forecaster infers the population's size from the table. Or give deaths "
            "with exposures=, or give their column the role 'exposures' in columns=."
        )
    values = matching(table, exposures)
    table.refuse(
        (np.isnan(values) & (table.ages < OLD_AGE))[:, :-1],
        f"has no match in the exposures ({exposures.at()}). Add it, or omit "
        "return_exposures",
    )
    return np.nan_to_num(values)


def matching(deaths: Grid, exposures: Grid) -> Array:
    """Return the exposures of the deaths' years and groups, summing any finer ones."""
    summed = exposures.on(deaths.years, deaths.ages).values.copy()
    exposures = exposures.on(deaths.years, exposures.ages)
    groups = deaths.ages.searchsorted(exposures.ages, "right") - 1
    widths = np.diff(deaths.ages)
    is_open = (deaths.ends[:, -1] == OLDEST).all() or widths[-1] > 1
    is_within = (groups >= 0) & ~np.isin(exposures.ages, deaths.ages)
    is_closed = is_within & (groups < len(widths)) & (exposures.cell >= 0).any(axis=0)
    if is_closed.any():
        check_groups(exposures)
        exposures.refuse(
            np.isnan(exposures.values) & is_closed, "is missing. Fill it in"
        )
    is_within &= is_closed | is_open
    np.add.at(summed.T, groups[is_within], np.nan_to_num(exposures.values.T[is_within]))
    return summed


def close_where_exposures_end(deaths: Grid, exposures: Grid, report: Report) -> Grid:
    """Sum the last ages to an open group, if they have no exposures of their own."""
    at_risk = exposures.on(deaths.years, deaths.ages)
    rows, columns = np.arange(len(deaths.years)), np.arange(len(deaths.ages))
    last_exposed = np.where(at_risk.values > 0, columns, -1).max(axis=1)
    is_closed_group = at_risk.ends[rows, last_exposed] != OLDEST
    open_group = np.minimum(last_exposed + is_closed_group, columns[-1])
    is_older = columns > open_group[:, None]
    is_unmatched = (deaths.values > 0) | ((deaths.cell >= 0) & np.isnan(at_risk.values))
    is_cut = (is_unmatched & is_older).any(axis=1) & (last_exposed >= 0)
    # Later ages get fitted rates, whatever their counts.
    is_cut &= deaths.ages[open_group] < LAST_OBSERVED_AGE
    if not is_cut.any():
        return deaths
    row = is_cut.argmax()
    report.warn(
        "closed",
        f"{deaths.at(row, open_group[row])} lack exposures by age from here on, in "
        f"{spans(deaths.years[is_cut])}, so are closed at "
        f"{deaths.ages[open_group[row]]}+.",
    )
    is_dropped = is_cut[:, None] & is_older
    values = np.where(is_dropped, np.nan, deaths.values)
    values[rows, open_group] += np.nansum(deaths.values * is_dropped, axis=1)
    ends = deaths.ends.copy()
    ends[is_cut, open_group[is_cut]] = OLDEST
    return deaths._replace(
        cell=np.where(is_dropped, -1, deaths.cell), values=values, ends=ends
    )
