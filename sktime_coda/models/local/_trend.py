"""The latest level and trend of a series of curves, smoothed over age."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean, smooth_over_age
from sktime_coda.models.local._curve_errors import long_step, past_errors

_SHORT, _LONG = 4, 20  # half-lives, in years
_GAIN = 0.7  # the weight of the newest year in the level
_PENALTIES = (0, 1, 10, 100, 1000, 10_000)


def trends(curves: Array, penalty: float) -> Array:
    """Return the yearly change as estimated from the years up to each one."""
    changes = np.diff(curves, axis=0)
    trend = (recent_mean(changes, _SHORT) + recent_mean(changes, _LONG)) / 2
    return np.vstack([np.zeros(curves.shape[1]), smooth_over_age(trend, penalty)])


def levels(curves: Array, trend: Array, penalty: float) -> Array:
    """Return the level as estimated from the years up to each one."""
    level = smooth_over_age(curves, penalty).copy()
    lasting_roughness = recent_mean(curves - level, _SHORT)
    for year in range(1, len(curves)):
        level[year] += (1 - _GAIN) * (level[year - 1] + trend[year] - level[year])
    return level + lasting_roughness


def choose_penalties(curves: Array, usable: Array) -> tuple[float, float]:
    """Return the smoothing of the level and of the trend that forecast best so far."""

    def best(fits: list[tuple[Array, Array]], step: int) -> float:
        past = (past_errors(curves, *fit, usable, step) for fit in fits)
        sizes = np.array([weights @ np.abs(errors) for errors, weights in past])
        return _PENALTIES[np.log(sizes + 1e-9).mean(axis=1).argmin()]

    fits = [(curves, trends(curves, penalty)) for penalty in _PENALTIES]
    for_trend = best(fits, long_step(len(curves)))
    trend = trends(curves, for_trend)
    fits = [(levels(curves, trend, penalty), trend) for penalty in _PENALTIES]
    return best(fits, 1), for_trend
