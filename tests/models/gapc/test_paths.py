"""The standard models' forecasts, against closed forms and simulations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tsa.arima.model import ARIMA

from sktime_coda import GAPCForecaster
from sktime_coda.models.gapc import _terms

pytestmark = pytest.mark.once
X = np.arange(20) - 9.5
PLAIN = {"detect_shocks": False, "random_state": 0}


def test_the_indices_are_one_random_walk_with_an_uncertain_drift(counted, central):
    steps = np.random.default_rng(0).multivariate_normal(
        [-0.02, 0], [[4e-4, 3e-5], [3e-5, 4e-6]], 12
    )
    loadings = np.array([X**0, X])
    y, exposures = counted(steps.cumsum(axis=0) @ loadings, people=1e12)
    model = GAPCForecaster("cbd", n_bootstrap=8000, **PLAIN).fit(y, X=exposures)
    paths = np.log(central(model.predict_samples([1, 20])))
    for year, ahead in (1992, 1), (2011, 20):
        expected = loadings.T @ np.cov(steps[1:].T) @ loadings * (ahead + ahead**2 / 11)
        found = paths.xs(year, level="year")
        assert_allclose(found.cov(), expected, atol=0.06 * expected.max())


@pytest.mark.parametrize(
    ("series", "order", "trend"),
    [(_terms.AR, (1, 0, 0), "n"), (_terms.ARIMA, (1, 1, 0), "t")],
)
def test_cohort_effects_go_on_as_in_statsmodels(series, order, trend):
    values = np.sin(np.arange(60) / 3) + np.random.default_rng(0).normal(0, 0.2, 60)
    (term,) = _terms.with_series(
        [_terms.Term(None, None, np.arange(60.0), values, 1, series)]
    )
    known = [term.drift] * (trend == "t") + [term.persistence, term.root @ term.root]
    model = ARIMA(values, order=order, trend=trend)
    expected = model.filter(known).get_forecast(8)
    assert_allclose(term.at(np.arange(60.0, 68)), expected.predicted_mean, atol=1e-6)
    errors = term.errors(np.eye(9)[:, 1:, None])  # one draw for each step's innovation
    assert_allclose(np.sum(errors[1:] ** 2, axis=1), expected.var_pred_mean, rtol=1e-5)
    assert_allclose(known, model.fit().params, rtol=0.1, atol=0.01)


@pytest.mark.parametrize("people", [500, 1e5])
def test_paths_have_the_poisson_noise_of_the_exposures(people, counted, central):
    y, exposures = counted(np.zeros((15, 20)), people)
    model = GAPCForecaster("apc", n_bootstrap=4000, **PLAIN).fit(y, X=exposures)
    later = exposures.tail(1).set_axis([1996]) / 4
    paths, rates = (
        central(model.predict_samples([1, 2, 3], X=later)),
        central(y).iloc[0],
    )
    by_year = paths.groupby("year")
    assert_allclose(by_year.mean() / rates, 1, atol=0.07)
    ratios = by_year.var().mul(people / rates).mean(axis=1)
    assert_allclose(ratios, [1, 4, 4], rtol=0.05)


@pytest.mark.parametrize("name", ["lee_carter", "cbd", "plat"])
def test_intervals_cover_when_the_model_is_true(name, counted, walk):
    hits = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        y, exposures = counted(walk(rng, 35), people=3e4, rng=rng)
        model = GAPCForecaster(name, n_bootstrap=200, **PLAIN)
        model.fit(y.head(25), X=exposures.head(25))
        bounds = model.predict_quantiles(range(1, 11), alpha=[0.1, 0.9]).to_numpy()
        truth = y.tail(10).to_numpy()
        hits.append((bounds[:, ::2] <= truth) & (truth <= bounds[:, 1::2]))
    assert 0.73 < np.mean(hits) < 0.89


def test_the_forecast_joins_the_last_years_but_not_their_noise(counted, central):
    trend, misfit = -0.02 * np.arange(26)[:, None], 0.2 * np.cos(X / 2)
    truth = central(counted(trend + misfit)[0]).iloc[-1]
    for people, most in (1e7, 0.01), (1000, 0.1):  # a year's noise is 0.2 among 1000
        y, exposures = counted(trend[:25] + misfit, people, np.random.default_rng(0))
        model = GAPCForecaster("cbd", **PLAIN).fit(y, X=exposures)
        assert np.log(central(model.predict([1])).iloc[0] / truth).std() < most


@pytest.mark.parametrize("name", ["lee_carter", "m7"])
def test_an_update_that_keeps_the_parameters_follows_the_level(name, counted, central):
    changes = -0.02 * np.arange(22.0)[:, None] + 0 * X
    changes[20:] += 0.1
    y, exposures = counted(changes)
    model = GAPCForecaster(name, **PLAIN).fit(y.head(20), X=exposures.head(20))
    before = model.age_terms_
    model.update(y.tail(2), X=exposures.tail(2), update_params=False)
    assert_frame_equal(model.age_terms_, before)
    expected = central(y).iloc[-1] * np.exp(-0.02 * 5)
    assert_allclose(central(model.predict([5])).loc[2006], expected, rtol=1e-5)
    assert model.period_terms_.index[-1] == 2001


class TestLiLee:
    @pytest.fixture
    def panel(self, counted, walk):
        """Three populations: 'b' has a higher level, and 'c' has been catching up."""
        rng = np.random.default_rng(3)
        common = walk(rng, 20, sd=0.03) * (1 - X / 20)
        own = {"a": 0, "b": 0.7, "c": -0.01 * np.arange(20)[:, None]}
        counts = {key: counted(common + own[key], 1e7, rng) for key in own}
        return [
            pd.concat(part, keys=own) for part in zip(*counts.values(), strict=True)
        ]

    def test_ratios_stay_and_paths_are_joint(self, panel, central):
        y, exposures = panel
        model = GAPCForecaster("li_lee", **PLAIN).fit(y, X=exposures)
        rates, last = central(model.predict([1, 40])), central(y).xs(1999, level=1)
        for year in 2000, 2039:
            ratios = rates.xs(year, level=1) / last
            assert_allclose(ratios / ratios.loc["a"], 1, atol=0.015)
        paths = np.log(central(model.predict_samples([10]))[60]).unstack(1)
        assert paths.corr().loc["a", "b"] > 0.98
        members = model.forecasters_["forecasters"]
        assert model.deviance_ == pytest.approx(sum(m.deviance_ for m in members))
        assert model.n_parameters_ == pytest.approx(38 + 3 * 58)

    def test_one_that_ends_early_is_carried_by_the_others(self, panel, central):
        pair = [own.loc[["a", "b"]] for own in panel]
        lost = [("b", year) for year in range(1995, 2000)]
        model = GAPCForecaster("li_lee", **PLAIN).fit(*(own.drop(lost) for own in pair))
        whole = GAPCForecaster("li_lee", **PLAIN).fit(*pair)
        assert_allclose(*(central(m.predict([1])) for m in (model, whole)), rtol=0.01)
        paths = np.log(central(model.predict_samples([1]))[60]).unstack(1)
        assert paths.corr().loc["a", "b"] > 0.9

    def test_an_update_keeps_one_common_index(self, panel, central):
        past, recent = (
            [t.query(rule) for t in panel] for rule in ("year < 1997", "year >= 1997")
        )
        model = GAPCForecaster("li_lee", **PLAIN).fit(*past)
        model.update(*recent, update_params=False)
        first, second, _ = (
            m.period_terms_["k1"] for m in model.forecasters_["forecasters"]
        )
        assert first.equals(second)
        assert_allclose(
            central(model.predict([0])), central(panel[0]).xs(1999, level=1), rtol=0.02
        )
        reordered = GAPCForecaster("li_lee", **PLAIN).fit(
            *(t.loc[["c", "b", "a"]] for t in panel)
        )
        assert_frame_equal(
            model.update(*recent).predict_interval([3]),
            reordered.predict_interval([3]).sort_index(),
        )
