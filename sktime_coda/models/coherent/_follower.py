"""A life table as a ratio to its leader's: step 5 of docs/methods/coherent.md."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, repeat

import numpy as np

from sktime_coda._panels import Key
from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws, antithetic
from sktime_coda.models.coherent._model import CoherentModel, JointModel

_RATIO_STREAM = 5


class Freedom(Record, kind="freedom"):
    """How far a follower moves on its own.

    Attributes
    ----------
    independence : float
        The variance of its log ratio's steps, over that of a nation's log rates.
    drift : float
        The standard deviation of a further yearly step in the ratio as a whole.
    """

    independence: float
    drift: float


class RatioPrior(Record, kind="ratio_prior"):
    """What the log ratio of a panel's follower may be, before its deaths are seen.

    Attributes
    ----------
    shapes : ndarray of shape (n_states, n)
        Take normal numbers to a smooth ratio, whose level has a variance of 1.
    lasting : ndarray of shape (n_states, n_states)
        The covariance of the panel's ratios in those shapes.
    parted : ndarray of shape (n_states, n_states)
        What some years of a nation's steps would add to it.
    """

    shapes: Array
    lasting: Array
    parted: Array


class FollowerModel(JointModel, kind="follower"):
    """Each path is its leader's, times a ratio whose log is the state of `estimates`.

    Attributes
    ----------
    leader : CoherentModel
    leader_key : tuple
        The labels by which the leader draws its random numbers.
    freedom : Freedom
    prior : RatioPrior
    """

    leader: CoherentModel
    leader_key: Key
    freedom: Freedom
    prior: RatioPrior

    def without_shocks(self, horizon: int) -> Array:
        behind = max(-self.lag, 0)
        ratios = self.state_space.of_ratios().forecast(self.estimates.state, horizon)
        effects = self.estimates.residual_effects
        ratios += [effects.total(step) for step in range(horizon + 1)]
        return self.leader.without_shocks(behind + horizon)[behind:] + ratios

    def _scaled_noise(self, factors: Array) -> Array:
        # The leader's period effects stay, however many people are at risk here.
        shared = self.leader.period_noise
        return shared + (self.noise - shared) * factors

    def _leaders_errors(self, draws: Draws) -> Iterator[Array]:
        """Yield them from the row after this history, and as counted from its end."""
        errors = self.leader.state_errors(replace(draws, population=self.leader_key))
        if (later := self.lag - self.leader.lag) >= 0:
            return chain(repeat(np.zeros(1), later), errors)
        seen = next(islice(errors, -later - 1, None))
        return (error - seen for error in errors)

    def state_errors(self, draws: Draws) -> Iterator[Array]:
        system = self.state_space
        half, root = replace(draws, rows=draws.rows[::2]), self.estimates.state_root.T
        independence = self.freedom.independence
        scale = self.error_scale.mean()
        own_steps = np.sqrt(independence) * scale * system.state_noise
        drift = (
            self.freedom.drift * np.sqrt(min(self.lexis.step, 1)) * self.prior.shapes
        )
        step_noise = np.hstack([own_steps, drift]).T

        errors = half.rng(_RATIO_STREAM).standard_normal((len(half), len(root))) @ root
        for year, shared in zip(
            self._calendar(), self._leaders_errors(draws), strict=True
        ):
            errors = self._stepped(
                errors, half, system.transition, step_noise, _RATIO_STREAM, year
            )
            # The paths will scale all errors, but these have their true size already.
            own = antithetic(errors @ system.design.T / scale, len(draws))
            yield np.sqrt(1 - independence) * shared + own
