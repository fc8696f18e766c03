"""Spread the deaths of closed age groups smoothly over their single years.

The years' hazards add up to their group's, so the work is done on hazards: a smooth
curve gives their shape, and each group is then scaled to its own total.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from sktime_coda._typing import AgeProfile, Array
from sktime_coda.lifetables._splitting.parameters import SplittingParameters
from sktime_coda.lifetables._tables._conversions import dx_to_qx

_SUREST_DEATH = 1 - 1e-16
_spline = cache(CubicSpline)  # building one costs more than splitting a small table


def split_closed(values: Array, ages: Array, params: SplittingParameters) -> Array:
    """Return the deaths in each year of age before the last group."""
    widths, firsts = np.diff(ages), ages[:-1] - ages[0]
    if (widths == 1).all():
        return values[:, :-1]

    def in_groups(by_year: Array) -> Array:
        return np.add.reduceat(by_year, firsts, axis=1)

    hazards = -np.log1p(-np.minimum(dx_to_qx(values)[:, :-1], _SUREST_DEATH))
    yearly = _smooth_hazards(hazards, ages, params)
    yearly *= np.repeat(hazards / in_groups(yearly), widths, axis=1)

    # Of those who enter a group, the share that dies in each of its years.
    earlier = np.cumsum(yearly, axis=1) - yearly
    earlier -= np.repeat(earlier[:, firsts], widths, axis=1)
    dying = -np.expm1(-yearly) * np.exp(-earlier)
    sums = in_groups(dying)
    entrants = values[:, :-1] / np.where(sums > 0, sums, 1)
    return dying * np.repeat(entrants, widths, axis=1)


def _smooth_hazards(hazards: Array, ages: Array, params: SplittingParameters) -> Array:
    """Return the likeliest hazards by single years, given those of the groups.

    This is a Gaussian-process regression of the log hazards' excess over a standard.
    """
    years, widths = np.arange(ages[0], ages[-1]), np.diff(ages)
    low = _at(years, params.low_standard)
    toward_high = _at(years, params.high_standard) - low
    distances = np.abs(years[:, None] - years) / params.departure_length
    covariance = params.departure_sd**2 * (1 + distances) * np.exp(-distances)
    covariance += params.level_sd**2 * np.outer(toward_high, toward_high)

    # A group's excess is the mean of its years', weighted by their hazards.
    weights = np.repeat(np.eye(len(widths)), widths, axis=1) * np.exp(low)
    standard = weights.sum(axis=1)
    weights /= standard[:, None]
    observed = weights @ covariance @ weights.T + np.diag(params.noise_sd**2 / widths)
    smoother = np.linalg.solve(observed, weights @ covariance)
    return np.exp(low + _log_excess(hazards / standard) @ smoother)


def _at(years: Array, standard: AgeProfile) -> Array:
    """Interpolate a standard without corners, which would attract the modal age."""
    knots, log_rates = standard
    return _spline(knots, log_rates)(np.minimum(years, knots[-1]))


def _log_excess(ratios: Array) -> Array:
    """Return the logs; a group without deaths takes the mean of the others."""
    has_deaths = ratios > 0
    logs = np.log(np.where(has_deaths, ratios, 1))
    means = logs.sum(axis=1) / np.maximum(has_deaths.sum(axis=1), 1)
    return np.where(has_deaths, logs, means[:, None])
