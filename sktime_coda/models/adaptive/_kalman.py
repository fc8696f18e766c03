"""The smooth course of a life table's log rates, by a Kalman filter."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive._state_space import VOLATILITY, Dynamics

_LEARNING = 0.2  # the weight of the newest year in the unrest
_WILDEST = 400.0
_SHOCK_VARIANCE = 0.1
_SPAN = 6  # the years ahead of the forecasts in a track record
_HALF_LIFE = 10  # of their weights, in years
_USUAL_MISS = 0.05


class Course(NamedTuple):
    """The filter's results; the first three are years x points log rates.

    Attributes
    ----------
    predicted, lasting, seen : ndarray
        Each row as forecast from the one before; as estimated from itself too; and
        with its passing conditions added.
    states : ndarray of shape (n_years, n_states)
    covariance : ndarray
        Of the last state.
    """

    predicted: Array
    lasting: Array
    seen: Array
    states: Array
    covariance: Array


def smooth_excess(dynamics: Dynamics, excess: Array, variances: Array) -> Array:
    """Return the part of one row's excess over the course that is not noise."""
    basis, prior = dynamics.basis, _SHOCK_VARIANCE * dynamics.jump
    weighted = basis.T / variances
    system = np.eye(len(prior)) + weighted @ basis @ prior
    return basis @ prior @ np.linalg.solve(system, weighted @ excess)


def follow(
    lexis: Lexis,
    dynamics: Dynamics,
    curves: Array,
    variances: Array,
    ordinary: Array,
    jumps: Array,
    known: tuple[Array, Array] | None = None,
) -> Course:
    """Filter the ordinary rows; a jump frees the level, so that the trend is spared.

    ``known`` holds years x states steps that other populations show, and the share of
    each row's variance that they leave open.
    """
    basis, observe, transition = dynamics.basis, dynamics.observe, dynamics.transition
    noise = np.hstack([dynamics.broad_noise, dynamics.other_noise])
    noise = noise @ noise.T
    size = len(observe)
    predicted, lasting, seen = np.empty((3, len(curves), size))
    states = np.empty((len(curves), len(transition)))
    pushes, unknown = known or (np.zeros_like(states), np.ones(len(curves)))
    closing = variances[:, np.abs(lexis.middles - 100).argmin()]
    # Surprises in older adults' mean log rate measure the unrest, as of an age of
    # epidemics, which multiplies the variance of passing conditions.
    indices = lexis.between(45, 95) / (variances + 1e-3)
    indices /= indices.sum(axis=1, keepdims=True)
    state, covariance, unrest = dynamics.start, dynamics.start_covariance, 1.0

    for row, curve in enumerate(curves):
        if row:
            state = dynamics.advance(state) + pushes[row]
            for _ in range(dynamics.ticks):
                covariance = transition @ covariance @ transition.T
                covariance += unknown[row] * noise
            covariance[:size, :size] += jumps[row] ** 2 * dynamics.jump
        predicted[row] = lasting[row] = seen[row] = observe @ state
        states[row] = state
        if not ordinary[row]:
            continue

        # The update, in the splines' few dimensions rather than the ages' many.
        error, weighted = curve - basis @ predicted[row], basis.T / variances[row]
        cross, precision = covariance @ observe.T, weighted @ basis
        spread = observe @ cross + unrest * unknown[row] * dynamics.winter
        spread += closing[row] * dynamics.closing
        solved = np.linalg.solve(
            np.eye(size) + precision @ spread,
            np.column_stack([weighted @ error, precision]),
        )
        pull, information = solved[:, 0], solved[:, 1:]
        states[row] = state = state + cross @ pull
        covariance = covariance - cross @ information @ cross.T
        covariance = (covariance + covariance.T) / 2
        lasting[row], seen[row] = observe @ state, predicted[row] + spread @ pull

        if row and not jumps[row]:
            index, loading = indices[row], indices[row] @ basis
            expected = loading @ spread @ loading + index**2 @ variances[row]
            surprise = min((index @ error) ** 2 / expected, 6)
            unrest *= 1 + _LEARNING * (surprise - 1)
            unrest = min(max(unrest, 1.0), _WILDEST)
    predicted[0] = lasting[0]
    predicted, lasting, seen = predicted @ basis.T, lasting @ basis.T, seen @ basis.T
    return Course(predicted, lasting, seen, states, covariance)


def course_errors(
    lexis: Lexis, dynamics: Dynamics, course: Course, ordinary: Array
) -> tuple[Array, Array]:
    """Return the rows that past forecasts were for, and their errors at adult ages.

    The errors are in units of each age's volatility.
    """
    span = _span(lexis)
    origins = np.flatnonzero(ordinary[:-span] & ordinary[span:])[1:]
    ahead = course.states[origins]
    for _ in range(span):
        ahead = dynamics.advance(ahead)
    forecasts = ahead @ dynamics.observe.T @ dynamics.basis.T
    errors = course.lasting[origins + span] - forecasts
    errors = errors / np.interp(lexis.middles, *VOLATILITY)
    return origins + span, errors[:, lexis.between(30, 95)]


def _span(lexis: Lexis) -> int:
    return max(round(_SPAN / lexis.step), 1)


def track_record(
    lexis: Lexis, dynamics: Dynamics, course: Course, ordinary: Array
) -> float:
    """Return how far past forecasts missed the adults' course, over the usual miss."""
    rows, errors = course_errors(lexis, dynamics, course, ordinary)
    misses = np.sqrt(np.mean(errors**2, axis=1) * _SPAN / (_span(lexis) * lexis.step))
    years_ago = lexis.step * (len(ordinary) - 1 - rows)
    weights = lexis.step * 0.5 ** (years_ago / _HALF_LIFE)
    # The usual miss counts as two more years, so that a short record says little.
    return float((weights @ misses / _USUAL_MISS + 2) / (weights.sum() + 2))
