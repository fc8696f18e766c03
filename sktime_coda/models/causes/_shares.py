"""The fitted shares of the causes, which divide any forecast of all causes."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import ndtr

from sktime_coda._records import Record
from sktime_coda._threads import ahead
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws, antithetic
from sktime_coda.models.adaptive._shocks import share_of_shock_left
from sktime_coda.models.causes._kalman import FilteredShares, ShareSystem, make_system
from sktime_coda.models.causes._movements import Character
from sktime_coda.models.causes._observations import AgeGroups, log_hazards
from sktime_coda.models.causes.parameters import CauseParameters

_STREAM = 200  # which no model of all causes uses
_JITTER = 1e-12


class FinalShock(Record, kind="final_shock"):
    """The causes x ages shares of a shock in the last year, and how it passes."""

    shares: Array
    lasting_share: float
    persistence: float


class CauseShares(Record, kind="cause_shares"):
    """One population's shares. Deaths are laid out by cause, and within that by age.

    Attributes
    ----------
    parameters : CauseParameters
    groups : AgeGroups
    step : int
        The years of a row.
    character : Character
    estimates : FilteredShares
    pattern : ndarray of shape (n_causes, n_ages)
        A single age's share over its group's; zero where a cause has never occurred.
    one_death, one_death_in_groups : ndarray
        As a share of a year's deaths, by age and by group.
    last_log_hazards : ndarray of shape (n_groups,)
    breaks : ndarray of bool, shape (n_years,)
    shock : FinalShock or None
    """

    parameters: CauseParameters
    groups: AgeGroups
    step: int
    character: Character
    estimates: FilteredShares
    pattern: Array
    one_death: Array
    one_death_in_groups: Array
    last_log_hazards: Array
    breaks: Array
    shock: FinalShock | None

    def points(self, steps: Array, all_causes: Array) -> Array:
        """Divide steps x ages deaths among the causes. A past year is predicted."""
        no_error = np.zeros((1, 1, len(self.groups.firsts)))
        shares = [
            self._shares(step, no_error, deaths[None])[:, 0]
            for step, deaths in zip(steps, all_causes, strict=True)
        ]
        return _divided(all_causes, np.array(shares))

    def paths(
        self, steps: Array, draws: Draws, all_causes: Iterable[Array]
    ) -> Iterator[Array]:
        """Divide each step's draws x ages deaths. Past years err as the next does."""
        system = make_system(
            self.groups.centres, self.character, self.step, self.parameters
        )
        errors = self._level_errors(system, steps.clip(1), draws)
        transient_root = _root(system.transient_covariance)
        for step, error, deaths in ahead(zip(steps, errors, all_causes, strict=True)):
            rng = draws.rng(_STREAM, max(step, 1))
            error = error + _correlated(rng, len(draws), transient_root)
            shares = self._shares(step, error, deaths)
            noisy = self._sampling_noise(rng, step, deaths)
            noisy *= shares
            is_empty = ~noisy.any(axis=0)  # an age's few deaths must have some cause
            noisy[:, is_empty] = shares[:, is_empty]
            yield _divided(deaths, noisy.swapaxes(0, 1))

    def _shares(self, step: int, error: Array, all_causes: Array) -> Array:
        """Return causes x draws x ages shares, not yet closed, for these errors."""
        if step < 1:
            start, move = self._by_age(self.estimates.predicted[step - 1]), error
        else:
            start = self._last_shares(step)
            move = error + self._expected_move(step, all_causes).astype(error.dtype)
        limit = float(self.parameters.greatest_move)
        factors = self.groups.interpolated(np.exp(limit * np.tanh(move / limit)))
        factors = np.broadcast_to(factors, (len(start), *all_causes.shape))
        return start[:, None].astype(error.dtype) * factors

    def _by_age(self, log_shares: Array) -> Array:
        """Take causes x groups log shares to the shares within each age."""
        shares = np.exp(log_shares[:, self.groups.of_columns]) * self.pattern
        return shares / shares.sum(axis=0)

    def _last_shares(self, step: int) -> Array:
        """Return the last level, with as much of a final shock as is left by then."""
        usual = self._by_age(self.estimates.filtered[-1])
        if self.shock is None:
            return usual
        fading = self.shock.lasting_share, self.shock.persistence
        left = share_of_shock_left(step * self.step, *fading)
        return (1 - left) * usual + left * self.shock.shares * (self.pattern > 0)

    def _expected_move(self, step: int, all_causes: Array) -> Array:
        """Add to the damped trend what each draw's all-cause mortality brings about."""
        persistence = self.parameters.trend_persistence
        years = (1 - persistence ** (step * self.step)) / (1 - persistence)
        hazards = log_hazards(self.groups.summed(all_causes), self.one_death_in_groups)
        move = self.character.elasticity[:, None] * (hazards - self.last_log_hazards)
        move += years * self.estimates.trend[:, None]
        return move

    def _level_errors(
        self, system: ShareSystem, steps: Array, draws: Draws
    ) -> Iterator[Array]:
        """Yield causes x draws x groups errors of the level, at each of the steps."""
        rng, n = draws.rng(_STREAM), len(self.groups.firsts)
        sds = np.sqrt(np.diagonal(self.estimates.covariance, axis1=1, axis2=2))
        state = _correlated(rng, len(draws), _root(self.estimates.covariance))
        state *= np.minimum(self.parameters.greatest_level_sd / sds, 1)[:, None]
        step_root = _root(system.step_covariance)
        transition = system.transition.T.astype(np.float32)
        for gap in np.diff(steps, prepend=0):
            for _ in range(gap):
                state = state @ transition + _correlated(rng, len(draws), step_root)
            yield state[..., :n]

    def _sampling_noise(
        self, rng: np.random.Generator, step: int, all_causes: Array
    ) -> Array:
        """Return factors with a mean of 1, and about the variance of Poisson counts.

        A normal factor is cut off at zero, so a rare cause often has no deaths.
        """
        expected = self.points(np.array([step]), all_causes.mean(axis=0)[None])
        counts = expected.reshape(self.pattern.shape) / self.one_death
        ratio = np.sqrt(counts.clip(_JITTER))[:, None]  # of the mean to the sd
        mean = ratio * ndtr(ratio) + np.exp(-(ratio**2) / 2) / np.sqrt(2 * np.pi)
        factors = _paired_normals(rng, (len(counts), *all_causes.shape))
        factors += ratio.astype(np.float32)
        factors /= mean.astype(np.float32)
        return np.maximum(factors, 0, out=factors)


def _root(covariance: Array) -> Array:
    jitter = _JITTER * np.eye(covariance.shape[-1])
    return np.linalg.cholesky(covariance + jitter).swapaxes(1, 2).astype(np.float32)


def _correlated(rng: np.random.Generator, n_draws: int, root: Array) -> Array:
    """Draw causes x draws x n normal numbers, given each cause's root."""
    return _paired_normals(rng, (len(root), n_draws, root.shape[1])) @ root


def _paired_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    n_causes, n_draws, width = shape
    halves = rng.standard_normal((n_causes, (n_draws + 1) // 2, width), np.float32)
    return antithetic(halves, n_draws)


def _divided(all_causes: Array, shares: Array) -> Array:
    """Divide rows x ages deaths in proportion to rows x causes x ages shares."""
    scale = all_causes / shares.sum(axis=1, dtype=float)
    deaths = np.multiply(shares, scale[:, None], order="C")
    return deaths.reshape(len(deaths), -1)
