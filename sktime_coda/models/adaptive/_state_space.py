"""How log death rates move from year to year, as a linear system on splines of age.

The state has four parts: the level, a recent trend, the population's own departure
from the long-term rate, and a smooth cohort effect. docs/adaptive.md has the formulas.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._lexis import Lexis

_KNOTS = 6  # years of age apart
TAPER = 85, 110  # the ages between which one rate for all falls to none

# Profiles: ages, and the values that are joined between them.
_LONG_TERM_RATE = (0, 30, 70, 85, 100), (0.04, 0.02, 0.018, 0.015, 0)
VOLATILITY = (20, 40, 65, 110), (3, 2.5, 1, 0.4)
_COHORT_REACH = (20, 45, 75, 100), (0.1, 1, 1, 0.5)

# Standard deviations: of a year's step, or of a part as a whole.
LEVEL_STEP, _SHAPE_STEP, TREND_STEP = 0.012, 0.015, 0.003
_OWN_RATE, _COHORT, _WINTER = 0.002, 0.12, 0.01

# What is left after a year.
TREND_FADE, _OWN_RATE_FADE, _COHORT_FADE = 0.92, 0.99, 0.985
_IRONING = 0.01  # how quickly bumps in the adult level flatten


class Dynamics(Record, kind="dynamics"):
    """One tick takes a state to ``transition @ state + drift`` and adds noise.

    Each noise is a matrix that takes independent standard normal numbers to states.

    Attributes
    ----------
    ticks : int
        How many, of at most a year, lead from one row to the next.
    basis : ndarray of shape (n_points, n_splines)
    observe : ndarray of shape (n_splines, n_states)
        Gives the spline coefficients of a state's log rates.
    transition, drift : ndarray
    broad_noise, other_noise : ndarray of shape (n_states, n)
        The steps of the level and the trend in their broad shapes, and the rest.
    start, start_covariance : ndarray
        What is known of the first row's state beforehand.
    winter, closing, jump : ndarray of shape (n_splines, n_splines)
        Covariances: of a row's passing conditions, of an error in the law that closes
        the table, and of a sudden change. The last two are per unit of variance.
    """

    ticks: int
    basis: Array
    observe: Array
    transition: Array
    drift: Array
    broad_noise: Array
    other_noise: Array
    start: Array
    start_covariance: Array
    winter: Array
    closing: Array
    jump: Array

    def advance(self, state: Array) -> Array:
        """Return the mean, a row later, of a state or of each row of states."""
        for _ in range(self.ticks):
            state = state @ self.transition.T + self.drift
        return state

    def run_on(self, state: Array, horizon: int) -> Array:
        """Return the log rates of a state, and of its mean in each later row."""
        states = [state]
        for _ in range(horizon):
            states.append(self.advance(states[-1]))
        # Row by row, so that rounding does not depend on the horizon.
        return np.array([self.basis @ (self.observe @ s) for s in states])


def _root(covariance: Array) -> Array:
    """Return a square root with few columns, dropping the tiny eigenvalues."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-3 * values[-1]
    # Signs are fixed, so that seeded paths are the same on every machine.
    signs = np.where(np.sqrt(np.arange(len(values)) + 1) @ vectors < 0, -1, 1)
    return (vectors * signs)[:, kept] * np.sqrt(values[kept])


def _splines(lexis: Lexis) -> tuple[Array, Array]:
    """Return the basis and its columns' ages; the last column is for infants alone."""
    ages = lexis.middles
    knots = _KNOTS * np.arange(-3.0, ages[-1] // _KNOTS + 5)
    splines = BSpline.design_matrix(np.maximum(ages, 0), knots, 3).toarray()
    infants = (lexis.ages[:-1] == 0)[:, None]
    return np.hstack([splines * ~infants, infants]), np.append(knots[2:-2], 0)


def make_dynamics(lexis: Lexis, *, cohort_effects: bool) -> Dynamics:
    """Return the system for these ages and this time step."""
    basis, ages = _splines(lexis)
    ticks = int(np.ceil(lexis.step))
    years, gaps, size = lexis.step / ticks, ages[:, None] - ages, len(ages)
    same = np.eye(size)
    infant, not_infant = np.outer(same[-1], same[-1]), np.outer(*[1 - same[-1]] * 2)

    def alike(reach: float, common: float = 0) -> Array:
        return common + (1 - common) * np.exp(-0.5 * (gaps / reach) ** 2)

    # The level, the trend and the own rate move in the same few broad shapes.
    volatility = np.interp(ages, *VOLATILITY)
    shapes = _root(np.outer(volatility, volatility) * (alike(24, 0.75) + infant))
    each = np.eye(shapes.shape[1])
    bumps = np.diff(same[ages >= 24], 3, axis=0)

    # A cohort effect moves up the ages; a windowed sinc shifts it by part of a knot.
    cohorts = _COHORT**2 * alike(12) * not_infant * cohort_effects
    offsets = (gaps - years) / _KNOTS
    ageing = np.sinc(offsets) * np.exp(-(offsets**2) / 12) * not_infant
    newborn = np.outer(*[ages < _KNOTS] * 2)

    transition = block_diag(
        same - years * _IRONING * bumps.T @ bumps,
        TREND_FADE**years * each,
        _OWN_RATE_FADE**years * each,
        _COHORT_FADE**years * ageing,
    )
    transition[:size, size:-size] = years * np.hstack([shapes, shapes])
    state = np.eye(len(transition))
    level, trend, own, cohort = np.split(state, [size, size + len(each), -size], axis=1)
    broad = [level @ shapes * LEVEL_STEP, trend * TREND_STEP]
    other = [
        level * _SHAPE_STEP * volatility,
        own * _OWN_RATE * np.sqrt(1 - _OWN_RATE_FADE**2),
        cohort @ _root(cohorts * (1 - _COHORT_FADE**2 + newborn / 10)),
    ]
    # Any smooth adult curve, and any curve at all in the young.
    unknown = 25 * alike(40) + alike(8) / 20 + np.diag(np.where(ages < 32, 2, 1e-4))
    closed = np.maximum(ages - 85, 0) / 3 / lexis.widths[-1]
    return Dynamics(
        ticks=ticks,
        basis=basis,
        observe=level.T + np.interp(ages, *_COHORT_REACH)[:, None] * cohort.T,
        transition=transition,
        drift=level @ np.log1p(-np.interp(ages, *_LONG_TERM_RATE)) * years,
        broad_noise=np.hstack(broad) * np.sqrt(years),
        other_noise=np.hstack(other) * np.sqrt(years),
        start=level @ (0.08 * ages - 9),
        start_covariance=block_diag(
            unknown,
            TREND_STEP**2 / (1 - TREND_FADE**2) * each,
            _OWN_RATE**2 * each,
            cohorts,
        ),
        winter=_WINTER**2
        * np.outer(volatility, volatility)
        * alike(12, 0.75)
        / max(lexis.step, 1),
        closing=np.outer(closed, closed),
        jump=alike(15),
    )
