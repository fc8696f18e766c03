"""What a given ARIMA model predicts.

A row of ``orders`` is (p, d, q, constant). A row of ``parameters`` is five AR and five
MA coefficients, padded with zeros, and the mean of the differenced series.
"""

import numpy as np

from sktime_coda._jit import kernel
from sktime_coda._typing import Array
from sktime_coda.scores._arma import first_gain, next_gain, next_state
from sktime_coda.scores._lags import MAX_LAG, ZEROS, take


@kernel
def predict(
    series: Array, sizes: Array, orders: Array, parameters: Array, out: Array, skip: int
) -> None:
    """Set ``out[j, t - skip]`` to place t as seen from ``min(t, sizes[j])`` values."""
    for j in range(len(series)):
        p, d, q, row = orders[j, 0], orders[j, 1], orders[j, 2], parameters[j]
        phi, theta = take(row, 0, p), take(row, MAX_LAG, MAX_LAG + q)
        gain, state = first_gain(phi, theta, p, q), ZEROS
        last = before = series[j, 0]
        for t in range(skip + out.shape[1]):
            seen = t < sizes[j]
            if t < d:
                prediction = np.nan if seen else last
            else:
                carried = 0.0 if d == 0 else last if d == 1 else last + (last - before)
                prediction = carried + row[-1] + state[0]
                error = series[j, t] - prediction if seen else 0.0
                state, gain = next_state(state, phi, gain, error), next_gain(gain, phi)
            if t >= skip:
                out[j, t - skip] = prediction
            before, last = last, series[j, t] if seen else prediction


def psi(orders: Array, parameters: Array, horizon: int) -> Array:
    """Expand theta(B) / (phi(B) (1 - B)^d) in powers of B."""
    weights = np.zeros((horizon + MAX_LAG + 1, len(orders)))
    weights[0], weights[1 : MAX_LAG + 1] = 1, parameters.T[MAX_LAG:-1]
    for j in range(horizon):
        weights[j + 1 : j + 1 + MAX_LAG] += parameters.T[:MAX_LAG] * weights[j]
    for d in (1, 2):
        for j in range(1, horizon):
            weights[j] += (orders[:, 1] >= d) * weights[j - 1]
    return weights[:horizon].T


def name(p: int, d: int, q: int, constant: int) -> str:
    """Name a model by its orders and its constant."""
    if d == 0:
        return f"ARIMA({p},0,{q}) with {'non-zero' if constant else 'zero'} mean"
    return f"ARIMA({p},{d},{q}){' with drift' if constant else ''}"
