"""What a forecast needs to know of the last row, once a history has been filtered."""

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._kalman import FilterResult
from sktime_coda.models.adaptive._observations import Observations
from sktime_coda.models.adaptive._residual_effects import (
    ResidualEffects,
    filter_residual_effects,
)
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-10


class Estimates(Record, kind="estimates"):
    """What a history shows.

    Attributes
    ----------
    state, state_root : ndarray
        The last row's state, and a square root of its covariance.
    residual_effects : ResidualEffects
    shocks : ndarray of bool, shape (n_years,)
        The rows that were found to be transient shocks.
    excess : ndarray of shape (n_points,)
        What a shock adds to the last row's log rates.
    predicted : ndarray of shape (n_years, n_points)
        Each row's log rates as forecast from the row before.
    """

    state: Array
    state_root: Array
    residual_effects: ResidualEffects
    shocks: Array
    excess: Array
    predicted: Array


def estimate(
    observations: Observations,
    result: FilterResult,
    params: AdaptiveParameters,
    *,
    cohort_effects: bool,
) -> tuple[Estimates, Array]:
    """Add single ages and cohorts to the filter's result; also return the residuals."""
    left = observations.log_rates - result.filtered - result.excess
    effects, predicted_effects = filter_residual_effects(
        left - result.period_effects,
        observations,
        params,
        cohort_effects=cohort_effects,
    )
    estimates = Estimates(
        state=result.states[-1],
        state_root=symmetric_root(result.covariance),
        residual_effects=effects,
        shocks=observations.shocks.transient,
        excess=result.excess[-1],
        predicted=result.predicted + predicted_effects,
    )
    return estimates, left - predicted_effects


def symmetric_root(covariance: Array) -> Array:
    """Return a root that is smooth at 0, and so never jumps when the data change."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * (values / np.sqrt(np.abs(values) + _TINY))) @ vectors.T
