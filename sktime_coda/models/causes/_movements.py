"""How each cause has moved as a whole: its breaks, volatility and elasticity."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models.causes._observations import Observations
from sktime_coda.models.causes.parameters import CauseParameters

_MAD_TO_SD = 1.4826
# An effect of one year adds twice its variance to a change's. Its estimate is noisy
# and cut off at zero, so somewhat less is taken off.
_PASSING_WEIGHT = 1.4
_TINY = 1e-300


class Changes(NamedTuple):
    """From each observed year to the next, averaged over ages by each cause's deaths.

    Attributes
    ----------
    shares, hazards : ndarray of shape (n_rows - 1, n_causes)
        The changes in the log share, and in the log hazard of all causes.
    jumps, hazard_jumps : ndarray of the same shape
        What is left of them without the trend of that time.
    gaps : ndarray of shape (n_rows - 1,)
        The rows of the history that each change spans.
    noise : ndarray of shape (n_causes,)
        The sampling variance of one year's mean log share.
    """

    shares: Array
    hazards: Array
    jumps: Array
    hazard_jumps: Array
    gaps: Array
    noise: Array


class Character(Record, kind="cause_character"):
    """What sets the causes apart. Sizes and volatilities are multiples of the usual.

    Attributes
    ----------
    size : ndarray of shape (n_causes,)
    lasting, transient : ndarray of shape (n_causes,)
        The volatility of the changes that stay, and of those that last a year.
    elasticity : ndarray of shape (n_causes, n_groups)
        The change in the log share for each unit of the log hazard of all causes.
    """

    size: Array
    lasting: Array
    transient: Array
    elasticity: Array


def changes_of(seen: Observations, params: CauseParameters) -> Changes:
    """Reduce each cause to one series of changes."""
    weights = seen.recent / (seen.recent.sum(axis=1, keepdims=True) + _TINY)
    counted = seen.deaths + seen.one_death / 2
    log_shares = np.log(counted / counted.sum(axis=1, keepdims=True))
    shares = np.sum(np.diff(log_shares, axis=0) * weights, axis=2)
    hazards = np.diff(seen.log_hazards, axis=0) @ weights.T
    gaps = np.diff(seen.rows)

    def jumps(changes: Array) -> Array:
        window = params.trend_window, 1
        trend = median_filter(changes / gaps[:, None], window, mode="mirror")
        return changes - trend * gaps[:, None]

    variances = seen.one_death / (seen.recent + seen.one_death)
    noise = np.sum(weights**2 * variances, axis=1)
    return Changes(shares, hazards, jumps(shares), jumps(hazards), gaps, noise)


def find_jumps(changes: Changes, params: CauseParameters) -> tuple[Array, Array]:
    """Mark the changes in which deaths jump between causes, and those that are breaks.

    The others start or end a spike, so a change next to them undoes them.
    """
    jumps = changes.jumps / np.sqrt(changes.gaps)[:, None]
    sd = np.maximum(_robust_sd(jumps), np.sqrt(changes.noise))
    jumps /= sd.clip(params.least_break_sd)
    padded = np.pad(jumps, [(1, 1), (0, 0)])
    undone = np.maximum(-np.sign(jumps) * padded[:-2], -np.sign(jumps) * padded[2:])
    stays = undone < params.most_undone * np.abs(jumps)

    def is_large(sizes: Array) -> Array:
        gain, loss = sizes.max(axis=1, initial=0), sizes.min(axis=1, initial=0)
        return np.hypot(gain, loss) > params.break_threshold

    return is_large(jumps), is_large(jumps * stays)


def character_of(
    seen: Observations,
    changes: Changes,
    is_jump: Array,
    step: int,
    params: CauseParameters,
) -> Character:
    """Measure each cause, mostly by its recent years. A row has ``step`` years."""
    years_ago = step * (seen.rows[-1] - seen.rows[1:])
    weights = 0.5 ** (years_ago / params.half_life)
    weights /= weights.sum()
    lasting, transient = _volatilities(changes, is_jump, weights, step, params)

    # The log shares and hazards as they would have run without the jumps.
    jumps = np.where(is_jump[:, None], 0, changes.jumps)
    levels = np.cumsum(changes.shares - changes.jumps + jumps, axis=0)
    levels -= weights @ levels
    hazards = np.cumsum(changes.hazards, axis=0)
    hazards -= weights @ hazards
    short_run = _slope(jumps, changes.hazard_jumps, weights, params.short_run_prior)
    long_run = _slope(levels, hazards, weights, params.long_run_prior)
    observed = params.short_run_weight * short_run + params.long_run_weight * long_run

    sizes = seen.recent.sum(axis=1)
    movement = weights @ levels**2 @ sizes
    expected = _usual_elasticity(seen.recent, lasting, params)
    expected *= movement / (movement + params.least_movement**2)
    size = sizes.clip(params.least_size) / params.usual_size
    return Character(size, lasting, transient, observed[:, None] + expected)


def _volatilities(
    changes: Changes, is_jump: Array, weights: Array, step: int, params: CauseParameters
) -> tuple[Array, Array]:
    """Return the lasting and the transient volatility of each cause.

    Jumps will come again, so they count, but only as much as the least that is found.
    """
    jumps = changes.jumps / np.sqrt(changes.gaps)[:, None]
    limit = params.break_threshold * _robust_sd(jumps)
    jumps[is_jump] = jumps[is_jump].clip(-limit, limit)
    # An effect of one year shows as a change that the next one undoes.
    passing = np.maximum(-weights[1:] @ (jumps[1:] * jumps[:-1]), 0)
    lasting = np.maximum(weights @ jumps**2 - _PASSING_WEIGHT * passing, 0) / step
    variances = np.array([lasting, np.maximum(passing - changes.noise, 0)])
    sds = np.sqrt(variances + params.least_volatility**2) / params.usual_volatility
    return sds[0], sds[1]


def _robust_sd(jumps: Array) -> Array:
    return _MAD_TO_SD * np.median(np.abs(jumps), axis=0)


def _slope(y: Array, x: Array, weights: Array, prior: float) -> Array:
    """Regress each column of y on the same one of x, shrinking towards zero."""
    return weights @ (x * y) / (weights @ x**2 + prior**2)


def _usual_elasticity(deaths: Array, lasting: Array, params: CauseParameters) -> Array:
    """When mortality falls, the large and steady causes tend to fall the most."""
    shares = deaths / (deaths.sum(axis=0) + _TINY)
    elasticity = params.elasticity_by_share * np.log(shares.clip(params.least_size))
    elasticity += params.elasticity_by_volatility * np.log(lasting)[:, None]
    return elasticity - np.sum(shares * elasticity, axis=0)
