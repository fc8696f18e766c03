"""The Poisson model of a scheme's deaths, and its posterior."""

from typing import NamedTuple

import numpy as np

from sktime_coda._labels import OLDEST
from sktime_coda._typing import Array
from sktime_coda.lifetables._experience.parameters import ExperienceParameters

AGES = np.arange(OLDEST + 1)
_MOST_ROUNDS, _TOLERANCE = 200, 1e-9
_LONGEST_STEP = 0.5  # in the log ratio; a longer one may overshoot


class Exposures(NamedTuple):
    """The time at risk, with an entry for each single year and age of each cell.

    Attributes
    ----------
    cell, age : ndarray of int
    years : ndarray
        Person-years.
    qx : ndarray
        The nation's.
    """

    cell: Array
    age: Array
    years: Array
    qx: Array

    def deaths(self, ratios: Array | float) -> Array:
        """Return the deaths that are expected if qx is multiplied by ``ratios``."""
        qx = np.minimum(self.qx * ratios, 1)
        return self.years * qx / (1 - qx / 2)


def prior_loadings(params: ExperienceParameters) -> Array:
    """Return ages x terms loadings of the log ratio on normal draws."""
    left = np.interp(AGES, params.taper_ages, [1, 0])
    taper = left**2 * (3 - 2 * left)  # level at both ends, so the ratio has no kink
    level = np.full(len(AGES), params.level_sd)
    from_centre = AGES.clip(*params.tilt_ages) - params.centre_age
    tilt = params.tilt_sd * from_centre / params.tilt_years

    peaks = np.arange(0, params.taper_ages[1] + params.bend_years, params.bend_years)
    bends = np.exp(-(((AGES[:, None] - peaks) / params.bend_years) ** 2))
    bends *= params.bend_sd / np.linalg.norm(bends, axis=1, keepdims=True)

    return taper[:, None] * np.column_stack([level, tilt, bends])


def posterior(
    counts: list[tuple[Array, Exposures]], params: ExperienceParameters
) -> tuple[Array, Array]:
    """Return each population's most probable log ratios, and their errors' loadings.

    Fisher scoring finds the mode, and the posterior is taken as normal around it. A
    population's effects lie around those of the scheme, so given these, each is solved
    on its own. The loadings are on the scheme's draws, and then on its own.
    """
    design, shared = prior_loadings(params), params.correlation
    unit = np.eye(design.shape[1])
    effects, pull = np.zeros((len(counts), len(unit))), 1 / (1 - shared)
    for _ in range(_MOST_ROUNDS):
        each = [_score(*own, design, e) for own, e in zip(counts, effects, strict=True)]
        scores, informations = map(np.array, zip(*each, strict=True))
        # Each population's posterior, were the scheme's effects zero.
        own = np.linalg.inv(informations + pull * unit)
        alone = own @ (scores[..., None] + informations @ effects[..., None])
        common = np.linalg.inv(unit / shared + pull * np.sum(unit - pull * own, axis=0))
        step = (alone + pull**2 * own @ common @ alone.sum(axis=0))[..., 0] - effects
        length = np.abs(step @ design.T).max()
        if length < _TOLERANCE:
            break
        effects += step * min(1, _LONGEST_STEP / length)
    roots = [pull * own @ np.linalg.cholesky(common), np.linalg.cholesky(own)]
    return effects @ design.T, design @ np.concatenate(roots, axis=2)


def _score(
    deaths: Array, exposures: Exposures, design: Array, effects: Array
) -> tuple[Array, Array]:
    """Return the gradient of one population's log likelihood, and its information."""
    ratios = np.exp(design @ effects)[exposures.age]
    expected, qx = exposures.deaths(ratios), exposures.qx * ratios
    slopes = np.where(qx < 1, expected / (1 - qx.clip(max=1) / 2), 0)
    starts = np.flatnonzero(np.diff(exposures.cell, prepend=-1))
    gradients = np.add.reduceat(slopes[:, None] * design[exposures.age], starts)
    means = np.add.reduceat(expected, starts)
    return (deaths / means - 1) @ gradients, gradients.T / means @ gradients
