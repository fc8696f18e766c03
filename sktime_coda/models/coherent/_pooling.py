"""What the life tables in each population's groups show, year by year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._kalman import smooth_excess
from sktime_coda.models.adaptive._model import Fit
from sktime_coda.models.coherent._panel import Panel, group_sums

_UNSTEADY = 0.003  # the variance that a usual track record adds to the noise's
_SETTLING = 5  # the rows that a history takes to earn half its weight
_LEAST_PANEL = 0.01  # the panel counts even for a population that shares nothing


class Pool:
    """Means over each population's groups, itself included, mixed by its loadings.

    Parameters
    ----------
    panel : Panel
    loadings : ndarray of shape (n_populations, n_layers)
    weights : ndarray of shape (n_populations, n_rows)
        Zero where a population has nothing to show.

    Attributes
    ----------
    others : ndarray of shape (n_populations, n_rows)
        The other populations' part in each mean.
    """

    def __init__(self, panel: Panel, loadings: Array, weights: Array) -> None:
        self._layers, self._weights = panel.layers.T, weights
        totals = np.array([group_sums(weights, groups) for groups in self._layers])
        mix = loadings.T**2
        mix[0] += _LEAST_PANEL
        # A group that holds little data counts for less than its loading.
        mix = mix[..., None] / (totals + weights[panel.leaders].max(axis=1).mean())
        whole = np.sum(mix * totals, axis=0)
        self._mix = mix / np.where(whole > 0, whole, 1)
        self.others = (whole > 0) - self._mix.sum(axis=0) * weights

    def mean(self, values: Array) -> Array:
        """Return the means of populations x rows x points values; 0 without data."""
        weighted, means = values * self._weights[..., None], np.zeros(values.shape)
        for shares, groups in zip(self._mix, self._layers, strict=True):
            means += shares[..., None] * group_sums(weighted, groups)
        return means


class Shown(NamedTuple):
    """One population's groups; each field has an entry for each row.

    Attributes
    ----------
    others : ndarray
        The other populations' part in the rest.
    states, pushes : ndarray
        The mean state, and the mean surprise in it.
    winters, excess : ndarray
        Passing conditions in log rates: ordinary ones, and those of a shock.
    shocks : ndarray of bool
        Most of the weight is on populations that found a shock.
    """

    others: Array
    states: Array
    pushes: Array
    winters: Array
    excess: Array
    shocks: Array


def adult_noise(fit: Fit) -> float:
    """Return the usual variance of the noise in an adult's latest log rate."""
    return float(np.median(fit.rows.variances[-1, fit.model.lexis.between(40, 95)]))


def precisions(panel: Panel, fits: Sequence[Fit]) -> Array:
    """Return each population's weight in each row of the calendar; followers have 0."""
    weights = []
    for fit in fits:
        # A new history's first steps are no news of the others.
        rows = 1e-6 + np.arange(len(fit.residuals))
        variance = adult_noise(fit) + _UNSTEADY * fit.model.spread**2
        weights.append(rows / (rows + _SETTLING) / variance)
    return panel.lay_out(weights) * panel.leaders[:, None]


def _pushes(fit: Fit) -> Array:
    states = fit.course.states
    surprises = states[1:] - fit.model.dynamics.advance(states[:-1])
    return np.vstack([np.zeros(states.shape[1]), surprises])


def _excess(fit: Fit) -> Array:
    excess = np.zeros_like(fit.residuals)
    for row in np.flatnonzero(fit.rows.shocks.passing):
        noisy = fit.residuals[row], fit.rows.variances[row]
        excess[row] = smooth_excess(fit.model.dynamics, *noisy)
    return excess


def show(
    panel: Panel, fits: Sequence[Fit], loadings: Array, weights: Array
) -> list[Shown]:
    """Average the leaders' separate estimates over each population's groups."""
    # Nor is a sudden, lasting change in one population.
    jumped = panel.lay_out([fit.rows.shocks.jumps > 0 for fit in fits])
    pool = Pool(panel, loadings, weights * np.where(jumped, 0.01, 1))

    def mean(parts: list[Array]) -> Array:
        return pool.mean(panel.lay_out(parts))

    shocks = mean([fit.rows.shocks.passing[:, None] for fit in fits]) > 0.5
    columns = (
        pool.others,
        mean([fit.course.states for fit in fits]),
        mean([_pushes(fit) for fit in fits]),
        mean([fit.course.seen - fit.course.lasting for fit in fits]),
        mean([_excess(fit) for fit in fits]) * shocks,
        shocks[..., 0],
    )
    return [Shown(*row) for row in zip(*columns, strict=True)]
