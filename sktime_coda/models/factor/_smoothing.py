"""Tell a life table's level from the noise of counting few deaths at single ages."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._history import History
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.simplex import closure
from sktime_coda.simplex._spaces import Space

_TINY = 1e-300


def age_kernel(ages: Array, params: FactorParameters) -> Array:
    """Return the matrix by which a row is multiplied to average neighbouring ages.

    Infants and the open group are left as they are.
    """
    weights = np.maximum(1 - np.abs(ages[:, None] - ages) / params.smoothing_years, 0)
    is_inner = (ages > ages.min()) & (ages < ages.max())
    weights = np.where(np.outer(is_inner, is_inner), weights, np.eye(len(ages)))
    return weights / weights.sum(axis=0)


class Smoothing(NamedTuple):
    """What takes a forecast curve to a smooth one: ``curve @ kernel + offsets[row]``.

    Attributes
    ----------
    kernel : ndarray of shape (n_points, n_points)
    offsets : ndarray of shape (n_years, n_points)
        For a forecast from each row. They take that row's own curve to its level.
    noise : ndarray of shape (n_usable_years, n_parts)
        The shares over their levels.
    """

    kernel: Array
    offsets: Array
    noise: Array


def smooth_history(
    history: History, space: Space, kernel: Array, chances: Array
) -> Smoothing:
    """Split each year's curve into its level and its noise.

    Deaths are averaged, not their logs, which one zero would pull far down. They are
    taken as ratios to the age's mean, so that the shape of the curve is kept.
    ``chances`` weigh the usable years, and the noise has no effect on their mean.
    """
    shares = history.shares + _TINY
    usual = shares.mean(axis=0)
    levels = usual * ((shares / usual) @ kernel)
    levels = closure(levels * (chances @ (shares / levels)[history.usable]))
    curves = space.to_curves(history.shares)
    kernel = kernel[: curves.shape[1], : curves.shape[1]]  # a space may drop the last
    offsets = space.to_curves(levels) - curves @ kernel
    return Smoothing(kernel, offsets, (shares / levels)[history.usable])
