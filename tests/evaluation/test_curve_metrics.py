import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import jensenshannon, pdist
from scipy.stats import entropy
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.impute import Imputer

from sktime_coda import CoDaCauseForecaster, CoDaDFMForecaster
from sktime_coda.evaluation import (
    AitchisonDistance,
    EnergyScore,
    JensenShannonDivergence,
    KullbackLeiblerDivergence,
    ShrinkingHorizonSplitter,
    backtest,
)
from sktime_coda.evaluation._scores import energy_score

DFM = CoDaDFMForecaster(n_bootstrap=50, random_state=0)


def by_all_log_ratios(p, q):
    return np.sqrt((pdist(np.log(p / q)[:, None]) ** 2).sum() / len(p))


POINTS = {
    AitchisonDistance: by_all_log_ratios,
    KullbackLeiblerDivergence: entropy,
    JensenShannonDivergence: lambda p, q: jensenshannon(p, q) ** 2,
}


@pytest.mark.parametrize("kind", POINTS)
@given(seed=st.integers(0, 10**6), n_parts=st.integers(2, 12))
def test_definitions_whatever_the_totals_and_the_order(kind, seed, n_parts):
    rng = np.random.default_rng(seed)
    p, q = rng.lognormal(0, 2, (2, 3, n_parts))
    truth, forecast = (pd.DataFrame(v).rename(columns=str) for v in (p, 7 * q))
    shuffled = forecast.sample(frac=1, random_state=rng).iloc[:, ::-1]
    before, expected = shuffled.copy(), list(map(POINTS[kind], p, q))
    assert_allclose(kind().evaluate_by_index(truth, shuffled), expected, atol=1e-12)
    assert kind()(p, q) == pytest.approx(np.mean(expected))
    by_age = kind(multioutput="raw_values")(truth, shuffled)
    assert by_age.mean() == pytest.approx(np.mean(expected))
    weighted = kind()(truth, shuffled, sample_weight=[1, 0, 3])
    assert weighted == pytest.approx(np.average(expected, weights=[1, 0, 3]))
    assert kind()(truth, 3 * truth) == pytest.approx(0, abs=1e-12)
    assert_frame_equal(shuffled, before)


def test_zeros():
    p, q = np.array([[0, 1, 3.0]]), np.array([[1, 1, 2.0]])
    assert AitchisonDistance()(p, q) == pytest.approx(np.log(1.5) / np.sqrt(2))
    assert KullbackLeiblerDivergence()(p, q) == pytest.approx(entropy(p[0], q[0]))
    assert (
        AitchisonDistance()(q, p) == KullbackLeiblerDivergence()(q, p - 0.5) == np.inf
    )
    assert JensenShannonDivergence()([[1, 0]], [[0, 1]]) == pytest.approx(np.log(2))


def test_a_lone_column_is_a_series():
    assert AitchisonDistance()(pd.Series([2, 2]), pd.Series([1, 4])) == np.log(2)


def test_panels(panel):
    forecast = panel * np.random.default_rng(0).lognormal(0, 0.1, panel.shape)
    years = pd.Series(map(entropy, panel.to_numpy(), forecast.to_numpy()), panel.index)
    each = years.groupby(["state", "sex"]).mean()

    def score(multilevel):
        return KullbackLeiblerDivergence(multilevel=multilevel)(panel, forecast[::-1])

    assert score("uniform_average") == pytest.approx(each.mean())
    assert score("uniform_average_time") == pytest.approx(years.mean())
    assert_allclose(score("raw_values").iloc[:, 0].loc[each.index], each)


def test_bad_input(small):
    metric = AitchisonDistance()
    for truth, forecast, message in [
        (small, small.iloc[1:], "no row for year 1968"),
        (small, small.rename(columns=str), "no column 0 "),
        (small, small.iloc[:, 1:], "same years and ages"),
        (-small, small, "y_true: Negative values in data at year 1968, age 0"),
        (0 * small, small, "1968 is all zeros"),
        (*[small.rename_axis(columns="age").iloc[0]] * 2, "one year's row"),
    ]:
        with pytest.raises(ValueError, match=message):
            metric(truth, forecast)
    normal = NaiveForecaster().fit(small[0]).predict_proba([1])
    for forecast in small, normal:
        with pytest.raises(ValueError, match="needs sampled paths"):
            EnergyScore()(small, forecast)


@pytest.mark.once
def test_sample_scores_are_those_of_scoringrules(small):
    import scoringrules

    model, truth = DFM.clone().fit(small.iloc[:-3], fh=[1, 2, 3]), small.tail(3)
    paths = model.predict_samples()
    draws = paths.to_numpy().reshape(50, 3, -1).swapaxes(0, 1)
    energy = scoringrules.es_ensemble(truth.to_numpy(), draws, backend="numpy")
    for forecast in paths, paths.iloc[::-1, ::-1], model.predict_proba():
        assert_allclose(EnergyScore().evaluate_by_index(truth, forecast), energy)
    cv = ShrinkingHorizonSplitter(3, step_length=3)
    losses = backtest(DFM, small, cv=cv, coverage=0.8, scoring=EnergyScore()).losses
    crps = scoringrules.crps_ensemble(truth.to_numpy(), draws, 1, backend="numpy")
    assert_allclose(losses["EnergyScore"], energy)
    assert_allclose(losses["crps"], crps.mean(axis=1))


def test_many_paths_give_the_normal_distributions_energy():
    # In two dimensions, distances from the centre and from each other are Rayleigh's.
    draws = np.random.default_rng(0).normal(size=(6000, 2))
    expected = np.sqrt(np.pi / 2) * (1 - np.sqrt(2) / 2)
    in_order = draws[draws[:, 0].argsort()]
    assert energy_score(np.zeros(2), in_order) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("metric", "column"),
    [
        (AitchisonDistance(), "aitchison"),
        (KullbackLeiblerDivergence(), "kullback_leibler"),
        (JensenShannonDivergence(), "jensen_shannon"),
        (EnergyScore(), "EnergyScore"),
    ],
)
def test_a_search_tunes_on_the_backtests_numbers(small, metric, column):
    cv, model = ShrinkingHorizonSplitter(2), Imputer(method="linear") * DFM
    name = "CoDaDFMForecaster__n_components"
    search = ForecastingGridSearchCV(
        model, cv, {name: [1, 3]}, metric, error_score="raise", backend=None
    ).fit(small)
    models = {n: model.clone().set_params(**{name: n}) for n in (1, 3)}
    options = {"coverage": 0.8, "weighting": "origin", "scoring": EnergyScore()}
    expected = backtest(models, small, cv=cv, **options).summary[column]
    assert_allclose(search.cv_results_[f"mean_test_{metric.name}"], expected)
    assert search.best_index_ == expected.argmin()


@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
def test_a_years_causes_are_one_curve(causes):
    model, years = CoDaCauseForecaster(n_bootstrap=30, random_state=0), causes.index
    is_last = years.get_level_values(-1) == 2007
    mixed = causes.loc[["other", "birth", "heart", "cancer"]]
    scores = backtest(model, mixed, test_size=1, scoring=EnergyScore()).summary.iloc[0]
    truth, point = causes[is_last], model.fit(causes[~is_last]).predict([1])
    divergence = entropy(truth.to_numpy().ravel(), point.to_numpy().ravel())
    assert KullbackLeiblerDivergence()(truth, point) == pytest.approx(divergence)
    assert scores["kullback_leibler"] == pytest.approx(divergence)
    paths = model.predict_samples()
    assert EnergyScore()(truth, paths) == pytest.approx(scores["EnergyScore"])
    draws = paths.to_numpy().reshape(30, -1)
    crps = np.abs(draws - truth.to_numpy().ravel()).mean()
    crps -= np.abs(draws - draws[:, None]).mean() / 2
    assert scores["crps"] == pytest.approx(crps)
