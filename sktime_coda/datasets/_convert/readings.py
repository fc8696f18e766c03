"""Read each measure as probabilities of dying, in the unit that its values show."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.age_reached import over_whole_first_group
from sktime_coda.datasets._convert.counts import matching
from sktime_coda.datasets._convert.grid import OLD_AGE, Grid
from sktime_coda.datasets._convert.radix import radix_of, rounding_step
from sktime_coda.lifetables._tables._conversions import from_age_on, mx_to_qx

_POISSON_ERRORS = 3  # by which counts may differ from another measure
_ERROR_OF_AX = 1e-3  # the relative error in deaths that assuming ax adds to rates
_UNITS = "qx", "px", "mx"  # the measures that may be per cent, per mille and so on


class Reading(NamedTuple):
    """What one measure says of the closed groups of some years.

    Attributes
    ----------
    measure : str
    grid : Grid
        Its values, without a unit.
    qx, errors : ndarray of shape (n_years, n_ages - 1)
        Before any smoothing, and NaN where it gives none; and their relative errors,
        from rounding or from the noise of counts.
    """

    measure: str
    grid: Grid
    qx: Array
    errors: Array

    @property
    def error(self) -> float:
        """Its mean relative error."""
        known = self.errors[self.errors >= 0]
        return max(known.sum() / max(len(known), 1), 1e-6) + _ERROR_OF_AX * (
            self.measure == "mx"
        )

    @property
    def is_complete(self) -> bool:
        """Whether it has every value that a table needs."""
        values = self.grid.values[:, :-1]
        return bool(
            np.isfinite(
                values[:, self.grid.ages[:-1] < OLD_AGE]
                if self.measure == "mx"
                else values
            ).all()
        )


def in_plain_units(
    grid: Grid, measure: str, guide: Reading | None, per: float | None
) -> Grid:
    """Divide by ``per``, or else the unit that a guide shows, or that is stated."""
    if measure not in _UNITS:
        return grid
    values, last = grid.values, grid.values[:, -1]
    if not per and guide and measure != "px":
        ratios = grid.on(guide.grid.years, guide.grid.ages).values[:, :-1] / guide.qx
        ratios *= np.diff(guide.grid.ages) if measure == "mx" else 1
        ratios = ratios[np.isfinite(ratios) & (ratios > 0.5)]
        per = radix_of(np.median(ratios, keepdims=True), 0.5) if len(ratios) else None
    stated = grid.rows.per.to_numpy()[grid.cell]
    # The certain death in the open group may show it too.
    is_large = measure == "qx" and (values > 1).mean() > 0.1
    implied = is_large and radix_of(last[last >= 0], tolerance=0)
    return grid._replace(
        values=values / (per or np.where(stated > 1, stated, implied or 1))
    )


def read_measure(
    measure: str, grid: Grid, exposures: Grid | None, sex: str | None, is_reached: bool
) -> Reading:
    """Read a grid without a unit. Impossible values count as missing."""
    if measure == "mx" and is_reached:
        grid = over_whole_first_group(grid, measure)
    values = np.where((grid.values >= 0) & (grid.values < np.inf), grid.values, np.nan)
    step, sizes = rounding_step(values[:, :-1]), values
    if measure == "deaths" and exposures:
        qx = mx_to_qx(values / matching(grid, exposures), grid.ages, sex=sex)
        return Reading(
            measure, grid, qx[:, :-1], _POISSON_ERRORS / np.sqrt(values[:, :-1])
        )
    if measure == "mx":
        qx = mx_to_qx(values, grid.ages, sex=sex)
    elif measure == "lx":
        sizes = -np.diff(values, axis=1, append=0)
        qx = sizes / values
    elif measure == "dx":
        qx = values / from_age_on(np.nan_to_num(values))
    else:
        qx = sizes = values if measure == "qx" else 1 - values
        qx = np.where(values > 1 + 1e-9, np.nan, qx)
    return Reading(measure, grid, qx[:, :-1], step / np.maximum(sizes[:, :-1], step))
