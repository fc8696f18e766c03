"""Join the quantiles of each age and year into paths, by a Gaussian copula."""

from collections.abc import Iterator

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean
from sktime_coda.models._draws import Draws
from sktime_coda.models.local._curve_errors import CurveErrors, fit_curve_errors
from sktime_coda.models.local.parameters import LocalParameters

# The normal scores at which the quantiles are wanted.
GRID = np.linspace(-3, 3, 13)


def fit_copula(curves: Array, usable: Array) -> CurveErrors:
    """Take the dependence from the past errors of a random walk with drift."""
    drift = recent_mean(np.diff(curves, axis=0), half_life=np.inf)
    drift = np.vstack([np.zeros(curves.shape[1]), drift])
    params = LocalParameters(slope_share=0, scale_penalty=0)
    return fit_curve_errors(curves, curves, drift, usable, params)


def join(
    quantiles: Array, copula: CurveErrors, steps: Array, draws: Draws
) -> Iterator[Array]:
    """Yield draws x points curves from steps x points x `GRID` ascending quantiles."""
    errors = copula.sample(steps, len(draws), draws.rng(0))
    points = np.arange(quantiles.shape[1])
    for step, grid, error in zip(steps, quantiles, errors, strict=True):
        # Linear in the normal score, so exact for normal marginals, tails too.
        place = (error / copula.scale(step) - GRID[0]) / np.diff(GRID)[0]
        cell = np.clip(place.astype(int), 0, len(GRID) - 2)
        low, high = grid[points, cell], grid[points, cell + 1]
        yield low + (place - cell) * (high - low)
