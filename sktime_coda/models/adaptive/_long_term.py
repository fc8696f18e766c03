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
    high_level : float
        The level from which a table counts wholly as one of high mortality.
    high_change : ndarray of shape (n_splines,)
        What high mortality adds to a row's change.
    convergence : ndarray of shape (n_points, n_splines)
        Takes a departure from the typical age pattern to what a row removes of it.
    """

    low_standard: Array
    high_standard: Array
    level_weights: Array
    high_level: float
    high_change: Array
    convergence: Array

    def change(self, log_rates: Array) -> Array:
        """Return a row's added change in spline coefficients, for one table or many."""
        over_low = log_rates - self.low_standard
        level = over_low @ self.level_weights[:, None]
        high_share = (level / self.high_level).clip(0, 1)
        departure = over_low - level * (self.high_standard - self.low_standard)
        return high_share * self.high_change - departure @ self.convergence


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
        convergence=lexis.step * speeds * nearby_ages(lexis, spline_ages, params),
    )


def nearby_ages(lexis: Lexis, ages: Array, params: AdaptiveParameters) -> Array:
    """Return points x ages weights, which give a curve's mean around each age."""
    distances = (lexis.middles[:, None] - ages) / params.nearby_length
    weights = np.exp(-0.5 * distances**2) * _years_counted(lexis, params)[:, None]
    return weights / weights.sum(axis=0)


def _years_counted(lexis: Lexis, params: AdaptiveParameters) -> Array:
    """Return each group's years of age, or 0 where its rates are too uncertain."""
    return lexis.widths * lexis.between(*params.level_ages)


def standard_rates(ages: Array, is_infant: Array, params: AdaptiveParameters) -> Array:
    """Return the low and the high standard at any ages, with their corner at age 1."""
    known = params.low_standard[0]
    at = np.where(is_infant, 0, np.maximum(ages, known[1]))
    beyond = params.oldest_slope * np.maximum(ages - known[-1], 0)
    standards = params.low_standard, params.high_standard
    return np.array([np.interp(at, *standard) + beyond for standard in standards])
