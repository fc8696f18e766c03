"""The noise in a life table's log rates, most of it from counting few deaths."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean, smooth_over_age
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._error_curves import shapes_and_variance
from sktime_coda.models._history import History
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-9


def sparse_ages(lexis: Lexis, history: History, params: AdaptiveParameters) -> Array:
    """Mark the ages that have had no deaths though many people were alive."""
    return history.zeros[:, :-1].any(axis=0) & lexis.between(*params.sparse_ages)


def linearise_sparse_ages(
    lexis: Lexis,
    log_rates: Array,
    history: History,
    ordinary: Array,
    params: AdaptiveParameters,
) -> Array:
    """Return the log rates, with the log replaced by its tangent at sparse ages.

    The mean of the logs of a few deaths, or none, is far from the log of their mean.
    The tangent touches at the mean rate of the nearby years.
    """

    def nearby_sum(rows: Array) -> Array:
        return gaussian_filter1d(rows, params.sparse_window, axis=0, mode="constant")

    sparse = sparse_ages(lexis, history, params)
    rates = np.exp(log_rates[:, sparse])
    weights = ordinary[:, None] + _TINY
    usual = nearby_sum(weights * rates) / nearby_sum(weights)

    rates *= ~history.zeros[:, :-1][:, sparse]  # the true zeros, not their substitutes
    linearised = log_rates.copy()
    linearised[:, sparse] = np.log(usual) + rates / usual - 1
    return linearised


def noise_variances(
    lexis: Lexis,
    log_rates: Array,
    history: History,
    ordinary: Array,
    params: AdaptiveParameters,
) -> Array:
    """Return years x points variances of the noise, from recent yearly changes."""
    is_clean = ordinary[1:] & ordinary[:-1]
    if is_clean.sum() < 2:
        is_clean[:] = True
    changes = np.diff(log_rates, axis=0)[is_clean]
    adults = lexis.between(*params.adult_ages)
    changes -= np.median(changes[:, adults], axis=1, keepdims=True)

    sizes = recent_mean(np.abs(changes), params.noise_half_life)
    log_sizes = np.log(sizes + params.noise_least_change)
    variances = np.exp(2 * smooth_over_age(log_sizes, _penalty(lexis, params)))

    # Each row takes its latest change, but the first rows borrow from the next few.
    latest = np.cumsum(np.append(False, is_clean)) - 1
    earliest = min(params.noise_warm_up_rows, len(sizes) - 1)
    variances = variances[np.maximum(latest, earliest)]

    # Where next to nobody is left alive, a rate says little.
    negligible = params.negligible_share
    rare = negligible / np.maximum(history.shares[:, :-1], negligible)
    empty = history.zeros[:, :-1] & ~sparse_ages(lexis, history, params)
    return np.maximum(variances, np.maximum(rare, empty)) + params.noise_least_variance


def noise_curves(lexis: Lexis, residuals: Array, params: AdaptiveParameters) -> Array:
    """Scale recent residual curves, so that their squares sum to future variances."""
    residuals = residuals[-params.noise_curve_memory :]
    rows_ago = np.arange(len(residuals))[::-1]
    weights = 0.5 ** (rows_ago / params.noise_curve_half_life)
    shapes, variances = shapes_and_variance(
        residuals,
        weights / weights.sum(),
        penalty=_penalty(lexis, params),
        largest_curve=params.largest_curve,
        least_age_scale=params.least_age_scale,
    )
    return shapes * np.sqrt(variances)


def _penalty(lexis: Lexis, params: AdaptiveParameters) -> float:
    """Return the penalty that smooths over as many years, however wide the groups."""
    return float(params.noise_smoothing_penalty / np.median(lexis.widths) ** 4)
