"""Split past error curves into their sizes and shapes, and give draws heavy tails."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import smooth_over_age

_TINY = 1e-12
# A normal variable's standard deviation, over its mean absolute value.
SD_PER_MEAN_ABSOLUTE = np.sqrt(np.pi / 2)


def tail_scales(n_draws: int, rng: np.random.Generator, freedom: float) -> Array:
    """Return a column of scales that give normal errors the tails of Student's t."""
    return np.sqrt(freedom / rng.chisquare(freedom, (n_draws, 1)))


def shapes_and_variance(
    errors: Array,
    weights: Array,
    *,
    penalty: float,
    largest_curve: float,
    least_age_scale: float,
) -> tuple[Array, Array]:
    """Return error curves scaled to unit weighted sums of squares, and variances.

    Parameters
    ----------
    errors : ndarray of shape (n_curves, n_points)
    weights : ndarray of shape (n_curves,)
        They sum to one.
    penalty : float
        Smooths the logs of the standard deviations over age.
    largest_curve : float
        Curves are shrunk to this multiple of the median curve's size, so that a war or
        an epidemic does not set the scale.
    least_age_scale : float
        The least standard deviation, as a multiple of the median age's.
    """
    relative = np.abs(errors) / (weights @ np.abs(errors) + _TINY)
    sizes = np.mean(relative, axis=1) + _TINY
    order = sizes.argsort()  # NumPy's weighted quantile is ten times slower
    below = weights[order].cumsum()
    median_size = sizes[order[(below / below[-1]).searchsorted(0.5)]]
    errors = errors * np.minimum(largest_curve * median_size / sizes, 1)[:, None]

    scale = SD_PER_MEAN_ABSOLUTE * (weights @ np.abs(errors))
    floor = _TINY + (least_age_scale and least_age_scale * np.median(scale))
    scale = np.exp(smooth_over_age(np.log(np.maximum(scale, floor)), penalty))

    shapes = np.sqrt(weights)[:, None] * errors + _TINY
    return shapes / np.linalg.norm(shapes, axis=0), scale**2
