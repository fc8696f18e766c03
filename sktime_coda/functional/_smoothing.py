"""Smoothing of curves over their points, and of series over time."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import lfilter

from sktime_coda._typing import Array


def smooth_over_age(curves: Array, penalty: float) -> Array:
    """Whittaker-smooth along the last axis, penalising second differences.

    The first two points and the last are left as they are: infants and an open age
    group do not follow their neighbours.

    References
    ----------
    Eilers, P. H. C. (2003). A perfect smoother.
    """
    inner = curves[..., 2:-1]
    n = inner.shape[-1]
    if penalty == 0 or n < 3:
        return curves
    rows = np.full(n - 2, float(penalty))
    bands = np.zeros((3, n))
    bands[0] = 1 + np.convolve(rows, [1, 4, 1])
    bands[1, :-1] = np.convolve(rows, [-2, -2])
    bands[2, :-2] = rows
    smooth = curves.copy()
    smooth[..., 2:-1] = solveh_banded(bands, inner.T, lower=True).T
    return smooth


def recent_mean(series: Array, half_life: float) -> Array:
    """Return, for each row, the exponentially weighted mean of the rows up to it."""
    feedback = [1, -(0.5 ** (1 / half_life))]
    totals = lfilter([1], feedback, np.ones((len(series), 1)), axis=0)
    return lfilter([1], feedback, series, axis=0) / totals
