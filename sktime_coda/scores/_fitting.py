"""Fit a batch of series, at its end or at every past origin."""

import numpy as np

from sktime_coda._threads import thread_map
from sktime_coda._typing import Array
from sktime_coda.scores import _arfima, _ets, _stepwise
from sktime_coda.scores._batch import as_batch
from sktime_coda.scores._models import ScoreModels, predictions


def _fit_drift(series: Array, sizes: Array, orders: Array, parameters: Array) -> None:
    last = series[np.arange(len(series)), sizes - 1]
    orders[:] = 0, 1, 0, 1
    parameters[:, -1] = (last - series[:, 0]) / (sizes - 1)


# The fitter, its columns of orders and of parameters, and the rows in a thread's task.
_METHODS = {
    "arima": (_stepwise.fit, 4, 11, 4),
    "arfima": (_arfima.fit, 3, 4, 8),
    "ets": (_ets.fit, 2, 5, 128),
    "drift": (_fit_drift, 4, 11, 1 << 20),
}


def _fit(series: Array, sizes: Array, method: str) -> ScoreModels:
    """Fit the first ``sizes[j]`` values of each row j, and nothing else."""
    if method not in _METHODS:
        raise ValueError(
            f"method={method!r} is not valid; use 'arima', 'arfima', 'ets' or 'drift'."
        )
    fit, n_orders, n_parameters, chunk = _METHODS[method]
    orders = np.zeros((len(series), n_orders), dtype=np.int64)
    parameters = np.zeros((len(series), n_parameters))
    thread_map(
        lambda rows: fit(series[rows], sizes[rows], orders[rows], parameters[rows]),
        [slice(start, start + chunk) for start in range(0, len(series), chunk)],
    )
    return ScoreModels(method, orders, parameters)


def fit_models(series: Array, method: str) -> ScoreModels:
    """Choose and estimate a model of each series.

    Parameters
    ----------
    series : array of shape (m, n)
        One series a row, of at least 2 finite values.
    method : {"arima", "arfima", "ets", "drift"}
        Automatic ARIMA, the same with fractional differences, automatic additive
        ETS, or a random walk with drift.

    Returns
    -------
    ScoreModels
        A row's model depends neither on the other rows nor on the number of threads.

    References
    ----------
    Hyndman, R. J. and Khandakar, Y. (2008). Automatic time series forecasting: the
    forecast package for R.

    Hyndman, R. J., Koehler, A. B., Ord, J. K. and Snyder, R. D. (2008). Forecasting
    with Exponential Smoothing: The State Space Approach.

    Hosking, J. R. M. (1981). Fractional differencing.

    Haslett, J. and Raftery, A. E. (1989). Space-time modelling with long-memory
    dependence: assessing Ireland's wind power resource.

    Examples
    --------
    >>> series = [[1.0, 2.5, 3.0, 4.0]]
    >>> fit_models(series, "drift").forecast(series, 2).tolist()
    [[5.0, 6.0]]
    """
    series = as_batch(series, 2)
    return _fit(series, np.full(len(series), series.shape[1]), method)


def rolling_errors(
    series: Array,
    method: str,
    *,
    min_train: int = 6,
    horizon: int | None = None,
    refit: bool = True,
) -> tuple[ScoreModels, Array]:
    """Fit each series, and measure the errors of forecasts from every past origin.

    Parameters
    ----------
    series, method
        As in `fit_models`.
    min_train : int, default=6
        How many values the first forecast is made from; at least 2.
    horizon : int, optional
        How far ahead errors are measured; by default, n steps.
    refit : bool, default=True
        Choose and estimate the model again at each origin, from the values up to it.
        False keeps the parameters of the full sample.

    Returns
    -------
    models : ScoreModels
        Those of the full sample, the same as from `fit_models`.
    errors : ndarray of shape (m, n, horizon)
        ``errors[j, t, h - 1]`` is ``series[j, t + h]`` less its forecast from
        ``series[j, :t + 1]``; NaN where ``t + 1 < min_train`` or ``t + h >= n``.
    """
    series = as_batch(series, 2)
    if min_train < 2:
        raise ValueError(f"min_train={min_train} is too small; use 2 or more.")
    m, n = series.shape
    models = fit_models(series, method)
    origins = np.arange(min_train, n)
    rows, sizes = np.tile(np.arange(m), len(origins)), origins.repeat(m)
    copies = series[rows]
    if refit:
        past = _fit(copies, sizes, method)
    else:
        past = ScoreModels(method, models.orders[rows], models.parameters[rows])
    misses = copies - predictions(past, copies, sizes, range(n))
    errors = np.full((m, n, n if horizon is None else horizon), np.nan)
    for size, miss in zip(origins, misses.reshape(len(origins), m, n), strict=True):
        ahead = miss[:, size : size + errors.shape[2]]
        errors[:, size - 1, : ahead.shape[1]] = ahead
    return models, errors
