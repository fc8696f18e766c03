"""Populations match by label in every method, and have their own random numbers."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.sarimax import SARIMAX

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
    ZeroReplacementWarning,
)
from sktime_coda.evaluation import ShrinkingHorizonSplitter
from sktime_coda.lifetables import life_expectancy
from sktime_coda.simplex import clr

KEY = "East", "male"
LEVELS = ["state", "sex"]

pytestmark = pytest.mark.filterwarnings("ignore:empty y")


@pytest.fixture
def panel(panel):
    """Three ages, since sktime's forecasters fit each one apart."""
    return panel[[0, 60, 80]]


def only(y, *keys):
    """Return these populations of a panel, in this order."""
    return pd.concat([y[y.index.droplevel(-1).isin([key])] for key in keys])


def backwards(y):
    return only(y, *y.index.droplevel(-1).unique()[::-1])


def test_each_population_is_forecast_from_its_own_last_year(make, panel):
    panel = panel.groupby(level=LEVELS).tail(12)
    model, alone = make().fit(panel), make().fit(only(panel, KEY))
    for method in ("predict", "predict_interval", "predict_var"):
        found = getattr(model, method)([1, 3])
        assert found.index.get_level_values("year").tolist() == [
            *(2008, 2010, 2004, 2006, 1991, 1993)
        ]
        assert_frame_equal(only(found, KEY), getattr(alone, method)([1, 3]))
    paths = model.predict_samples([1, 3])
    assert paths.index.names == ["sample", "state", "sex", "year"]
    assert_frame_equal(
        paths.xs(KEY, level=(1, 2), drop_level=False), alone.predict_samples([1, 3])
    )
    assert_frame_equal(
        only(model.predict_measure(life_expectancy, [3], check=False), KEY),
        alone.predict_measure(life_expectancy, [3], check=False),
    )
    lone = make().fit(panel.loc[KEY])
    assert_frame_equal(model.predict([1, 3]).loc[KEY], lone.predict([1, 3]))
    assert_allclose(model.predict_residuals().loc[KEY], lone.predict_residuals())
    assert lone.summary() in model.summary()


def test_the_order_of_populations_changes_no_number(make, panel):
    paths = make().fit(panel).predict_samples([1, 3])
    assert paths.index.is_monotonic_increasing
    for y in backwards(panel), panel.sort_index(level="year"):
        assert_frame_equal(make().fit(y).predict_samples([1, 3]), paths)


@pytest.mark.parametrize("seed", [0, None, np.random.RandomState(0)])
def test_populations_do_not_share_their_random_numbers(make, panel, seed):
    twins = pd.concat(dict.fromkeys("ab", panel.loc[KEY]))
    paths = make(n_bootstrap=1000, random_state=seed).fit(twins).predict_samples([5])
    a, b = paths[80].droplevel(-1).unstack().to_numpy().T
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.15  # nearly 5 standard errors
    assert a.std() == pytest.approx(b.std(), rel=0.25)


@pytest.mark.once
def test_a_populations_stream_is_the_same_in_every_process():
    code = """
from sktime_coda.models._draws import Draws
print(Draws(0, ("East", 1), 2, range(2)).rng(0).random())
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


@pytest.mark.parametrize(
    "arrange",
    [
        backwards,
        lambda y: y.sort_index(level="year"),
        lambda y: y.swaplevel(0, 1),
        lambda y: backwards(y).rename_axis([None] * 3).iloc[:, ::-1],
    ],
)
def test_update(make, panel, arrange):
    groups = panel.groupby(LEVELS)
    model = make().fit(groups.head(-2)).update(arrange(groups.tail(2)))
    assert_frame_equal(model.predict([1]), make().fit(panel).predict([1]))
    assert_frame_equal(
        model.predict_samples([1]), make().fit(panel).predict_samples([1])
    )


def test_an_update_of_one_population_leaves_the_others(make, panel):
    old, new = panel.groupby(LEVELS).head(-2), only(panel, KEY).tail(2)
    model = make().fit(old)
    found = model.update_predict_single(new, [1])
    fresh = make().fit(pd.concat([old, new]))
    assert_frame_equal(found, fresh.predict([1]))
    assert_frame_equal(model.predict_interval([1]), fresh.predict_interval([1]))
    assert model.cutoff[0] == 2005


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.rename({"West": "North"}), "North/male was not in fit.*East/fem"),
        (lambda y: y.loc["East"], r"as in fit.*\('East', 'female'\): table"),
        (lambda y: y.loc[KEY], r"as in fit.*\('East', 'female'\): table"),
    ],
)
def test_populations_that_fit_did_not_see_are_refused(panel, spoil, message):
    model = CoDaAdaptiveForecaster().fit(panel)
    for method in model.update, model.predict_residuals:
        with pytest.raises(ValueError, match=message):
            method(spoil(panel))


def test_a_panel_cannot_update_a_lone_table(panel):
    with pytest.raises(ValueError, match="fitted to one table"):
        CoDaAdaptiveForecaster().fit(panel.loc[KEY]).update(panel)


def test_observations_are_compared_with_their_own_forecasts(panel):
    groups = panel.groupby(LEVELS)
    model, truth = CoDaAdaptiveForecaster().fit(groups.head(-2)), groups.tail(2)
    errors = truth - model.predict([1, 2])
    assert_frame_equal(model.predict_residuals(backwards(truth)), backwards(errors))
    expected = (errors / truth).abs().mean(axis=None)
    assert model.score(backwards(truth).iloc[:, ::-1]) == pytest.approx(expected)
    relative = (errors / truth).abs()
    assert model.score(only(truth, KEY)) == pytest.approx(
        relative.loc[KEY].mean(axis=None)
    )
    last = truth.groupby(LEVELS).tail(1)
    assert model.score(last, fh=[2]) == pytest.approx(
        relative.loc[last.index].mean(axis=None)
    )
    with pytest.raises(ValueError, match="Only one of fh and y has the year"):
        model.score(last, fh=[1])


def test_update_predict(panel):
    groups, cv = panel.groupby(LEVELS), ShrinkingHorizonSplitter(2)
    model = CoDaAdaptiveForecaster().fit(groups.head(-4))
    found = model.update_predict(backwards(groups.tail(4)), cv)
    for cutoff, held in (2005, 2), (2006, 1):
        expected = model.clone().fit(groups.head(-held)).predict(range(1, held + 1))
        assert_frame_equal(found[cutoff].dropna(), expected)


@pytest.mark.filterwarnings("ignore")
class TestExogenous:
    """Each population's log-ratio is its own multiple of its own x, plus noise."""

    SLOPES = {"a": 1.0, "b": -2.0}

    @pytest.fixture
    def data(self):
        rng, years = np.random.default_rng(0), pd.RangeIndex(2000, 2022, name="year")
        X = {k: pd.DataFrame(rng.normal(size=(22, 2)), years, ["x", "z"]) for k in "ab"}
        y = {
            key: pd.DataFrame({0: np.exp(slope * X[key]["x"]), 1: 1.0})
            * rng.lognormal(0, 0.01, (22, 2))
            for key, slope in self.SLOPES.items()
        }
        return pd.concat(y, names=["place"]), pd.concat(X, names=["place"])

    @pytest.fixture
    def model(self, data):
        inner = SARIMAX(order=(0, 0, 0), trend="n")
        model = CompositionalForecaster(
            inner, errors="model", n_bootstrap=50, random_state=0
        )
        y, X = (frame.query("year < 2020") for frame in data)
        return model.fit(y, X=X.loc[["b", "a"]])

    def check(self, deaths, X):
        """Require the log-ratio that each row's own X implies."""
        rows = (
            deaths.index.droplevel("sample")
            if deaths.index.nlevels > 2
            else deaths.index
        )
        slopes = rows.get_level_values(0).map(self.SLOPES)
        expected = slopes * X["x"].loc[rows].to_numpy()
        assert_allclose(2 * clr(deaths.to_numpy())[:, 0], expected, atol=0.06)

    def test_every_output_uses_its_populations_x(self, model, data):
        X = data[1].query("year == 2020").iloc[::-1, ::-1]
        self.check(model.predict([1], X), X)
        self.check(model.predict_samples([1], X), X)
        self.check(model.predict_proba([1], X).mean(), X)
        self.check(model.predict_quantiles([1], X, alpha=0.5), X)
        truth = data[0].query("year == 2020")
        self.check(truth - model.predict_residuals(truth, X), X)
        found = model.predict_measure(lambda d: np.log(d[0] / d[1]), [1], X=X)
        expected = X["x"].iloc[::-1] * list(self.SLOPES.values())
        assert_allclose(found, np.outer(expected, [1, 1, 1]), atol=0.06)

    def test_an_update_takes_its_populations_x(self, model, data):
        y, X = data
        model.update(y.loc[[("b", 2020)]], X=X.query("year <= 2020"))
        self.check(model.predict([1], X.loc[[("b", 2021), ("a", 2020)]]), X)

    def test_one_table_of_x_serves_every_population(self, model, data):
        X = data[1].loc["a"].loc[[2020]]
        self.check(model.predict_samples([1], X), pd.concat({"a": X, "b": X}))

    def test_missing_x_is_refused(self, model, data):
        y, X = data
        with pytest.raises(ValueError, match="Population b has no rows in X"):
            model.predict_samples([1], X.loc[["a"]])
        with pytest.raises(
            ValueError, match="Population a: X has no row for year 2021"
        ):
            model.update(y, X=X.query("year < 2021"))


def test_forecasters_holds_each_populations_forecaster(make, panel):
    model = make().fit(panel.groupby(LEVELS).head(-1), fh=[2])
    member = model.forecasters_.loc[KEY, "forecasters"]
    assert member == model
    assert_frame_equal(member.predict_interval(), model.predict_interval().loc[KEY])
    name = "forecasters.loc[('East', 'male'),'forecasters']__n_zeros_replaced"
    assert model.get_fitted_params()[name] == 0
    before = model.predict()
    member.update(panel.loc[KEY])
    assert_frame_equal(model.predict(), before)
    assert_frame_equal(member.predict(), make().fit(panel.loc[KEY]).predict([2]))


def test_a_warning_names_its_population(panel):
    y = panel.copy()
    y.loc[(*KEY, 1980), 60] = 0
    with pytest.warns(ZeroReplacementWarning, match="East/male: Replaced 1 zeros"):
        CoDaAdaptiveForecaster().fit(y)


def check_backend(make, panel, backend):
    groups = panel.groupby(LEVELS)
    parallel = make().set_config(**{"backend:parallel": backend})
    for model in (serial := make()), parallel:
        model.fit(groups.head(-2)).update(
            backwards(groups.tail(2)), update_params=False
        )
    for method in ("predict", "predict_interval", "predict_samples"):
        found, expected = (getattr(m, method)([2]) for m in (parallel, serial))
        assert_frame_equal(found, expected, check_exact=True)


def test_sktime_backend(make, panel):
    check_backend(make, panel, "threading")


@pytest.mark.once
@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_other_backends(panel, backend):
    model = CoDaLCForecaster(n_bootstrap=50, random_state=0)
    check_backend(model.clone, panel, backend)
