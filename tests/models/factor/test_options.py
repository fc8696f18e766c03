"""Weights for recent years, and residuals that the components had not seen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter

from sktime_coda import CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.evaluation import IntervalScore
from sktime_coda.functional import long_run_covariance
from sktime_coda.simplex import clr

pytestmark = pytest.mark.once
BOTH = pytest.mark.parametrize("kind", [CoDaDFMForecaster, CoDaLCForecaster])
QUICK = {"score_forecaster": "drift", "n_bootstrap": 200, "random_state": 0}


@BOTH
def test_the_mean_is_exponentially_weighted_in_years(small, kind):
    expected = pd.DataFrame(clr(small)).ewm(halflife=4).mean().iloc[-1]
    assert_allclose(kind(half_life=4, **QUICK).fit(small).mean_, expected)
    in_fives = small.set_axis(range(1800, 2000, 5))
    assert_allclose(kind(half_life=20, **QUICK).fit(in_fives).mean_, expected)


def test_lee_carter_has_the_components_of_the_weighted_covariance(small):
    weights = 0.5 ** (np.arange(40)[::-1] / 10)
    values, vectors = np.linalg.eigh(np.cov(clr(small).T, aweights=weights, ddof=0))
    model = CoDaLCForecaster(n_components=2, half_life=10, **QUICK).fit(small)
    assert_allclose(model.eigenvalues_, values[:-3:-1])
    assert_allclose(np.abs(model.components_), np.abs(vectors.T[:-3:-1]))


@BOTH
def test_recent_years_set_the_component_and_the_paths(kind):
    """One pair of parts moved apart long ago, and another has since."""
    rng, time = np.random.default_rng(0), np.arange(80)[:, None]
    steps = rng.normal(0.02, 0.02, (80, 1)) * np.where(
        time < 40, [3, -3, 0, 0], [0, 0, 1, -1]
    )
    y = pd.DataFrame(softmax(steps.cumsum(axis=0), axis=1))
    even, recent = (
        kind(n_components=1, half_life=h, **QUICK).fit(y) for h in (None, 3)
    )
    assert abs(even.components_.iloc[0] @ [1, -1, 0, 0]) > 1.3
    assert abs(recent.components_.iloc[0] @ [0, 0, 1, -1]) > 1.4
    if kind is CoDaLCForecaster:  # each draw has components of its own
        paths = recent.predict_samples([1])
        assert (
            np.log(paths[0] / paths[1]).std() < 0.3 * np.log(paths[2] / paths[3]).std()
        )


@BOTH
def test_a_long_half_life_is_the_papers_model(small, kind):
    plain = kind(**QUICK).fit(small).predict([1, 20])
    for half_life in 1e9, np.inf:
        found = kind(half_life=half_life, **QUICK).fit(small).predict([1, 20])
        assert_allclose(found, plain, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"half_life": -1}, "half_life=-1 is not valid"),
        ({"half_life": "20"}, "half_life='20' is not valid"),
        ({"half_life": 0.5}, "use at least 1, the length of one row"),
        ({"residuals": "future"}, "'in_sample', 'out_of_sample'"),
    ],
)
def test_bad_options_are_named(small, options, message):
    with pytest.raises(ValueError, match=message):
        CoDaDFMForecaster(**options).fit(small)


def test_bad_weights_are_named():
    with pytest.raises(ValueError, match="weights must be 5 numbers"):
        long_run_covariance(np.eye(5), weights=[1, 1, 1, 1, -1])


def test_unseen_residuals_are_as_large_as_those_of_the_future():
    """Forty ages walk on their own, so a few components fit the past, but no more."""
    walks = np.random.default_rng(0).normal(0, 0.03, (70, 40)).cumsum(axis=0)
    y = pd.DataFrame(softmax(walks, axis=1))
    model = CoDaDFMForecaster.as_published(residuals="out_of_sample", **QUICK)
    model.fit(y.head(60))
    basis = np.vstack([model.components_, model.residual_components_])
    outside = np.eye(40) - basis.T @ basis
    future = np.linalg.norm(
        (clr(y.tail(10)) - model.mean_.to_numpy()) @ outside, axis=1
    )
    measured = np.linalg.norm(
        model._held[0].model.unseen_residuals.curves[:10], axis=(1, 2)
    )
    assert_allclose(measured, future, rtol=0.2)
    assert np.linalg.norm(model.residuals_, axis=1).mean() < 0.4 * future[-1]


def test_unseen_residuals_leave_the_points_alone(small):
    found = CoDaDFMForecaster(residuals="out_of_sample", **QUICK).fit(small)
    assert_allclose(
        found.predict([5]), CoDaDFMForecaster(**QUICK).fit(small).predict([5])
    )


def test_each_option_moves_the_score_of_a_search(small):
    grid = {
        "score_forecaster": ["arfima", "drift"],
        "half_life": [None, 10],
        "residuals": ["in_sample", "out_of_sample"],
    }
    model = CoDaDFMForecaster(n_components=2, score_errors="symmetric", **QUICK)
    options = {"scoring": IntervalScore(0.8), "error_score": "raise", "backend": None}
    search = ForecastingGridSearchCV(model, SingleWindowSplitter([3]), grid, **options)
    assert search.fit(small).cv_results_["mean_test_IntervalScore"].nunique() == 8
