"""Poisson counts as normal observations of their log means, for a Kalman filter."""

import numpy as np
from scipy.special import wrightomega

from sktime_coda._typing import Array

LEAST_DEATHS = 1e-8  # expected in a cell, below which it tells nothing


def likeliest_mean(counts: Array, expected: Array, variance: Array | float) -> Array:
    """Return the posterior mode of a Poisson mean whose log has a normal prior."""
    logs = np.log(np.maximum(expected, LEAST_DEATHS) * variance) + variance * counts
    return np.maximum(wrightomega(logs) / variance, LEAST_DEATHS)


def linearise(
    counts: Array, expected: Array, variance: Array | float
) -> tuple[Array, Array]:
    """Return each count's log ratio to the expected one, and that log's precision.

    The logarithm is replaced by its tangent at the `likeliest_mean`. So a large count
    gives its own log, and a zero needs no substitute.
    """
    mean = likeliest_mean(counts, expected, variance)
    ratios = np.log(mean / np.maximum(expected, LEAST_DEATHS)) + counts / mean - 1
    return ratios * (expected > LEAST_DEATHS), mean
