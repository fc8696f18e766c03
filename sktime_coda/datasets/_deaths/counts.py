"""Turn counts of deaths, and the exposures that go with them, into shares of deaths."""

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import Grid
from sktime_coda.datasets._deaths.measures import Part, check_values, to_shares
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.lifetables import _kannisto as kannisto

# For the numbers alive at the start of a year or of a triangle: the years in it.
AT_RISK = {"initial": 1.0, "entrants": 0.5, "exposures": None}


def from_counts(grids: dict, others: list[Grid], sex: str | None) -> list[Part]:
    """Convert counts; ``others`` are the deaths of the population's other sexes."""
    kind = next(kind for kind in AT_RISK if kind in grids)
    check_values(grids[kind])
    deaths, exposures, *others = map(_units, [grids["deaths"], grids[kind], *others])
    if span := AT_RISK[kind]:
        lost = np.nan_to_num(deaths.on(exposures.years, exposures.ages).values) / 2
        exposures = exposures._replace(values=span * (exposures.values - lost))

    def rates(part: Grid) -> tuple[NDArray, NDArray]:
        at_risk, remedy = exposures.on(part.years, part.ages), "Give both the same"
        cause = f"has no match in the exposures ({exposures.at()}). {remedy} years"
        part.refuse(at_risk.cell[:, :-1] < 0, f"{cause} and ages")
        ages = exposures.ages[np.isin(exposures.ages, range(*part.ages[[0, -1]]))]
        finer = exposures.on(part.years, np.setdiff1d(ages, part.ages))
        finer.refuse(finer.cell >= 0, f"has no match in the deaths. {remedy} ages")
        # The HMD smooths all sexes from the age at which either has few deaths.
        counts = [part.values, *(g.on(part.years, part.ages).values for g in others)]
        start = kannisto.smoothing_age(np.fmin.reduce(counts), part.ages)
        smooth = kannisto.smooth_counts(part.values, at_risk.values, part.ages, start)
        return part.values / np.where(at_risk.values, at_risk.values, np.nan), smooth

    # The last ages become the open group if they have no exposures of their own.
    at_risk = exposures.on(deaths.years, deaths.ages)
    rows, columns = map(np.arange, deaths.values.shape)
    last = np.where(at_risk.values > 0, columns, -1).max(axis=1)
    end = np.minimum(last + (at_risk.tops[rows, last] != OPEN), columns[-1])
    is_due = (deaths.values > 0) | ((deaths.cell >= 0) & np.isnan(at_risk.values))
    cut = (is_due & (columns > end[:, None])).any(axis=1) & (last >= 0)
    cut &= deaths.ages[end] < kannisto.LAST_OBSERVED_AGE
    beyond = cut[:, None] & (columns > end[:, None])
    values, tops = np.where(beyond, np.nan, deaths.values), deaths.tops.copy()
    values[rows, end] += np.nansum(deaths.values * beyond, axis=1)
    tops[cut, end[cut]] = OPEN
    deaths = Grid(*deaths[:4], np.where(beyond, -1, deaths.cell), values, tops)
    return list(to_shares(deaths, "deaths", sex, rates))


def _units(grid: Grid) -> Grid:
    per = grid.cells.per[grid.cell]  # Counts may be in thousands.
    return grid._replace(values=grid.values / np.where((per > 0) & (per < 1), per, 1))
