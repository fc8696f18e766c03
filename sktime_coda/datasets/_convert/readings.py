"""Read each measure as probabilities of dying, in the unit that its values show."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.counts import matching
from sktime_coda.datasets._convert.grid import Grid
from sktime_coda.lifetables._tables._conversions import from_age_on, mx_to_qx
from sktime_coda.lifetables._tables._radix import radix_of, rounding_step

_POISSON_ERRORS = 3  # by which counts may differ from another measure
UNITS = "qx", "px", "mx"  # the measures that may be per cent, per mille and so on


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


def in_plain_units(
    grid: Grid, measure: str, guide: Reading | None, per: float | None
) -> Grid:
    """Divide by ``per``, or else the unit that a guide shows, or that is stated."""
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
    measure: str, grid: Grid, exposures: Grid | None, sex: str | None
) -> Reading:
    """Read a grid without a unit. Impossible values count as missing."""
    values = np.where((grid.values >= 0) & (grid.values < np.inf), grid.values, np.nan)
    if measure == "deaths" and exposures:
        qx = mx_to_qx(values / matching(grid, exposures), grid.ages, sex=sex)
        errors = _POISSON_ERRORS / np.sqrt(values[:, :-1])
        return Reading(measure, grid, qx[:, :-1], errors)
    if measure == "mx":
        qx = mx_to_qx(values, grid.ages, sex=sex)
    elif measure == "lx":
        qx = -np.diff(values, axis=1, append=0) / values
    elif measure == "dx":
        qx = values / from_age_on(np.nan_to_num(values))
    else:
        qx = np.where(
            values > 1 + 1e-9, np.nan, values if measure == "qx" else 1 - values
        )
    return Reading(measure, grid, qx[:, :-1], rounding_errors(measure, values))


def rounding_errors(measure: str, values: Array) -> Array:
    """Return the relative error that rounding leaves in each closed group's deaths."""
    step, sizes = rounding_step(values[:, :-1]), values[:, :-1]
    if measure in ("px", "lx"):
        sizes = 1 - sizes if measure == "px" else -np.diff(values, axis=1)
    return step / np.where(sizes >= 0, np.maximum(sizes, step), np.nan)
