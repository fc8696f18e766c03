"""The coherent forecaster on panels whose common trend is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.lifetables import life_expectancy
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

pytestmark = pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
METHODS = pytest.mark.parametrize("method", ["auto", "local"])
YEARS, ADULTS = np.arange(50)[:, None], slice(45, 90)


def fit(y, kind=CoDaCoherentForecaster, **options):
    y = pd.concat(y) if isinstance(y, dict) else y
    return kind(**{"random_state": 0, "n_bootstrap": 400} | options).fit(y)


def apart(y, **options):
    return fit(y, CoDaAdaptiveForecaster, **options)


def walk(seed, size=0.015):
    return np.random.default_rng(seed).normal(0, size, YEARS.shape).cumsum(axis=0)


def in_year(model, year):
    return model.predict(ForecastingHorizon([year], is_relative=False)).droplevel(-1)


def e0_by_population(model, step):
    e0 = life_expectancy(model.predict_samples([step])).droplevel(-1)
    return e0.unstack("sample").T


@pytest.fixture
def level(log_rates):
    """Return the mean log rate of adults in each row."""
    return lambda y: log_rates(y).loc[:, ADULTS].mean(axis=1)


@METHODS
def test_gaps_settle_where_separate_forecasts_drift_on(law, level, method):
    y = {"slow": law(-0.005 * YEARS, 1e7), "fast": law(1.5 - 0.03 * YEARS, 1e7, 1)}

    def drift(model):
        levels = level(model.predict([1, 2, 50, 60]))
        return np.diff(levels["fast"] - levels["slow"])

    near, _, far = drift(fit(y, method=method))
    own_near, _, own_far = drift(apart(y, method=method))
    assert near == pytest.approx(own_near, rel=0.35)
    assert abs(far) < 0.3 * abs(own_far)


@pytest.mark.usefixtures("one_rate_for_all")
def test_gaps_between_peers_close_only_if_they_have_been_closing(law, level):
    def left_after_fifty_years(gaps):
        y = {i: law(-0.015 * YEARS + i * gaps, 1e8, i) for i in range(4)}
        levels = level(fit(y).predict([1, 50]))
        first, last = (levels[3] - levels[0]).to_numpy()
        return last / first

    assert left_after_fifty_years(0.2) == pytest.approx(1, abs=0.05)
    # They closed for decades, and have stood still since.
    assert 0.5 < left_after_fifty_years(0.2 * 0.98 ** np.minimum(YEARS, 30)) < 0.85


@pytest.mark.usefixtures("one_rate_for_all")
def test_old_rates_take_a_fifth_of_the_panels_own_record(law, log_rates):
    y = {i: law(0 * YEARS, 1e9, i) for i in range(2)}
    together, alone = (
        np.diff(log_rates(model.predict([30, 31])).loc[0], axis=0)[0]
        for model in (fit(y), apart(y))
    )
    # A fifth of a standstill against the usual rate, phased in and slowly fading.
    usual = np.interp(80, *AdaptiveParameters().long_term_rate)
    expected = usual / 5 * (1 - 0.92**31) * 0.99**31
    assert_allclose((together - alone)[[30, 80]], [0, expected], atol=5e-4)


@METHODS
def test_the_noisiest_population_borrows_most(law, method):
    trajectory, sizes = -0.015 * YEARS + walk(0), [1e7, 1e5, 1e4]
    shares = fit({n: law(trajectory, n) for n in sizes}, method=method).borrowing_
    assert shares.index.tolist() == sizes
    assert 0 <= shares.iloc[0] < shares.iloc[1] < shares.iloc[2] < 1


def test_borrowing_steadies_a_small_populations_gap_to_its_nation(law, level):
    gaps = []
    for seed in range(6):
        trajectory = -0.015 * YEARS + walk(seed, 0.03)
        y = {"nation": law(trajectory, 1e7), "small": law(trajectory - 0.2, 1500, seed)}
        gaps.append([np.diff(level(m.predict([10])))[0] for m in (fit(y), apart(y))])
    together, alone = np.std(gaps, axis=0)
    assert together < 0.5 * alone
    assert np.mean(gaps, axis=0)[0] == pytest.approx(-0.2, abs=0.04)


@METHODS
@pytest.mark.parametrize("reference", [None, "nation"])
def test_a_population_that_ends_early_is_carried_by_the_others(
    law, level, method, reference
):
    trajectory = -0.01 * YEARS + walk(1) - 0.03 * np.maximum(YEARS - 39, 0)
    y = {"nation": law(trajectory, 1e7), "scheme": law(trajectory[:40] - 0.3, 1e6, 1)}
    model = fit(y, method=method, reference=reference)
    assert model.predict([1]).index.tolist() == [("nation", 2010), ("scheme", 2010)]
    truth = level(law(trajectory - 0.3))
    for year in 2004, 2009:
        assert abs(level(in_year(model, year))["scheme"] - truth[year]) < 0.04
    alone = in_year(apart(y, method=method), 2009)
    assert abs(level(alone)["scheme"] - truth[2009]) > 0.15
    assert "Carried forward by them: 10 steps" in model.summary()
    if method == "auto":  # the local method has only the years that both have
        assert e0_by_population(model, 10).corr().iloc[0, 1] > 0.5


def test_a_carried_population_goes_through_the_others_shock(law, level):
    trajectory = -0.015 * YEARS + 0.2 * (YEARS == 47)
    model = fit({"a": law(trajectory, 1e7), "b": law(trajectory[:45], 1e7, 1)})
    found = level(model.predict([-3, -2, -1, 0]))["b"]
    assert_allclose(found, level(law(trajectory)).iloc[-4:], atol=0.03)


def test_a_small_population_takes_a_shock_from_its_group(law, level):
    trajectory = -0.015 * YEARS + 0.12 * (YEARS == 49)
    y = {"nation": law(trajectory, 1e7), "small": law(trajectory, 150, 2)}
    members = [model.forecasters_.loc["small"].item() for model in (fit(y), apart(y))]
    assert [2009 in member.shock_years_ for member in members] == [True, False]


def test_a_short_history_takes_the_trend_of_its_own_group(law, level):
    trajectories = {"rising": walk(2) + 0.01 * YEARS, "falling": walk(3) - 0.04 * YEARS}
    y = {
        (country, region): law(trajectory + region / 10, 1e6, region)
        for country, trajectory in trajectories.items()
        for region in range(3)
    }
    for country, trajectory in trajectories.items():
        y[country, 3] = law(trajectory, 1000).tail(10)

    def differences(model):
        changes = level(model.predict([1, 6])).groupby(level=[0, 1]).diff().dropna()
        changes = changes.droplevel(-1)
        return changes["rising"] - changes["falling"]

    together, alone = differences(fit(y)), differences(apart(y))
    assert together[3] == pytest.approx(together[0], rel=0.3)
    # Alone, it has only ten noisy years to tell it which trend to expect.
    assert abs(together[3] - together[0]) < 0.5 * abs(alone[0] - alone[3])


@METHODS
def test_a_reference_is_followed_and_not_moved(law, level, method):
    nation = law(-0.01 * YEARS + walk(4), 1e6)
    y = {"nation": nation, "scheme": law(-0.035 * YEARS, 1e7, 1)}
    model = fit(y, reference="nation", method=method)
    points = model.predict([1, 70, 80])
    assert_allclose(
        points.loc["nation"], apart(nation, method=method).predict([1, 70, 80])
    )
    falls = level(points).diff().xs(2089, level=1)
    assert falls["scheme"] == pytest.approx(falls["nation"], abs=0.01)
    assert model.borrowing_["nation"] == pytest.approx(0)


@METHODS
@pytest.mark.parametrize("reference", ["nation", ("nation", "f")])
def test_followers_change_not_even_the_paths_of_a_reference(law, reference, method):
    y = {("nation", s): law(walk(5) + i / 3, 1e6, i)[:45] for i, s in enumerate("fm")}
    one = y | {("a", "f"): law(walk(6), 1e6)}
    other = y | {("z", s): law(walk(7), 1e4)[20:40] for s in "fm"}
    years = ForecastingHorizon([2005, 2030], is_relative=False)
    first, second = (
        fit(panel, reference=reference, method=method, n_bootstrap=20)
        .predict_samples(years)
        .xs(("nation", "f"), level=[1, 2])
        for panel in (one, other)
    )
    assert_allclose(first, second, rtol=1e-8)


@METHODS
def test_paths_depend_as_past_errors_did(law, method):
    y = {
        (country, sex): law(
            -0.015 * YEARS + walk(country, 0.03) + walk(9 + 2 * country + sex, 0.008),
            1e7,
            2 * country + sex,
        )
        for country in range(3)
        for sex in range(2)
    }
    model = fit(y, method=method, n_bootstrap=2000, detect_shocks=method != "local")
    found = e0_by_population(model, 5).corr().to_numpy()
    same = np.kron(np.eye(3), np.ones((2, 2))) == 1
    assert found[same].min() > 0.7
    assert abs(found[~same].mean()) < 0.35


def test_twins_are_told_from_strangers_without_any_shared_label(law):
    y = {i: law(-0.015 * YEARS + walk(25 + max(i, 1), 0.03), 1e7, i) for i in range(4)}
    found = e0_by_population(fit(y), 5).corr().to_numpy()
    assert found[0, 1] > 0.9
    assert 0.2 < found[2:, :2].mean() < 0.5  # all share the shocks to come


def test_joint_paths_keep_each_populations_own_width(law):
    y = {i: law(-0.015 * YEARS + walk(0) + walk(i + 1), 1e6, i) for i in range(3)}
    together, alone = (
        e0_by_population(model(y, n_bootstrap=6001), 20).std() for model in (fit, apart)
    )
    assert_allclose(together / alone, 1, atol=0.08)


def test_future_shocks_strike_all_in_the_same_paths(law, level):
    y = {i: law(-0.015 * YEARS, 1e7, i) for i in range(2)}
    levels = (
        level(fit(y, n_bootstrap=1000).predict_samples([1])).droplevel(-1).unstack()
    )
    struck = levels - levels.median() > 0.12
    assert struck.all(axis=1).sum() > max(0.7 * struck.any(axis=1).sum(), 2)


@METHODS
def test_intervals_summarise_the_same_joint_paths(panel, method):
    model = fit(panel, method=method, n_bootstrap=1003)
    paths = model.predict_samples([-5, 1, 4])
    assert_frame_equal(
        paths.xs(2011, level=-1, drop_level=False), model.predict_samples([4])
    )
    lower = model.predict_interval([-5, 1, 4], coverage=0.8).xs(
        "lower", axis=1, level=2
    )
    assert_allclose(paths.groupby(level=[1, 2, 3]).quantile(0.1), lower)
    assert_allclose(paths.sum(axis=1), 1e5, rtol=1e-4)


def test_predict_proba_draws_whole_joint_paths(panel):
    pytest.importorskip("skpro")
    model = fit(panel, n_bootstrap=10)
    paths = model.predict_samples([1, 3]).to_numpy().reshape(10, -1)
    drawn = model.predict_proba([1, 3]).sample(5).to_numpy().reshape(5, 1, -1)
    assert np.isclose(drawn, paths).all(axis=2).any(axis=1).all()


@METHODS
def test_a_single_table_gets_the_adaptive_forecast(small, method):
    for y in small, pd.concat({"only": small}):
        together, alone = (model(y, method=method) for model in (fit, apart))
        assert_frame_equal(together.predict([1, 30]), alone.predict([1, 30]))
        assert_frame_equal(together.predict_samples([3]), alone.predict_samples([3]))
