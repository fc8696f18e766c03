"""The Poisson model of a scheme's deaths, and its posterior."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sktime_coda._typing import Array
from sktime_coda.lifetables._by_age import OLDEST
from sktime_coda.lifetables._experience.parameters import ExperienceParameters

AGES = np.arange(OLDEST + 1)
_MOST_ROUNDS, _TOLERANCE = 200, 1e-9
_LONGEST_STEP = 0.5  # in the log ratio; a longer one may overshoot


class Exposures(NamedTuple):
    """The time at risk, with an entry for each single year and age of each cell.

    Attributes
    ----------
    cell, population, age : ndarray of int
    years : ndarray
        Person-years.
    qx : ndarray
        The nation's.
    """

    cell: Array
    population: Array
    age: Array
    years: Array
    qx: Array

    def deaths(self, ratios: Array | float) -> Array:
        """Return the deaths that are expected if qx is multiplied by ``ratios``."""
        qx = np.minimum(self.qx * ratios, 1)
        return self.years * qx / (1 - qx / 2)


def prior_loadings(n_populations: int, params: ExperienceParameters) -> Array:
    """Return populations x ages x terms loadings of the log ratio on normal draws."""
    left = np.interp(AGES, params.taper_ages, [1, 0])
    taper = left**2 * (3 - 2 * left)  # level at both ends, so the ratio has no kink
    level = np.full(len(AGES), params.level_sd)
    from_centre = AGES.clip(*params.tilt_ages) - params.centre_age
    tilt = params.tilt_sd * from_centre / params.tilt_years

    peaks = np.arange(0, params.taper_ages[1] + params.bend_years, params.bend_years)
    bends = np.exp(-(((AGES[:, None] - peaks) / params.bend_years) ** 2))
    bends *= params.bend_sd / np.linalg.norm(bends, axis=1, keepdims=True)

    by_age = taper[:, None] * np.column_stack([level, tilt, bends])
    between = np.where(np.eye(n_populations), 1, params.correlation)
    loadings = np.kron(np.linalg.cholesky(between), by_age)
    return loadings.reshape(n_populations, len(AGES), -1)


def posterior(
    deaths: Array, exposures: Exposures, loadings: Array
) -> tuple[Array, Array]:
    """Return the most probable log ratios, and the loadings of their errors.

    Fisher scoring finds the mode. The posterior is taken as normal around it.
    """
    design = loadings.reshape(-1, loadings.shape[2])
    rows = exposures.population * len(AGES) + exposures.age
    effects = np.zeros(design.shape[1])
    for _ in range(_MOST_ROUNDS):
        ratios = np.exp(design @ effects)[rows]
        expected = exposures.deaths(ratios)
        qx = exposures.qx * ratios
        slopes = np.where(qx < 1, expected / (1 - qx.clip(max=1) / 2), 0)
        shape = len(deaths), len(design)
        gradients = sparse.csr_array((slopes, (exposures.cell, rows)), shape) @ design

        means = np.bincount(exposures.cell, expected, len(deaths))
        score = (deaths / means - 1) @ gradients - effects
        information = gradients.T / means @ gradients + np.eye(len(effects))
        step = np.linalg.solve(information, score)
        length = np.abs(design @ step).max()
        if length < _TOLERANCE:
            break
        effects += step * min(1, _LONGEST_STEP / length)
    spread = np.linalg.cholesky(np.linalg.inv(information))
    return loadings @ effects, loadings @ spread
