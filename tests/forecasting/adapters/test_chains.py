"""Pipelines as people type them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sktime.forecasting.compose import MultiplexForecaster, TransformedTargetForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SingleWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.compose import (
    MultiplexTransformer,
    OptionalPassthrough,
    TransformerPipeline,
)
from sktime.transformations.difference import Differencer
from sktime.transformations.exponent import ExponentTransformer
from sktime.transformations.impute import Imputer
from sktime.transformations.subset import ColumnSelect

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CompositionalForecaster,
    ILRTransformer,
    LogitQxTransformer,
)
from sktime_coda._sktime.compositions import pipeline_giving_bounds
from sktime_coda.simplex import clr

CLR, QX, ROOT = CLRTransformer(), LogitQxTransformer(), ExponentTransformer(0.5)
DRIFT, MEAN = NaiveForecaster("drift"), NaiveForecaster("mean")
CHANGES = Differencer(na_handling="drop_na")
OURS = CoDaAdaptiveForecaster(n_bootstrap=200, random_state=0)
BOUNDS = "predict_interval", "predict_quantiles", "predict_var"


@pytest.fixture
def y(small):
    return small[[0, 60, 80]].tail(10)


@pytest.mark.parametrize(
    "model",
    [
        CLR * PCA(2) * CHANGES * MEAN,
        (CLR * PCA(2)) * (CHANGES * MEAN),
        CLR * (PCA(2) * CHANGES) * MEAN,
    ],
)
def test_brackets_do_not_change_a_chain(model):
    steps = [TabularToSeriesAdaptor(PCA(2)), CHANGES, MEAN]
    assert type(model) is CompositionalForecaster
    assert model.transformer == CLR
    assert repr(model.forecaster) == repr(TransformedTargetForecaster(steps))


@pytest.mark.parametrize("first", [CLR, ILRTransformer()])
def test_a_chain_of_differences_gives_the_drift_in_any_years(y, first):
    curves = clr(y)
    later = curves[-1] + np.outer([1, 5, 10], np.diff(curves, axis=0).mean(axis=0))
    found = (first * PCA(2) * CHANGES * MEAN).fit(y).predict([1, 5, 10])
    assert_allclose(found, y.iloc[-1].sum() * softmax(later, axis=1))


def test_a_chain_of_transformers_is_a_transformer(y):
    chain = CLR * PCA(2)
    assert_allclose(chain.fit_transform(y), PCA(2).fit_transform(clr(y)))


def test_steps_are_tuned_by_name(small):
    chain = (CLR | QX) * TransformerPipeline([("pca", PCA(1))]) * MEAN
    grid = {
        "transformer__selected_transformer": ["LogitQxTransformer"],
        "forecaster__pca__transformer__n_components": [2],
        "forecaster__NaiveForecaster__strategy": ["mean", "drift"],
    }
    search = ForecastingGridSearchCV(
        chain, SingleWindowSplitter([1, 5]), grid, error_score="raise", backend=None
    )
    y = small[[0, 60, 80, 90]].tail(14)
    expected = (QX * PCA(2) * DRIFT).fit(y).predict_interval([5])
    assert_frame_equal(search.fit(y).predict_interval([5]), expected)


@pytest.mark.parametrize(
    "stock",
    [
        TransformedTargetForecaster([CLR, DRIFT]),
        TransformedTargetForecaster([("a", Imputer() * CLR), PCA(2), DRIFT, ROOT]),
        Imputer() * CLR * DRIFT,
        ColumnSelect([0, 2]) * CLR * DRIFT,
        OptionalPassthrough(CLR) * DRIFT,
        Imputer() * MultiplexTransformer([QX, CLR]) * DRIFT,
        Pipeline([("clr", CLR), ("pca", PCA(2))]) * DRIFT,
    ],
)
@pytest.mark.once
def test_sktimes_own_pipeline_refuses_bounds_and_its_remedy_works(y, stock):
    if "Imputer" in repr(stock):
        y.iloc[3, 1] = np.nan
    stock.fit(y)
    for method in BOUNDS:
        with pytest.raises(ValueError, match="may cross") as refusal:
            getattr(stock, method)([5])
    advised = eval(str(refusal.value).partition("write this pipeline as ")[2]).fit(y)
    point = advised.predict([5])
    assert_allclose(point, stock.predict([5]))
    lower, upper = advised.predict_interval([5])[80].iloc[0]
    assert lower < point[80].item() < upper


def test_the_quantiles_of_a_stock_pipelines_distribution_are_refused(y):
    stock = TransformedTargetForecaster([CLR, DRIFT]).fit(y)
    with pytest.raises(ValueError, match="may cross"):
        stock.predict_proba([5]).quantile(0.9)


@pytest.mark.parametrize(
    ("model", "alone", "step"),
    [
        (OURS * ROOT, OURS, np.sqrt),
        (OURS * ExponentTransformer(-1), OURS, np.reciprocal),
        (OURS * CLR, OURS, clr),
        (Imputer() * OURS * ROOT * LogTransformer(), OURS, lambda y: np.log(y) / 2),
        (Imputer() * (OURS * ROOT), OURS, np.sqrt),
        (CLR * DRIFT * ROOT, CLR * DRIFT, np.sqrt),
        (CLR * (DRIFT * ROOT), CLR * DRIFT, np.sqrt),
    ],
)
def test_a_step_after_our_forecaster_changes_every_path(y, model, alone, step):
    model, alone = model.clone().fit(y), alone.clone().fit(y)
    paths = np.reshape(step(alone.predict_samples([1, 5]).to_numpy()), (-1, 2, 3))
    assert_allclose(model.predict([1, 5]), step(alone.predict([1, 5]).to_numpy()))
    expected = np.moveaxis(np.quantile(paths, [0.1, 0.9], axis=0), 0, -1).reshape(2, 6)
    assert_allclose(model.predict_interval(coverage=0.8), expected)
    assert_allclose(model.predict_quantiles(alpha=[0.1, 0.9]), expected)
    assert_allclose(model.predict_var(), paths.var(axis=0))
    assert_allclose(model.predict_proba().mean(), paths.mean(axis=0))


def test_a_step_after_a_panel_keeps_each_populations_bounds(y):
    panel = pd.concat({"b": y, "a": 4 * y.head(8)}, names=["place"])
    found = (OURS * ROOT).fit(panel).predict_interval([1, 5])
    expected = np.sqrt(OURS.clone().fit(panel).predict_interval([1, 5]))
    assert_frame_equal(found.sort_index(), expected.sort_index(), rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TransformedTargetForecaster([OURS, ROOT]), r"as in forecaster \* step"),
        (MultiplexForecaster([OURS]) * ROOT, r"as in forecaster \* step"),
        (OURS * Differencer(), "depends on the year"),
        (OURS.clone().set_params(band="simultaneous") * ROOT, "band='pointwise'"),
    ],
)
def test_a_later_step_that_cannot_change_the_bounds_is_refused(y, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(y).predict_interval([1, 2])


@pytest.mark.parametrize("method", ["predict_interval", "predict_quantiles"])
def test_the_guard_still_sees_sktimes_pipeline_invert_its_bounds(small, method):
    """It goes by the names of sktime's methods, so this fails if they change."""
    seen = []

    class Spy(ExponentTransformer):
        def _inverse_transform(self, X, y=None):
            seen.append(pipeline_giving_bounds())
            return X

    pipeline = TransformedTargetForecaster([Spy(1), NaiveForecaster()]).fit(small[[0]])
    pipeline.predict([1])
    assert seen == [None]
    getattr(pipeline, method)([1])
    assert seen[1:] and all(own is pipeline for own in seen[1:])
