"""What single ages and single birth cohorts add to a smooth course."""

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._lexis import Lexis

_COHORT, _COHORT_STEP, _AGE_STEP = 0.03, 0.003, 0.002  # standard deviations
_COHORT_FADE, _AGE_FADE = 0.98, 0.97  # what is left after a year
_ADULT = 30  # below this age the curve has true corners, which are larger and stay


class Roughness(Record, kind="roughness"):
    """Effects on the last row's log rates; each field has an entry for each point.

    Attributes
    ----------
    by_age, by_cohort : ndarray
    fade : ndarray
        What is left of ``by_age`` a row later.
    """

    by_age: Array
    by_cohort: Array
    fade: Array

    def later(self, step: int) -> "Roughness":
        """Return the effects ``step`` rows later, with each cohort that much older."""
        older = np.concatenate([np.zeros(step), self.by_cohort])[: len(self.by_age)]
        by_age, by_cohort = self.fade**step * self.by_age, _COHORT_FADE**step * older
        return Roughness(by_age, by_cohort, self.fade)

    def ahead(self, step: int) -> Array:
        """Return the sum of the effects ``step`` rows later."""
        later = self.later(step)
        return later.by_age + later.by_cohort


def follow_roughness(
    lexis: Lexis, rest: Array, variances: Array, ordinary: Array, cohort_effects: bool
) -> tuple[Roughness, Array]:
    """Share years x points residuals between the two effects and the noise.

    Each effect takes its part of the variance, so noisy data give little to either.
    Also return their sum in each row, as forecast from the row before.
    """
    on_diagonals = cohort_effects and lexis.step == 1 and (lexis.widths == 1).all()
    young = lexis.middles < _ADULT
    fade = np.where(young, 1, _AGE_FADE**lexis.step)
    age_step = (_AGE_STEP * np.where(young, 5, 1)) ** 2 * lexis.step
    new, cohort_step = on_diagonals * np.array([_COHORT, _COHORT_STEP]) ** 2

    # An age that stands far out in the first row, as by heaping, is free to stay so.
    age_variance = 10 * age_step + np.maximum(rest[0] ** 2 - 4 * variances[0] - new, 0)
    by_age, by_cohort = np.zeros((2, rest.shape[1]))
    cohort_variance = np.full(rest.shape[1], new)
    before = np.empty_like(rest)
    variances = np.where(ordinary[:, None], variances, np.inf)
    for row, residual in enumerate(rest):
        before[row] = by_age + by_cohort
        total = age_variance + cohort_variance + variances[row]
        error = residual - before[row]
        by_age = by_age + age_variance / total * error
        by_cohort = by_cohort + cohort_variance / total * error
        last = Roughness(by_age, by_cohort, fade)

        age_variance = age_variance - age_variance**2 / total + age_step
        cohort_variance = cohort_variance - cohort_variance**2 / total + cohort_step
        by_cohort = np.append(0, _COHORT_FADE * by_cohort[:-1])
        cohort_variance = np.append(new, cohort_variance[:-1])
    return last, before
