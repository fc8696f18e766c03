"""What every forecaster returns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda import (
    AlphaTransformer,
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    LogitCDFTransformer,
    LogitQxTransformer,
)
from sktime_coda.forecasting._base import fits_of
from sktime_coda.forecasting._output._bands import quantiles
from sktime_coda.lifetables import life_expectancy


def test_all_outputs_summarise_the_same_samples(make, small):
    model, fh = make().fit(small), [1, 2, 7]
    years = model.predict_samples(fh).groupby("year")
    bounds = model.predict_interval(fh, coverage=0.8)
    quantiles = model.predict_quantiles(fh, alpha=[0.1, 0.9])
    assert_allclose(bounds, quantiles)
    assert_allclose(quantiles.xs(0.9, axis=1, level=1), years.quantile(0.9))
    assert_allclose(model.predict_var(fh), years.var(ddof=0))
    assert_allclose(np.diag(model.predict_var(fh, cov=True)[80]), years.var(0)[80])
    distribution = model.predict_proba(fh)
    assert_allclose(distribution.mean(), years.mean())
    gap = distribution.quantile([0.1, 0.9]).to_numpy() - quantiles.to_numpy()
    assert (np.abs(gap) < 0.3 * years.std().to_numpy().repeat(2, axis=1)).all()


@pytest.mark.parametrize(
    "transformer",
    [CLRTransformer(), LogitQxTransformer(), LogitCDFTransformer(), AlphaTransformer()],
    ids=repr,
)
def test_every_sample_is_a_composition(make, small, transformer):
    model = make(transformer=transformer).fit(small.loc[:2005] / 1000)
    paths = model.predict_samples([1, 60])
    assert (paths >= 0).all(axis=None)
    assert_allclose(paths.sum(axis=1), 100)
    assert_allclose(model.predict([1]), small.loc[[2006]] / 1000, rtol=0.2)


def test_a_result_does_not_depend_on_what_else_is_asked(make, small):
    model = make().fit(small)
    many = model.predict_interval(range(1, 13), coverage=[0.5, 0.8])
    one = make().fit(small, fh=[5]).predict_interval(coverage=0.8)
    assert_frame_equal(one, many.loc[[2012], one.columns], check_exact=True)
    other = make(random_state=1).fit(small).predict_interval([5], coverage=0.8)
    assert not np.allclose(one, other)


def test_a_result_does_not_depend_on_the_thread_count(make, small, monkeypatch):
    results = []
    for threads in (1, 3):
        monkeypatch.setattr("sktime_coda._threads.thread_count", lambda n=threads: n)
        results.append(make().fit(small).predict_samples([1, 4]))
    assert_frame_equal(*results, check_exact=True)


def test_absolute_horizons(make, small):
    model = make().fit(small)
    absolute = ForecastingHorizon([2006, 2010, 2020], is_relative=False)
    assert model.predict(absolute).index.tolist() == [2006, 2010, 2020]
    assert_frame_equal(model.predict(absolute), model.predict([-1, 3, 13]))
    assert_frame_equal(
        model.predict_interval(absolute), model.predict_interval([-1, 3, 13])
    )


def test_in_sample_predictions_and_residuals(make, small, check_intervals):
    small = small.tail(20)
    model = make().fit(small)
    fitted = model.predict(range(-9, 1))
    assert_allclose(fitted, small.tail(10), rtol=0.2)
    assert_frame_equal(model.predict_residuals().tail(10), small.tail(10) - fitted)
    check_intervals(model.predict_interval([-3, 0]))


def test_paths_of_a_random_walk_have_its_correlation(make):
    walk = np.random.default_rng(0).normal(0, 0.05, (150, 3)).cumsum(axis=0)
    paths = make(n_bootstrap=2000).fit(pd.DataFrame(np.exp(walk)))
    paths = paths.predict_samples([1, 4, 5])
    correlation = np.log(paths[0] / paths[1]).unstack().corr().to_numpy()
    assert correlation[0, 1] == pytest.approx(np.sqrt(1 / 4), abs=0.15)
    assert correlation[1, 2] == pytest.approx(np.sqrt(4 / 5), abs=0.12)


@pytest.mark.parametrize(
    "model",
    [
        CoDaAdaptiveForecaster(),
        CoDaDFMForecaster(residuals="out_of_sample", score_errors="symmetric"),
        CoDaDFMForecaster(),
    ],
    ids=["adaptive", "dfm out of sample", "dfm"],
)
def test_a_calibrated_band_reaches_further_by_its_factor(model, small, monkeypatch):
    model = model.clone().set_params(band="simultaneous", random_state=0).fit(small)
    (fit,), wide = fits_of(model).values(), model.predict_interval([5])
    _, _, factor, power, _ = traits = fit.model.traits
    monkeypatch.setattr(type(fit.model), "traits", traits._replace(band_factor=1))
    plain = model.predict_interval([5])
    widths = [np.diff(band[50].to_numpy() ** power).item() for band in (wide, plain)]
    assert 1 < factor == pytest.approx(widths[0] / widths[1])


def test_simultaneous_bands_hold_whole_curves(
    make, small, check_intervals, monkeypatch
):
    model = make(band="simultaneous", n_bootstrap=1000).fit(small)
    own = fits_of(model)[()].model
    monkeypatch.setattr(type(own), "traits", own.traits._replace(band_factor=1))
    lower, upper = check_intervals(model.predict_interval([5], coverage=0.8))
    paths = model.predict_samples([5]).to_numpy()
    inside = (lower.to_numpy() <= paths) & (paths <= upper.to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.8, abs=0.02)


def test_intervals_of_a_measure_come_from_the_paths(make, small):
    model = make().fit(small)
    found = model.predict_measure(life_expectancy, [10], age=60, coverage=0.8)
    sampled = life_expectancy(model.predict_samples([10]), age=60)
    point = life_expectancy(model.predict([10]), age=60).item()
    assert_allclose(found.iloc[0], [point, *sampled.quantile([0.1, 0.9])])


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.Index(range(1810, 2010, 5)), [2010, 2020]),
        (pd.period_range("1968", periods=40, freq="Y"), ["2008", "2010"]),
        (
            pd.DatetimeIndex(list(pd.date_range("2000", periods=40, freq="YS"))),
            ["2040-01-01 00:00:00", "2042-01-01 00:00:00"],
        ),
    ],
)
def test_labels_do_not_change_the_numbers(make, small, index, following):
    small = small.loc[:, :40]  # a life table's forecast depends on the calendar's step
    y = small.set_axis(index).rename(columns="{}+".format)
    found = make().fit(y).predict_interval([1, 3])
    assert list(map(str, found.index)) == list(map(str, following))
    assert found.columns.unique(0).equals(y.columns)
    assert_allclose(found, make().fit(small).predict_interval([1, 3]))


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(years=st.integers(7, 30), parts=st.integers(2, 6), seed=st.integers(0, 99))
def test_any_composition_gets_nested_intervals(
    make, check_intervals, years, parts, seed
):
    y = pd.DataFrame(np.random.default_rng(seed).dirichlet(np.ones(parts), years))
    before = y.copy()
    bounds = make(n_bootstrap=50).fit(y).predict_interval([1, 30], coverage=[0.5, 0.9])
    lower, upper = (side.to_numpy() for side in check_intervals(bounds))
    assert (lower[:, 1::2] <= lower[:, ::2]).all()
    assert (upper[:, ::2] <= upper[:, 1::2]).all()
    assert upper.max() <= 1 + 1e-9
    assert_frame_equal(y, before)


@given(
    st.integers(2, 400),
    st.lists(st.floats(0, 0.2) | st.floats(0.8, 1), min_size=1, max_size=4),
    st.sampled_from([[], [0.5]]),
)
def test_quantiles_are_numpys(n_draws, tails, middle):
    draws = np.random.default_rng(n_draws).normal(size=(n_draws, 3)).round(2)
    levels = tails + middle
    expected = np.quantile(draws, levels, axis=0).T
    assert_allclose(quantiles(draws, levels), expected, atol=1e-12)
