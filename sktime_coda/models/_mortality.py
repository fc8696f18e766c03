"""The adaptive forecaster's model of a life table; docs/adaptive.md has the steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._base import Model
from sktime_coda.models._course import follow, smooth_excess, track_record
from sktime_coda.models._draws import Draws
from sktime_coda.models._dynamics import (
    LEVEL_STEP,
    TAPER,
    TREND_FADE,
    TREND_STEP,
    Dynamics,
    make_dynamics,
)
from sktime_coda.models._history import History
from sktime_coda.models._lexis import Lexis
from sktime_coda.models._noise import (
    noise_curves,
    noise_variances,
    sparse_ages,
    working_curves,
)
from sktime_coda.models._roughness import Roughness, follow_roughness
from sktime_coda.models._shocks import FADE, find_shocks, future_shocks, no_shocks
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


class Estimates(Record, kind="estimates"):
    """What a history shows.

    Attributes
    ----------
    state, state_root : ndarray
        The last row's state, and a square root of its covariance.
    roughness : Roughness
    shocks : ndarray of bool, shape (n_years,)
        The rows that were found to be passing shocks.
    excess : ndarray of shape (n_points,)
        The last row's log rates over their course, if it is a shock; else zeros.
    predicted : ndarray of shape (n_years, n_points)
        Each row's log rates as forecast from the row before.
    """

    state: Array
    state_root: Array
    roughness: Roughness
    shocks: Array
    excess: Array
    predicted: Array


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

    def extend(self, history: History) -> Self:
        options = self.cohort_effects, self.detect_shocks
        estimates, *_ = _estimate(history, self.lexis, self.dynamics, *options)
        return replace(self, history=history, estimates=estimates)

    def course(self, horizon: int) -> Array:
        """Return the log rates of steps 0 to ``horizon``, without any shock."""
        dynamics, states = self.dynamics, [self.estimates.state]
        for _ in range(horizon):
            states.append(dynamics.advance(states[-1]))
        # Row by row, so that rounding does not depend on the horizon.
        curves = np.array([dynamics.basis @ (dynamics.observe @ s) for s in states])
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
        left = _STAYS + (1 - _STAYS) * FADE ** (self.lexis.step * steps[:, None])
        return self.course(int(steps[-1]))[steps] + left * self.estimates.excess

    def fitted(self, rows: Array) -> Array:
        return self.lexis.to_shares(self.estimates.predicted[rows])

    def points(self, steps: Array) -> Array:
        return self.lexis.to_shares(self._curves(steps))

    def _course_errors(self, n_draws: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield draws x splines errors of the course, a row at a time, without end."""
        dynamics, start = self.dynamics, self.estimates.state_root.T
        # Cohorts that are not followed still move the rates, as broad steps would.
        calm = _CALM if self.cohort_effects else 1
        noise = np.hstack([calm * dynamics.broad_noise, dynamics.other_noise]).T
        errors = rng.standard_normal((n_draws, len(start))) @ start
        while True:
            for _ in range(dynamics.ticks):
                errors = errors @ dynamics.transition.T
                errors += rng.standard_normal((n_draws, len(noise))) @ noise
            yield errors @ dynamics.observe.T

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 6: each kind of error is a few numbers for each path, times curves.
        lexis, n, rng = self.lexis, len(draws), draws.rng(0)
        curves = np.vstack(
            [
                np.interp(lexis.middles, TAPER, [1, 0]),
                np.interp(lexis.middles, _SHOCK_AGES, [0, 1]),
                self.estimates.excess,
            ]
        )
        tails, basis = _tails(lexis, n, rng), self.spread * self.dynamics.basis.T
        rate, passing, staying = rng.standard_normal((3, n))
        course = self._course_errors(n, draws.rng(1))
        shocks = future_shocks(n, lexis.step, draws.rng(2))
        # Counting noise multiplies a rate; as a log, it would have a ruinous tail.
        least = np.where(sparse_ages(lexis, self.history), 0, _LEAST_NOISE)
        centres = dict(zip(steps.tolist(), self._curves(steps), strict=True))
        for step in range(1, steps[-1] + 1):
            years = lexis.step * step
            noise, smooth = rng.standard_normal((n, len(self.noise))), next(course)
            weights = [
                _RATE_ERROR * years * rate,
                next(shocks),
                FADE**years * passing + 2 * _STAYS * staying,
            ]
            if step in centres:
                errors = tails * (smooth @ basis) + np.column_stack(weights) @ curves
                times = np.maximum(1 + tails * (noise @ self.noise), least)
                shares = lexis.to_shares(centres[step] + errors, times)
                yield self.history.with_zeros(shares, lexis.to_shares(centres[step]))


def _tails(lexis: Lexis, n_draws: int, rng: np.random.Generator) -> Array:
    """Return draws x points scales that give normal errors the tails of Student's t.

    They differ between stages of life, since one of those often strays on its own.
    """
    nu, each = _DEGREES_OF_FREEDOM, np.eye(len(_TAIL_AGES))
    scales = np.sqrt((nu - 1) / rng.chisquare(nu, (n_draws, len(each))))
    scales = np.minimum(scales, _LARGEST_SCALE)
    return scales @ [np.interp(lexis.middles, _TAIL_AGES, one) for one in each]


def _estimate(
    history: History,
    lexis: Lexis,
    dynamics: Dynamics,
    cohort_effects: bool,
    detect_shocks: bool,
) -> tuple[Estimates, Array, float]:
    """Return the estimates, and the noise and the spread of the paths."""
    # Step 1: set the shocks aside.
    curves, shocks = lexis.to_curves(history.shares), no_shocks(len(history.shares))
    if detect_shocks:
        shocks = find_shocks(lexis, curves, history.usable)
    ordinary = history.usable & ~shocks.passing

    # Steps 2 to 4: the noise, the smooth course, and what single ages and cohorts add.
    curves = working_curves(lexis, curves, history, ordinary)
    variances = noise_variances(lexis, curves, history, ordinary)
    course = follow(lexis, dynamics, curves, variances, ordinary, shocks.jumps)
    roughness, rough = follow_roughness(
        lexis, curves - course.seen, variances, ordinary, cohort_effects
    )
    residuals = curves - course.lasting - rough
    excess = smooth_excess(dynamics, residuals[-1], variances[-1])
    # A symmetric root, smooth at 0, does not jump when the data change by a hair.
    values, vectors = np.linalg.eigh(course.covariance)
    roots = values / np.sqrt(np.abs(values) + 1e-10)
    estimates = Estimates(
        state=course.states[-1],
        state_root=(vectors * roots) @ vectors.T,
        roughness=roughness,
        shocks=shocks.passing,
        excess=excess * shocks.passing[-1],
        predicted=course.predicted + rough,
    )
    spread = _SPREAD * track_record(lexis, dynamics, course, ordinary) ** _OWN_RECORD
    return estimates, noise_curves(lexis, residuals[ordinary][1:]), spread


def fit_mortality(
    history: History,
    lexis: Lexis,
    *,
    long_term_rate: Array | None,
    cohort_effects: bool,
    detect_shocks: bool,
) -> Mortality:
    """Fit the model; the options are those of ``CoDaAdaptiveForecaster``."""
    dynamics = make_dynamics(lexis, cohort_effects=cohort_effects)
    estimates, noise, spread = _estimate(
        history, lexis, dynamics, cohort_effects, detect_shocks
    )
    return Mortality(
        history=history,
        spaces=(Space("logit_qx", len(lexis.ages)),),
        lexis=lexis,
        dynamics=dynamics,
        cohort_effects=cohort_effects,
        detect_shocks=detect_shocks,
        long_term_rate=long_term_rate,
        estimates=estimates,
        noise=noise,
        spread=spread,
    )
