"""Loadings, against errors that were made from known ones."""

import numpy as np
from numpy.testing import assert_allclose

from sktime_coda.models._draws import Draws
from sktime_coda.models.coherent._dependence import Dependence, fit_loadings
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent.parameters import CoherentParameters

KEYS = [(place, sex) for place in range(4) for sex in range(2)]
LAYERS = np.column_stack([np.zeros(8, dtype=int), KEYS])
LOADINGS = np.column_stack([np.linspace(0.3, 0.7, 8), np.full(8, 0.5), np.full(8, 0.4)])


def correlations(loadings):
    same = LAYERS[:, None] == LAYERS
    found = np.sum(loadings[:, None] * loadings * same, axis=2)
    return np.where(np.eye(8), 1, found)


def test_known_loadings_are_found_though_half_of_some_errors_are_missing():
    rng, rows = np.random.default_rng(0), 4000
    errors = rng.multivariate_normal(np.zeros(8), correlations(LOADINGS), (rows, 2))
    weights = np.ones((8, rows))
    weights[:3, : rows // 2] = 0
    errors = errors.transpose(2, 0, 1) * (weights * np.arange(1, 9)[:, None])[..., None]
    panel = Panel(LAYERS, np.ones(8, dtype=bool), np.zeros(8), np.full(8, rows))
    found = fit_loadings(panel, errors, weights, CoherentParameters())
    assert_allclose(correlations(found), correlations(LOADINGS), atol=0.06)


def test_drawn_numbers_have_the_loadings_correlations():
    numbers = []
    for key, loadings in zip(KEYS, LOADINGS, strict=True):
        draws, parts = (
            Draws(0, key, 1000, range(1000)),
            Dependence(loadings, np.empty(0)),
        )
        numbers.append((parts.alone(draws, 30, 1) + parts.shared(draws, 30, 1)).ravel())
    assert_allclose(np.cov(numbers), correlations(LOADINGS), atol=0.025)
