"""Average the life tables in each population's groups, year by year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._fit import LifeTableFit
from sktime_coda.models.coherent._panel import Panel, group_sums
from sktime_coda.models.coherent.parameters import CoherentParameters

_TINY = 1e-6


class Pool:
    """Means over each population's groups, itself included, mixed by its loadings.

    Parameters
    ----------
    panel : Panel
    loadings : ndarray of shape (n_populations, n_layers)
    weights : ndarray of shape (n_populations, n_rows)
        Zero where a population has no data.
    params : CoherentParameters

    Attributes
    ----------
    others_weight : ndarray of shape (n_populations, n_rows)
        The other populations' part in each mean.
    """

    def __init__(
        self, panel: Panel, loadings: Array, weights: Array, params: CoherentParameters
    ) -> None:
        self._layers = panel.layers.T
        self._weights = weights
        totals = np.array([group_sums(weights, groups) for groups in self._layers])
        mix = loadings.T**2
        mix[0] += params.least_panel_weight
        # A group that holds little data counts for less than its loading.
        typical_weight = weights.max(axis=1).mean()
        mix = mix[..., None] / (totals + typical_weight)
        whole = np.sum(mix * totals, axis=0)
        self._mix = mix / np.where(whole > 0, whole, 1)
        self.others_weight = (whole > 0) - self._mix.sum(axis=0) * weights

    def mean(self, values: Array) -> Array:
        """Return the means of populations x rows x points values; 0 without data."""
        weighted = values * self._weights[..., None]
        means = np.zeros(values.shape)
        for shares, groups in zip(self._mix, self._layers, strict=True):
            means += shares[..., None] * group_sums(weighted, groups)
        return means


class GroupMeans(NamedTuple):
    """The means of one population's groups; each field has an entry for each row.

    Attributes
    ----------
    others_weight : ndarray
        The other populations' part in the means.
    states : ndarray
    state_updates : ndarray
        What each row's data changed in the state: the gain times the innovation.
    period_effects, excess : ndarray
        Transient changes in log rates: ordinary ones, and those of a shock.
    shocks : ndarray of bool
        Most of the weight is on populations that found a shock.
    """

    others_weight: Array
    states: Array
    state_updates: Array
    period_effects: Array
    excess: Array
    shocks: Array

    def during(self, start: int, stop: int | None) -> "GroupMeans":
        """Return the means of some of the rows."""
        return GroupMeans(*(field[start:stop] for field in self))


def adult_noise(fit: LifeTableFit) -> float:
    """Return the usual variance of the noise in an adult's latest log rate."""
    adults = fit.model.lexis.between(*fit.model.parameters.adult_ages)
    return float(np.median(fit.observations.variances[-1, adults]))


def precisions(
    panel: Panel, fits: Sequence[LifeTableFit], params: CoherentParameters
) -> Array:
    """Return each population's weight in each row of the calendar."""
    weights = []
    for fit in fits:
        # A new history's first steps are no news of the others.
        rows = _TINY + np.arange(len(fit.residuals))
        earned = rows / (rows + params.half_weight_rows)
        trend_variance = params.error_scale_variance * fit.model.error_scale.mean() ** 2
        weights.append(earned / (adult_noise(fit) + trend_variance))
    return panel.lay_out(weights)


def group_means(
    panel: Panel,
    fits: Sequence[LifeTableFit],
    loadings: Array,
    weights: Array,
    params: CoherentParameters,
) -> list[GroupMeans]:
    """Average the separate estimates over each population's groups."""
    has_break = panel.lay_out([fit.observations.shocks.jumps > 0 for fit in fits])
    weights = weights * np.where(has_break, params.break_weight, 1)
    pool = Pool(panel, loadings, weights, params)

    def mean(parts: list[Array]) -> Array:
        return pool.mean(panel.lay_out(parts))

    in_shock = mean([fit.observations.shocks.transient[:, None] for fit in fits])
    shocks = in_shock > params.shock_majority
    fields = (
        pool.others_weight,
        mean([fit.result.states for fit in fits]),
        mean([_state_updates(fit) for fit in fits]),
        mean([fit.result.period_effects for fit in fits]),
        mean([fit.result.excess for fit in fits]) * shocks,
        shocks[..., 0],
    )
    return [GroupMeans(*own) for own in zip(*fields, strict=True)]


def _state_updates(fit: LifeTableFit) -> Array:
    system, states = fit.model.state_space, fit.result.states
    earlier, later = states[:-1], states[1:]
    recovery = system.recovering(earlier, later) - later  # each has its own
    updates = later - recovery - system.moved(earlier)
    return np.vstack([np.zeros(states.shape[1]), updates])
