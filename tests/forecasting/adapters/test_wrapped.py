"""Measures through searches and pipelines, and of inner forecasters with needs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import (
    ForecastingPipeline,
    MultiplexForecaster,
    TransformedTargetForecaster,
    YfromX,
    make_reduction,
)
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SingleWindowSplitter
from sktime.transformations.detrend import Detrender
from sktime.transformations.exponent import ExponentTransformer
from sktime.transformations.impute import Imputer

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CompositionalForecaster,
    predict_measure,
    sample_measure,
)
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import annuity, life_expectancy

PENSION = dict(age=70, rate=0.03, cohort=True)


def ours():
    return CoDaAdaptiveForecaster(n_bootstrap=20, random_state=0)


def search(forecaster, name, **options):
    cv, grid = SingleWindowSplitter([1]), {name: [True]}
    options |= {"error_score": "raise", "backend": None}
    return ForecastingGridSearchCV(forecaster, cv, grid, **options)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: f,
        lambda f: search(f, "cohort_effects"),
        lambda f: MultiplexForecaster([("a", NaiveForecaster()), ("b", f)], "b"),
        lambda f: ForecastingPipeline([("fill", Imputer()), ("f", f)]),
        lambda f: search(
            TransformedTargetForecaster([("fill", Imputer()), ("f", f)]),
            "f__cohort_effects",
        ),
    ],
    ids=["bare", "search", "multiplex", "X pipeline", "nested"],
)
def test_a_wrapper_gives_the_measure_of_its_model(small, wrap):
    expected = ours().fit(small).predict_measure(annuity, [2027], **PENSION)
    found = predict_measure(wrap(ours()).fit(small), annuity, [2027], **PENSION)
    assert_frame_equal(found, expected)


@pytest.mark.parametrize("is_panel", [False, True])
@pytest.mark.parametrize("after", [False, True])
def test_steps_are_applied_to_every_path(small, panel, is_panel, after):
    y, root = panel if is_panel else small, ExponentTransformer(0.9)
    pipeline = (ours() * root if after else root * ours()).fit(y)
    paths = pipeline.forecaster_.predict_samples([1, 4]) ** (0.9 if after else 1 / 0.9)
    found = sample_measure(pipeline, life_expectancy, [1, 4], age=60)
    assert_allclose(found.sort_index(), life_expectancy(paths, age=60))
    point = predict_measure(pipeline, annuity, [1], **PENSION)["point"]
    assert_allclose(point, annuity(pipeline.predict(range(1, 32)), **PENSION))


def test_what_has_no_paths_is_refused(small):
    for forecaster, message in [
        (CLRTransformer() * NaiveForecaster() * Detrender(), "Detrender depends on"),
        (NaiveForecaster(), r"NaiveForecaster draws none.*CLRTransformer\(\) \*"),
        (search(ours(), "cohort_effects", refit=False), "refit=True"),
    ]:
        with pytest.raises(ValueError, match=message):
            predict_measure(forecaster.fit(small), life_expectancy, [1, 2])


@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaCoherentForecaster])
def test_a_backtest_scores_the_intervals_of_a_wrapped_measure(panel, kind):
    model, y = kind(n_bootstrap=20, random_state=0), panel.loc["East"]
    models = {"bare": model, "wrapped": MultiplexForecaster([("f", model)])}
    options = dict(measures={"e0": life_expectancy}, test_size=1, progress=False)
    scores = backtest(models, y, **options).measures_summary
    bare, wrapped = (scores.loc[scores["model"] == name, "width"] for name in models)
    assert (bare > 0).all()
    assert_allclose(bare, wrapped)


class FixedHorizon(NaiveForecaster):
    _tags = {"requires-fh-in-fit": True}


def test_a_horizon_that_was_fixed_in_fit_must_reach_far_enough(small):
    model = CompositionalForecaster(FixedHorizon("drift"), n_bootstrap=20)
    with pytest.raises(ValueError, match=r"fh=range\(1, 32\)"):
        model.fit(small, fh=[1]).predict_measure(annuity, **PENSION)
    found = model.fit(small, fh=range(1, 32)).predict_measure(annuity, [1], **PENSION)
    assert found.index.tolist() == [2008]


@pytest.fixture
def regression(small):
    """Fit a forecaster to three ages, and return it with the X of later years."""
    noise = np.random.default_rng(0).normal(size=71)
    X = pd.DataFrame({"gdp": np.arange(71.0) + noise}, range(1968, 2039))

    def fit(inner, y=None):
        model = CompositionalForecaster(inner, n_bootstrap=20, random_state=0)
        y = small[[0, 60, 80]] if y is None else y
        return model.fit(y, X.loc[:2007]), X.loc[2008:]

    return fit


def test_exogenous_data_must_reach_far_enough(regression, small):
    model, X = regression(YfromX(LinearRegression()), small)
    with pytest.raises(ValueError, match="no row for year 2009.* up to 2038"):
        model.predict_measure(annuity, [1], X=X.loc[[2008]], **PENSION)
    assert len(model.predict_measure(annuity, [1], X=X, **PENSION)) == 1


@pytest.mark.parametrize("method", ["predict", "predict_interval"])
def test_only_the_years_that_a_forecast_depends_on_are_needed(regression, method):
    direct, X = regression(YfromX(LinearRegression()))
    ask = getattr(direct, method)
    assert_frame_equal(ask([5], X.loc[[2012]]), ask([5], X))
    recursive, _ = regression(make_reduction(LinearRegression(), window_length=1))
    for model, future in (
        (direct, None),
        (direct, X.head(4)),
        (recursive, X.loc[[2012]]),
    ):
        with pytest.raises(ValueError, match="no row for year .* depends on it"):
            getattr(model, method)([5], future)


def test_rows_of_x_past_the_horizon_are_not_taken_for_its_years():
    X = pd.DataFrame({"price": np.random.default_rng(0).normal(size=30)})
    y = pd.DataFrame({"a": np.exp(X["price"].shift(fill_value=0)), "b": 1.0})
    model = CLRTransformer() * make_reduction(LinearRegression(), window_length=1)
    found = model.fit(y.head(20), X.head(20)).predict([2, 3], X)
    assert_allclose(found["a"] / found["b"], y["a"].iloc[21:23])
