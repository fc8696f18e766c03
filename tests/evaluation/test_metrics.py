import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.metrics import mean_pinball_loss
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.evaluation import (
    CoverageProbabilityDifference,
    EmpiricalCoverageProbability,
    IntervalScore,
    ShrinkingHorizonSplitter,
)

MODEL = CoDaAdaptiveForecaster(n_bootstrap=200, random_state=0)


def sides(bounds, level):
    return [
        bounds.xs((level, s), axis=1, level=(1, 2)).values for s in ("lower", "upper")
    ]


def coverage(truth, bounds, level):
    lower, upper = sides(bounds, level)
    return np.mean((lower <= truth.values) & (truth.values <= upper))


def test_string_labels_and_two_coverages(us):
    y, levels = us.rename(columns=str), [0.5, 0.95]
    bounds = (
        MODEL.clone().fit(y.iloc[:-5]).predict_interval(range(1, 6), coverage=levels)
    )
    truth, before = y.tail(5), bounds.copy()
    ecp = np.array([coverage(truth, bounds, level) for level in levels])
    shuffled = truth.iloc[::-1, ::-1]
    each = {"score_average": False}
    assert_allclose(EmpiricalCoverageProbability(**each)(shuffled, bounds), ecp)
    assert_allclose(
        CoverageProbabilityDifference(**each)(truth, bounds), abs(ecp - levels)
    )
    lower, upper = sides(bounds, 0.95)
    losses = mean_pinball_loss(truth, lower, alpha=0.025)
    losses += mean_pinball_loss(truth, upper, alpha=0.975)
    assert IntervalScore(0.95)(shuffled, bounds) == pytest.approx(losses * 2 / 0.05)
    assert_frame_equal(bounds, before)


def test_a_zero_is_covered_only_by_a_bound_of_zero():
    bounds = pd.DataFrame({("y", 0.8, "lower"): [0, 1e-9], ("y", 0.8, "upper"): 1})
    assert EmpiricalCoverageProbability()(pd.Series([0, 0]), bounds) == 0.5


def test_a_missing_coverage_is_named():
    bounds = pd.DataFrame({("y", 0.8, "lower"): [0], ("y", 0.8, "upper"): 1})
    with pytest.raises(ValueError, match="no 0.9 interval"):
        IntervalScore(0.9)(pd.Series([0]), bounds)


@pytest.mark.parametrize(
    "cv",
    [
        ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=35),
        ShrinkingHorizonSplitter(3),
    ],
)
def test_with_evaluate(small, cv):
    metrics = [EmpiricalCoverageProbability(0.8), IntervalScore(0.8)]
    found = evaluate(MODEL, cv, small, scoring=metrics, error_score="raise")
    expected = []
    for train, test in cv.split_series(small):
        model = MODEL.clone().fit(train, fh=range(1, len(test) + 1))
        expected.append(coverage(test, model.predict_interval(coverage=0.8), 0.8))
    assert len(expected) == 3
    assert_allclose(found.filter(like="EmpiricalCoverage").iloc[:, 0], expected)


def test_the_splitter_gives_the_papers_210_forecasts(us):
    splits = list(ShrinkingHorizonSplitter(20).split(us.tail(100)))
    assert [len(train) for train, _ in splits] == list(range(80, 100))
    assert sum(len(test) for _, test in splits) == 210
    assert all([*train, *test] == list(range(100)) for train, test in splits)


def test_the_splitter_splits_each_population_from_its_own_end(panel):
    _, test = next(ShrinkingHorizonSplitter(2).split_series(panel))
    assert_frame_equal(test, panel.groupby(["state", "sex"]).tail(2))


METRICS = IntervalScore, EmpiricalCoverageProbability, CoverageProbabilityDifference


@pytest.fixture
def held_out(small):
    model = MODEL.clone().fit(small.iloc[:-4])
    return small.tail(4), model.predict_interval(4, coverage=[0.5, 0.8])


@pytest.mark.parametrize("multioutput", ["uniform_average", "raw_values"])
@pytest.mark.parametrize("kind", METRICS)
def test_a_whole_weight_counts_a_year_so_many_times(held_out, kind, multioutput):
    truth, bounds = held_out
    metric, weights = kind(multioutput=multioutput, score_average=False), [3, 0, 1, 2]
    repeated = [frame.iloc[np.repeat(range(4), weights)] for frame in held_out]
    expected = metric(*(frame.reset_index(drop=True) for frame in repeated))
    assert not np.allclose(metric(truth, bounds), expected)
    by_year = pd.Series(weights, truth.index)
    for given in weights, pd.Series(weights), by_year[::-1], lambda *_: weights:
        assert_allclose(metric(truth, bounds, sample_weight=given), expected)

    each_year = metric.evaluate_by_index(truth, bounds)
    weighted = metric.evaluate_by_index(truth, bounds, sample_weight=weights)
    assert_frame_equal(weighted, each_year.mul(weights, axis=0))


def test_weights_by_year_serve_a_panel(held_out):
    truth, bounds = (pd.concat({"a": frame, "b": frame}) for frame in held_out)
    weights = pd.Series([0, 0, 0, 1], held_out[0].index)
    last_year = IntervalScore()(held_out[0].tail(1), held_out[1])
    assert IntervalScore()(truth, bounds, sample_weight=weights) == pytest.approx(
        last_year
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1], "one number for each of the 4 rows"),
        (list("abcd"), "one number for each"),
        ([1, -1, 1, 1], "-1 in year 2005"),
        (pd.Series(1, [2004, 2005, 2006]), "nan in year 2007"),
        (pd.Series(1, [2004, 2004]), "2004 twice"),
        ([0, 0, 0, 0], "0 in every year"),
    ],
)
def test_bad_weights_are_refused(held_out, weights, message):
    with pytest.raises(ValueError, match=f"sample_weight.*{message}"):
        IntervalScore()(*held_out, sample_weight=weights)


def test_a_saved_search_finds_its_metric_and_its_splitter():
    """These are the names that the pickles of earlier releases hold."""
    modules = dict.fromkeys(METRICS, "_metrics") | {
        ShrinkingHorizonSplitter: "_splitter"
    }
    for kind, module in modules.items():
        stored = f"csktime_coda.evaluation.{module}\n{kind.__name__}\n."
        assert pickle.loads(stored.encode()) is kind
