import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest


def with_cell(value, age=20):
    def change(y):
        y.loc[1980, age] = value
        return y

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (with_cell(-1), "Negative.*year 1980, age 20.*correct the data"),
        (with_cell(np.nan), "Missing.*year 1980, age 20.*Imputer.*shock_years"),
        (with_cell(np.inf), "infinite value at year 1980, age 20"),
        (with_cell(0, slice(None)), "Year 1980 is all zeros.*shock_years"),
        (lambda y: y.drop(1980), "no row for 1980.*shock_years"),
        (lambda y: y.rename({1981: 1980}), "Year 1980 is duplicated. Keep one"),
        (lambda y: y[::-1], "Year 2006 is out of order.*sort_index"),
        (lambda y: y.head(5), "y has 5 usable, and at least 7"),
        (lambda y: y.head(0), "y has 0 usable"),
        (lambda y: y[[]], "y has no columns"),
        (lambda y: pd.concat({"A": y, np.nan: y}), "missing population label"),
        (lambda y: y.rename(str), "whole year, a period or a date"),
        (lambda y: pd.concat({"A": y, "B": y.drop(1980)}), "Population B.*1980"),
    ],
)
@pytest.mark.parametrize("method", ["fit", "fit_predict"])
def test_bad_data(make, small, spoil, message, method):
    with pytest.raises(ValueError, match=message):
        getattr(make(), method)(spoil(small), fh=[1])


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (CoDaDFMForecaster, "n_components", 0),
        (CoDaDFMForecaster, "n_components", -3),
        (CoDaDFMForecaster, "n_components", 1.5),
        (CoDaDFMForecaster, "n_residual_components", "all"),
        (CoDaDFMForecaster, "second_stage", "yes"),
        (CoDaDFMForecaster, "score_forecaster", "prophet"),
        (CoDaDFMForecaster, "jump_off", "last"),
        (CoDaDFMForecaster, "n_bootstrap", 1),
        (CoDaDFMForecaster, "random_state", -1),
        (CoDaLCForecaster, "resample", "age"),
        (CoDaLCForecaster, "band", "joint"),
        (CoDaLCForecaster, "zeros", "drop"),
        (CoDaLCForecaster, "transformer", "clr"),
    ],
)
@pytest.mark.parametrize("method", ["fit", "fit_predict"])
def test_bad_parameters(small, kind, name, value, method):
    with pytest.raises(ValueError, match=f"{name}={value!r} is not valid; use"):
        getattr(kind(**{name: value}), method)(small, fh=[1])


def test_calendar_years_given_as_steps(make, small):
    with pytest.raises(ValueError, match="is_relative=False"):
        make().fit(small).predict([2020])


def test_too_many_samples_are_refused(us):
    model = CoDaDFMForecaster(score_forecaster="drift", n_bootstrap=10**5).fit(us)
    with pytest.raises(ValueError, match="100,000 draws x 50 years.*Lower n_bootstrap"):
        model.predict_samples(range(1, 51))


HUGE = 10**9
SECONDS = pd.date_range("2000", periods=39, freq="s").append(pd.DatetimeIndex(["2200"]))


def typo(y):
    return y.rename({2007: HUGE})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, y: m.fit(typo(y)), "gap: 1000000000 follows 2006. Correct"),
        (lambda m, y: m.fit(y.rename({1968: -HUGE})), "1969 follows -1000000000"),
        (lambda m, y: m.fit(y.set_axis(SECONDS)), "2200-01-01 00:00:00 lies over"),
        (lambda m, y: m.update(typo(y)), "1000000000 follows 2007"),
        (lambda m, y: backtest(m, typo(y), test_size=2), "1000000000 follows 2006"),
        (lambda m, y: m.fit(y, fh=range(1, HUGE)), "fh must lie.*1000 steps"),
        (lambda m, y: m.predict(HUGE), "fh must lie"),
        (lambda m, y: m.predict_interval(range(1, HUGE**3)), "fh must lie"),
        (lambda m, y: m.predict_samples(pd.RangeIndex(HUGE)), "fh must lie"),
        (lambda m, y: m.predict(ForecastingHorizon([HUGE], False)), "fh must lie"),
        (lambda m, y: m.update_predict(y, ShrinkingHorizonSplitter(HUGE)), "test_size"),
        (
            lambda m, y: m.set_params(shock_years=range(HUGE)).fit(y),
            "shock_years: Name",
        ),
        (lambda m, y: m.set_params(n_bootstrap=2_400_000).fit(y), "Lower n_bootstrap"),
        (lambda m, y: CoDaLCForecaster(n_bootstrap=10**6).fit(y), "Lower n_bootstrap"),
        (
            lambda m, y: CoDaDFMForecaster().fit(y.sample(20_000, replace=True).values),
            "20,000 origins.*Use fewer years",
        ),
    ],
)
def test_absurd_sizes_are_refused_before_they_are_allocated(small, call, message):
    model = CoDaAdaptiveForecaster().fit(small)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call(model, small)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6


def test_years_of_another_kind(small):
    model, periods = (
        CoDaAdaptiveForecaster().fit(small),
        pd.period_range("2008", "2009", freq="Y"),
    )
    message = "Year 2008 is a period.*whole number"
    with pytest.raises(ValueError, match=message):
        model.update(small.tail(2).set_axis(periods))
    with pytest.raises(ValueError, match=message):
        model.predict(ForecastingHorizon(periods, is_relative=False))


def test_the_years_of_other_containers_are_checked_too(small):
    twice, model = small.rename({1981: 1980}), CoDaAdaptiveForecaster().fit(small[0])
    for method, y in (
        (model.update, twice[0]),
        (model.fit, twice[0]),
        (model.fit, [twice]),
    ):
        with pytest.raises(ValueError, match="Year 1980 is duplicated. Keep one"):
            method(y)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("year", [2000, pd.Period("2000-01"), pd.Timestamp("2000")])
def test_one_row_is_refused_as_too_few(year):
    with pytest.raises(ValueError, match="Too few years: y has 1 usable"):
        CoDaDFMForecaster().fit(pd.DataFrame({"a": 1.0, "b": 2.0}, index=[year]))
