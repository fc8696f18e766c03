"""Convert a table by the age reached during the year to completed ages.

Those who reach the age x during a year are, on average, x - 1/2 at its start and
x + 1/2 at its end. The newborn are followed for only half a year.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.grid import Grid
from sktime_coda.datasets._convert.table import Table
from sktime_coda.lifetables._tables._conversions import from_age_on

_HALF = 0.35, 0.65  # the range of exposure at age 0 over that at age 1
_LEAST_SURVIVAL = 1e-6  # through one group, so that its hazard is finite


def has_half_year_of_infants(exposures: Grid) -> bool:
    """Tell whether the exposure at age 0 is that of the newborn alone."""
    if exposures.ages[:3].tolist() not in ([0, 1, 2], [0, 1, 5]):
        return False
    infants, children = exposures.values.T[:2]
    ratios = infants / (children / (exposures.ages[2] - 1))
    ratios = ratios[np.isfinite(ratios)]
    return bool(len(ratios)) and _HALF[0] < np.median(ratios) < _HALF[1]


def over_whole_first_group(grid: Grid, measure: str) -> Grid:
    """Rescale the rate or exposure of the first group, which lasts half a year less.

    A rate is converted as if it held for the group's whole width.
    """
    if grid.ages[0] > 0 or len(grid.ages) < 2:
        return grid
    width = grid.ages[1]
    if measure == "exposures" and width == 1 and not has_half_year_of_infants(grid):
        return grid  # It counts all of the newborn.
    share = 1 - 0.5 / width
    values = grid.values.copy()
    values[:, 0] *= share if measure == "mx" else 1 / share
    return grid._replace(values=values)


def to_completed_ages(part: Table) -> None:
    """Move each age up by half a year, in place, along a monotone cumulative hazard."""
    ages, lx = part.ages, from_age_on(part.shares)
    survival = np.nan_to_num(lx[:, 1:] / lx[:, :-1]).clip(_LEAST_SURVIVAL, 1)
    # The last closed group's hazard goes on into the open group.
    hazards = -np.log(np.c_[np.ones(len(lx)), survival, survival[:, -1]])
    starts = (np.append(ages, 2 * ages[-1] - ages[-2]) - 0.5).clip(min=0)
    cumulative = PchipInterpolator(starts, hazards.cumsum(axis=1), axis=1)(ages)

    new_lx = np.where(lx > 0, np.exp(-cumulative), 0)
    part.open_ex = _half_a_year_later(part.open_ex, new_lx[:, -1] / lx[:, -1])
    part.shares = np.abs(np.diff(new_lx, axis=1, append=0)) / new_lx[:, :1]


def _half_a_year_later(expectancy: Array, survival: Array) -> Array:
    years_lived = (1 + survival) / 4
    later = (expectancy - years_lived) / survival
    return np.where(later > 0, later, np.nan)
