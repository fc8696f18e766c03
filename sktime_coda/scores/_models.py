"""Fitted models of a batch of series. Saved estimators hold this class by its path."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.scores import _arfima, _arima, _ets
from sktime_coda.scores._batch import as_batch


@dataclass(frozen=True, eq=False)
class ScoreModels:
    """One fitted model for each of m series.

    The methods keep the parameters fixed. They take series that start where the
    fitted ones did, and may end earlier or later.

    Attributes
    ----------
    method : {"arima", "arfima", "ets", "drift"}
    orders : ndarray of int, shape (m, 4), (m, 2) or (m, 3)
        ARIMA and drift: p, d, q, and 1 if there is a constant. ETS: 1 if there is a
        trend, and 1 if it is damped. ARFIMA: p, the whole part of d, and q.
    parameters : ndarray of shape (m, 11), (m, 5) or (m, 4)
        ARIMA and drift: five AR and five MA coefficients, padded with zeros, and the
        mean of the differenced series. ETS: alpha, beta, phi (0 without a trend), the
        initial level and the initial slope. ARFIMA: the fractional part of d, an AR
        and an MA coefficient, and the mean of the differenced series.
    """

    method: str
    orders: Array
    parameters: Array

    def __getitem__(self, rows: slice) -> "ScoreModels":
        return ScoreModels(self.method, self.orders[rows], self.parameters[rows])

    def names(self) -> list[str]:
        """Name the model of each series, such as "ARIMA(1,1,0) with drift"."""
        if self.method == "drift":
            return ["random walk with drift"] * len(self.orders)
        if self.method == "arfima":
            rows = zip(self.orders.tolist(), self.parameters[:, 0], strict=True)
            return [_arfima.name(p, whole, q, part) for (p, whole, q), part in rows]
        return [_family(self).name(*order) for order in self.orders.tolist()]

    def forecast(self, series: Array, horizon: int) -> Array:
        """Return m x horizon forecasts from the end of m x n series."""
        _check_horizon(horizon)
        series = as_batch(series, 1)
        m, n = series.shape
        return predictions(self, series, np.full(m, n), range(n, n + horizon))

    def residuals(self, series: Array) -> Array:
        """Return m x n one-step errors; NaN for the d values lost to differencing."""
        series = as_batch(series, 1)
        m, n = series.shape
        fitted = predictions(self, series, np.full(m, n), range(n))
        return np.subtract(series, fitted, out=fitted)

    def psi(self, horizon: int) -> Array:
        """Return m x horizon weights: what is left of a shock 0, 1, ... steps later."""
        _check_horizon(horizon)
        return _family(self).psi(self.orders, self.parameters, horizon)


def _check_horizon(horizon: int) -> None:
    if horizon < 0:
        raise ValueError(f"horizon={horizon} is negative; give a number of steps.")


def _family(models: ScoreModels) -> ModuleType:
    return {"ets": _ets, "arfima": _arfima}.get(models.method, _arima)


def predictions(
    models: ScoreModels, series: Array, sizes: Array, places: range
) -> Array:
    """Predict places of row j: one step ahead up to ``sizes[j]``, then from there."""
    if len(series) != len(models.orders):
        raise ValueError(
            f"There are {len(models.orders)} models but {len(series)} series; give "
            "one row for each model."
        )
    # Copied, since a loaded model may hold read-only arrays, a new type for numba.
    orders = np.array(models.orders, dtype=np.int64, order="C")
    parameters = np.array(models.parameters, dtype=np.float64, order="C")
    out = np.empty((len(series), len(places)))
    _family(models).predict(series, sizes, orders, parameters, out, places.start)
    return out
