"""What a backtest keeps besides its means, and its exogenous data and metrics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.performance_metrics import forecasting as point
from sktime.performance_metrics.forecasting import probabilistic

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
)
from sktime_coda.evaluation import (
    EnergyScore,
    IntervalScore,
    ShrinkingHorizonSplitter,
    backtest,
)
from sktime_coda.evaluation._scores import shares_between
from sktime_coda.lifetables import life_expectancy
from sktime_coda.simplex import inverse_clr

DFM = CoDaDFMForecaster(n_bootstrap=60, random_state=0)


@pytest.mark.parametrize("weighting", ["horizon", "origin"])
def test_the_tables_agree(panel, weighting):
    models = {"DFM": DFM, "naive": NaiveForecaster()}
    y = panel[[0, 60, 80]].loc[["East"]]
    result = backtest(models, y, test_size=3, weighting=weighting)
    losses, keys = result.losses, ["model", "state", "sex", "coverage"]
    assert len(losses) == 2 * 2 * 6 * 2
    assert (losses["year"] == losses["origin"] + losses["horizon"]).all()
    summary = result.summary.set_index(keys).sort_index()
    means = losses.groupby([*keys, weighting])["interval_score"].mean()
    assert_allclose(means.groupby(keys).mean(), summary["interval_score"])
    assert_allclose(result.by_age.groupby(keys)["ecp"].mean(), summary["ecp"])
    inside = result.calibration.query("lower > 0.09 and upper < 0.91")
    assert_allclose(
        inside.groupby(keys[:3])["share"].sum(), summary["ecp"].xs(0.8, level=-1)
    )
    assert summary["crps"].isna().groupby("model").mean().tolist() == [0, 1]


@pytest.mark.parametrize("band", ["pointwise", "simultaneous"])
def test_coverage_by_age_and_calibration_by_hand(small, band):
    y, model = small.iloc[:, [3, 0, 1, 2, *range(4, 12)]], DFM.clone()
    model.set_params(band=band).fit(y.iloc[:-8], fh=range(1, 9))
    cv = ShrinkingHorizonSplitter(8, step_length=8)
    result, truth = backtest(model, y, cv=cv, coverage=0.5), y.tail(8)
    bounds = model.predict_interval(coverage=0.5)
    lower, upper = (bounds.xs((0.5, s), 1, (1, 2)) for s in ("lower", "upper"))
    hits = truth.ge(lower) & truth.le(upper)
    assert_allclose(
        result.by_age.set_index("age")["ecp"][y.columns], hits.mean()[y.columns]
    )
    assert_allclose(result.losses["width"], (upper - lower).mean(axis=1))
    below = result.calibration.set_index("upper")["share"].cumsum()
    for level in 0.1, 0.5, 0.975:
        quantile = model.predict_quantiles(alpha=level).droplevel(1, axis=1)
        assert below[level] == pytest.approx(truth.lt(quantile).mean(axis=None))


def test_a_calibrated_forecast_of_mostly_zeros_is_flat():
    truth = np.maximum(np.random.default_rng(0).uniform(size=(1, 20_000)) - 0.5, 0)
    levels = np.array([0.1, 0.3, 0.5, 0.9])
    quantiles = np.tile(np.maximum(levels - 0.5, 0), (*truth.shape, 1))
    found = shares_between(truth, quantiles, np.array([0.1, 0.3, 0.5, 0.9]))[0]
    assert_allclose(found[:3] / found[0], [1, 2, 2])
    assert found[-1] == pytest.approx(0.1, abs=0.01)


def test_a_subclass_is_asked_for_its_own_forecasts(small):
    class Narrow(CoDaDFMForecaster):
        def _predict_interval(self, fh, X, coverage):
            return super()._predict_interval(fh, X, coverage) / 2

    models = {"plain": DFM, "narrow": Narrow(**DFM.get_params())}
    plain, narrow = backtest(models, small, test_size=2, coverage=0.8).summary.iloc
    assert narrow["width"] == pytest.approx(plain["width"] / 2)
    assert narrow["crps"] == pytest.approx(plain["crps"])


def test_the_crps_of_a_measure(small):
    measures = {"e0": life_expectancy}
    found = backtest(DFM, small, test_size=1, measures=measures).measures_losses
    draws = DFM.clone().fit(small.iloc[:-1]).sample_measure(life_expectancy, [1]).values
    expected = np.abs(draws - life_expectancy(small)[2007]).mean()
    assert_allclose(found["crps"], expected - np.abs(draws - draws[:, None]).mean() / 2)


def largest_error(y_true, y_pred):
    return float(np.abs(y_true - y_pred).max(axis=None))


def test_sktimes_metrics_give_the_numbers_of_its_evaluate(small):
    y, cv = small.iloc[:, [0, 8, 9]], ShrinkingHorizonSplitter(4, step_length=3)
    y = y.div(y.sum(axis=1), axis=0)
    metrics = [
        point.MeanAbsolutePercentageError(),
        point.MeanSquaredError(square_root=True),
        point.MedianAbsoluteError(),
        point.MeanAbsoluteScaledError(),
        largest_error,
        probabilistic.PinballLoss(alpha=[0.1, 0.7]),
        probabilistic.ConstraintViolation(coverage=0.5),
        probabilistic.CRPS(multivariate=True),
    ]
    result = backtest(DFM, y, cv=cv, scoring=metrics, weighting="origin")
    found = result.summary[list(result.scoring)]
    assert "largest_error" in found
    for metric, name in zip(metrics, found, strict=True):
        scores = evaluate(DFM, cv, y, scoring=metric, error_score="raise")
        assert_allclose(found[name], np.mean(scores.iloc[:, 0].tolist()), err_msg=name)
    assert (result.losses[list(found)] >= 0).all(axis=None)


def test_metrics_pair_text_labels_and_coverages_rightly(small):
    scoring = {
        "theirs": probabilistic.EmpiricalCoverage(),
        "both": probabilistic.EmpiricalCoverage(coverage=[0.5, 0.95]),
        "ours": IntervalScore(),
        "relative": point.MeanRelativeAbsoluteError(),
    }
    models = {"DFM": DFM, "last": NaiveForecaster(), "line": TrendForecaster()}
    y = small[[0, 20, 80, 100]].rename(columns=str)
    y = y.div(y.sum(axis=1), axis=0)
    losses = backtest(
        models, y, test_size=2, coverage=[0.5, 0.95], scoring=scoring
    ).losses
    assert_allclose(losses["theirs"], losses["ecp"])
    assert_allclose(losses["ours"], losses["interval_score"])
    assert_allclose(losses["both"][::2], losses["ecp"].values.reshape(-1, 2).mean(1))
    assert_allclose(losses.query("model == 'last'")["relative"], 1)


def test_sktimes_crps_of_a_model_for_each_column(small):
    y, model = (
        small[[60, 80]] / small[[60, 80]].sum(axis=1).values[:, None],
        NaiveForecaster(),
    )
    found = backtest(model, y, test_size=1, scoring=probabilistic.CRPS()).summary
    sd = np.sqrt(model.fit(y.iloc[:-1], fh=[1]).predict_var().to_numpy())
    z = y.diff().iloc[-1].to_numpy() / sd
    normal = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert_allclose(found["CRPS"], np.mean(sd * normal), rtol=0.005)


def test_populations_may_be_ages(causes):
    y = causes.loc[["cancer", "heart"], [60, 70]].rename_axis(columns="age")
    y = y.unstack("cause").stack("age", future_stack=True).swaplevel().sort_index()
    by_age = backtest(DFM, y, test_size=1, coverage=0.8).by_age
    assert by_age[["age", "part"]].values.tolist()[1:3] == [
        [60, "heart"],
        [70, "cancer"],
    ]


def test_metrics_of_a_joint_fit(panel):
    model = CoDaCoherentForecaster(n_bootstrap=40, random_state=0)
    y = panel.loc["East"].query("year <= 2004")
    scoring = [IntervalScore(), EnergyScore()]
    losses = backtest(model, y, test_size=2, coverage=0.8, scoring=scoring).losses
    assert_allclose(losses["IntervalScore"], losses["interval_score"])
    paths = model.fit(y.query("year <= 2002")).predict_samples([1])
    expected = EnergyScore(multilevel="raw_values")(y.query("year == 2003"), paths)
    assert_allclose(losses.query("year == 2003")["EnergyScore"], expected.iloc[:, 0])


def test_metrics_of_one_kind_get_their_own_columns(small):
    scoring = [IntervalScore(0.5), IntervalScore(0.9)]
    summary = backtest(DFM, small, test_size=1, coverage=0.9, scoring=scoring).summary
    assert_allclose(summary["IntervalScore(coverage=0.9)"], summary["interval_score"])
    assert summary["IntervalScore(coverage=0.5)"][0] < summary["interval_score"][0]


@pytest.mark.parametrize(
    ("scoring", "message"),
    [
        (IntervalScore, "an instance of a metric"),
        (3, "an instance of a metric"),
        (IntervalScore(multioutput="raw_values"), "several numbers"),
        ({"crps": IntervalScore()}, "two columns named 'crps'"),
    ],
)
def test_bad_scoring(small, scoring, message):
    with pytest.raises(ValueError, match=message):
        backtest(DFM, small, scoring=scoring)


@pytest.fixture
def explained():
    """Two populations whose log-ratios are exact functions of their own X."""
    years = pd.RangeIndex(1990, 2010, name="year")
    rows = pd.MultiIndex.from_product([["a", "b"], years], names=["place", "year"])
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=40)}, rows)
    return pd.DataFrame(100 * inverse_clr(X.to_numpy() * [1, 0, -1]), rows), X


def test_X_is_matched_by_label(explained):
    y, X = explained
    model = CLRTransformer() * YfromX(LinearRegression())
    model.set_params(errors="model")
    before = (shuffled := X.sample(frac=1, random_state=0)).copy()
    assert backtest(model, y, shuffled, test_size=2).losses["aitchison"].max() < 1e-9
    assert_frame_equal(shuffled, before)
    errors = backtest(model, y, X.loc["a", "x"], test_size=2).summary["aitchison"]
    assert errors[0] < 1e-9 < 0.1 < errors[2]


@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaCoherentForecaster])
def test_a_fit_sees_no_later_X(explained, kind):
    seen = []

    class Spy(kind):
        def fit(self, y, X=None, fh=None):
            seen.append(X.index.equals(y.index))
            return super().fit(y, X, fh)

    backtest(Spy(n_bootstrap=20), *explained, test_size=2)
    assert len(seen) >= 2 and all(seen)


def test_bad_X(explained):
    y, X = explained
    for given, message in [
        (X.to_numpy(), "X must be a pandas"),
        (X.iloc[:-1], "Population b: X has no row for year 2009"),
        (X.loc[["a"]], "Population b has no rows in X"),
        (X.iloc[[0, *range(40)]], "X has year 1990 twice"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest(DFM, y, given, test_size=2)
