"""How populations' errors move together, and random numbers that move so.

An error is a sum of independent parts: one for the panel, one for the population's
group in each level of the index, and its own. Their weights are its loadings.
"""

from dataclasses import replace

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws
from sktime_coda.models.coherent._panel import Panel, group_sums

_USUAL = 0.7  # the loading on the panel, where no errors show it
# What the others' loadings count for in each one's, over a usual record: on the panel,
# and on a level's group, which rests on fewer pairs.
_PRIORS = 0.1, 1
_MOST = 0.98  # of a variance that may be shared
_LEAST = 0.1  # a smaller loading is not worth its random numbers
_ROUNDS = 30
_TINY = 1e-12


def fit_loadings(panel: Panel, errors: Array, weights: Array) -> Array:
    """Return populations x layers loadings, whose products are the correlations.

    Each layer in turn is fitted, by least squares over pairs of populations, to what
    the other layers leave. Leaders learn from leaders alone.

    Parameters
    ----------
    panel : Panel
    errors : ndarray of shape (n_populations, n_rows, n_points)
    weights : ndarray of shape (n_populations, n_rows)
        Zero where a population has no error.
    """
    layers, leaders = panel.layers.T, panel.leaders
    seen = weights > 0
    errors = errors / _size(np.mean(errors**2, axis=2), weights)[..., None]
    both = [[_intersect(one, other) for other in layers] for one in layers]

    def others(values: Array, groups: Array) -> Array:
        sums = group_sums(values, groups)
        sums[leaders] = group_sums(values[leaders], groups[leaders])
        return sums - values

    def size_in_common(groups: Array) -> Array:
        # A correlation goes by the years that both sides have.
        squares, count = np.mean(errors**2, axis=2) * seen, others(seen * 1.0, groups)
        theirs = others(squares, groups) / np.maximum(count, 1)
        return _size(squares, weights * count) * _size(theirs, weights * count)

    scales = [size_in_common(groups) for groups in layers]
    alone = np.array([others(np.ones(len(leaders)), groups) == 0 for groups in layers])
    loadings = np.where(alone, 0, _USUAL / np.sqrt(len(layers)))
    for _ in range(_ROUNDS):
        for layer, groups in enumerate(layers):
            given = fill_lone_layers(panel, loadings.T).T
            theirs = given[layer][:, None] * seen
            found = np.mean(errors * others(theirs[..., None] * errors, groups), axis=2)
            found /= scales[layer]
            for other in np.delete(np.arange(len(layers)), layer):
                pairs = others(theirs * given[other][:, None], both[layer][other])
                found -= loadings[other][:, None] * pairs
            products = np.sum(weights * found, axis=1)
            sizes = np.sum(weights * others(theirs * given[layer][:, None], groups), 1)
            best = _pooled(products, sizes, leaders, layer)
            # Half a step: two populations alone would swing back and forth.
            loadings[layer] = (
                (loadings[layer] + np.clip(best, 0, 1)) / 2 * ~alone[layer]
            )
            loadings /= np.sqrt(np.maximum(np.sum(loadings**2, axis=0) / _MOST, 1))
    return loadings.T * (loadings.T >= _LEAST)


def _size(squares: Array, weights: Array) -> Array:
    """Return a column of each row's root mean square; 1 if it has no weight."""
    total = np.sum(weights * np.maximum(squares, _TINY), axis=1, keepdims=True)
    return np.sqrt((total + _TINY) / (weights.sum(axis=1, keepdims=True) + _TINY))


def _intersect(one: Array, other: Array) -> Array:
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def _pooled(products: Array, sizes: Array, leaders: Array, layer: int) -> Array:
    """Return each slope, drawn toward that of all the leaders, or all the followers."""
    slopes, usual = np.empty(len(sizes)), _USUAL * (layer == 0)
    for some in filter(np.any, (leaders, ~leaders)):
        common = (products[some].sum() + usual) / (sizes[some].sum() + 1)
        prior = _PRIORS[min(layer, 1)] * (sizes[some].mean() + 1)
        slopes[some] = (products[some] + prior * common) / (sizes[some] + prior)
    return slopes


def lone_layers(panel: Panel) -> Array:
    """Mark, by population and layer, the groups that hold no other leader."""
    counts = [group_sums(panel.leaders * 1.0, groups) for groups in panel.layers.T]
    return np.transpose(counts) == panel.leaders[:, None]


def fill_lone_layers(panel: Panel, loadings: Array) -> Array:
    """Give a leader's own variance to the first group that it alone leads.

    Followers in that group can then share in it.
    """
    alone = lone_layers(panel) & panel.leaders[:, None]
    first = alone & (np.cumsum(alone, axis=1) == 1)
    own = np.sqrt(np.maximum(1 - np.sum(loadings**2, axis=1, keepdims=True), 0))
    return np.where(first, own, loadings)


def unseen_parts(panel: Panel, loadings: Array, observed: Array) -> Array:
    """Return populations x rows x layers scales of what no leader's data reveal."""
    precisions = loadings**2 / np.maximum(1 - loadings**2, 1 - _MOST)
    seen = observed * panel.leaders[:, None]
    known = [
        group_sums(seen * precision[:, None], groups)
        for precision, groups in zip(precisions.T, panel.layers.T, strict=True)
    ]
    return 1 / np.sqrt(1 + np.stack(known, axis=-1))


class Dependence(Record, kind="dependence"):
    """One population's share in the random numbers of its groups.

    Attributes
    ----------
    loadings : ndarray of shape (n_layers,)
    unseen : ndarray of shape (n_carried, n_layers)
        What is left of each loading in the rows that other populations have data for.
    """

    loadings: Array
    unseen: Array

    @property
    def own(self) -> float:
        """The loading on the population's own random numbers."""
        return float(np.sqrt(max(1 - self.loadings @ self.loadings, 0)))

    def alone(self, draws: Draws, size: int, *stream: int) -> Array:
        """Return draws x ``size`` normal numbers, scaled as its own part is."""
        if self.own < 1e-6:
            return np.zeros((len(draws), size))
        return self.own * draws.rng(*stream).standard_normal((len(draws), size))

    def shared(
        self, draws: Draws, size: int, *stream: int, row: int | None = None
    ) -> Array:
        """Return the rest of those numbers; ``row`` is one that was carried, if any."""
        loadings = self.loadings * (1 if row is None else self.unseen[row])
        total = np.zeros((len(draws), size))
        for layer in np.flatnonzero(loadings):
            label = (layer, *draws.population[layer - 1 : layer]) if layer else ()
            rng = replace(draws, population=label).rng(*stream, int(layer))
            total += loadings[layer] * rng.standard_normal(total.shape)
        return total
