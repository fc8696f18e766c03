"""The Kalman filter of a life table's log rates.

References
----------
Kalman, R. E. (1960). A new approach to linear filtering and prediction problems.
Journal of Basic Engineering 82(1), 35-45.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._observations import Observations
from sktime_coda.models.adaptive._state_space import StateSpaceModel


class State(NamedTuple):
    """What is known of the state in one row: a normal distribution."""

    mean: Array
    covariance: Array


class KnownInputs(NamedTuple):
    """What other populations reveal of each row's step.

    Attributes
    ----------
    steps : ndarray of shape (n_years, n_states)
    unknown_share : ndarray of shape (n_years,)
        The share of each row's variance that they leave open.
    drift_covariance : ndarray or float
        Of a further step in each substep.
    """

    steps: Array
    unknown_share: Array
    drift_covariance: Array | float = 0.0


class FilterResult(NamedTuple):
    """The filter's estimates; the first three are years x points log rates.

    Attributes
    ----------
    predicted : ndarray
        Each row as forecast from the rows before it.
    filtered : ndarray
        As estimated from the row itself too.
    with_transients : ndarray
        The same, plus the row's period effect and closing error.
    states : ndarray of shape (n_years, n_states)
        The filtered means.
    covariance : ndarray
        Of the last state.
    log_likelihood : float
        Less the terms that depend on the noise alone.
    """

    predicted: Array
    filtered: Array
    with_transients: Array
    states: Array
    covariance: Array
    log_likelihood: float


def predict(
    system: StateSpaceModel,
    state: State,
    known_step: Array,
    step_covariance: Array,
    jump: float,
) -> State:
    """Move the state on by one row, before that row is observed.

    ``step_covariance`` is that of a substep. A ``jump`` frees the level by that much,
    so that a break is not taken for a trend.
    """
    covariance = state.covariance
    for _ in range(system.substeps):
        covariance = system.transition @ covariance @ system.transition.T
        covariance += step_covariance
    n_splines = len(system.design)
    covariance[:n_splines, :n_splines] += jump**2 * system.jump_covariance
    return State(system.advance(state.mean) + known_step, covariance)


def update(
    system: StateSpaceModel,
    state: State,
    log_rates: Array,
    variances: Array,
    transient_covariances: Sequence[Array],
) -> tuple[State, Array, float]:
    """Condition the state on one row, whose noise is independent between ages.

    With ``B`` the basis, ``R`` the noise's covariance and ``S`` the signal's, the
    innovation's covariance is ``F = B S B' + R``. The update needs only ``B' F^-1``,
    which is ``(I + B' R^-1 B S)^-1 B' R^-1``: a system in the splines' few dimensions
    rather than the ages' many.

    Also return the signal, which is the part of the innovation that is not noise: the
    change in the state and the row's transient effects, in spline coefficients. Last
    comes the row's log likelihood, less the terms that depend on ``R`` alone.
    """
    basis, design = system.basis, system.design
    innovation = log_rates - basis @ (design @ state.mean)
    cross_covariance = state.covariance @ design.T
    signal_covariance = design @ cross_covariance
    for covariance in transient_covariances:
        signal_covariance += covariance

    weighted_basis = basis.T / variances
    noise_precision = weighted_basis @ basis
    score = weighted_basis @ innovation
    matrix = np.eye(len(design)) + noise_precision @ signal_covariance
    factors, _, solved, _ = dgesv(matrix, np.column_stack([score, noise_precision]))
    weighted_innovation = solved[:, 0]  # B' F^-1 innovation
    information = solved[:, 1:]  # B' F^-1 B

    mean = state.mean + cross_covariance @ weighted_innovation  # gain x innovation
    covariance = state.covariance - cross_covariance @ information @ cross_covariance.T
    signal = signal_covariance @ weighted_innovation
    squares = innovation @ (innovation / variances) - score @ signal
    log_likelihood = -(squares + np.log(np.abs(factors.diagonal())).sum()) / 2
    return State(mean, (covariance + covariance.T) / 2), signal, log_likelihood


def kalman_filter(
    system: StateSpaceModel,
    observations: Observations,
    known: KnownInputs | None = None,
) -> FilterResult:
    """Filter the ordinary rows, and treat those of shocks as missing."""
    log_rates, variances, ordinary, shocks, closing = observations
    n_rows = len(log_rates)
    states = np.empty((n_rows, len(system.transition)))
    predicted, filtered, with_transients = np.empty((3, n_rows, len(system.design)))
    if known is None:
        known = KnownInputs(np.zeros_like(states), np.ones(n_rows))

    state_noise = system.state_noise
    step_covariance = state_noise @ state_noise.T

    state = State(system.initial_mean, system.initial_covariance)
    log_likelihood = 0.0
    for row in range(n_rows):
        unknown, jump = known.unknown_share[row], shocks.jumps[row]
        if row > 0:
            covariance = unknown * step_covariance + known.drift_covariance
            state = predict(system, state, known.steps[row], covariance, jump)
        predicted[row] = with_transients[row] = system.design @ state.mean

        if ordinary[row]:
            transients = [
                unknown * system.period_covariance,
                closing[row] * system.closing_covariance,
            ]
            state, signal, of_row = update(
                system, state, log_rates[row], variances[row], transients
            )
            with_transients[row] += signal
            log_likelihood += of_row
        states[row] = state.mean
        filtered[row] = system.design @ state.mean

    predicted[0] = filtered[0]  # the prior is no forecast
    return FilterResult(
        predicted=predicted @ system.basis.T,
        filtered=filtered @ system.basis.T,
        with_transients=with_transients @ system.basis.T,
        states=states,
        covariance=state.covariance,
        log_likelihood=log_likelihood,
    )
