"""Pipelines, ensembles and tuning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sktime.forecasting.compose import (
    EnsembleForecaster,
    MultiplexForecaster,
    TransformedTargetForecaster,
)
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.impute import Imputer

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CompositionalForecaster,
)
from sktime_coda.evaluation import (
    CoverageProbabilityDifference,
    IntervalScore,
    ShrinkingHorizonSplitter,
    backtest,
)
from sktime_coda.simplex import clr

DRIFT = NaiveForecaster("drift")
DFM = CoDaDFMForecaster(score_forecaster="drift", n_bootstrap=200, random_state=0)


@pytest.mark.once
def test_the_operator_gives_intervals_of_inverted_samples(us, check_intervals):
    model = (CLRTransformer() * DRIFT).clone().fit(us.loc[:1997])
    lower, upper = check_intervals(model.predict_interval([10], coverage=0.8))
    assert_allclose(lower, model.predict_samples([10]).groupby("year").quantile(0.1))
    truth = us.loc[2007].to_numpy()
    assert np.mean((lower.to_numpy() <= truth) & (truth <= upper.to_numpy())) > 0.7


@pytest.mark.once
def test_the_copula_keeps_the_dependence_between_ages(simulate):
    y = simulate(0, noise=1e-3)
    paths = (
        CompositionalForecaster(DRIFT, errors="model", random_state=0)
        .fit(y)
        .predict_samples([1])
    )
    changes = np.log(y[0] / y[1]).diff(), np.log(y[0] / y[14]).diff()
    sampled = np.log(paths[0] / paths[1]), np.log(paths[0] / paths[14])
    assert sampled[1].std() == pytest.approx(changes[1].std(), rel=0.2)
    assert sampled[0].std() == pytest.approx(changes[0].std(), rel=0.3)


def test_a_second_clr_is_refused(small):
    with pytest.raises(ValueError, match="already does"):
        CLRTransformer() * DFM
    with pytest.raises(ValueError, match="already does"):
        TransformedTargetForecaster([CLRTransformer(), DFM]).fit(small)


def test_after_an_imputer(make, small):
    small.loc[1980, 20] = np.nan
    found = (Imputer(method="linear") * make()).fit(small).predict_interval([1, 5])
    expected = make().fit(small.interpolate()).predict_interval([1, 5])
    assert_allclose(found[expected.columns], expected)


def test_multiplexer_and_ensemble(small):
    models = [("dfm", DFM), ("adaptive", CoDaAdaptiveForecaster(random_state=0))]
    alone = [model.clone().fit(small, fh=[1, 5]) for _, model in models]
    chosen = MultiplexForecaster(models, "adaptive").fit(small, fh=[1, 5])
    assert_frame_equal(chosen.predict_interval(), alone[1].predict_interval())
    mean = EnsembleForecaster(models).fit(small).predict([1, 5])
    assert_allclose(mean[small.columns], (alone[0].predict() + alone[1].predict()) / 2)


def search(model, grid, metric):
    cv = ShrinkingHorizonSplitter(4)
    return ForecastingGridSearchCV(
        model, cv, grid, scoring=metric, error_score="raise", backend=None
    )


@pytest.mark.parametrize(
    ("metric", "column"),
    [(CoverageProbabilityDifference, "cpd"), (IntervalScore, "interval_score")],
)
def test_grid_search_agrees_with_backtest(small, metric, column):
    grid = {"n_components": [1, 3], "n_residual_components": [0, 2]}
    tuned = search(DFM, grid, metric(0.8)).fit(small)
    candidates = tuned.cv_results_["params"]
    models = {i: DFM.clone().set_params(**params) for i, params in candidates.items()}
    options = {"coverage": 0.8, "weighting": "origin", "progress": False}
    scores = backtest(models, small, test_size=4, **options).summary[column]
    assert_allclose(tuned.cv_results_[f"mean_test_{metric.__name__}"], scores)
    assert tuned.best_params_ == candidates[scores.idxmin()]


def test_grid_search_inside_evaluate(small):
    tuner = search(DFM, {"n_components": [1, 3]}, IntervalScore(0.8))
    cv, metric = ShrinkingHorizonSplitter(2), IntervalScore(0.8)
    scores = evaluate(tuner, cv, small, scoring=metric, error_score="raise")
    bounds = tuner.clone().fit(small.loc[:2006]).predict_interval([1], coverage=0.8)
    found = scores.filter(like="test_IntervalScore").iloc[-1].item()
    assert found == pytest.approx(metric(small.tail(1), bounds))


def test_nested_parameters_can_be_tuned(small):
    model = CompositionalForecaster(NaiveForecaster(), n_bootstrap=100, random_state=0)
    grid = {"forecaster__strategy": ["mean", "drift"]}
    tuned = search(model, grid, IntervalScore(0.8)).fit(small[[0, 60, 80]])
    assert tuned.best_params_ == {"forecaster__strategy": "drift"}


def electricity(folder):
    rows = pd.read_csv(folder / "iowa-electricity.csv", parse_dates=["year"])
    return rows.pivot(index="year", columns="source", values="net_generation")


def unemployment(folder):
    rows = pd.read_json(folder / "unemployment-across-industries.json")
    rows["month"] = pd.PeriodIndex.from_fields(
        year=rows.year, month=rows.month, freq="M"
    )
    return rows.pivot(index="month", columns="series", values="count")


def test_the_adaptive_forecaster_beats_a_seasonal_naive_one_on_unemployment(data_dir):
    y = unemployment(data_dir / "compositional")
    y = y.div(y.sum(axis=1), axis=0)

    def error(model):
        fits = (model.fit(y.head(n)).predict(range(1, 13)) for n in range(50, 111, 10))
        return np.mean([(fit - y).abs().mean(axis=None) for fit in fits])

    naive = error(CLRTransformer() * NaiveForecaster(sp=12))
    assert error(CoDaAdaptiveForecaster()) < naive


@pytest.mark.parametrize("read", [electricity, unemployment])
def test_other_compositions(data_dir, make_linear, local_line, check_intervals, read):
    y = read(data_dir / "compositional")
    if read is unemployment:  # as whole numbers, the months count as years
        y = y.reset_index(drop=True)
    model, curves = make_linear().fit(y.iloc[:-3]), clr(y.to_numpy()[:-3])
    level, trend = curves[-1], np.diff(curves, axis=0).mean(axis=0)
    if isinstance(model, CoDaAdaptiveForecaster):
        level, trend = local_line(curves)
    shares = softmax(level + np.outer([1, 2, 3], trend), axis=1)
    point = model.predict([1, 2, 3])
    assert point.index.equals(y.index[-3:])
    assert_allclose(point, y.iloc[-4].sum() * shares, rtol=1e-9)

    # The next year's spread is that of the past yearly changes.
    spread = clr(model.predict_samples([1]).to_numpy()).var(axis=0).sum()
    if isinstance(model, CompositionalForecaster):
        spread /= 1.5  # that of Student's t with 6 degrees of freedom
    ratio = np.sqrt(spread / np.diff(curves, axis=0).var(axis=0).sum())
    assert 2 / 3 < ratio < 3 / 2

    # The backtest scores shares: it gives every year the first one's total.
    amounts = y
    y, hits = y.div(y.sum(axis=1), axis=0), {1: [], 2: [], 3: []}
    for held in (3, 2, 1):
        model = make_linear().fit(y.iloc[:-held])
        bounds = model.predict_interval(range(1, held + 1), coverage=0.8)
        lower, upper = check_intervals(bounds)
        truth = y.tail(held).to_numpy()
        inside = (lower.to_numpy() <= truth) & (truth <= upper.to_numpy())
        for horizon, row in enumerate(inside, 1):
            hits[horizon].append(row)
    result = backtest(make_linear(), amounts, test_size=3, coverage=0.8, progress=False)
    assert_allclose(result.by_horizon["ecp"], list(map(np.mean, hits.values())))
