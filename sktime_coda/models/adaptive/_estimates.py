"""What the history of a life table shows: steps 1 to 4 of docs/adaptive.md."""

from typing import NamedTuple

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._kalman import Course, smooth_excess
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive._noise import noise_variances, working_curves
from sktime_coda.models.adaptive._residual_effects import Roughness, follow_roughness
from sktime_coda.models.adaptive._shocks import Shocks, find_shocks, no_shocks
from sktime_coda.models.adaptive._state_space import Dynamics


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


class Rows(NamedTuple):
    """A history as the filters take it.

    Attributes
    ----------
    curves, variances : ndarray of shape (n_years, n_points)
        The log rates, and the variances of their noise.
    ordinary : ndarray of bool, shape (n_years,)
        False in shocks, whether named or found.
    shocks : Shocks
    """

    curves: Array
    variances: Array
    ordinary: Array
    shocks: Shocks


def read_rows(history: History, lexis: Lexis, detect_shocks: bool) -> Rows:
    """Set the shocks aside, and measure the noise."""
    curves, shocks = lexis.to_curves(history.shares), no_shocks(len(history.shares))
    if detect_shocks:
        shocks = find_shocks(lexis, curves, history.usable)
    ordinary = history.usable & ~shocks.passing
    curves = working_curves(lexis, curves, history, ordinary)
    variances = noise_variances(lexis, curves, history, ordinary)
    return Rows(curves, variances, ordinary, shocks)


def symmetric_root(covariance: Array) -> Array:
    """Return a root that is smooth at 0, and so never jumps when the data change."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * (values / np.sqrt(np.abs(values) + 1e-10))) @ vectors.T


def estimate(
    lexis: Lexis, dynamics: Dynamics, rows: Rows, course: Course, cohort_effects: bool
) -> tuple[Estimates, Array]:
    """Add what single ages and cohorts show to a course; also return the residuals."""
    roughness, rough = follow_roughness(
        lexis, rows.curves - course.seen, rows.variances, rows.ordinary, cohort_effects
    )
    residuals = rows.curves - course.lasting - rough
    excess = smooth_excess(dynamics, residuals[-1], rows.variances[-1])
    estimates = Estimates(
        state=course.states[-1],
        state_root=symmetric_root(course.covariance),
        roughness=roughness,
        shocks=rows.shocks.passing,
        excess=excess * rows.shocks.passing[-1],
        predicted=course.predicted + rough,
    )
    return estimates, residuals
