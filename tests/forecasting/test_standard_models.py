"""What GAPCForecaster refuses, and how it meets backtests, measures and plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda import GAPCForecaster
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import life_expectancy, life_table
from sktime_coda.plotting import plot_components, plot_residuals


@pytest.fixture
def pair(panel):
    return panel.loc["East"]


def exposures_of(y, people=10):
    return people * life_table(y, column="Lx").unstack()


@pytest.mark.parametrize("name", ["cbd", "m7"])
def test_a_model_of_old_age_says_how_to_cut_the_table(name, us):
    with pytest.raises(ValueError, match=r"starts at age 0.*y\.loc\[:, 55:\]"):
        GAPCForecaster(name).fit(us)
    model = GAPCForecaster(name).fit(us.loc[:, 55:], X=exposures_of(us).loc[:, 55:])
    gain = (
        life_expectancy(model.predict([1]), age=65).item()
        - life_expectancy(us, age=65).iloc[-1]
    )
    assert abs(gain) < 0.2


def test_what_would_give_wrong_rates_is_refused(us, small, pair):
    apart = pd.concat({"old": small.loc[:1980], "new": small.loc[1990:]})
    for model, y, X, message in [
        (
            GAPCForecaster("cbd"),
            us.loc[:, 55:89],
            None,
            "cut off at age 89.*group_ages",
        ),
        (
            GAPCForecaster(),
            small,
            exposures_of(small, 1e-4),
            r"about 2\d\d deaths.*Adaptive",
        ),
        (GAPCForecaster(), pair, exposures_of(small), "exposures of one"),
        (GAPCForecaster("li_lee"), small, None, "needs several populations"),
        (GAPCForecaster("li_lee"), apart, None, "old ends before the window"),
        (GAPCForecaster("rh"), small, None, "model='rh' is not valid.*'plat'"),
        (GAPCForecaster(window=3), small, None, "window=3 is not valid.*at least 7"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(y, X=X)


@pytest.mark.parametrize("freq", ["period", "date"])
def test_labels_do_not_change_the_numbers(freq, small):
    model = GAPCForecaster("apc", n_bootstrap=20, random_state=0)
    years = pd.period_range("1968", periods=40, freq="Y")
    y = small.set_axis(years if freq == "period" else years.to_timestamp())
    found = model.clone().fit(y.rename(columns=str).iloc[:, ::-1])
    model.fit(small)
    assert_allclose(
        found.predict_samples([1, 9]).iloc[:, ::-1], model.predict_samples([1, 9])
    )
    assert_frame_equal(found.cohort_terms_, model.cohort_terms_)
    assert found.period_terms_.index.equals(y.index[-25:])


def test_a_lone_column_is_a_random_walk_in_its_logarithm():
    y = pd.DataFrame({"sales": 50 * 1.1 ** np.arange(12)})
    model = GAPCForecaster().fit(y)
    assert_allclose(model.predict_interval([3]), 50 * 1.1**14, rtol=1e-5)


def test_li_lee_is_backtested_and_measured_as_a_whole(pair):
    model, X = (
        GAPCForecaster("li_lee", n_bootstrap=50, random_state=0),
        exposures_of(pair),
    )
    losses = backtest(model, pair, X=X, test_size=5, coverage=0.8).losses
    model.fit(pair.query("year <= 2002"), X=X.query("year <= 2002"))
    bounds = model.predict_interval([1], X=X, coverage=0.8).loc["male"].to_numpy()
    found = losses.query("sex == 'male'")["width"].item()
    assert found == pytest.approx(np.mean(bounds[:, 1::2] - bounds[:, ::2]))

    def gap(deaths):
        e0 = life_expectancy(deaths)
        return e0.xs("female", level="sex") - e0.xs("male", level="sex")

    lower, upper = model.predict_measure(gap, [5], coverage=0.8).iloc[0, 1:]
    assert 4 < lower < upper < 6.5


@pytest.mark.once
def test_the_plots_show_every_term_and_the_residuals(us):
    model = GAPCForecaster("m7").fit(us.loc[:, 55:])
    axes = plot_components(model, [1, 2])
    assert axes.shape == (4, 2)
    assert_allclose(axes[2, 1].lines[0].get_ydata(), model.period_terms_["k3"])
    assert_allclose(axes[3, 1].lines[0].get_xydata(), model.cohort_terms_.reset_index())
    assert plot_components(model, [1], components=[2]).shape == (1, 2)
    assert plot_components(GAPCForecaster().fit(us), [1]).shape == (1, 2)
    shown = plot_residuals(model).collections[0].get_array()
    assert_allclose(shown.filled(np.nan), model.residuals_.T)
    plt.close("all")
