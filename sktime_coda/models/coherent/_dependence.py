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
from sktime_coda.models.coherent.parameters import CoherentParameters

_ROUNDS = 30  # of alternating least squares
_TINY = 1e-12


def fit_loadings(
    panel: Panel, errors: Array, weights: Array, params: CoherentParameters
) -> Array:
    """Return populations x layers loadings, whose products are the correlations.

    Each layer in turn is fitted, by least squares over pairs of populations, to what
    the other layers leave.

    Parameters
    ----------
    panel : Panel
    errors : ndarray of shape (n_populations, n_rows, n_points)
    weights : ndarray of shape (n_populations, n_rows)
        Zero where a population has no error.
    params : CoherentParameters
    """
    layers = panel.layers.T
    has_error = weights > 0
    errors = errors / _root_mean(np.mean(errors**2, axis=2), weights)[..., None]
    intersections = [[_intersect(one, other) for other in layers] for one in layers]

    def sum_of_others(values: Array, groups: Array) -> Array:
        return group_sums(values, groups) - values

    def scale_in_common_years(groups: Array) -> Array:
        # A correlation goes by the years that both sides have.
        squares = np.mean(errors**2, axis=2) * has_error
        n_others = sum_of_others(has_error * 1.0, groups)
        theirs = sum_of_others(squares, groups) / np.maximum(n_others, 1)
        pair_weights = weights * n_others
        return _root_mean(squares, pair_weights) * _root_mean(theirs, pair_weights)

    scales = [scale_in_common_years(groups) for groups in layers]

    def least_squares(loadings: Array, layer: int) -> Array:
        """Regress each population's correlations on its partners' loadings."""
        groups = layers[layer]
        regressors = loadings[layer][:, None] * has_error
        partners = sum_of_others(regressors[..., None] * errors, groups)
        products = np.mean(errors * partners, axis=2) / scales[layer]
        for other in np.delete(np.arange(len(layers)), layer):
            in_both = regressors * loadings[other][:, None]
            explained = sum_of_others(in_both, intersections[layer][other])
            products -= loadings[other][:, None] * explained
        squares = sum_of_others(regressors * loadings[layer][:, None], groups)
        return _shrunk_slopes(
            np.sum(weights * products, axis=1),
            np.sum(weights * squares, axis=1),
            layer,
            params,
        )

    everyone = np.ones(len(errors))
    is_alone = np.array([sum_of_others(everyone, groups) == 0 for groups in layers])
    loadings = np.where(is_alone, 0, params.default_loading / np.sqrt(len(layers)))
    for _ in range(_ROUNDS):
        for layer in range(len(layers)):
            best = np.clip(least_squares(loadings, layer), 0, 1)
            # Half a step: two populations alone would swing back and forth.
            loadings[layer] = (loadings[layer] + best) / 2 * ~is_alone[layer]
            over_limit = np.sum(loadings**2, axis=0) / params.most_shared_variance
            loadings /= np.sqrt(np.maximum(over_limit, 1))
    return loadings.T * (params.least_loading <= loadings.T)


def _root_mean(squares: Array, weights: Array) -> Array:
    """Return a column of each row's root mean square; 1 if it has no weight."""
    total = np.sum(weights * np.maximum(squares, _TINY), axis=1, keepdims=True)
    return np.sqrt((total + _TINY) / (weights.sum(axis=1, keepdims=True) + _TINY))


def _intersect(one: Array, other: Array) -> Array:
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def _shrunk_slopes(
    products: Array, squares: Array, layer: int, params: CoherentParameters
) -> Array:
    """Return each slope, drawn toward that of all the populations."""
    if layer == 0:
        default, strength = params.default_loading, params.panel_loading_prior
    else:
        default, strength = 0.0, params.group_loading_prior
    common = (products.sum() + default) / (squares.sum() + 1)
    prior = strength * (squares.mean() + 1)
    return (products + prior * common) / (squares + prior)


def unseen_parts(
    panel: Panel, loadings: Array, observed: Array, params: CoherentParameters
) -> Array:
    """Return populations x rows x layers scales of what no population's data reveal."""
    least_own_variance = 1 - params.most_shared_variance
    precisions = loadings**2 / np.maximum(1 - loadings**2, least_own_variance)
    known = [
        group_sums(observed * precision[:, None], groups)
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
