"""The latest level and trend of a series of curves, smoothed over age."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean, smooth_over_age
from sktime_coda.models.local._curve_errors import long_horizon, past_errors
from sktime_coda.models.local.parameters import LocalParameters

_TINY = 1e-9


def trends(curves: Array, penalty: float, params: LocalParameters) -> Array:
    """Return the yearly change as estimated from the years up to each one."""
    changes = np.diff(curves, axis=0)
    short, long = params.trend_half_lives
    trend = (recent_mean(changes, short) + recent_mean(changes, long)) / 2
    return np.vstack([np.zeros(curves.shape[1]), smooth_over_age(trend, penalty)])


def levels(
    curves: Array, trend: Array, penalty: float, params: LocalParameters
) -> Array:
    """Return the level as estimated from the years up to each one."""
    level = smooth_over_age(curves, penalty).copy()
    age_effects = recent_mean(curves - level, params.residual_half_life)
    for year in range(1, len(curves)):
        predicted = level[year - 1] + trend[year]
        level[year] += (1 - params.level_gain) * (predicted - level[year])
    return level + age_effects


def choose_penalties(
    curves: Array, usable: Array, params: LocalParameters
) -> tuple[float, float]:
    """Return the smoothing of the level and of the trend that forecast best so far."""

    def log_error(level: Array, trend: Array, step: int) -> float:
        errors, weights = past_errors(curves, level, trend, usable, step, params)
        return np.log(weights @ np.abs(errors) + _TINY).mean()

    def trend_error(penalty: float) -> float:
        step = long_horizon(len(curves), params)
        return log_error(curves, trends(curves, penalty, params), step)

    for_trend = min(params.penalties, key=trend_error)
    trend = trends(curves, for_trend, params)

    def level_error(penalty: float) -> float:
        return log_error(levels(curves, trend, penalty, params), trend, 1)

    return min(params.penalties, key=level_error), for_trend
