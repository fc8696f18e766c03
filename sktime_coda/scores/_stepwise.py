"""The stepwise ARIMA search of Hyndman and Khandakar (2008)."""

import math

import numpy as np

from sktime_coda._jit import helper, kernel
from sktime_coda._typing import Array
from sktime_coda.scores._arma import conditional_deviance, exact_deviance, roots_exceed
from sktime_coda.scores._differencing import difference, is_flat, spread
from sktime_coda.scores._lags import MAX_LAG, take
from sktime_coda.scores._minimize import minimize

_SMALLEST_ROOT = 1.01
_TOLERANCE = 1e-6
_BITS = 20
_NO_BOX = np.repeat([[-np.inf], [np.inf]], 2 * MAX_LAG, axis=1)
# Changes to p, q and the constant, in the order in which they are tried.
_MOVES = np.array(
    [
        [-1, 0, 0],
        [0, -1, 0],
        [1, 0, 0],
        [0, 1, 0],
        [-1, -1, 0],
        [-1, 1, 0],
        [1, -1, 0],
        [1, 1, 0],
        [0, 0, 1],
    ]
)


@helper
def _objective(x: Array, data: tuple[Array, int, bool, bool]) -> float:
    w, p, constant, exact = data
    phi, theta = take(x, 0, p), take(x, p, len(x))
    if not exact:
        return conditional_deviance(w, phi, theta, p, constant)
    if not (roots_exceed(phi, -1.0, 1.0) and roots_exceed(theta, 1.0, 1.0)):
        return np.inf
    return exact_deviance(w, phi, theta, p, len(x) - p, constant)[0]


@helper
def _coarsen(w: Array) -> Array:
    """Round to about a millionth of the range.

    Likelihoods with several optima can turn a change in the last bit, as from another
    radix or BLAS, into another model. Rounded, such series are the same series.
    """
    unit = 2.0 ** (math.floor(math.log2(spread(w))) - _BITS)
    rounded = np.empty(len(w))
    for t in range(len(w)):
        rounded[t] = np.rint(w[t] / unit) * unit
    return rounded


@helper
def _estimate(
    series: Array, rounded: Array, p: int, q: int, constant: bool, out: Array
) -> float:
    """Write a row of parameters into ``out``; return its AICc, infinite if refused."""
    n, count = len(series), p + q + constant + 1
    if n <= count + 1 and p + q > 0:
        return np.inf
    # A mean far from zero would cancel most digits of the sums of squares.
    w, centre = np.empty(n), rounded[0] if constant else 0.0
    for t in range(n):
        w[t] = rounded[t] - centre

    # Conditional least squares gives the start for the exact likelihood.
    x = np.empty(p + q)
    x[:] = 0.0
    for stage in range(2):
        data = w, p, constant, stage == 1
        minimize(_objective, data, x, _NO_BOX, _TOLERANCE)
        if stage == 0:
            if not roots_exceed(take(x, 0, p), -1.0, 1.0):
                return np.inf
            while not roots_exceed(take(x, p, p + q), 1.0, _SMALLEST_ROOT):
                factor = 1.0
                for i in range(p, p + q):
                    factor *= 0.9
                    x[i] *= factor

    phi, theta = take(x, 0, p), take(x, p, p + q)
    if not roots_exceed(phi, -1.0, _SMALLEST_ROOT):
        return np.inf
    if not roots_exceed(theta, 1.0, _SMALLEST_ROOT):
        return np.inf
    # The mean and the AICc need no search, so they come from the exact values.
    for t in range(n):
        w[t] = series[t] - centre
    deviance, mean = exact_deviance(w, phi, theta, p, q, constant)
    for i in range(MAX_LAG):
        out[i], out[MAX_LAG + i] = phi[i], theta[i]
    out[-1] = centre + mean
    # Three values are too few for the small-sample correction.
    return n * deviance + 2 * count * (n / (n - count - 1) if n > 3 else 1.0)


@helper
def _search(w: Array, d: int, order: Array, parameters: Array) -> None:
    """From the best of five first models, move on while a neighbour is better."""
    n = len(w) + d
    most = min(MAX_LAG, n // 3)
    first = min(2 if n >= 10 else 1, most)
    starts = (first, first), (0, 0), (1, 0), (0, 1), (0, 0)
    tried = np.empty(2 * (MAX_LAG + 1) * (MAX_LAG + 1))
    tried[:] = 0.0
    candidate, rounded = np.empty(len(parameters)), _coarsen(w)
    best, constant, move = np.inf, d < 2, -len(starts)
    while move < len(_MOVES):
        if move < 0:
            p, q = starts[move + len(starts)]
            c = constant and move < -1
        else:
            p, q = order[0] + _MOVES[move, 0], order[2] + _MOVES[move, 1]
            c = d < 2 and constant != (_MOVES[move, 2] == 1)
        move += 1
        key = 2 * (p * (MAX_LAG + 1) + q) + c
        if min(p, q) < 0 or max(p, q) > most or tried[key]:
            continue
        tried[key] = 1
        aicc = _estimate(w, rounded, p, q, c, candidate)
        if aicc < best:
            best, order[0], order[2], order[3] = aicc, p, q, c
            for i in range(len(parameters)):
                parameters[i] = candidate[i]
            # As in R, neighbours of a first model keep the constant that it dropped.
            if move > 0:
                constant, move = c, 0


@kernel
def fit(series: Array, sizes: Array, orders: Array, parameters: Array) -> None:
    """Choose and estimate a model of the first ``sizes[j]`` values of each row j.

    The outputs come filled with zeros.
    """
    for j in range(len(series)):
        y, scale = np.empty(sizes[j]), 1e-300
        for t in range(len(y)):
            scale = max(scale, abs(series[j, t]))
        for t in range(len(y)):
            y[t] = series[j, t] / scale
        w, d = difference(y)
        orders[j, 1] = d
        if not is_flat(w):
            _search(w, d, orders[j], parameters[j])
        elif d < 2:
            orders[j, 3], parameters[j, -1] = 1, w[0]
        parameters[j, -1] *= scale
