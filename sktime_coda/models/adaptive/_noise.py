"""The noise in a life table's log rates, most of it from counting few deaths."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean, smooth_over_age
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.local._curve_errors import shapes_and_variance

_HALF_LIFE, _RESIDUAL_HALF_LIFE, MEMORY, _NEARBY = 10, 5, 25, 6  # rows


def sparse_ages(lexis: Lexis, history: History) -> Array:
    """Mark the ages that have had no deaths though many people were alive."""
    return history.zeros[:, :-1].any(axis=0) & lexis.between(0, 80)


def working_curves(
    lexis: Lexis, curves: Array, history: History, ordinary: Array
) -> Array:
    """Return the log rates, with the log replaced by its tangent at sparse ages.

    The mean of the logs of a few deaths, or none, is far from the log of their mean.
    The tangent touches at the mean rate of the nearby years.
    """
    sparse, weights = sparse_ages(lexis, history), ordinary[:, None] + 1e-9
    rates = np.exp(curves[:, sparse])
    total, count = (
        gaussian_filter1d(rows, _NEARBY, axis=0, mode="constant")
        for rows in (weights * rates, weights)
    )
    working, usual = curves.copy(), total / count
    rates *= ~history.zeros[:, :-1][:, sparse]
    working[:, sparse] = np.log(usual) + rates / usual - 1
    return working


def _penalty(lexis: Lexis) -> float:
    """Return a Whittaker penalty that smooths over about ten years of age."""
    return float(100 / np.median(lexis.widths) ** 4)


def noise_variances(
    lexis: Lexis, curves: Array, history: History, ordinary: Array
) -> Array:
    """Return years x points variances of the noise, from recent yearly changes."""
    paired = ordinary[1:] & ordinary[:-1]
    paired |= paired.sum() < 2
    changes = np.diff(curves, axis=0)[paired]
    changes -= np.median(changes[:, lexis.between(40, 95)], axis=1, keepdims=True)
    sizes = recent_mean(np.abs(changes), _HALF_LIFE)
    variances = np.exp(2 * smooth_over_age(np.log(sizes + 1e-3), _penalty(lexis)))
    # The first rows borrow from the next few.
    latest = np.cumsum(np.append(False, paired)) - 1
    variances = variances[np.maximum(latest, min(3, len(sizes) - 1))]
    # Where next to nobody is left alive, a rate says little.
    rare = 1e-8 / np.maximum(history.shares[:, :-1], 1e-8)
    empty = history.zeros[:, :-1] & ~sparse_ages(lexis, history)
    return np.maximum(variances, np.maximum(rare, empty)) + 1e-5


def noise_curves(lexis: Lexis, residuals: Array) -> Array:
    """Scale recent residual curves, so that their squares sum to future variances."""
    residuals = residuals[-MEMORY:]
    weights = 0.5 ** (np.arange(len(residuals))[::-1] / _RESIDUAL_HALF_LIFE)
    weights /= weights.sum()
    shapes, variances = shapes_and_variance(residuals, weights, _penalty(lexis))
    return shapes * np.sqrt(variances)
