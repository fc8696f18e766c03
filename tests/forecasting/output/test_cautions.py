"""The paper's models warn where they would mislead, and the advice works."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    ForecastWarning,
)
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import life_expectancy

pytestmark = pytest.mark.filterwarnings("error::sktime_coda.ForecastWarning")
QUICK = {"score_forecaster": "drift", "n_bootstrap": 200, "random_state": 0}


@pytest.fixture
def shocked(law):
    years = np.arange(40)[:, None]
    return law(-0.018 * years + 0.2 * (years >= 38), people=1e6)


@pytest.fixture
def speeding_up():
    """Two parts whose log-ratio rises ever faster, so that a drift always lags."""
    ratio = np.exp(0.0005 * np.arange(40) ** 2)
    return pd.DataFrame({"a": ratio, "b": 1})


@pytest.mark.parametrize(
    "model",
    [
        CoDaDFMForecaster(**QUICK),
        CoDaLCForecaster(**QUICK),
        CoDaAdaptiveForecaster(method="local"),
    ],
    ids=["dfm", "lc", "local"],
)
def test_a_final_shock_is_named(model, shocked):
    model = model.clone().fit(shocked.loc[:1997])
    with pytest.warns(ForecastWarning, match=r"add \[1998\] to shock_years"):
        model.update(shocked.loc[[1998]])
    with pytest.warns(ForecastWarning, match=r"add \[1999\] to shock_years"):
        model.clone().set_params(shock_years=[1998]).fit(shocked)
    with pytest.warns(ForecastWarning, match="shock") as seen:
        model.fit(shocked)
    years = ast.literal_eval(re.search(r"\[.*\]", str(seen[0].message))[0])
    assert years == [1998, 1999]
    model.set_params(shock_years=years).fit(shocked)


@pytest.mark.once
def test_a_panel_on_other_processes_warns_once_of_each_population(shocked):
    y = pd.concat({"calm": shocked.head(38), "hit": shocked}, names=["place"])
    model = CoDaDFMForecaster(**QUICK).set_config(
        **{"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": 2}}
    )
    with pytest.warns(ForecastWarning, match="hit.*shock") as seen:
        model.fit(y)
    assert sum(w.category is ForecastWarning for w in seen) == 1


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was(shocked):
    model = CoDaDFMForecaster(**QUICK).fit(shocked.head(38))
    with pytest.raises(ForecastWarning):
        model.update(shocked)
    assert model.predict([1]).index.tolist() == [1998]


def test_a_backtest_does_not_repeat_the_warnings(shocked):
    result = backtest(CoDaDFMForecaster(**QUICK), shocked, test_size=2, progress=False)
    assert result.by_horizon["n_forecasts"].max() == 2


def test_a_flat_lee_carter_forecast_is_pointed_out():
    y = load_us_life_table("male").loc[:1970]
    with pytest.warns(ForecastWarning, match='score_forecaster="drift"'):
        flat = CoDaLCForecaster(n_bootstrap=2).fit(y)
    drift = CoDaLCForecaster(n_bootstrap=2, score_forecaster="drift").fit(y)
    gains = [np.ptp(life_expectancy(m.predict([1, 50]))) for m in (flat, drift)]
    assert gains[0] < 0.5 < 3 < gains[1]


@pytest.mark.parametrize("sex", ["female", "male"])
def test_gains_that_lee_carter_damps_away_are_pointed_out(sex):
    """For women, the first score goes on, and the others undo it."""
    y = load_us_life_table(sex, edition=2020).loc[1960:]
    with pytest.warns(ForecastWarning, match="clear trend.*drift"):
        CoDaLCForecaster(n_bootstrap=2).fit(y)
    CoDaLCForecaster(n_bootstrap=2, score_forecaster="drift").fit(y)


@pytest.mark.parametrize("kind", [CoDaDFMForecaster, CoDaLCForecaster])
def test_a_lost_trend_is_pointed_out_whatever_the_score_model(small, kind):
    options = {"n_components": 1, "n_bootstrap": 2}
    if kind is CoDaDFMForecaster:
        options["n_residual_components"] = 0
    with pytest.warns(ForecastWarning, match="keeps 0% of it.*NaiveForecaster"):
        kind(score_forecaster=NaiveForecaster(), **options).fit(small.tail(15))


def test_lee_carter_is_quiet_with_a_trend_that_it_follows_or_with_none(law):
    noise = np.random.default_rng(0).normal(0, 0.01, (40, 1))
    for rate in (0, 0.02):
        y = law(noise - rate * np.arange(40)[:, None])
        model = CoDaLCForecaster(n_bootstrap=2).fit(y)
        assert ("N,N" in model.score_models_[0]) == (rate == 0)


@pytest.mark.parametrize("method", ["interval", "quantiles", "samples", "var", "proba"])
def test_paths_that_leave_their_point_are_pointed_out(speeding_up, method):
    model = CoDaDFMForecaster(**QUICK).fit(speeding_up)
    model.predict([10])
    with pytest.warns(ForecastWarning, match='In 49.*score_errors="symmetric"'):
        getattr(model, f"predict_{method}")([10])
    model.set_params(score_errors="symmetric").fit(speeding_up)
    getattr(model, f"predict_{method}")([10])


def errors(model, step):
    point, paths = model.predict([step]), model.predict_samples([step])
    return np.log(paths["a"] / paths["b"]) - np.log(point["a"] / point["b"]).item()


def test_symmetric_errors_are_the_past_ones_with_either_sign(speeding_up):
    options = QUICK | {"n_bootstrap": 20_000, "score_errors": "symmetric"}
    found = errors(CoDaDFMForecaster(**options).fit(speeding_up), 3)
    past = [0.0005 * 3 * (t + 3) for t in range(5, 37)]  # of a drift, on a parabola
    assert_allclose(np.unique(found.abs().round(9)), past, atol=1e-8)
    assert (found > 0).mean() == pytest.approx(0.5, abs=0.01)


def test_the_extension_widens_the_errors_but_not_their_bias(speeding_up):
    model = CoDaDFMForecaster(**QUICK | {"n_bootstrap": 5000}).fit(speeding_up)
    with pytest.warns(ForecastWarning):
        last, beyond = errors(model, 17), errors(model, 68)  # 17 has 18 errors
    assert beyond.mean() == pytest.approx(last.mean(), rel=0.02)
    assert beyond.std() == pytest.approx(2 * last.std(), rel=0.03)


def test_the_dfm_warns_of_its_simultaneous_band(small):
    with pytest.warns(ForecastWarning, match="covers far less than it claims"):
        model = CoDaDFMForecaster(band="simultaneous", **QUICK).fit(small)
    model.set_params(residuals="out_of_sample", score_errors="symmetric").fit(small)


def test_an_unknown_kind_of_score_error_is_refused(small):
    with pytest.raises(ValueError, match="use one of 'empirical', 'symmetric'"):
        CoDaDFMForecaster(score_errors="centred").fit(small)
