"""The latest level and trend of a series of curves, smoothed over age."""

from dataclasses import replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean, smooth_over_age
from sktime_coda.models.local._curve_errors import long_horizon, past_errors
from sktime_coda.models.local.parameters import LocalParameters

_TINY = 1e-9
_GAINS = 0.2, 0.3, 0.5, 0.7, 1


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


def _log_error(
    curves: Array,
    level: Array,
    trend: Array,
    usable: Array,
    step: int,
    params: LocalParameters,
) -> float:
    errors, weights = past_errors(curves, level, trend, usable, step, params)
    return np.log(weights @ np.abs(errors) + _TINY).mean()


def choose_gain(curves: Array, usable: Array, params: LocalParameters) -> float:
    """Return the weight of the newest row in the level that forecast best so far."""
    trend = trends(curves, 0, params)

    def error(gain: float) -> float:
        level = levels(curves, trend, 0, replace(params, level_gain=gain))
        return _log_error(curves, level, trend, usable, 1, params)

    return min(_GAINS, key=error)


def choose_penalties(
    curves: Array, usable: Array, params: LocalParameters
) -> tuple[float, float]:
    """Return the smoothing of the level and of the trend that forecast best so far."""

    def trend_error(penalty: float) -> float:
        step, trend = long_horizon(len(curves), params), trends(curves, penalty, params)
        return _log_error(curves, curves, trend, usable, step, params)

    for_trend = min(params.penalties, key=trend_error)
    trend = trends(curves, for_trend, params)

    def level_error(penalty: float) -> float:
        level = levels(curves, trend, penalty, params)
        return _log_error(curves, level, trend, usable, 1, params)

    return min(params.penalties, key=level_error), for_trend
