"""Fractionally differenced models, ARFIMA(p, d, q), with p + q at most 1.

d is a whole number of differences, 0 or 1, plus a fraction between -1/2 and 1/2. A row
of ``orders`` is (p, whole differences, q), and a row of ``parameters`` is (fraction,
AR coefficient, MA coefficient, mean of the differenced series).

The likelihood is that of Haslett and Raftery (1989): the exact innovations of
fractional noise, standardised, follow the ARMA model.
"""

import math

import numpy as np

from sktime_coda._jit import helper, kernel
from sktime_coda._typing import Array
from sktime_coda.scores._minimize import minimize

# The search runs over the fraction, and over the AR or MA coefficient if there is one.
_BOX = np.array([[-0.49, -0.95], [0.49, 0.95]])
_TOLERANCE = 1e-6
_FEWEST_FOR_ARMA = 10  # values
# Errors this small, in a series whose steps are at most 1, are rounding.
_SMALLEST_VARIANCE = 1e-14


@helper
def _fractional_noise(fraction: float, n: int) -> tuple[Array, Array, Array]:
    """Return the weights of ``(1 - B)^fraction``, tapers, and innovation variances.

    By Hosking's (1981) partial autocorrelations, the innovation at place t is
    ``sum(weights[t - j] * tapers[j] * w[j] for j <= t) / tapers[t]``.
    """
    weights, tapers, variances = np.empty(n), np.empty(n), np.empty(n)
    weights[0] = tapers[0] = 1.0
    variances[0] = math.gamma(1 - 2 * fraction) / math.gamma(1 - fraction) ** 2
    for t in range(1, n):
        weights[t] = weights[t - 1] * (t - 1 - fraction) / t
        tapers[t] = tapers[t - 1] * (t - fraction) / t
        variances[t] = variances[t - 1] * (1 - (fraction / (t - fraction)) ** 2)
    return weights, tapers, variances


@helper
def _add_to_later(sums: Array, weights: Array, value: float) -> None:
    for lag in range(len(sums)):
        sums[lag] += weights[lag] * value


@helper
def _deviance(x: Array, data: tuple[Array, bool, int]) -> tuple[float, float]:
    """Return ``-2 log L / n``, less a constant, and the best mean.

    The likelihood is that of the values from ``first`` on, given those before.
    """
    w, is_ar, first = data
    coefficient = x[1] if len(x) > 1 else 0.0
    phi, theta = (coefficient, 0.0) if is_ar else (0.0, coefficient)
    weights, tapers, variances = _fractional_noise(x[0], len(w))
    sums = np.zeros(len(w))

    # The mean comes by generalised least squares, from filtering a series of ones too.
    ee = eu = uu = log_variances = expected = expected_unit = 0.0
    unit_sum = 1.0
    for t in range(len(w)):
        _add_to_later(sums[t:], weights, tapers[t] * w[t])
        scale = 1 / (tapers[t] * math.sqrt(variances[t]))
        value, unit = sums[t] * scale, unit_sum * scale
        e, u = value - expected, unit - expected_unit
        expected, expected_unit = phi * value + theta * e, phi * unit + theta * u
        unit_sum *= (t + 1 - 2 * x[0]) / (t + 1)  # the same sum, in closed form
        if t >= first:
            ee, eu, uu = ee + e * e, eu + e * u, uu + u * u
            log_variances += math.log(variances[t])
    n, mean = len(w) - first, eu / uu
    variance = max((ee - mean * eu) / n, _SMALLEST_VARIANCE)
    return math.log(variance) + log_variances / n, mean


@helper
def _objective(x: Array, data: tuple[Array, bool, int]) -> float:
    return _deviance(x, data)[0]


@kernel
def fit(series: Array, sizes: Array, orders: Array, parameters: Array) -> None:
    """Choose by BIC, and estimate, a model of the first ``sizes[j]`` values of row j.

    Every likelihood is given the first value, so that whole differences compare.
    """
    for j in range(len(series)):
        n, scale, best = sizes[j], 1e-300, np.inf
        for t in range(1, n):
            scale = max(scale, abs(series[j, t] - series[j, t - 1]))
        for whole in range(1, -1, -1):
            w = np.empty(n - whole)
            for t in range(whole, n):
                w[t - whole] = (series[j, t] - series[j, whole * (t - 1)]) / scale
            for model in range(3 if n >= _FEWEST_FOR_ARMA else 1):
                p, q = model == 1, model == 2
                x, data = np.zeros(1 + p + q), (w, p, 1 - whole)
                deviance = minimize(_objective, data, x, _BOX, _TOLERANCE)
                bic = (n - 1) * deviance + len(x) * math.log(n - 1)
                if bic < best - _TOLERANCE:
                    best, row = bic, parameters[j]
                    orders[j, 0], orders[j, 1], orders[j, 2] = p, whole, q
                    row[0], row[1], row[2] = x[0], p * x[-1], q * x[-1]
                    row[3] = scale * _deviance(x, data)[1] + (1 - whole) * series[j, 0]


@kernel
def predict(
    series: Array, sizes: Array, orders: Array, parameters: Array, out: Array, skip: int
) -> None:
    """Set ``out[j, t - skip]`` to place t as seen from ``min(t, sizes[j])`` values."""
    n = skip + out.shape[1]
    for j in range(len(series)):
        whole, row = orders[j, 1], parameters[j]
        phi, theta, mean = row[1], row[2], row[3]
        weights, tapers, variances = _fractional_noise(row[0], n + 1)
        sums, last, expected = np.zeros(n), series[j, 0], 0.0
        if whole and skip == 0 < n:
            out[j, 0] = np.nan
        for t in range(whole, n):
            place, centre = t - whole, whole * last + mean
            sd = math.sqrt(variances[place])
            prediction = centre - sums[place] / tapers[place] + sd * expected
            last = series[j, t] if t < sizes[j] else prediction
            error = (last - prediction) / sd
            expected = phi * (expected + error) + theta * error
            _add_to_later(sums[place:], weights, tapers[place] * (last - centre))
            if t >= skip:
                out[j, t - skip] = prediction


def psi(orders: Array, parameters: Array, horizon: int) -> Array:
    """Expand (1 + theta B) / ((1 - phi B) (1 - B)^d) in powers of B."""
    fraction, phi, theta, _ = parameters.T
    d, summed = orders[:, 1] + fraction, np.ones(len(orders))
    weights = np.ones((horizon, len(orders)))
    for j in range(1, horizon):
        before, summed = summed, summed * (j - 1 + d) / j
        weights[j] = summed + theta * before + phi * weights[j - 1]
    return weights.T


def name(p: int, whole: int, q: int, fraction: float) -> str:
    """Name a model by its orders."""
    constant = "drift" if whole else "non-zero mean"
    return f"ARFIMA({p},{whole + fraction:.2f},{q}) with {constant}"
