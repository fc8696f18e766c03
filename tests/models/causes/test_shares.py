"""The shares of the causes, on simulated tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from sktime_coda import CoDaCauseForecaster
from sktime_coda.lifetables import chance_of_dying, group_ages
from sktime_coda.models.causes._kalman import filter_shares, make_system
from sktime_coda.models.causes._movements import Character
from sktime_coda.models.causes._observations import Observations, size_of_one_death
from sktime_coda.models.causes.parameters import CauseParameters

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::UserWarning")]
YEARS = np.arange(40)[:, None]
ONE = np.ones((40, 1))


def fit(y, **options):
    return CoDaCauseForecaster(random_state=0, n_bootstrap=200, **options).fit(y)


@pytest.fixture
def whole(law):
    y = law(-0.015 * YEARS + np.zeros(100))
    return group_ages(y, ages=[0, 1, *range(5, 96, 5)])


def counted(y, deaths, seed=0):
    """Divide each age's deaths by a sample, of so many deaths a year in all."""
    counts = y.copy()
    counts[:] = np.random.default_rng(seed).poisson(y * deaths / 1e5)
    whole = y.groupby("year").transform("sum")
    return (whole * counts / counts.groupby("year").transform("sum")).fillna(y)


def test_the_filter_is_statsmodels_when_counts_are_large():
    params, rng, n = CauseParameters(), np.random.default_rng(0), 3
    character = Character(np.ones(2), np.ones(2), np.ones(2), np.zeros((2, n)))
    system = make_system(np.array([50.0, 60, 70]), character, 1, params)
    shares = 0.3 * np.exp(rng.normal(0.01, 0.02, (25, n)).cumsum(axis=0))
    deaths = np.stack([shares, 1 - shares], axis=1)
    seen = Observations(np.arange(25), deaths, np.full(n, 1e-9), None, None)
    found = filter_shares(system, seen, 0 * deaths, np.zeros((25, 2)), params)

    peer = KalmanFilter(n, 2 * n, design=np.eye(n, 2 * n), selection=np.eye(2 * n))
    peer["transition"], peer["state_cov"] = system.transition, system.step_covariance[0]
    peer["obs_cov"] = system.transient_covariance[0]
    start = np.append(np.log(shares[:3].mean(axis=0)), np.zeros(n))
    peer.initialize_known(start, system.first_covariance[0])
    peer.bind(np.log(shares))
    expected = peer.filter()
    assert_allclose(found.filtered[:, 0], expected.filtered_state[:n].T, atol=1e-5)
    assert_allclose(found.trend[0], expected.filtered_state[n:, -1], atol=1e-5)
    assert_allclose(
        found.covariance[0], expected.filtered_state_cov[..., -1], atol=1e-7
    )


def test_the_size_of_one_death_is_found_from_the_scatter():
    means = np.array([20, 100, 500, 2000, 50])[:, None] * np.ones((30, 5, 12))
    deaths = np.random.default_rng(0).poisson(means) * 1e-5
    found = size_of_one_death(deaths, CauseParameters())
    assert found.mean() == pytest.approx(1e-5, rel=0.15)


def test_steady_shares_stay_and_a_trend_goes_on_but_fades(whole, by_cause):
    steady = fit(by_cause(whole, a=0.6 * ONE, b=0.3 * ONE, c=0.1 * ONE))
    assert_allclose(chance_of_dying(steady.predict([50])), [[0.6, 0.3, 0.1]], rtol=1e-3)

    model = fit(by_cause(whole, a=np.exp(-0.02 * YEARS), b=ONE))
    chances = chance_of_dying(model.predict([1, 5, 40, 44]))
    logits = np.log(chances["a"] / chances["b"]).to_numpy()
    assert_allclose(logits[:2], [-0.02 * 40, -0.02 * 44], atol=0.02)
    assert logits[1] - logits[0] < logits[3] - logits[2] < 0
    assert model.breaks_ == steady.breaks_ == []


@pytest.mark.parametrize("year", [1980, 1995, 1999])
def test_a_break_does_not_become_a_trend(whole, by_cause, year):
    moved = 0.1 * (year <= 1960 + YEARS)
    y = counted(by_cause(whole, a=0.5 - moved, b=0.2 + moved, c=0.3 * ONE), 1e6)
    model = fit(y)
    assert model.breaks_ == [year]
    assert_allclose(chance_of_dying(model.predict([30])), [[0.4, 0.3, 0.3]], atol=0.02)
    named = fit(y, breaks=year, detect_breaks=False)
    assert_allclose(named.predict([30]), model.predict([30]))
    if year > 1990:
        blind = fit(y, detect_breaks=False)
        assert chance_of_dying(blind.predict([30]), cause="b").iloc[0] > 0.33


def test_a_spike_is_no_break_and_leaves_no_trend(whole, by_cause):
    y = counted(by_cause(whole, a=0.9 * ONE, b=0.1 + 0.1 * (YEARS == 37)), 1e6)
    model = fit(y)
    assert model.breaks_ == []
    assert_allclose(chance_of_dying(model.predict([20]), cause="b"), 0.1, rtol=0.1)


def test_the_cause_of_a_final_shock_passes_with_it(law, by_cause):
    excess = 0.25 * (YEARS >= 38) * (np.arange(101) >= 30)
    y = law(-0.015 * YEARS + np.log1p(excess[:, :100]), people=1e7)
    model = fit(
        by_cause(y, usual=0.7 + 0 * excess, other=0.3 + 0 * excess, virus=excess)
    )
    found = model.predict_measure(chance_of_dying, [1, 10], cause="virus")
    assert model.forecaster_.shock_years_ == [1998, 1999]
    assert_allclose(found["point"], [0.11, 0.02], atol=0.015)
    assert (found["upper_90"] < 4 * found["point"]).all()


def test_a_rare_cause_does_not_explode(whole, by_cause):
    weights = {"rare": 1e-4 * ONE, "rising": 1e-3 * np.exp(0.3 * (YEARS - 39))}
    y = counted(by_cause(whole, a=0.6 * ONE, b=0.4 * ONE, **weights), 2e4)
    found = fit(y).predict_measure(chance_of_dying, [30, 100], coverage=0.95)
    assert (found["rare", "point"] < 3e-4).all()
    assert (found["rare", "upper_95"] < 3e-3).all()
    assert (found["rising", "upper_95"] < 0.05).all()


def test_single_ages_keep_their_own_shares(law, by_cause):
    ages = np.arange(101) + 0 * YEARS
    crashes = np.exp(-(((ages - 21) / 3) ** 2)) * (ages >= 17)
    y = by_cause(
        law(-0.015 * YEARS + np.zeros(100)), crashes=crashes, other=1 + 0 * ages
    )
    point = fit(y).predict([10])
    assert_allclose(
        point.iloc[0] / point.sum(), (crashes / (1 + crashes))[0], atol=0.01
    )
    assert not point.loc["crashes", :16].any(axis=None)


def test_intervals_cover_simulated_shares(whole, by_cause):
    hits = []
    for seed in range(8):
        steps = np.random.default_rng(seed).normal(0, 0.02, (5, 40, 1))
        weights = dict(zip("abcde", np.exp(steps.cumsum(axis=1)), strict=True))
        y = counted(by_cause(whole, **weights), 5e4, seed)
        paths = fit(y.loc[pd.IndexSlice[:, :1994], :]).predict_samples(range(1, 6))
        shares = paths / paths.groupby(["sample", "year"]).transform("sum")
        lower, upper = (
            shares.groupby(["cause", "year"]).quantile(q) for q in (0.1, 0.9)
        )
        truth = (y / y.groupby("year").transform("sum")).loc[lower.index]
        hits.append(((lower <= truth) & (truth <= upper)).mean(axis=None))
    assert 0.72 < np.mean(hits) < 0.9


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(7, 20), st.floats(-1, 4))
def test_any_counts_give_a_composition(seed, n_years, log_size):
    rng = np.random.default_rng(seed)
    means = 10**log_size * rng.lognormal(0, 2, (3, 1, 6)) * np.ones((n_years, 1))
    counts = rng.poisson(means).astype(float)
    counts[0, :, 0] += 1
    index = pd.MultiIndex.from_product(
        [list("abc"), range(n_years)], names=["cause", "t"]
    )
    y = pd.DataFrame(counts.reshape(-1, 6), index, range(50, 110, 10))
    paths = fit(y).predict_samples([0, 1, 40]).to_numpy().reshape(200, 3, 3, 6)
    assert np.isfinite(paths).all() and (paths >= 0).all()
    assert_allclose(paths.sum(axis=(1, 3)), counts[:, -1].sum())
    never = ~counts.any(axis=1) & counts.any(axis=(0, 1))
    assert not paths.swapaxes(1, 2)[:, :, never].any()
