"""The order of differencing, by repeated KPSS tests."""

import math

import numpy as np

from sktime_coda._jit import helper
from sktime_coda._typing import Array

_CRITICAL_VALUE = 0.463  # at 5%: Kwiatkowski, Phillips, Schmidt and Shin (1992)
_ROUNDING = 1e-13


def rejects_level(w: Array, lags: int) -> bool:
    """Test level stationarity at 5%, with a Bartlett window of so many lags."""
    n, mean = len(w), 0.0
    for t in range(n):
        mean += w[t] / n
    running = squares = long_run = 0.0
    for t in range(n):
        e = w[t] - mean
        running += e
        squares += running * running
        long_run += e * e
        for lag in range(1, min(lags, t) + 1):
            long_run += 2 * (1 - lag / (lags + 1)) * e * (w[t - lag] - mean)
    return squares > _CRITICAL_VALUE * n * long_run


_compiled_rejects_level = helper(rejects_level)


@helper
def spread(w: Array) -> float:
    """Return the largest distance from the first value."""
    largest = 0.0
    for t in range(len(w)):
        largest = max(largest, abs(w[t] - w[0]))
    return largest


@helper
def is_flat(w: Array) -> bool:
    """Tell whether values of a series scaled to at most 1 differ only by rounding."""
    return spread(w) <= _ROUNDING


@helper
def difference(w: Array) -> tuple[Array, int]:
    """Difference a series scaled to at most 1, at most twice; say how many times."""
    d = 0
    while d < 2 and not is_flat(w):
        steps = np.empty(len(w) - 1)
        for t in range(len(steps)):
            steps[t] = w[t + 1] - w[t]
        straight = len(steps) > 1 and is_flat(steps)
        lags = int(3 * math.sqrt(len(w)) / 13)
        if not (straight or _compiled_rejects_level(w, lags)):
            break
        w, d = steps, d + 1
    return w, d
