"""How log death rates move from year to year, as a linear system on splines of age."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive._long_term import (
    LevelDependence,
    level_dependence,
    standard_rates,
)
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

# These set the accuracy of two approximations. A fitted model holds the matrices.
_NEGLIGIBLE_EIGENVALUE = 1e-3  # over the largest
_SINC_WINDOW = 12  # twice the variance of the window, in squared knots


class StateSpaceModel(Record, kind="state_space"):
    """A linear Gaussian model of log death rates.

    The state stacks the level, a recent and a slow trend, and a smooth cohort effect.
    With ``e`` standard normal, one substep and one observed row are::

        state = transition @ state + drift + state_noise @ e
        log rates = basis @ (design @ state + period effect + closing error) + noise

    The drift is the long-term change where mortality is low. Once a row, the level also
    gets what its own mortality adds to that, and the recent trend is lowered where the
    level rose. The filter takes both as known inputs.

    Attributes
    ----------
    substeps : int
        How many steps, of at most a year, lead from one row to the next.
    basis : ndarray of shape (n_points, n_splines)
    design : ndarray of shape (n_splines, n_states)
        Gives the spline coefficients of a state's log rates.
    transition : ndarray of shape (n_states, n_states)
    drift : ndarray of shape (n_states,)
    level_dependence : LevelDependence or None
        None in models that were saved before format 3.
    state_noise : ndarray of shape (n_states, n)
    initial_mean, initial_covariance : ndarray
        The prior of the first row's state.
    period_covariance : ndarray of shape (n_splines, n_splines)
        Of a row's transient period effect, such as a hard winter.
    closing_covariance, jump_covariance : ndarray of shape (n_splines, n_splines)
        Of an error in the law that closes the table, and of a sudden change. Both are
        per unit of variance.
    recovery : ndarray of shape (n_splines, n_states) or None
        Takes a row's rise in the level to the step in the recent trend.
    error_pull : ndarray of shape (n_states, n_states) or float
        What convergence removes of the paths' errors in a substep.
    """

    substeps: int
    basis: Array
    design: Array
    transition: Array
    drift: Array
    level_dependence: LevelDependence | None
    state_noise: Array
    initial_mean: Array
    initial_covariance: Array
    period_covariance: Array
    closing_covariance: Array
    jump_covariance: Array
    recovery: Array | None = None
    error_pull: Array | float = 0.0

    @property
    def error_transition(self) -> Array:
        """What a substep makes of an error in the state."""
        return self.transition - self.error_pull

    @property
    def period_variances(self) -> Array:
        """Those of a row's period effect on each log rate."""
        return np.sum(self.basis @ self.period_covariance * self.basis, axis=1)

    def of_ratios(self) -> "StateSpaceModel":
        """Return the system of a log ratio between two tables, which has no drift."""
        zero = np.zeros_like(self.drift)
        return replace(
            self, drift=zero, level_dependence=None, recovery=None, initial_mean=zero
        )

    def advance(self, state: Array) -> Array:
        """Return the mean, a row later, of a state or of each row of states."""
        return self.recovering(state, self.moved(state))

    def moved(self, state: Array) -> Array:
        """Return that mean before any recovery."""
        added = self._added_change(state)
        for _ in range(self.substeps):
            state = state @ self.transition.T + self.drift
        state[..., : len(self.design)] += added
        return state

    def recovering(self, earlier: Array, state: Array) -> Array:
        """Lower the trend where the level has risen, since rises seldom go on."""
        if self.recovery is None:
            return state
        rise = np.maximum((state - earlier)[..., : len(self.design)], 0)
        return state + rise @ self.recovery

    def long_term_change(self, state: Array) -> Array:
        """Return a row's change in log rates, at this state's long-term rate."""
        drift = self.substeps * self.design @ self.drift
        return (drift + self._added_change(state)) @ self.basis.T

    def _added_change(self, state: Array) -> Array | float:
        if self.level_dependence is None:
            return 0.0
        return self.level_dependence.change(state @ self.design.T @ self.basis.T)

    def forecast(self, state: Array, horizon: int) -> Array:
        """Return the log rates of a state, and of its mean in each later row."""
        states = [state]
        for _ in range(horizon):
            states.append(self.advance(states[-1]))
        # Row by row, so that rounding does not depend on the horizon.
        return np.array([self.basis @ (self.design @ one) for one in states])


def make_state_space(
    lexis: Lexis, params: AdaptiveParameters, *, cohort_effects: bool
) -> StateSpaceModel:
    """Return the system for these ages and this time step."""
    basis, ages = splines(lexis, params.knot_spacing)
    substeps = int(np.ceil(lexis.step))
    years = lexis.step / substeps
    volatility = np.interp(ages, *params.volatility)
    shapes = _broad_shapes(ages, volatility, params)
    nearby = _correlation(ages, params.nearby_length)
    cohorts = _without_infants(nearby) * cohort_effects * params.cohort_sd**2
    transition = _transition(ages, lexis.ages[0], shapes, years, params)

    # Each of these places one part of the state in the whole.
    n_splines, n_shapes = shapes.shape
    level, trends, cohort = np.hsplit(np.eye(len(transition)), [n_splines, -n_splines])

    # The steps of the trends and the cohort effect keep them at their first size.
    trend_variances = np.repeat([params.trend_sd, params.slow_trend_sd], n_shapes) ** 2
    renewed = trend_variances * (1 - (transition.diagonal() @ trends) ** 2)
    ageing = cohort.T @ transition @ cohort
    steps = [
        level @ shapes * params.level_step_sd * np.sqrt(years),
        level * params.spline_step_sd * volatility**2 * np.sqrt(years),
        trends * np.sqrt(renewed),
        cohort @ _thin_root(cohorts - ageing @ cohorts @ ageing.T),
    ]
    # A rise is read as a trend by least squares, over the ages that the table has.
    weighted = (basis @ shapes).T * lexis.widths
    normal_matrix = weighted @ basis @ shapes + np.eye(n_shapes)
    as_trend = trends[:, :n_shapes] @ np.linalg.solve(normal_matrix, weighted @ basis)
    still_left = np.mean(params.trend_persistence ** (years * np.arange(substeps)))

    design = level.T + np.interp(ages, *params.cohort_weight)[:, None] * cohort.T
    dependence = level_dependence(lexis, ages, params)
    long_term_change = np.log1p(-np.interp(ages, *params.long_term_rate))
    low, high = standard_rates(ages, np.arange(n_splines) == n_splines - 1, params)
    return StateSpaceModel(
        substeps=substeps,
        basis=basis,
        design=design,
        transition=transition,
        drift=level @ long_term_change * years,
        level_dependence=dependence,
        state_noise=np.hstack(steps),
        initial_mean=level @ low,
        initial_covariance=block_diag(
            _level_prior(ages, params) + np.outer(high - low, high - low),
            np.diag(trend_variances),
            cohorts,
        ),
        period_covariance=_period_covariance(ages, lexis.step, params),
        closing_covariance=_closing_covariance(ages, lexis.widths[-1], params),
        jump_covariance=nearby,
        recovery=-params.recovery_share * still_left * as_trend.T,
        error_pull=level @ dependence.converging(design.T @ basis.T).T / substeps,
    )


def splines(lexis: Lexis, spacing: float) -> tuple[Array, Array]:
    """Return a cubic basis and its columns' ages; the last column is for infants."""
    ages = lexis.middles
    knots = spacing * np.arange(-3.0, ages[-1] // spacing + 5)
    cubic = BSpline.design_matrix(np.maximum(ages, 0), knots, 3).toarray()
    infants = (lexis.ages[:-1] == 0)[:, None]
    return np.hstack([cubic * ~infants, infants]), np.append(knots[2:-2], 0)


def _correlation(ages: Array, length: float, common_share: float = 0) -> Array:
    """Return a Gaussian kernel over age, of which a share is common to all ages."""
    gaps = ages[:, None] - ages
    return common_share + (1 - common_share) * np.exp(-0.5 * (gaps / length) ** 2)


def _thin_root(covariance: Array) -> Array:
    """Return a square root with few columns, dropping the tiny eigenvalues."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _NEGLIGIBLE_EIGENVALUE * values[-1]
    # Signs are fixed, so that seeded paths are the same on every machine.
    signs = np.where(np.sqrt(np.arange(len(values)) + 1) @ vectors < 0, -1, 1)
    return (vectors * signs)[:, kept] * np.sqrt(values[kept])


def _without_infants(matrix: Array) -> Array:
    """Return a splines x splines matrix with zeros for the infants' column and row."""
    is_spline = np.append(np.ones(len(matrix) - 1), 0)
    return matrix * np.outer(is_spline, is_spline)


def _broad_shapes(ages: Array, volatility: Array, params: AdaptiveParameters) -> Array:
    """Return the few curves over age in which the level and the trends move."""
    correlation = _correlation(ages, params.broad_length, params.broad_common_share)
    correlation[-1, -1] += 1  # infants also move on their own
    return _thin_root(np.outer(volatility, volatility) * correlation)


def _transition(
    ages: Array,
    first_age: float,
    shapes: Array,
    years: float,
    params: AdaptiveParameters,
) -> Array:
    """Return the transition over ``years``, which is at most one."""
    n_splines, n_shapes = shapes.shape
    first_smooth = max(params.smooth_from_age, first_age) - params.knot_spacing
    adults = np.eye(n_splines)[ages >= first_smooth]
    bumps = np.diff(adults, 3, axis=0)
    smoothing = years * params.level_smoothing * bumps.T @ bumps

    # A cohort effect moves up the ages; a windowed sinc shifts it by part of a knot.
    offsets = (ages[:, None] - ages - years) / params.knot_spacing
    ageing = _without_infants(np.sinc(offsets) * np.exp(-(offsets**2) / _SINC_WINDOW))

    transition = block_diag(
        np.linalg.inv(np.eye(n_splines) + smoothing),
        params.trend_persistence**years * np.eye(n_shapes),
        params.slow_trend_persistence**years * np.eye(n_shapes),
        params.cohort_persistence**years * ageing,
    )
    # The trends move the level.
    transition[:n_splines, n_splines:-n_splines] = years * np.tile(shapes, 2)
    return transition


def _level_prior(ages: Array, params: AdaptiveParameters) -> Array:
    """Return a covariance that allows any smooth adult curve, and any in the young."""
    nearby = params.prior_nearby_variance * _correlation(ages, params.nearby_length)
    young = params.prior_young_variance * (ages <= params.smooth_from_age)
    return _correlation(ages, params.broad_length) + nearby + np.diag(young)


def _period_covariance(ages: Array, step: float, params: AdaptiveParameters) -> Array:
    sds = np.interp(ages, *params.period_sd)
    correlation = _correlation(ages, params.nearby_length, params.period_common_share)
    yearly = np.outer(sds, sds) * correlation
    return yearly / max(step, 1)  # a row of several years holds their mean


def _closing_covariance(ages: Array, width: float, params: AdaptiveParameters) -> Array:
    years_past = np.maximum(ages - params.smoothed_from_age, 0)
    error = years_past / params.closing_years_per_sd / width
    return np.outer(error, error)
