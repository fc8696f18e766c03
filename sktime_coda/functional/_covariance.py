"""Long-run covariance of a series of curves (Rice and Shang, 2017)."""

import numpy as np

from sktime_coda._typing import Array


def as_curves(curves: Array) -> Array:
    """Return a years x points array or frame as finite floats."""
    curves = np.asarray(curves, dtype=float)
    if curves.ndim != 2 or not np.isfinite(curves).all():
        raise ValueError(
            "curves must be a years x points array with no missing or infinite "
            "values. Fill in missing years, and give a single series as one column."
        )
    return curves


def weighted_deviations(curves: Array, weights: Array | None) -> Array:
    """Centre years x points curves, so that their mean square is the weighted one."""
    if weights is None:
        return curves - curves.mean(axis=0)
    weights = np.asarray(weights, dtype=float)
    if weights.shape != (len(curves),) or not (weights.min() >= 0 < weights.sum()):
        raise ValueError(
            f"weights must be {len(curves)} numbers, one for each year, that are not "
            "negative and not all zero."
        )
    centred = curves - np.average(curves, axis=0, weights=weights)
    return centred * np.sqrt(weights / weights.mean())[:, None]


def _weighted_autocovariances(centred: Array, weights: Array) -> Array:
    """Sum the autocovariances at lags 0, ±1, ... with the weights of 0, 1, ..."""
    n = len(centred)
    smoothed = weights[0] * centred
    for lag in np.flatnonzero(weights[1:]) + 1:
        smoothed[lag:] += weights[lag] * centred[:-lag]
        smoothed[:-lag] += weights[lag] * centred[lag:]
    return centred.T @ smoothed / n


def _plug_in_bandwidth(centred: Array) -> float:
    n = len(centred)
    lags = np.arange(n)
    flat_top = np.clip(2 - 2 * lags / n**0.2, 0, 1)
    pilot = _weighted_autocovariances(centred, flat_top)
    # The published formula gives lag 0 no weight here. ftsa gives it 1; so do we.
    slope = _weighted_autocovariances(centred, flat_top * np.maximum(lags, 1))
    variance = 2 / 3 * (np.sum(pilot**2) + np.trace(pilot) ** 2)
    if variance == 0:
        return 1.0
    return float((2 * np.sum(slope**2) / variance * n) ** (1 / 3))


def long_run_covariance(
    curves: Array, *, weights: Array | None = None
) -> tuple[Array, float]:
    """Estimate the long-run covariance with the Bartlett kernel.

    Parameters
    ----------
    curves : ndarray of shape (n_years, n_points)
        A stationary series; it is centred here.
    weights : ndarray of shape (n_years,), optional
        How much each year counts, in the mean and in the autocovariances.

    Returns
    -------
    covariance : ndarray of shape (n_points, n_points)
    bandwidth : float
        The plug-in bandwidth, computed as in the R package ftsa.

    References
    ----------
    Rice, G. and Shang, H. L. (2017). A plug-in bandwidth selection procedure for
    long-run covariance estimation with stationary functional time series.
    """
    curves = as_curves(curves)
    centred = weighted_deviations(curves, weights)
    bandwidth = _plug_in_bandwidth(centred)
    bartlett = np.maximum(1 - np.arange(len(curves)) / bandwidth, 0)
    return _weighted_autocovariances(centred, bartlett), bandwidth
