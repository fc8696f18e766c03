"""Size a population's intervals by its past errors, and by how much they prove."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive._kalman import FilterResult
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.adaptive.parameters import AdaptiveParameters


def backtest_errors(
    lexis: Lexis,
    system: StateSpaceModel,
    result: FilterResult,
    ordinary: Array,
    params: AdaptiveParameters,
) -> tuple[Array, Array]:
    """Return the rows that past forecasts were for, and their errors at adult ages.

    Each is compared with that row's filtered log rates, so noise plays no part. The
    errors are in units of each age's volatility.
    """
    horizon = _horizon(lexis, params)
    origins = np.flatnonzero(ordinary[:-horizon] & ordinary[horizon:])[1:]
    states = result.states[origins]
    for _ in range(horizon):
        states = system.advance(states)
    forecasts = states @ system.design.T @ system.basis.T
    errors = result.filtered[origins + horizon] - forecasts
    errors = errors / np.interp(lexis.middles, *params.volatility)
    return origins + horizon, errors[:, lexis.between(*params.backtest_ages)]


def backtest_error_scale(
    lexis: Lexis,
    system: StateSpaceModel,
    result: FilterResult,
    ordinary: Array,
    params: AdaptiveParameters,
) -> float:
    """Return the size of the paths' errors, over what the filter allows for."""
    rows, errors = backtest_errors(lexis, system, result, ordinary, params)
    years_ahead = _horizon(lexis, params) * lexis.step
    rmse = np.sqrt(np.mean(errors**2, axis=1) * params.backtest_years / years_ahead)
    years_ago = lexis.step * (len(ordinary) - 1 - rows)
    weights = lexis.step * 0.5 ** (years_ago / params.backtest_half_life)

    # The reference counts as a few more years, so that a short history says little.
    prior_years = params.reference_rmse_years
    total = weights @ rmse / params.reference_rmse + prior_years
    relative_rmse = float(total / (weights.sum() + prior_years))
    return params.error_scale * relative_rmse**params.error_scale_power


def evidence_factor(
    lexis: Lexis, n_rows: int, noise: Array, params: AdaptiveParameters
) -> float:
    """Return the factor on the error scale, where small past errors prove little.

    That is so if the history is short, or so smooth that it is probably the output of
    a model. ``noise`` holds the scaled residual curves.
    """
    years = min(lexis.step * n_rows, params.longest_history_years)
    shortness = 0.5 ** (years / params.short_history_years)
    adult_noise = np.linalg.norm(noise, axis=0)[lexis.between(*params.adult_ages)]
    smoothness = 1 / (1 + np.median(adult_noise) / params.smooth_noise_sd)
    by_length = 1 + params.short_history_increase * shortness
    by_smoothness = 1 + params.smooth_past_increase * smoothness
    return float(by_length * by_smoothness)


def _horizon(lexis: Lexis, params: AdaptiveParameters) -> int:
    return max(round(params.backtest_years / lexis.step), 1)
