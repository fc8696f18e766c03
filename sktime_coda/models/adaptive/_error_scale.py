"""Size a population's errors by how much its recent years have surprised the filter."""

import numpy as np
from scipy.signal import lfilter

from sktime_coda._typing import Array
from sktime_coda.models._error_curves import SD_PER_MEAN_ABSOLUTE
from sktime_coda.models.adaptive._kalman import FilterResult
from sktime_coda.models.adaptive._observations import Observations
from sktime_coda.models.adaptive.parameters import AdaptiveParameters


def lasting_surprises(
    observations: Observations, result: FilterResult, params: AdaptiveParameters
) -> tuple[Array, Array]:
    """Return the rows that tell of the state, and the sum of the surprises up to each.

    A surprise fades from the sum, in which a run in one direction counts for more than
    a zigzag. If the model is right, the sums are standard normal.
    """
    tells = observations.ordinary & (observations.excess_variances == 0)
    tells[0] = False
    fade = params.surprise_persistence**observations.lexis.step
    sums = lfilter([1], [1, -fade], result.surprises * tells[:, None], axis=0)
    variances = lfilter([1], [1, -(fade**2)], tells)
    return np.flatnonzero(tells), sums[tells] / np.sqrt(variances[tells, None])


def error_scale(
    observations: Observations,
    result: FilterResult,
    level: float,
    noise: Array,
    params: AdaptiveParameters,
) -> Array:
    """Return the size of each age's errors in the paths, over the filter's own."""
    rows, surprises = lasting_surprises(observations, result, params)
    lexis, n_rows = observations.lexis, len(observations.ordinary)
    weights = 0.5 ** (lexis.step * (n_rows - 1 - rows) / params.surprise_half_life)
    total = SD_PER_MEAN_ABSOLUTE * weights @ np.abs(surprises)
    prior = params.surprise_prior_rows
    sizes = (total + prior) / (weights.sum() + prior)
    adults = lexis.between(*params.adult_ages)
    sizes = (sizes + sizes[adults].mean()) / 2  # since one age says little alone

    # Small surprises prove little in a short history. Nor do they in one with less
    # noise than winters alone would give, which is probably the output of a model.
    shortness = 0.5 ** (lexis.step * n_rows / params.short_history_years)
    adult_noise = np.median(np.linalg.norm(noise, axis=0)[adults])
    level = min(max(level, params.low_level), params.high_level)
    increase = (
        params.short_history_increase * shortness
        + params.smooth_past_increase / (1 + adult_noise / max(params.period_sd[1]))
        + params.high_mortality_increase * level
    )
    scale = params.error_scale * np.exp(increase) * sizes
    return np.minimum(scale, params.largest_error_scale)
