"""Additive exponential smoothing without seasons, chosen by AICc.

A row of ``orders`` is (trend, damped), and a row of ``parameters`` is (alpha, beta,
phi, initial level, initial slope). Without a trend, beta, phi and the slope are 0.
"""

import math

import numpy as np

from sktime_coda._jit import helper, kernel
from sktime_coda._typing import Array
from sktime_coda.scores._minimize import minimize

_LOW = 1e-4
# The search runs over alpha, beta's place between its bounds (_LOW and alpha), and phi.
_BOX = np.array([[_LOW, 0.0, 0.8], [1 - _LOW, 1.0, 0.98]])
# Starting points, and the fewest searched values at which each is distinct.
_GRID = np.array(
    [
        (alpha, place, phi, 3 if phi < 0.98 else 2 if place > 0 else 1)
        for alpha in (_LOW, 0.02, 0.15, 0.4, 0.85)
        for place in ((0.0, 0.15, 0.8) if alpha > _LOW else (0.0,))
        for phi in (0.85, 0.98)
    ]
)
_TOLERANCE = 1e-5
# A search is skipped if it starts this far behind the best start, in AICc for each 100
# values. That saves half of the time, and changes under one choice in 1,000.
_HOPELESS = 4.5
# Errors this small, in a series whose steps are at most 1, are rounding.
_SMALLEST_VARIANCE = 1e-14


@helper
def _smoothing(x: Array) -> tuple[float, float, float]:
    """Turn one, two or three searched values into alpha, beta and phi."""
    if len(x) == 1:
        return x[0], 0.0, 0.0
    return x[0], _LOW + x[1] * (x[0] - _LOW), x[2] if len(x) == 3 else 1.0


@helper
def _profile(x: Array, changes: Array) -> tuple[float, float, float]:
    """Return the least mean squared error, and the initial states that give it.

    ``changes[t]`` is the change up to place t; the first is a guess at the slope, for
    a series that starts at zero. The errors follow the model's ARIMA form, which takes
    fewer operations than its states do. They are linear in the initial states, so they
    are regressed on the responses u and v to a unit initial level and slope.
    """
    alpha, beta, phi = _smoothing(x)
    n, guess = len(changes), changes[0]
    lag_1, lag_2 = 1 - alpha + phi * (1 - beta), -phi * (1 - alpha)
    if phi == 0:
        e, u, ee, eu, uu = 0.0, 1.0, 0.0, 0.0, 1.0
        for t in range(1, n):
            e, u = changes[t] + lag_1 * e, lag_1 * u
            ee, eu, uu = ee + e * e, eu + e * u, uu + u * u
        return (ee - eu * eu / uu) / n, eu / uu, 0.0

    e, e_before, v, v_before, per_phi = -phi * guess, 0.0, phi, 0.0, 1 / phi
    ee, eu, ev, uu, uv, vv = e * e, e, e * v, 1.0, v, v * v
    change = carried = 0.0
    for t in range(1, n):
        change, change_before = changes[t], change
        known = change - phi * change_before + lag_2 * e_before
        e, e_before = known + lag_1 * e, e
        v, v_before = lag_1 * v + carried, v
        carried = lag_2 * v_before  # made a step early, which is a quarter quicker
        u = v * per_phi - v_before
        ee, eu, ev = ee + e * e, eu + e * u, ev + e * v
        uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
    slope = (ev * uu - eu * uv) / (uu * vv - uv * uv)
    level = (eu - slope * uv) / uu
    return (ee - level * eu - slope * ev) / n, level, guess + slope


@helper
def _objective(x: Array, changes: Array) -> float:
    return math.log(max(_profile(x, changes)[0], _SMALLEST_VARIANCE))


@helper
def _best_of_grid(changes: Array, is_fixed: bool, x: Array) -> float:
    """Write the best starting point of one kind into ``x``; return its objective."""
    size, lowest = len(x), np.inf
    point = np.empty(size)
    for row in range(len(_GRID)):
        at_bound = _GRID[row, 1] == 0 if size > 1 else _GRID[row, 0] == _LOW
        if at_bound == is_fixed and _GRID[row, 3] <= size:
            for i in range(size):
                point[i] = _GRID[row, i]
            value = _objective(point, changes)
            if value < lowest:
                lowest = value
                for i in range(size):
                    x[i] = point[i]
    return lowest


@helper
def _aicc(log_variance: float, n: int, size: int) -> float:
    count = size + min(size, 2) + 1  # with initial states and the variance
    if size > 1 and n <= count + 1:
        return np.inf
    return n * log_variance + 2 * count * n / max(n - count - 1, 1)


@helper
def _choose(changes: Array) -> Array:
    """Return the one, two or three searched values of the model with the least AICc.

    A fixed slope (or level, without a trend) is often one local optimum and a moving
    one another, so each of the three models has two searches, from a coarse grid.
    """
    n, n_searches = len(changes), 6
    points, first_aicc = np.empty((n_searches, 3)), np.empty(n_searches)
    leader = np.inf
    for search in range(n_searches):
        size = search // 2 + 1
        value = _best_of_grid(changes, search % 2 == 1, points[search, :size])
        first_aicc[search] = _aicc(value, n, size)
        leader = min(leader, first_aicc[search])

    best, chosen = np.inf, points[0, :1]
    for search in range(n_searches):
        if first_aicc[search] <= leader + _HOPELESS * max(n / 100, 1):
            x = points[search, : search // 2 + 1]
            aicc = _aicc(minimize(_objective, changes, x, _BOX, _TOLERANCE), n, len(x))
            if aicc < best:
                best, chosen = aicc, x
    return chosen


@kernel
def fit(series: Array, sizes: Array, orders: Array, parameters: Array) -> None:
    """Choose and estimate a model of the first ``sizes[j]`` values of each row j."""
    for j in range(len(series)):
        n, scale = sizes[j], 1e-300
        for t in range(1, n):
            scale = max(scale, abs(series[j, t] - series[j, t - 1]))
        changes = np.empty(n)
        changes[0] = (series[j, n - 1] - series[j, 0]) / scale / (n - 1)
        for t in range(1, n):
            changes[t] = (series[j, t] - series[j, t - 1]) / scale
        x, row = _choose(changes), parameters[j]
        _, level, slope = _profile(x, changes)
        orders[j, 0], orders[j, 1] = len(x) > 1, len(x) > 2
        row[0], row[1], row[2] = _smoothing(x)
        row[3], row[4] = series[j, 0] + scale * level, scale * slope


@kernel
def predict(
    series: Array, sizes: Array, orders: Array, parameters: Array, out: Array, skip: int
) -> None:
    """Set ``out[j, t - skip]`` to place t as seen from ``min(t, sizes[j])`` values."""
    for j in range(len(series)):
        row = parameters[j]
        alpha, beta, phi, level, slope = row[0], row[1], row[2], row[3], row[4]
        for t in range(skip + out.shape[1]):
            prediction = level + phi * slope
            error = series[j, t] - prediction if t < sizes[j] else 0.0
            level, slope = prediction + alpha * error, phi * slope + beta * error
            if t >= skip:
                out[j, t - skip] = prediction


def psi(orders: Array, parameters: Array, horizon: int) -> Array:
    """Return 1, then alpha + beta (phi + ... + phi^j) for j = 1, 2, ..."""
    alpha, beta, phi = parameters.T[:3]
    weights, growth = np.ones((horizon, len(alpha))), np.zeros(len(alpha))
    for j in range(1, horizon):
        growth = phi * (1 + growth)
        weights[j] = alpha + beta * growth
    return weights.T


def name(trend: int, damped: int) -> str:
    """Name a model by its error, trend and season."""
    return f"ETS(A,{'Ad' if damped else 'A' if trend else 'N'},N)"
