"""How the long-term rate of improvement depends on a table's present mortality."""

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive.parameters import AdaptiveParameters


class LevelDependence(Record, kind="level_dependence"):
    """What a table's mortality adds to the long-term change of low mortality.

    A table's level of mortality is 0 if it is like the low standard, and 1 if it is
    like the high one. The typical age pattern at any level lies on the line through
    the two, as in a family of model life tables.

    Attributes
    ----------
    low_standard, high_standard : ndarray of shape (n_points,)
        Log death rates.
    level_weights : ndarray of shape (n_points,)
        Give the level that fits a table best, by least squares.
    low_level, high_level : float
        The levels beyond which a table counts wholly as one of low or high mortality.
    high_change : ndarray of shape (n_splines,)
        What high mortality adds to a row's change.
    convergence : ndarray of shape (n_points, n_splines)
        Takes a departure from the typical age pattern to what a row removes of it.
    high_convergence : float
        The factor on that where mortality is high.
    """

    low_standard: Array
    high_standard: Array
    level_weights: Array
    high_level: float
    high_change: Array
    convergence: Array
    low_level: float = 0.0
    high_convergence: float = 1.0

    def level(self, log_rates: Array) -> Array:
        """Return the level of mortality of one table or many, on an axis of its own."""
        return (log_rates - self.low_standard) @ self.level_weights[:, None]

    def converging(self, over_low: Array) -> Array:
        """Return what a row removes of log rates so far over the low standard."""
        level = over_low @ self.level_weights[:, None]
        typical = level * (self.high_standard - self.low_standard)
        return (over_low - typical) @ self.convergence

    def change(self, log_rates: Array) -> Array:
        """Return a row's added change in spline coefficients, for one table or many."""
        level = self.level(log_rates)
        high_share = np.interp(level, (self.low_level, self.high_level), (0, 1))
        speed = 1 + high_share * (self.high_convergence - 1)
        converging = self.converging(log_rates - self.low_standard)
        return high_share * self.high_change - speed * converging


def level_dependence(
    lexis: Lexis, spline_ages: Array, params: AdaptiveParameters
) -> LevelDependence:
    """Return the dependence for a table with any ages, and splines centred at these."""
    low = np.interp(lexis.middles, *params.low_standard)
    high = np.interp(lexis.middles, *params.high_standard)
    weights = (high - low) * _years_counted(lexis, params)

    low_change = np.log1p(-np.interp(spline_ages, *params.long_term_rate))
    high_change = np.log1p(-np.interp(spline_ages, *params.high_mortality_rate))
    speed_weights = np.interp(spline_ages, *params.convergence_weight)
    speeds = params.convergence_speed * speed_weights
    return LevelDependence(
        low_standard=low,
        high_standard=high,
        level_weights=weights / (weights @ (high - low)),
        high_level=params.high_level,
        high_change=lexis.step * (high_change - low_change),
        convergence=lexis.step * speeds * _nearby_ages(lexis, spline_ages, params),
        low_level=params.low_level,
        high_convergence=params.high_convergence,
    )


def _nearby_ages(lexis: Lexis, ages: Array, params: AdaptiveParameters) -> Array:
    """Return points x ages weights, which give a curve's mean around each age."""
    distances = (lexis.middles[:, None] - ages) / params.nearby_length
    weights = np.exp(-0.5 * distances**2) * _years_counted(lexis, params)[:, None]
    return weights / weights.sum(axis=0)


def _years_counted(lexis: Lexis, params: AdaptiveParameters) -> Array:
    """Return each group's years of age, or 0 where its rates are too uncertain."""
    return lexis.widths * lexis.between(0, params.adult_ages[1])


def standard_rates(ages: Array, is_infant: Array, params: AdaptiveParameters) -> Array:
    """Return the low and the high standard at any ages, with their corner at age 1.

    Past their last age, both rise as the high one does there.
    """
    known, high = params.high_standard
    at = np.where(is_infant, 0, np.maximum(ages, known[1]))
    slope = (high[-1] - high[-2]) / (known[-1] - known[-2])
    beyond = slope * np.maximum(ages - known[-1], 0)
    standards = params.low_standard, params.high_standard
    return np.array([np.interp(at, *standard) + beyond for standard in standards])
