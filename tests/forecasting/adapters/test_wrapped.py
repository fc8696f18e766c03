"""Measures through searches and pipelines, and of inner forecasters with needs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.compose import (
    ForecastingPipeline,
    MultiplexForecaster,
    TransformedTargetForecaster,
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
    ForecastWarning,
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
    with pytest.raises(ValueError, match=r"fh=range\(1, 32\), and leave fh out"):
        model.fit(small, fh=[1]).predict_measure(annuity, **PENSION)
    found = model.fit(small, fh=range(1, 32)).predict_measure(annuity, **PENSION)
    assert found.index.tolist() == [2008]


class WithX(NaiveForecaster):
    _tags = {"capability:exogenous": True}


def test_exogenous_data_must_reach_far_enough(small):
    X = pd.DataFrame({"gdp": np.arange(71.0)}, range(1968, 2039))
    model = CompositionalForecaster(WithX("drift"), n_bootstrap=20)
    model.fit(small, X.loc[:2007])
    with pytest.warns(ForecastWarning, match="no row for year 2009.* up to 2038"):
        model.predict_measure(annuity, [1], X=X.loc[[2008]], **PENSION)
    assert len(model.predict_measure(annuity, [1], X=X.loc[2008:], **PENSION)) == 1
