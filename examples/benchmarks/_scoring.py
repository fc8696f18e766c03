"""Minimise the quantile score of forecasts that are linear in the parameters.

The quantile score is proper, and its sum over the two bounds of an interval is a
multiple of the interval score (Gneiting and Raftery 2007).
"""

import numpy as np
from _quantiles import LEVELS
from scipy.stats import norm

# Of each level in the score. The median's errors are the largest, so it gets less.
LEVEL_WEIGHTS = np.array([1, 1, 0.3, 1, 1])
# The weight of the prior, on unknowns that are measured in prior standard deviations.
PRIOR_WEIGHT = 0.001
N_ROUNDS = 8


def spreads(quantiles):
    """Return the standard deviation of a normal forecast as wide as each of these."""
    width = quantiles[:, -1] - quantiles[:, 0]
    return np.maximum(width, 1e-5) / (2 * norm.ppf(LEVELS[-1]))


def quantile_score(quantiles, observed, weights):
    errors = observed[:, None] - quantiles
    return float(weights @ (errors * (LEVELS - (errors < 0))) @ LEVEL_WEIGHTS)


def best_step(unknowns, quantiles, slopes, observed, weights, damping):
    """Return the step in the unknowns that scores best, by Fisher scoring.

    ``slopes`` are unknowns x outcomes x levels derivatives of the quantiles, and
    ``damping`` keeps the step to where they hold.
    """
    slopes = slopes.reshape(len(unknowns), -1)
    cell_weights = np.outer(weights, LEVEL_WEIGHTS)
    densities = norm.pdf(norm.ppf(LEVELS)) / spreads(quantiles)[:, None]
    curvature = (cell_weights * densities).ravel().astype(slopes.dtype)
    information = (slopes * curvature) @ slopes.T
    information = information + (PRIOR_WEIGHT + damping) * np.eye(len(unknowns))

    def moved(step):
        return quantiles + (step.astype(slopes.dtype) @ slopes).reshape(quantiles.shape)

    def objective(step):
        penalty = PRIOR_WEIGHT * np.sum((unknowns + step) ** 2) + damping * step @ step
        return quantile_score(moved(step), observed, weights) + penalty / 2

    step = np.zeros(len(unknowns))
    for _ in range(N_ROUNDS):
        excess = (observed[:, None] < moved(step)) - LEVELS
        gradient = slopes @ (cell_weights * excess).ravel().astype(slopes.dtype)
        gradient = gradient + PRIOR_WEIGHT * (unknowns + step) + damping * step
        direction = np.linalg.solve(information, -gradient)
        step = min((step + size * direction for size in (0, 0.3, 1, 2)), key=objective)
    return step
