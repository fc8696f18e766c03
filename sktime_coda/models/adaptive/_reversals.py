"""Reversals: spells of some years in which death rates rose."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive._long_term import nearby_ages
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.adaptive.parameters import AdaptiveParameters


def yearly_rises(lexis: Lexis, log_rates: Array, params: AdaptiveParameters) -> Array:
    """Return how fast the rates around each age rose in each spell; a fall counts 0.

    A spell ends at each row but the first few, so the last one ends with the data.
    """
    span = min(max(round(params.reversal_years / lexis.step), 1), len(log_rates) - 1)
    changes = (log_rates[span:] - log_rates[:-span]) / (span * lexis.step)
    return np.maximum(changes @ nearby_ages(lexis, lexis.middles, params), 0)


def reversal_factors(
    lexis: Lexis, log_rates: Array, params: AdaptiveParameters
) -> Array:
    """Return the factor on each age's errors, for the reversals that it has had."""
    rises = yearly_rises(lexis, log_rates, params)
    years_ago = lexis.step * np.arange(len(rises))[::-1]
    weights = lexis.step * 0.5 ** (years_ago / params.reversal_half_life)
    # One more spell without a rise, so that a short history says little.
    mean_rise = weights @ rises / (weights.sum() + params.reversal_years)
    return (1 + mean_rise / params.reference_rise) ** params.reversal_power


def recovery(
    lexis: Lexis, system: StateSpaceModel, log_rates: Array, params: AdaptiveParameters
) -> Array:
    """Return what to add to the last state, since rates that rise seldom go on rising.

    It lowers the recent trend, and so fades as that does.
    """
    rise = yearly_rises(lexis, log_rates, params)[-1]
    trend, per_substep = system.recent_trend()
    curves = per_substep * system.substeps / lexis.step
    # The ridge keeps the fit of those few curves tame in a table that lacks some ages.
    weighted = curves.T * lexis.widths
    normal_matrix = weighted @ curves + np.eye(len(weighted))
    rise_as_trend = trend @ np.linalg.solve(normal_matrix, weighted @ rise)
    return -params.recovery_share * rise_as_trend
