"""The functional KPSS test of trend stationarity (Kokoszka and Young, 2016)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq
from scipy.stats import norm

from sktime_coda._typing import Array
from sktime_coda.functional._covariance import as_curves, long_run_covariance

# The null allows for this much lag-one autocorrelation at most. With no limit it
# would explain away a random walk too.
_MAX_AUTOCORRELATION = 0.5


class KPSSTest(NamedTuple):
    """The statistic and its p-value under the null of trend stationarity."""

    statistic: float
    p_value: float


def kpss_test(curves: Array) -> KPSSTest:
    """Test whether a series of curves is stationary around a linear trend.

    The statistic is the mean square of the partial sums of the detrended curves,
    divided by the number of years. Under the null it is a weighted sum of
    chi-squared variables, whose tail is computed without simulation.

    Parameters
    ----------
    curves : ndarray of shape (n_years, n_points)

    Returns
    -------
    KPSSTest
        A small ``p_value`` is evidence of a unit root. Curves that a straight line
        in time fits exactly, or fewer than four, give ``(0.0, 1.0)``.

    References
    ----------
    Kokoszka, P. and Young, G. (2016). KPSS test for functional time series.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(100, 20))
    >>> kpss_test(noise).p_value < 0.05, kpss_test(noise.cumsum(axis=0)).p_value < 0.05
    (False, True)
    """
    curves = as_curves(curves)
    n, n_points = curves.shape
    if n < 4:
        return KPSSTest(0.0, 1.0)
    residuals = _detrend(curves)
    if np.abs(residuals).max() <= 1e-10 * np.abs(curves).max():
        return KPSSTest(0.0, 1.0)
    statistic = float(np.mean(np.cumsum(residuals, axis=0) ** 2) / n)
    covariance, bandwidth = long_run_covariance(residuals)
    over_points = np.linalg.eigvalsh(covariance) / n_points
    weights = np.outer(np.maximum(over_points, 0), _time_weights(residuals, bandwidth))
    return KPSSTest(statistic, _chi2_sum_tail(statistic, weights.ravel()))


def _detrend(curves: Array) -> Array:
    time = np.arange(len(curves)) - (len(curves) - 1) / 2
    return curves - curves.mean(axis=0) - np.outer(time, time @ curves / (time @ time))


def _time_weights(residuals: Array, bandwidth: float) -> Array:
    """Return the eigenvalues of the covariance of detrended partial sums.

    They tend to those of the second-level Brownian bridge. Here they are exact for
    an AR(1) of this length, and enlarged by as much as autocorrelation makes the
    Bartlett estimate fall short. Without that, curves with many independent
    directions and an autocorrelation of 0.5 would nearly always be rejected.
    """
    n = len(residuals)
    lags = np.arange(n)
    observed = np.sum(residuals[1:] * residuals[:-1]) / np.sum(residuals**2)
    unbiased = observed + (2 + 5 * observed) / n
    correlation = toeplitz(np.clip(unbiased, 0, _MAX_AUTOCORRELATION) ** lags)
    covariance = _detrend(_detrend(correlation).T)
    kernel = toeplitz(np.maximum(1 - lags / bandwidth, 0))
    captured = np.sum(kernel * covariance) / np.sum(kernel * _detrend(np.eye(n)))
    of_sums = covariance.cumsum(axis=0).cumsum(axis=1) / n**2
    return np.maximum(np.linalg.eigvalsh(of_sums), 0) / captured


def _chi2_sum_tail(x: float, weights: Array) -> float:
    """Approximate P(sum of weights * chi2(1) > x) by the saddlepoint method."""
    x, weights = x / weights.max(), weights / weights.max()
    s = brentq(
        lambda s: np.sum(weights / (1 - 2 * s * weights)) - x,
        -len(weights) / x,
        0.5 - 0.25 / x,
    )
    if abs(s) < 1e-4:  # at the mean, where the formula below is 0 / 0
        skewness = 8 * np.sum(weights**3) / (2 * np.sum(weights**2)) ** 1.5
        return float(norm.sf(skewness / 6))
    w = np.sign(s) * np.sqrt(2 * s * x + np.sum(np.log1p(-2 * s * weights)))
    v = s * np.sqrt(2 * np.sum((weights / (1 - 2 * s * weights)) ** 2))
    return float(norm.sf(w + np.log(v / w) / w))
