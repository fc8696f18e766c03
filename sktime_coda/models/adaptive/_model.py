"""The fitted adaptive model of a life table, and its points and paths.

These are steps 5 and 6 of docs/methods/adaptive.md.
"""

from collections.abc import Iterator
from dataclasses import field, replace
from itertools import count, islice
from typing import NamedTuple, Self

import numpy as np

from sktime_coda._threads import ahead
from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._base import Model, Traits
from sktime_coda.models._draws import Draws, antithetic
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._estimates import Estimates, estimate
from sktime_coda.models.adaptive._kalman import kalman_filter
from sktime_coda.models.adaptive._noise import Counting
from sktime_coda.models.adaptive._observations import count_deaths, observe
from sktime_coda.models.adaptive._shocks import future_shocks, share_of_shock_left
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

# The numbers of the independent streams of random numbers.
PATH_STREAM, STATE_STREAM, SHOCK_STREAM = range(3)
_COUNT_STREAM = 10


class RandomDraws(NamedTuple):
    """What one block of paths is made from; the iterators yield a row at a time.

    Attributes
    ----------
    once : numpy.random.Generator
        For what a path keeps throughout.
    state_errors : iterator of ndarray of shape (n_draws, n_splines)
    shocks : iterator of ndarray of shape (n_draws,)
        The excess that future shocks give.
    noise_weights : iterator of ndarray of shape (n_draws, n_curves)
        The weights of the past residual curves.
    """

    once: np.random.Generator
    state_errors: Iterator[Array]
    shocks: Iterator[Array]
    noise_weights: Iterator[Array]


class LifeTableModel(Model, kind="life_table"):
    """A forecast of log death rates. Its one space serves only to report them.

    Attributes
    ----------
    parameters : AdaptiveParameters
    lexis : Lexis
    state_space : StateSpaceModel
    cohort_effects, detect_shocks : bool
    long_term_rate : ndarray of shape (n_points,) or None
        The caller's yearly fall in each rate.
    estimates : Estimates
    noise : ndarray of shape (n_curves, n_points)
        Recent residual curves, scaled so that their squares sum to the variances.
    error_scale : ndarray of shape (n_points,)
        The size of the paths' errors in the state, over what the filter allows for.
    counting : Counting or None
        None in models that were saved before format 4, whose noise is fixed.
    underlying : bool
        Whether the paths leave out the chance in who dies.
    """

    parameters: AdaptiveParameters
    lexis: Lexis
    state_space: StateSpaceModel
    cohort_effects: bool
    detect_shocks: bool
    long_term_rate: Array | None
    estimates: Estimates
    noise: Array
    error_scale: Array
    counting: Counting | None = field(default=None, kw_only=True)
    underlying: bool = field(default=False, kw_only=True)

    @property
    def traits(self) -> Traits:
        return Traits(
            band_factor=self.parameters.band_factor, has_chance=not self.underlying
        )

    @property
    def is_counted(self) -> bool:
        return self.counting is not None

    @property
    def n_carried(self) -> int:
        """How many rows after the history the estimates stand."""
        return 0

    def extend(self, history: History) -> "LifeTableModel":
        lexis, system, params = self.lexis, self.state_space, self.parameters
        counts, shocks = count_deaths(history, lexis, params, self.detect_shocks)
        observations = observe(counts, shocks, history.usable, lexis, params)
        result = kalman_filter(system, observations, params)
        estimates, _ = estimate(
            observations, result, params, cohort_effects=self.cohort_effects
        )
        return replace(self, history=history, estimates=estimates).with_errors_of(self)

    def with_errors_of(self, earlier: "LifeTableModel") -> Self:
        """Keep the size of an earlier fit's errors, among the latest exposures."""
        names = "noise", "counting", "error_scale"
        model = replace(self, **{name: getattr(earlier, name) for name in names})
        if self.history.exposures is None:
            return model
        return model.among(np.array([1]), self.history.exposures[-1:])

    def among(self, steps: Array, exposures: Array) -> Self:
        if self.counting is None:
            return self
        return replace(self, counting=self.counting.given(steps, exposures))

    # The point forecast

    def _smooth_forecast(self, horizon: int) -> Array:
        return self.state_space.forecast(self.estimates.state, horizon)

    def without_shocks(self, horizon: int) -> Array:
        """Return the log rates of steps 0 to ``horizon``, without any shock."""
        log_rates = self._smooth_forecast(horizon)
        if self.long_term_rate is not None:
            years = self.lexis.step * np.arange(1, horizon + 1)[:, None]
            weight = 1 - self.parameters.takeover_persistence**years
            given_change = self.lexis.step * np.log1p(-self.long_term_rate)
            gaps = given_change - np.diff(log_rates, axis=0)
            log_rates[1:] += np.cumsum(weight * gaps, axis=0)
        effects = self.estimates.residual_effects
        return log_rates + [effects.total(step) for step in range(horizon + 1)]

    def log_rates(self, steps: Array) -> Array:
        """Return the point forecast, with what is left of a shock in the last row."""
        left = share_of_shock_left(
            self.lexis.step * steps[:, None], *self.parameters.fading
        )
        log_rates = self.without_shocks(int(steps[-1]))[steps]
        return log_rates + left * self.estimates.excess

    def fitted(self, rows: Array) -> Array:
        return self.lexis.to_shares(self.estimates.predicted[rows])

    def points(self, steps: Array) -> Array:
        return self.lexis.to_shares(self.log_rates(steps))

    # What the forecaster reports

    def improvement(self, years: Array) -> Array:
        """Return the yearly fall in each rate, so many calendar years ahead."""
        steps = np.ceil(years / self.lexis.step).astype(int)
        changes = np.diff(self.without_shocks(int(steps.max())), axis=0)[steps - 1]
        return -np.expm1(changes / self.lexis.step)

    def level_and_trend(self) -> tuple[Array, Array]:
        """Return the last level, and its change in the next step, in logit qx."""
        now, later = self._as_logit_qx(self.without_shocks(1))
        return now, later - now

    def residuals(self) -> Array:
        """Return the one-step errors in logit qx, from the second year on."""
        observed = self.spaces[0].to_curves(self.history.shares[1:])
        return observed - self._as_logit_qx(self.estimates.predicted[1:])

    def _as_logit_qx(self, log_rates: Array) -> Array:
        return self.spaces[0].to_curves(self.lexis.to_shares(log_rates))

    # Paths

    def state_errors(self, draws: Draws) -> Iterator[Array]:
        """Yield draws x splines errors of the state, a row at a time, without end."""
        system, rng = self.state_space, draws.rng(STATE_STREAM)
        root, step_noise = self.estimates.state_root.T, system.state_noise.T
        transition = np.ascontiguousarray(system.error_transition.T)
        errors = rng.standard_normal((len(draws), len(root))) @ root
        while True:
            for _ in range(system.substeps):
                normal = rng.standard_normal((len(draws), len(step_noise)))
                errors = errors @ transition
                errors += normal @ step_noise
            yield errors @ system.design.T

    def _random_draws(self, draws: Draws) -> RandomDraws:
        rng = draws.rng(PATH_STREAM)
        shape = len(draws), len(self.noise)
        state_errors = self.state_errors(draws)
        if self.parameters.antithetic_paths:
            halves = self.state_errors(replace(draws, rows=draws.rows[::2]))
            state_errors = (antithetic(errors, len(draws)) for errors in halves)
        return RandomDraws(
            once=rng,
            state_errors=state_errors,
            shocks=future_shocks(
                len(draws), self.lexis.step, draws.rng(SHOCK_STREAM), self.parameters
            ),
            noise_weights=(rng.standard_normal(shape) for _ in count()),
        )

    @property
    def period_noise(self) -> Array:
        """The part of the noise curves that is no chance."""
        return self.noise * np.sqrt(self.counting.period_share if self.counting else 1)

    def _noise_at(self, step: int) -> tuple[Array, Array]:
        """Return a step's curves x points noise, and the exposures of counted ages."""
        if self.counting is None:
            return self.noise, np.zeros(self.noise.shape[1])
        factors, exposures = self.counting.at(step, self.underlying, self.parameters)
        return self._scaled_noise(factors), exposures

    def _scaled_noise(self, factors: Array) -> Array:
        return self.noise * factors

    def paths(
        self, steps: Array, draws: Draws, bands: Array | None = None
    ) -> Iterator[Array]:
        """Yield each step's shares. With ``bands``, draw only the ages that matter.

        They give each step's first and last column. The rates between the two are as
        in the whole path, and the other deaths lie anywhere before and after them.
        Without `counting`, they suit only a history that has no zeros.

        The arrays here are ages x draws, the order in which they are quickest to
        accumulate over age and to sort.
        """
        lexis, params = self.lexis, self.parameters
        random = self._random_draws(draws)
        tails = _tail_scales(lexis, len(draws), random.once, params)
        rate_error, transient, lasting = random.once.standard_normal((3, len(draws)))

        # Three errors are one number for each path, times a curve over age.
        error_curves = np.column_stack(
            [
                np.interp(lexis.middles, params.rate_taper_ages, [1, 0]),
                np.interp(lexis.middles, params.shock_onset_ages, [0, 1]),
                self.estimates.excess,
            ]
        )
        basis = (self.error_scale * self.state_space.basis.T).T
        centres = self.log_rates(steps)
        yearly = zip(count(1), *random[1:], strict=False)
        # Every step takes its numbers, so that none depends on which are asked for.
        wanted = (own for own in islice(yearly, steps[-1]) if own[0] in steps)
        for place, numbers in enumerate(ahead(wanted)):
            step, state_error, future_shock, noise_weights = numbers
            centre = centres[place]
            first, last = (0, len(centre)) if bands is None else bands[place]
            noise, exposures = self._noise_at(step)
            counted = np.flatnonzero(exposures)
            if exposures[first:last].any():  # one stream of numbers serves them all
                first, last = 0, max(last, counted[-1] + 1)
            ages = slice(first, last)
            years = lexis.step * max(step - self.n_carried, 0)
            last_shock = params.shock_persistence**years * transient
            last_shock += params.shock_lasting_sd * lasting
            sizes = [
                params.long_term_rate_sd * years * rate_error,
                future_shock,
                last_shock * (step >= self.n_carried),
                np.ones(len(draws)),
            ]
            curves = np.column_stack([error_curves, centre])

            # One allocation serves all the steps below; fresh memory is slow to touch.
            work = np.empty((2, len(lexis.ages), len(draws)))
            shares, (log_rates, spare) = work[1], work[:, ages]
            np.matmul(basis[ages], state_error.T, out=log_rates)
            log_rates *= tails[ages]
            np.clip(log_rates, -np.inf, params.largest_state_error, out=log_rates)
            log_rates += np.matmul(curves[ages], sizes, out=spare)

            # Counting noise multiplies a rate; as a log, it would have a ruinous tail.
            noise_factor = np.matmul(noise.T[ages], noise_weights.T, out=spare)
            noise_factor *= tails[ages]
            noise_factor += 1
            np.maximum(noise_factor, params.least_noise_factor, out=noise_factor)
            if exposures[ages].any():
                rng = draws.rng(_COUNT_STREAM, step)
                means = (
                    np.exp(log_rates[counted].clip(max=5)) * exposures[counted, None]
                )
                noise_factor[counted] = (
                    rng.poisson(means * noise_factor[counted]) / means
                )

            band = replace(lexis, ages=lexis.ages[first : last + 1])
            band.fill_shares(shares[first : last + 1], log_rates, noise_factor)
            shares[-1] = shares[last]
            shares[:first] = shares[last:-1] = 0
            if self.counting is None:
                yield self.history.with_zeros(shares.T, lexis.to_shares(centre))
            else:
                yield shares.T


def _tail_scales(
    lexis: Lexis, n_draws: int, rng: np.random.Generator, params: AdaptiveParameters
) -> Array:
    """Return points x draws scales that give normal errors the tails of Student's t.

    They differ between stages of life, since one of those often strays on its own.
    """
    freedom, stages = params.tail_degrees_of_freedom, params.tail_ages
    scales = np.sqrt((freedom - 1) / rng.chisquare(freedom, (n_draws, len(stages))))
    weights = [np.interp(lexis.middles, stages, one) for one in np.eye(len(stages))]
    return np.transpose(weights) @ np.minimum(scales, params.tail_cap).T
