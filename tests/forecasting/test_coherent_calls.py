"""The coherent forecaster's input, updates, tuning, plots and backtests."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter
from sktime.transformations.impute import Imputer

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.evaluation import IntervalScore, ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import life_expectancy
from sktime_coda.plotting import plot_forecast, plot_residuals

make = partial(CoDaCoherentForecaster, random_state=0, n_bootstrap=20)
run = partial(backtest, coverage=0.8, progress=False)
METHODS = pytest.mark.parametrize("method", ["auto", "local"])


def until(y, year):
    return y[y.index.get_level_values(-1) <= year]


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.integers(0, 20), st.integers(7, 30)), min_size=2, max_size=4),
    st.sampled_from([None, 0, (1, 0)]),
    st.sampled_from(["auto", "local"]),
    st.data(),
)
def test_any_spans_in_any_order_give_the_same_plausible_paths(
    law, merge_ages, spans, reference, method, data
):
    whole = merge_ages(law(-0.015 * np.arange(50)[:, None], 1e6), range(0, 101, 10))
    tables = {
        (i % 2, i // 2): whole.iloc[start : start + length]
        for i, (start, length) in enumerate(spans)
    }
    if reference == 0:  # which is a label of both levels
        tables = {(a, f"part {b}"): y for (a, b), y in tables.items()}
    shuffled = dict(data.draw(st.permutations(list(tables.items()))))
    first, second = (
        make(reference=reference, method=method)
        .fit(pd.concat(y))
        .predict_samples([1, 9])
        for y in (tables, shuffled)
    )
    assert_frame_equal(first, second, check_exact=True)
    last = 1959 + max(map(sum, spans))
    assert first.index.unique(-1).tolist() == [last + 1, last + 9]
    e0 = life_expectancy(first).groupby(level=[1, 2, 3]).median()
    assert (e0 - life_expectancy(whole)[last]).between(-5, 8).all()


@pytest.mark.parametrize("kind", ["periods", "dates", "five years"])
def test_other_calendars_line_up_too(panel, kind):
    years, step = panel.index.get_level_values(-1), 1
    if kind == "five years":  # of which one population has too few
        y, step = panel[years % 5 == 0].drop(("East", "male")), 5
        panel = until(panel, 2005).drop(("East", "male"))
    else:
        dates = pd.to_datetime(panel.index.levels[-1].astype(str))
        labels = dates.to_period("Y") if kind == "periods" else dates
        y = panel.set_axis(panel.index.set_levels(labels, level=-1))
    found = life_expectancy(make().fit(y).predict([10 // step]))
    expected = life_expectancy(make().fit(panel).predict([10]))
    assert found.index.unique(-1).size == 1
    assert_allclose(found, expected, atol=0.01 if step == 1 else 1)


def test_different_age_groups_are_refused(us, small):
    message = "Population wide has no values at age 2.*same age groups.*Sum each"
    with pytest.raises(ValueError, match=message):
        make().fit(pd.concat({"single": us, "wide": small}))


def test_empty_years_at_an_end_name_a_remedy_that_works(small):
    y = pd.concat({"a": small, "b": small.loc[:2000].reindex(small.index)})
    with pytest.raises(ValueError, match=r"b has no values in 2007.*dropna\(how='all'"):
        make().fit(y)
    assert make().fit(y.dropna(how="all")).predict([1]).index[-1] == ("b", 2008)


@pytest.mark.parametrize("years", [range(1902, 2100, 5), range(1900, 1940)])
def test_different_periods_are_refused(small, years):
    y = {"a": small.set_axis(range(1900, 2100, 5)), "b": small.set_axis(years)}
    with pytest.raises(ValueError, match=r"Population b has the years.*same periods"):
        make().fit(pd.concat(y))


def test_a_population_in_another_millennium_is_refused(small):
    y = pd.concat({"a": small, "b": small.set_axis(small.index + 18_000)})
    with pytest.raises(ValueError, match=r"a ends in 2007.*Correct the years"):
        make().fit(y)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("North", r"not in the index of y.*\('East', 'female'\)"),
        (("West", "female"), "not in the index"),
        (["East"], "is not in the index"),
    ],
)
def test_a_wrong_reference_is_refused(panel, reference, message):
    with pytest.raises(ValueError, match=message):
        make(reference=reference).fit(panel)


def test_a_reference_needs_a_panel_and_one_meaning(small):
    with pytest.raises(ValueError, match="y is a single table"):
        make(reference="all").fit(small)
    y = pd.concat({("all", "f"): small, ("north", "all"): small})
    with pytest.raises(ValueError, match="several levels"):
        make(reference="all").fit(y)


def test_a_table_unlike_the_other_life_tables_is_named(small):
    odd = small.iloc[:, ::-1].set_axis(small.columns, axis=1)
    y = pd.concat({"a": small, "b": small, "odd": odd})
    with pytest.raises(ValueError, match="Population odd does not look like"):
        make().fit(y)
    for method in "life_table", "local":
        assert make(method=method).fit(y).method_ == method


@METHODS
def test_an_update_of_one_population_moves_all_as_a_refit_would(panel, method):
    model = make(method=method).fit(until(panel, 2003))
    before = model.predict([5]).loc["West"]
    model.update(panel.drop(until(panel, 2003).index))
    whole = make(method=method).fit(panel)
    assert_frame_equal(model.predict_samples([1]), whole.predict_samples([1]))
    assert not np.allclose(model.predict([1]).loc["West"], before, rtol=1e-3)


@METHODS
def test_an_update_can_keep_the_parameters(panel, method):
    model, whole = make(method=method).fit(until(panel, 2003)), make(method=method)
    before = model.predict_samples([1])
    model.update(until(panel, 2003), update_params=False)
    assert_frame_equal(model.predict_samples([1]), before)
    model.update(panel, update_params=False)
    found, refitted = (
        life_expectancy(m.predict([1])) for m in (model, whole.fit(panel))
    )
    assert found.index.equals(refitted.index)
    assert 0 < np.abs(found - refitted).max() < 0.2


@pytest.mark.once
def test_it_is_tuned_on_the_whole_panel(panel):
    y = until(panel, 1990)
    search = ForecastingGridSearchCV(
        make(),
        ShrinkingHorizonSplitter(1),
        {"reference": [None, "East"]},
        scoring=IntervalScore(coverage=0.8),
        error_score="raise",
    ).fit(y)
    assert search.cv_results_["mean_test_IntervalScore"].nunique() == 2
    assert_frame_equal(
        search.predict([1]), make(**search.best_params_).fit(y).predict([1])
    )


def test_a_carried_population_is_described_and_plotted_from_the_common_year(panel):
    model = make(reference="East").fit(panel)
    assert model.summary().count("Reference: 'East'\nBorrowing from the others") == 3
    ax = plot_forecast(model, 3, population=("West", "male"))
    assert ax.get_title() == "Forecast for 2010, from 2007"
    plot_residuals(model, population=("West", "male"))
    plt.close("all")


def test_a_backtest_scores_the_joint_fit_and_cuts_all_in_the_same_year(panel):
    models = {"joint": make(), "apart": CoDaAdaptiveForecaster(n_bootstrap=20)}
    cv, measures = SingleWindowSplitter(list(range(1, 8))), {"e0": life_expectancy}
    result = run(models, panel, cv=cv, measures=measures)
    for _, rows in result.by_horizon.groupby("model"):
        assert rows.groupby("sex")["horizon"].max().to_dict() == {
            "female": 7,
            "male": 3,
        }
        assert set(rows["state"]) == {"East"}

    model = make().fit(until(panel, 2000))
    e0 = model.predict_measure(life_expectancy, [3], coverage=0.8).loc["East", "male"]
    scores = result.measures_by_horizon.set_index(["model", "sex", "horizon"])
    found = scores.loc["joint", "male", 3]
    truth = life_expectancy(panel)["East", "male", 2003]
    assert found["bias"] == pytest.approx(e0["point"].item() - truth, abs=1e-6)
    assert found["width"] == pytest.approx((e0["upper_80"] - e0["lower_80"]).item())


@pytest.mark.parametrize("model", [make(), Imputer() * make()], ids=["bare", "held"])
def test_no_population_of_a_backtest_sees_anothers_future(small, model):
    def scores_of_b(a):
        y = pd.concat({"a": a, "b": small.loc[1975:2005]}, names=["name"])
        table = run(model, y, cv=SingleWindowSplitter([1, 2, 3, 4])).summary
        return table.set_index("name").loc["b", "interval_score"]

    def changed(first):
        a = small.copy()
        a.loc[first:] = small.loc[1968].to_numpy()
        return a

    assert scores_of_b(changed(2004)) == scores_of_b(small)
    assert scores_of_b(changed(2000)) != scores_of_b(small)


def test_a_late_population_joins_a_backtest_once_it_can_be_fitted(small):
    y = pd.concat({"late": small.tail(8), "long": small}, names=["name"])
    counts = run(make(), y, test_size=3).by_horizon.groupby("name")["n_forecasts"].sum()
    assert counts.to_dict() == {"late": 1, "long": 6}
    with pytest.raises(ValueError, match="Population late: Too few years"):
        run(make(), y.drop(("late", 2000)), test_size=3)
