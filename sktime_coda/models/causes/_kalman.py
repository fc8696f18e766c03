"""A Kalman filter of each cause's log shares, with a level and a trend at every age."""

from typing import NamedTuple

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._poisson import linearise
from sktime_coda.models.causes._movements import Character
from sktime_coda.models.causes._observations import Observations
from sktime_coda.models.causes.parameters import CauseParameters

_FIRST_LEVEL_VARIANCE = 4.0  # wide enough to leave the level to the data
_FIRST_ROWS = 3


class ShareSystem(NamedTuple):
    """The model of one row. A cause's state holds its levels, and then its trends.

    Attributes
    ----------
    transition : ndarray of shape (n_states, n_states)
    step_covariance, first_covariance : ndarray of shape (n_causes, n_states, n_states)
    transient_covariance : ndarray of shape (n_causes, n_groups, n_groups)
    level_shape : ndarray of shape (n_groups, n_groups)
        The covariance of a step of the level whose sd at old ages is 1.
    """

    transition: Array
    step_covariance: Array
    first_covariance: Array
    transient_covariance: Array
    level_shape: Array


class FilteredShares(Record, kind="filtered_shares"):
    """What the filter has learnt. Log shares include the effect of all-cause mortality.

    Attributes
    ----------
    predicted, filtered : ndarray of shape (n_years, n_causes, n_groups)
        Each row's log shares, from the rows before it and with itself.
    trend : ndarray of shape (n_causes, n_groups)
        In the last row.
    covariance : ndarray of shape (n_causes, n_states, n_states)
        Of the last row's state.
    """

    predicted: Array
    filtered: Array
    trend: Array
    covariance: Array


def make_system(
    ages: Array, character: Character, step: int, params: CauseParameters
) -> ShareSystem:
    """Build the model for groups centred at these ages, and rows of ``step`` years."""
    scale = params.young_factor ** np.interp(ages, params.young_ages, [1, 0])
    level_shape = _by_age(ages, scale, params.level_length, params.level_own_share)
    trend_shape = _by_age(ages, scale, params.trend_length, params.trend_own_share)
    size = character.size
    level_sd = params.level_sd * character.lasting / size**params.level_size_power
    trend_sd = params.trend_sd / size**params.trend_size_power
    transient_sd = params.transient_sd * character.transient

    n, persistence = len(ages), params.trend_persistence
    yearly = np.kron([[1, 1], [0, persistence]], np.eye(n))
    noise = np.zeros((len(size), 2 * n, 2 * n))
    noise[:, :n, :n] = np.multiply.outer(level_sd**2, level_shape)
    noise[:, n:, n:] = np.multiply.outer(trend_sd**2, trend_shape)
    first = noise / (1 - persistence**2)
    first[:, :n, :n] = _FIRST_LEVEL_VARIANCE * np.eye(n)

    transition, covariance = yearly, noise
    for _ in range(step - 1):
        transition = yearly @ transition
        covariance = yearly @ covariance @ yearly.T + noise
    transient = np.multiply.outer(transient_sd**2 / step, level_shape)
    return ShareSystem(transition, covariance, first, transient, level_shape)


def _by_age(ages: Array, scale: Array, length: float, own_share: float) -> Array:
    """Return a Matérn 3/2 covariance, with a part that is each age's own."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / length
    shared = (1 + distance) * np.exp(-distance)
    correlation = (1 - own_share) * shared + own_share * np.eye(len(ages))
    return correlation * np.outer(scale, scale)


def filter_shares(
    system: ShareSystem,
    seen: Observations,
    effects: Array,
    jump_sds: Array,
    params: CauseParameters,
) -> FilteredShares:
    """Follow all causes through the history, passing over the rows that are not seen.

    ``effects`` are the years x causes x groups parts of the log shares that all-cause
    mortality explains. ``jump_sds`` are years x causes, and zero in most years.
    """
    n = seen.deaths.shape[2]
    counts = seen.deaths / (params.noise_factor * seen.one_death)
    occurs = counts.sum(axis=0) > 0
    first = counts[:_FIRST_ROWS].sum(axis=0) + 0.5
    level = np.log(first / first.sum(axis=0)) - effects[seen.rows[0]]
    state = np.hstack([level, np.zeros_like(level)])
    covariance = system.first_covariance

    by_row = dict(zip(seen.rows.tolist(), counts, strict=True))
    predicted, filtered = np.empty((2, *effects.shape))
    for row, effect in enumerate(effects):
        if row:
            state = state @ system.transition.T
            covariance = system.transition @ covariance @ system.transition.T
            covariance += system.step_covariance
            jump = np.multiply.outer(jump_sds[row] ** 2, system.level_shape)
            covariance[:, :n, :n] += jump
        predicted[row] = state[:, :n] + effect
        if row in by_row:
            gain, innovation = _gain_and_innovation(
                system, covariance, predicted[row], by_row[row], occurs
            )
            state = state + np.einsum("cg,cgs->cs", innovation, gain)
            covariance = covariance - covariance[..., :n] @ gain
            covariance = (covariance + covariance.swapaxes(1, 2)) / 2
        filtered[row] = state[:, :n] + effect
    return FilteredShares(predicted, filtered, state[:, n:], covariance)


def _gain_and_innovation(
    system: ShareSystem,
    covariance: Array,
    log_shares: Array,
    counts: Array,
    occurs: Array,
) -> tuple[Array, Array]:
    """Take one year's Poisson counts as normal observations of the log shares.

    Each is linearised at its own posterior mode, so a zero needs no substitute.
    """
    n = counts.shape[1]
    spread = covariance[:, :n, :n] + system.transient_covariance
    variance = np.diagonal(spread, axis1=1, axis2=2)
    expected = np.exp(log_shares) * counts.sum(axis=0) * occurs
    innovation, precision = linearise(counts, expected, variance)
    noise = 1 / precision
    gain = np.linalg.solve(spread + noise[..., None] * np.eye(n), covariance[:, :n])
    return gain, innovation
