"""The adaptive forecaster's model of a life table; docs/adaptive.md has the steps."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._estimates import Estimates, Rows, estimate, read_rows
from sktime_coda.models.adaptive._kalman import Course, follow, track_record
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive._noise import noise_curves, sparse_ages
from sktime_coda.models.adaptive._shocks import FADE, future_shocks
from sktime_coda.models.adaptive._state_space import (
    LEVEL_STEP,
    TAPER,
    TREND_FADE,
    TREND_STEP,
    Dynamics,
    make_dynamics,
)
from sktime_coda.simplex._spaces import Space

_STAYS = 0.1  # the part of a final shock that never passes
# Paths stray less than the filter allows for, since it errs toward following the data.
_SPREAD, _CALM = 0.8, 1 / 3  # in all; and in the broad steps, besides
_OWN_RECORD = 0.75  # the power of a population's track record in its spread
_RATE_ERROR = 0.0015  # the standard deviation of the long-term rate at all ages
_SHOCK_AGES = 10, 30  # over which a future shock rises from nothing to its full size
_LEAST_NOISE = 0.1  # times the rate, at an age that has always had deaths
_DEGREES_OF_FREEDOM, _TAIL_AGES = 5, (5, 30, 65, 100)
_LARGEST_SCALE = 2.5  # without it, one path in thousands has hardly anyone grow up


class Chances(NamedTuple):
    """What one block of paths is drawn from; the iterators yield a row at a time.

    Attributes
    ----------
    once : numpy.random.Generator
        For what a path keeps throughout.
    course, shocks, noise : iterator of ndarray
        Draws x splines errors, each draw's excess, and draws x curves weights.
    """

    once: np.random.Generator
    course: Iterator[Array]
    shocks: Iterator[Array]
    noise: Iterator[Array]


class Mortality(Model, kind="mortality"):
    """A forecast of log death rates. Its one space serves only to report them.

    Attributes
    ----------
    lexis : Lexis
    dynamics : Dynamics
    cohort_effects, detect_shocks : bool
    long_term_rate : ndarray of shape (n_points,) or None
        The caller's yearly fall in each rate.
    estimates : Estimates
    noise : ndarray of shape (n_curves, n_points)
        Recent residual curves, scaled so that their squares sum to the variances.
    spread : float
        The size of the paths' errors in the course, over what the filter allows for.
    """

    lexis: Lexis
    dynamics: Dynamics
    cohort_effects: bool
    detect_shocks: bool
    long_term_rate: Array | None
    estimates: Estimates
    noise: Array
    spread: float

    @property
    def penalties(self) -> Array:
        """The median variance of the noise, over that of a step in level and trend."""
        noise = np.median(np.sum(self.noise**2, axis=0))
        return noise / np.square([[LEVEL_STEP, TREND_STEP]])

    @property
    def carried(self) -> int:
        """How many rows after the history the estimates stand."""
        return 0

    def extend(self, history: History) -> "Mortality":
        estimates = fit_mortality(
            history,
            self.lexis,
            long_term_rate=self.long_term_rate,
            cohort_effects=self.cohort_effects,
            detect_shocks=self.detect_shocks,
            dynamics=self.dynamics,
        ).model.estimates
        return replace(self, history=history, estimates=estimates)

    def _smooth_course(self, horizon: int) -> Array:
        return self.dynamics.run_on(self.estimates.state, horizon)

    def course(self, horizon: int) -> Array:
        """Return the log rates of steps 0 to ``horizon``, without any shock."""
        curves = self._smooth_course(horizon)
        if self.long_term_rate is not None:  # it takes over as the trend fades
            step = self.lexis.step
            given = 1 - TREND_FADE ** (step * np.arange(1, horizon + 1)[:, None])
            gaps = step * np.log1p(-self.long_term_rate) - np.diff(curves, axis=0)
            curves[1:] += np.cumsum(given * gaps, axis=0)
        return curves + [self.estimates.roughness.ahead(h) for h in range(horizon + 1)]

    def improvement(self, years: Array) -> Array:
        """Return the yearly fall in each rate, so many calendar years ahead."""
        steps = np.ceil(years / self.lexis.step).astype(int)
        changes = np.diff(self.course(int(steps.max())), axis=0)[steps - 1]
        return -np.expm1(changes / self.lexis.step)

    def _reported(self, curves: Array) -> Array:
        return self.spaces[0].to_curves(self.lexis.to_shares(curves))

    def line(self) -> tuple[Array, Array]:
        """Return the last level, and its change in the next step, in logit qx."""
        now, later = self._reported(self.course(1))
        return now, later - now

    def residuals(self) -> Array:
        """Return the one-step errors in logit qx, from the second year on."""
        observed = self.spaces[0].to_curves(self.history.shares[1:])
        return observed - self._reported(self.estimates.predicted[1:])

    def _curves(self, steps: Array) -> Array:
        # Step 5: the course, and what is left of a final shock.
        left = left_of_shock(self.lexis.step * steps[:, None])
        return self.course(int(steps[-1]))[steps] + left * self.estimates.excess

    def fitted(self, rows: Array) -> Array:
        return self.lexis.to_shares(self.estimates.predicted[rows])

    def points(self, steps: Array) -> Array:
        return self.lexis.to_shares(self._curves(steps))

    def _step_noise(self) -> Array:
        """Return what takes a tick's normal numbers to errors in the state."""
        # Cohorts that are not followed still move the rates, as broad steps would.
        calm, dynamics = _CALM if self.cohort_effects else 1, self.dynamics
        return np.hstack([calm * dynamics.broad_noise, dynamics.other_noise]).T

    def _course_errors(self, draws: Draws) -> Iterator[Array]:
        """Yield draws x splines errors of the course, a row at a time, without end."""
        dynamics, start = self.dynamics, self.estimates.state_root.T
        noise, n_draws, rng = self._step_noise(), len(draws), draws.rng(1)
        errors = rng.standard_normal((n_draws, len(start))) @ start
        onward = np.ascontiguousarray(dynamics.transition.T)
        while True:
            for _ in range(dynamics.ticks):
                errors = errors @ onward
                errors += rng.standard_normal((n_draws, len(noise))) @ noise
            yield errors @ dynamics.observe.T

    def _chances(self, draws: Draws) -> Chances:
        rng, n = draws.rng(0), len(draws)
        return Chances(
            once=rng,
            course=self._course_errors(draws),
            shocks=future_shocks(n, self.lexis.step, draws.rng(2)),
            noise=(rng.standard_normal((n, len(self.noise))) for _ in count()),
        )

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        paths = self._paths_in(self.whole_bands(steps), steps, draws)
        return map(self.history.with_zeros, paths, self.points(steps))

    def partial_paths(
        self, steps: Array, draws: Draws, bands: Array
    ) -> Iterator[Array]:
        # Some ages' deaths need no other age's rate, unless a share may fall to zero.
        if self.history.zeros[:, bands.min() :].any():
            return super().partial_paths(steps, draws, bands)
        return self._paths_in(bands, steps, draws)

    def _paths_in(self, bands: Array, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 6: each kind of error is a few numbers for each path, times curves.
        lexis, n = self.lexis, len(draws)
        rng, course, shocks, noises = self._chances(draws)
        curves = np.vstack(
            [
                np.interp(lexis.middles, TAPER, [1, 0]),
                np.interp(lexis.middles, _SHOCK_AGES, [0, 1]),
                self.estimates.excess,
            ]
        )
        tails, basis = _tails(lexis, n, rng), self.spread * self.dynamics.basis.T
        rate, passing, staying = rng.standard_normal((3, n))
        # Counting noise multiplies a rate; as a log, it would have a ruinous tail.
        least = np.where(sparse_ages(lexis, self.history), 0, _LEAST_NOISE)
        centres, places = self._curves(steps), {s: i for i, s in enumerate(steps)}
        for step in range(1, steps[-1] + 1):
            years = lexis.step * max(step - self.carried, 0)
            noise, smooth = next(noises), next(course)
            weights = [
                _RATE_ERROR * years * rate,
                next(shocks),
                (FADE**years * passing + 2 * _STAYS * staying) * (step >= self.carried),
            ]
            if step in places:
                first, last = bands[places[step]]
                ages, groups = slice(first, last), lexis.ages[first : last + 1]
                rates, times = smooth @ basis[:, ages], noise @ self.noise[:, ages]
                rates *= tails[:, ages]
                rates += np.column_stack(weights) @ curves[:, ages]
                rates += centres[places[step], ages]
                times *= tails[:, ages]
                times += 1
                np.maximum(times, least[ages], out=times)
                yield replace(lexis, ages=groups).to_shares(rates, times)


def left_of_shock(years: Array | float) -> Array | float:
    """Return the part of a final shock that is left so many years later."""
    return _STAYS + (1 - _STAYS) * FADE**years


def _tails(lexis: Lexis, n_draws: int, rng: np.random.Generator) -> Array:
    """Return draws x points scales that give normal errors the tails of Student's t.

    They differ between stages of life, since one of those often strays on its own.
    """
    nu, each = _DEGREES_OF_FREEDOM, np.eye(len(_TAIL_AGES))
    scales = np.sqrt((nu - 1) / rng.chisquare(nu, (n_draws, len(each))))
    scales = np.minimum(scales, _LARGEST_SCALE)
    return scales @ [np.interp(lexis.middles, _TAIL_AGES, one) for one in each]


class Fit(NamedTuple):
    """A model, with the workings that a fit of several populations goes on from."""

    model: Mortality
    rows: Rows
    course: Course
    residuals: Array


def fit_mortality(
    history: History,
    lexis: Lexis,
    *,
    long_term_rate: Array | None,
    cohort_effects: bool,
    detect_shocks: bool,
    dynamics: Dynamics | None = None,
) -> Fit:
    """Fit the model; the options are those of ``CoDaAdaptiveForecaster``."""
    dynamics = dynamics or make_dynamics(lexis, cohort_effects=cohort_effects)
    rows = read_rows(history, lexis, detect_shocks)
    curves, variances, ordinary, shocks = rows
    course = follow(lexis, dynamics, curves, variances, ordinary, shocks.jumps)
    estimates, residuals = estimate(lexis, dynamics, rows, course, cohort_effects)
    model = Mortality(
        history=history,
        spaces=(Space("logit_qx", len(lexis.ages)),),
        lexis=lexis,
        dynamics=dynamics,
        cohort_effects=cohort_effects,
        detect_shocks=detect_shocks,
        long_term_rate=long_term_rate,
        estimates=estimates,
        noise=noise_curves(lexis, residuals[ordinary][1:]),
        spread=_SPREAD * track_record(lexis, dynamics, course, ordinary) ** _OWN_RECORD,
    )
    return Fit(model, rows, course, residuals)
