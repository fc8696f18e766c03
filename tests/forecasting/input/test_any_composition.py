"""Seasons, parts that vanish, and lone columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    AlphaTransformer,
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    ZeroReplacementWarning,
)
from sktime_coda.evaluation import backtest
from sktime_coda.simplex import clr

pytestmark = pytest.mark.filterwarnings("error::sktime_coda.ZeroReplacementWarning")
ADAPTIVE = CoDaAdaptiveForecaster(n_bootstrap=200, random_state=0)


def sales(n_rows, period=12, freq="M", swing=0.4, noise=0.01, seed=0):
    """Return three brands' shares, with seasons, a slow trend and noise."""
    rows = np.arange(n_rows)[:, None]
    curves = swing * np.sin(2 * np.pi * rows / period + [0, 2, 4])
    curves += rows / period * [0.02, 0, -0.02]
    curves += np.random.default_rng(seed).normal(0, noise, curves.shape)
    index = pd.period_range("2010-01-01", periods=n_rows, freq=freq)
    return pd.DataFrame(100 * softmax(curves, axis=1), index, list("ABC"))


def test_seasons_are_put_back_in_points_and_paths(make):
    y, truth = sales(72).head(57), sales(72, noise=0).tail(15)
    model = make().fit(y)
    assert_allclose(model.predict(range(1, 16)), truth, rtol=0.04)
    assert_allclose(model.predict_quantiles(alpha=0.5), truth, rtol=0.04)
    assert (model.predict_residuals().iloc[6:].abs() < 0.06 * y.iloc[6:]).all(axis=None)
    assert "Seasons taken out: a cycle of 12 rows" in model.summary()
    assert (make(sp=None).fit(y).predict([6]) / truth - 1).abs().max(axis=None) > 0.3


@pytest.mark.parametrize(
    ("freq", "period", "cycles"), [("Q", 4, 3), ("W", 52.18, 12), ("D", 7, 5)]
)
@pytest.mark.parametrize("dates", [False, True])
def test_the_period_follows_from_the_calendar(freq, period, cycles, dates):
    ahead, n_rows = round(period), round(period * cycles)
    y = sales(n_rows, period, freq)
    truth = sales(n_rows + ahead, period, freq, noise=0).tail(ahead)
    model = ADAPTIVE.clone().fit(y.to_timestamp() if dates else y)
    assert_allclose(model.predict(range(1, ahead + 1)), truth, rtol=0.05)


def test_a_given_period_needs_no_calendar_but_two_cycles():
    y = sales(30, 5).reset_index(drop=True)
    found = CoDaAdaptiveForecaster(sp=5).fit(y).predict([1, 2, 3])
    assert_allclose(found, sales(33, 5, noise=0).tail(3), rtol=0.04)
    for sp, message in (16, "two whole cycles"), (1.5, "not valid"), ("M", "not valid"):
        with pytest.raises(ValueError, match=message):
            CoDaAdaptiveForecaster(sp=sp).fit(y)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_walk_has_no_seasons(seed):
    y = sales(60, swing=0)
    y *= np.exp(np.random.default_rng(seed).normal(0, 0.05, y.shape).cumsum(axis=0))
    without = CoDaAdaptiveForecaster(sp=None).fit(y).predict([1, 6])
    assert_frame_equal(ADAPTIVE.clone().fit(y).predict([1, 6]), without)


def test_seasonal_intervals_cover():
    y = pd.concat({seed: sales(48, noise=0.05, seed=seed) for seed in range(30)})
    past, truth = y.groupby(level=0).head(36), y.groupby(level=0).tail(12).to_numpy()
    bounds = ADAPTIVE.clone().fit(past).predict_interval(range(1, 13), coverage=0.8)
    lower, upper = bounds.to_numpy()[:, ::2], bounds.to_numpy()[:, 1::2]
    assert 0.75 < np.mean((lower < truth) & (truth < upper)) < 0.92


def test_shocks_and_updates_keep_the_seasons_in_step():
    y, truth = sales(65), sales(66, noise=0).tail(1)
    y.loc["2012"] = y.iloc[0].to_numpy()
    model = ADAPTIVE.clone().set_params(shock_years=[2012, "2015-05"]).fit(y.head(60))
    model.update(y.tail(5), update_params=False)
    assert_allclose(model.predict([1]), truth, rtol=0.04)


def test_a_forecaster_with_seasons_of_its_own_keeps_them():
    y = sales(36)
    found = (CLRTransformer() * NaiveForecaster(sp=12)).fit(y).predict(range(1, 13))
    assert_allclose(found, y.tail(12))


@pytest.mark.once
def test_parts_without_seasons_are_covered_as_well_as_those_with():
    rows = np.arange(48)[:, None]
    curves = np.sin(np.pi * rows / 2) * [1, -1, 1, -1, 0, 0, 0, 0, 0]
    curves += np.random.default_rng(0).normal(0, 0.02, curves.shape)
    model = (CLRTransformer() * NaiveForecaster(sp=4)).fit(pd.DataFrame(np.exp(curves)))
    low, high = np.quantile(clr(model.predict_samples([1])), [0.1, 0.9], axis=0)
    assert_allclose((high - low) / 2, 1.440 * 0.02 * np.sqrt(2), rtol=0.45)


@pytest.mark.parametrize("n_zeros", [2, 3, 20])
def test_a_vanished_part_stays_at_zero_and_leaves_the_others_alone(make, n_zeros):
    y = sales(40, swing=0).reset_index(drop=True)
    y.iloc[-n_zeros:, 1] = 0
    model = make().fit(y)
    point, paths = model.predict([1, 10]), model.predict_samples([1, 10])
    assert not point["B"].any()
    assert not paths["B"].any()
    assert_allclose(paths.sum(axis=1), y.iloc[-1].sum())
    assert_allclose(point["A"] / point["C"], np.exp([40 / 300, 49 / 300]), rtol=0.05)
    assert "Vanished, and forecast as zero: B" in model.summary()


def test_an_update_sees_a_part_vanish_and_return():
    y = sales(40, swing=0)
    gone = y.assign(B=0.0).iloc[30:34]
    model = ADAPTIVE.clone().fit(y.head(30)).update(gone, update_params=False)
    assert model.predict([1])["B"].item() == 0
    with pytest.warns(ZeroReplacementWarning):
        model.update(y.tail(6), update_params=False)
    assert model.predict([1])["B"].item() == pytest.approx(y["B"].iloc[-1], rel=0.1)


def test_zeros_that_may_be_chance_are_no_end(us):
    paused, launched, ages = (
        sales(24, swing=0),
        sales(24, swing=0),
        us.loc[1980:].copy(),
    )
    paused.iloc[[5, 6, -3, -2, -1], 1] = launched.iloc[:20, 1] = 0
    ages.iloc[-3:, 10] = 0
    for y, part in (paused, "B"), (launched, "B"):
        with pytest.warns(ZeroReplacementWarning):
            assert ADAPTIVE.clone().fit(y).predict([1])[part].item() > 0
    assert ADAPTIVE.clone().fit(ages).predict([1])[10].item() > 0


@pytest.mark.parametrize("transformer", [None, AlphaTransformer()])
def test_a_part_is_zero_in_its_closed_season_alone(transformer):
    y, truth = sales(48), sales(60, noise=0).tail(12)
    for table in y, truth:
        table.loc[table.index.month > 8, "C"] = 0
    model = ADAPTIVE.clone().set_params(transformer=transformer).fit(y)
    found = model.predict_quantiles(range(1, 13), alpha=0.1).droplevel(1, axis=1)
    assert_allclose(found["C"] / found["A"], truth["C"] / truth["A"], rtol=0.15)


def test_each_population_has_its_own_seasons_and_parts():
    flat = sales(48, swing=0)
    flat.iloc[-5:, 0] = 0
    y = pd.concat({"a": sales(48), "b": flat})
    found = CoDaCoherentForecaster().fit(y).predict([3])
    assert_allclose(found.loc["a"], sales(51, noise=0).tail(1), rtol=0.04)
    assert found.loc["b"].iloc[0].gt(0).tolist() == [False, True, True]


@pytest.mark.parametrize("band", ["pointwise", "simultaneous"])
def test_a_lone_column_is_forecast_by_its_logarithm(make, band):
    changes = np.random.default_rng(0).normal(-0.03, 0.01, 60)
    y = pd.DataFrame({0: 5000 * np.exp(changes.cumsum())}).rename_axis(columns="age")
    model = make(band=band).fit(y)
    logs = np.log(model.predict([1, 10])[0] / y[0].iloc[-1])
    assert_allclose(logs, [-0.03, -0.3], atol=0.01, rtol=0.15)
    lower, upper = np.log(model.predict_interval([1], coverage=0.8).iloc[0])
    assert (upper - lower) / 2 == pytest.approx(1.28 * 0.01, rel=0.35)


def test_a_backtest_scores_a_lone_column_as_it_is():
    y = pd.DataFrame({"sales": 2.0 ** np.arange(12)})
    model = CLRTransformer() * NaiveForecaster()
    result = backtest(
        model, y, test_size=1, measures={"all": lambda t: t["sales"]}, progress=False
    )
    assert_allclose(result.measures_summary["absolute_error"], 2**11 - 2**10)
