"""What single ages and single birth cohorts add to the smooth log rates."""

from dataclasses import replace
from typing import Self

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._observations import Observations
from sktime_coda.models.adaptive.parameters import AdaptiveParameters


class ResidualEffects(Record, kind="residual_effects"):
    """Effects on the last row's log rates.

    Attributes
    ----------
    by_age, by_cohort : ndarray of shape (n_points,)
    age_persistence : ndarray of shape (n_points,)
        What is left of ``by_age`` a row later.
    cohort_persistence : ndarray of shape (n_points,) or float
        The same for ``by_cohort``.
    """

    by_age: Array
    by_cohort: Array
    age_persistence: Array
    cohort_persistence: Array | float

    def later(self, step: int) -> Self:
        """Return the effects ``step`` rows later, with each cohort that much older."""
        n_points = len(self.by_age)
        both = np.zeros((2, step + n_points))
        both[0, step:], both[1, step:] = self.by_cohort, self.cohort_persistence
        older, persistence = both[:, :n_points]
        return replace(
            self,
            by_age=self.age_persistence**step * self.by_age,
            by_cohort=persistence**step * older,
            cohort_persistence=persistence,
        )

    def total(self, step: int) -> Array:
        """Return the sum of both effects ``step`` rows later."""
        later = self.later(step)
        return later.by_age + later.by_cohort


def filter_residual_effects(
    residuals: Array,
    observations: Observations,
    params: AdaptiveParameters,
    *,
    cohort_effects: bool,
) -> tuple[ResidualEffects, Array]:
    """Share years x points residuals between the two effects and the noise.

    This is a scalar Kalman filter for each effect, so noisy data give little to either.
    Also return their sum in each row, as forecast from the row before.
    """
    lexis = observations.lexis
    persistence = params.residual_persistence**lexis.step
    step_variance = params.residual_step_sd**2 * lexis.step
    volatility = np.interp(lexis.middles, *params.volatility)
    age_step_variance = step_variance * volatility**4
    has_cohorts = cohort_effects and lexis.step == 1 and (lexis.widths == 1).all()
    newborn_variance = has_cohorts * params.cohort_residual_sd**2
    cohort_step_variance = has_cohorts * step_variance

    # An age that stands far out in the first row, as by heaping, is free to stay so.
    noise_bound = params.outlier_variances * observations.variances[0]
    squares = np.minimum(residuals[0] ** 2, params.largest_outlier**2)
    outlying = np.maximum(squares - noise_bound - newborn_variance, 0)
    age_variance = age_step_variance / (1 - persistence**2) + outlying
    cohort_variance = np.full(residuals.shape[1], newborn_variance)
    by_age, by_cohort = np.zeros((2, residuals.shape[1]))

    noise = np.where(observations.ordinary[:, None], observations.variances, np.inf)
    predicted = np.empty_like(residuals)
    for row, residual in enumerate(residuals):
        if row > 0:  # predict: each cohort grows a year older
            by_cohort = np.append(0, by_cohort[:-1])
            age_variance = age_variance + age_step_variance
            aged_variance = cohort_variance[:-1] + cohort_step_variance
            cohort_variance = np.append(newborn_variance, aged_variance)
        predicted[row] = by_age + by_cohort

        # Update: each effect takes its share of the innovation's variance.
        innovation = residual - predicted[row]
        variance = age_variance + cohort_variance + noise[row]
        by_age = by_age + age_variance / variance * innovation
        by_cohort = by_cohort + cohort_variance / variance * innovation
        age_variance = age_variance - age_variance**2 / variance
        cohort_variance = cohort_variance - cohort_variance**2 / variance
    of_ages = np.where(lexis.middles < params.smooth_from_age, 1, persistence)
    sizes = params.cohort_residual_sd * np.array([1, 2])
    of_cohorts = np.interp(
        np.abs(by_cohort), sizes, [params.small_cohort_persistence, persistence]
    )
    return ResidualEffects(by_age, by_cohort, of_ages, of_cohorts), predicted
