"""The Kalman filter of a life table's log rates.

References
----------
Kalman, R. E. (1960). A new approach to linear filtering and prediction problems.
Journal of Basic Engineering 82(1), 35-45.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._observations import Observations
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.adaptive._zigzag import Zigzag
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-12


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
    """The filter's estimates; the first five are years x points, in log rates.

    Attributes
    ----------
    predicted : ndarray
        Each row as forecast from the rows before it.
    filtered : ndarray
        As estimated from the row itself too.
    period_effects : ndarray
        With the error of the law that closes the table.
    excess : ndarray
        What shocks add: all of it in those that were found, and then what is left.
    surprises : ndarray
        What each row changed in the estimate, in its own standard deviations.
    states : ndarray of shape (n_years, n_states)
        The filtered means.
    covariance : ndarray
        Of the last state.
    log_likelihood : float
        Less the terms that depend on the noise alone.
    """

    predicted: Array
    filtered: Array
    period_effects: Array
    excess: Array
    surprises: Array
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
    return State(system.moved(state.mean) + known_step, covariance)


class Update(NamedTuple):
    """What a row shows; all but the state is in spline coefficients.

    Attributes
    ----------
    state : State
    weighted_innovation : ndarray
        An effect's covariance times this is the change in its mean.
    explained : ndarray
        The covariance of the change in the state's log rates, before the row is seen.
    log_likelihood : float
        Less the terms that depend on the noise alone.
    """

    state: State
    weighted_innovation: Array
    explained: Array
    log_likelihood: float


def update(
    system: StateSpaceModel,
    state: State,
    log_rates: Array,
    variances: Array,
    transient_covariance: Array,
) -> Update:
    """Condition the state on one row, whose noise is independent between ages.

    With ``B`` the basis, ``R`` the noise's covariance and ``S`` the signal's, the
    innovation's covariance is ``F = B S B' + R``. The update needs only ``B' F^-1``,
    which is ``(I + B' R^-1 B S)^-1 B' R^-1``: a system in the splines' few dimensions
    rather than the ages' many.
    """
    basis, design = system.basis, system.design
    innovation = log_rates - basis @ (design @ state.mean)
    cross_covariance = state.covariance @ design.T
    state_covariance = design @ cross_covariance
    signal_covariance = state_covariance + transient_covariance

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
    return Update(
        State(mean, (covariance + covariance.T) / 2),
        weighted_innovation,
        state_covariance @ information @ state_covariance,
        log_likelihood,
    )


def kalman_filter(
    system: StateSpaceModel,
    observations: Observations,
    params: AdaptiveParameters,
    known: KnownInputs | None = None,
) -> FilterResult:
    """Filter the ordinary rows. Those of shocks show their excess, and move nothing.

    What a shock leaves in the next row is an excess too, which fades from then on.
    """
    log_rates, variances, ordinary, shocks, closing, excess_variances, _ = observations
    n_rows, n_splines = len(log_rates), len(system.design)
    states = np.empty((n_rows, len(system.transition)))
    predicted, expected, period_effects, excess = np.zeros((4, n_rows, n_splines))
    explained = np.zeros_like(log_rates)
    if known is None:
        known = KnownInputs(np.zeros_like(states), np.ones(n_rows))
    step_covariance = system.state_noise @ system.state_noise.T
    fade = params.future_shock_persistence**observations.lexis.step

    state = State(system.initial_mean, system.initial_covariance)
    zigzag, log_likelihood = Zigzag(system.basis, observations.lexis, params), 0.0
    for row in range(n_rows):
        unknown, jump = known.unknown_share[row], shocks.jumps[row]
        if row > 0:
            covariance = unknown * step_covariance + known.drift_covariance
            state = predict(system, state, known.steps[row], covariance, jump)
        predicted[row] = system.design @ state.mean
        expected[row] = fade * excess[row - 1]

        if excess_variances[row]:
            of_excess = excess_variances[row] * system.jump_covariance
        else:
            excess[row] = expected[row]
            doubt = params.shock_lasting_sd * excess[row - 1]
            of_excess = np.outer(doubt, doubt)
        if ordinary[row] or excess_variances[row]:
            of_period = unknown * zigzag.factor * system.period_covariance
            of_period += closing[row] * system.closing_covariance
            seen = log_rates[row] - system.basis @ excess[row]
            found = update(system, state, seen, variances[row], of_period + of_excess)
            excess[row] += of_excess @ found.weighted_innovation
        if ordinary[row]:
            state = found.state
            explained[row] = np.vecdot(system.basis @ found.explained, system.basis)
            period_effects[row] = of_period @ found.weighted_innovation
            log_likelihood += found.log_likelihood
            if row > 0:
                zigzag.add(system.design @ state.mean - predicted[row], found.explained)
        if row > 0:
            recovering = system.recovering(states[row - 1], state.mean)
            state = State(recovering, state.covariance)
        states[row] = state.mean

    to_points = system.basis.T
    filtered = states @ system.design.T
    predicted[0] = filtered[0]  # the prior is no forecast
    sds = np.sqrt(explained + _TINY)
    if shocks.jumps.any():  # the filter allowed for a break only once it was seen
        sds[shocks.jumps > 0] = np.median(sds[ordinary], axis=0)
    return FilterResult(
        predicted=(predicted + expected) @ to_points,
        filtered=filtered @ to_points,
        period_effects=period_effects @ to_points,
        excess=excess @ to_points,
        surprises=(filtered - predicted) @ to_points / sds,
        states=states,
        covariance=state.covariance,
        log_likelihood=log_likelihood,
    )
