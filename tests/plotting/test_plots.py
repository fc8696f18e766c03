import io
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.impute import Imputer

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
)
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import gini_of_death_counts, life_expectancy, modal_age
from sktime_coda.plotting import (
    plot_components,
    plot_coverage,
    plot_fan,
    plot_forecast,
    plot_gini,
    plot_improvement,
    plot_rainbow,
    plot_residuals,
)

plt = pytest.importorskip("matplotlib.pyplot")

Y = load_us_life_table("female", edition=2011).loc[1960:]
PANEL = pd.concat(
    {"f": Y, "m": load_us_life_table("male", edition=2011).loc[1960:]}, names=["sex"]
)


def quick():
    return CoDaDFMForecaster(score_forecaster="drift", n_bootstrap=40, random_state=0)


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found.get_xydata().T


def band(ax, label, x):
    (area,) = [area for area in ax.collections if area.get_label() == label]
    corners = np.vstack([path.vertices for path in area.get_paths()])
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return quick().fit(Y.loc[:1997])


@pytest.fixture(scope="module")
def e0(model):
    return model.predict_measure(life_expectancy, [1, 2, 3], coverage=[0.5, 0.975])


@pytest.fixture(scope="module")
def result():
    measures = {"e0": life_expectancy, "mode": modal_age}
    return backtest(
        {"DFM": quick()}, PANEL, test_size=3, measures=measures, progress=False
    )


def test_each_plot_labels_and_returns_the_axes_it_is_given(model, e0, result):
    calls = {
        plot_rainbow: [Y],
        plot_gini: [Y],
        plot_coverage: [result],
        plot_forecast: [model, 1],
        plot_residuals: [model],
        plot_fan: [e0],
    }
    figure, axes = plt.subplots(len(calls))
    for ax, (plot, arguments) in zip(axes, calls.items(), strict=True):
        assert plot(*arguments, ax=ax) is ax
        assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    assert plt.get_fignums() == [figure.number]
    figure.canvas.draw()


def test_rainbow_darkens_with_time_and_skips_missing_years():
    y = Y.copy()
    y.loc[1970] = np.nan
    lines = plot_rainbow(y.iloc[::-1]).lines
    assert_allclose([line.get_ydata() for line in lines], Y.drop(1970))
    colours = np.array([line.get_color()[:3] for line in lines])
    assert (np.diff(colours**2.2 @ [0.2126, 0.7152, 0.0722]) < 0).all()


def test_wide_groups_are_drawn_per_year_of_age():
    y = pd.DataFrame([[3, 8, 10, 5]], [2000], ["0", "1-4", "5-9", "10+"])
    ax = plot_rainbow(y)
    assert_allclose(ax.lines[0].get_xydata().T, [[0, 2.5, 7, 12], [3, 2, 2, 1]])
    assert "per year of age" in ax.get_ylabel()


def test_gini_has_a_line_for_each_population():
    ax = plot_gini(PANEL)
    assert_allclose(line(ax, "m"), [Y.index, gini_of_death_counts(PANEL.loc["m"])])
    assert ax.lines[0].get_marker() != ax.lines[1].get_marker()


@pytest.mark.parametrize("frequency", ["YS", "YE"])
def test_periods_and_dates_are_drawn_as_years(frequency):
    dated = Y.set_axis(pd.date_range("1960", periods=len(Y), freq=frequency))
    for y in (dated, dated.to_period("Y")):
        assert_allclose(plot_gini(y).lines[0].get_xdata(), Y.index)


def test_coverage_averages_populations(result):
    ax = plot_coverage(result)
    ecp = result.by_horizon.query("coverage == 0.95")["ecp"].to_numpy().reshape(2, 3)
    assert_allclose(line(ax, "DFM, 95%"), [[1, 2, 3], ecp.mean(axis=0)])
    assert_allclose(line(ax, "Nominal 80%")[1], 0.8)
    assert "2 populations" in ax.get_ylabel()


def test_coverage_of_a_measure(result):
    rows = result.measures_by_horizon.query("measure == 'e0' and sex == 'm'")
    ax = plot_coverage(rows)
    assert_allclose(line(ax, "DFM, 80%")[1], rows.query("coverage == 0.8")["ecp"])
    assert ax.get_ylabel() == "Empirical coverage of e0"


def test_forecast_shows_the_last_year_of_the_horizon(model):
    ax = plot_forecast(model, [1, 10], y_true=Y.iloc[:, ::-1], coverage=[0.95, 0.5])
    assert_allclose(line(ax, "Forecast")[1], model.predict([10]).iloc[0])
    assert_allclose(line(ax, "Observed")[1], Y.loc[2007])
    for level in (0.5, 0.95):
        expected = model.predict_interval([10], coverage=level)[85].iloc[0]
        assert_allclose(band(ax, f"{level:.0%} interval", 85), expected)
    assert ax.get_title() == "Forecast for 2007, from 1997"


def test_one_population_of_a_panel():
    model = quick().fit(PANEL.drop(2007, level="year"))
    ax = plot_forecast(model, 1, y_true=PANEL, population="m")
    assert_allclose(line(ax, "Forecast")[1], model.predict([1]).loc["m"].iloc[0])
    assert_allclose(line(ax, "Observed")[1], PANEL.loc["m"].loc[2007])
    scores = plot_components(model, [1, 2], population="m")[0, 1]
    expected = model.predict_scores([1, 2]).loc["m"][1]
    assert_allclose(line(scores, "Forecast")[1], expected)
    with pytest.raises(ValueError, match=r"population=, from \['f', 'm'\]"):
        plot_residuals(model)


def test_named_parts_by_month():
    shares = np.random.default_rng(0).dirichlet([50, 30, 20], 24)
    months = pd.period_range("2020-01", periods=24, freq="M")
    model = quick().fit(pd.DataFrame(shares, months, ["wind", "coal", "gas"]))
    ax = plot_forecast(model, 1)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["wind", "coal", "gas"]
    expected = model.predict_interval([1], coverage=0.8)["coal"].iloc[0]
    assert_allclose(band(ax, "80% interval", 1), expected)
    assert_allclose(plot_residuals(model).get_xlim(), [2020, 2022], atol=0.1)


def test_components_of_both_stages(model):
    axes = plot_components(model, [1, 2])
    assert axes.shape == (4, 2)
    assert axes[2, 0].get_title("left") == "Component 7, stage 2"
    assert_allclose(axes[2, 0].lines[0].get_ydata(), model.residual_components_.loc[7])
    assert_allclose(line(axes[2, 1], "Past")[1], model.residual_scores_[7])
    expected = [[1998, 1999], model.predict_scores([1, 2])[7]]
    assert_allclose(line(axes[2, 1], "Forecast"), expected)


def test_components_of_lee_carter_on_given_axes():
    model = CoDaLCForecaster(n_components=1, score_forecaster="drift", n_bootstrap=2)
    _, axes = plt.subplots(1, 2)
    assert plot_components(model.fit(Y), [1], ax=axes).tolist() == [list(axes)]
    assert_allclose(axes[0].lines[0].get_ydata(), model.components_.loc[1])


def test_residuals_are_centred_on_zero():
    model = CoDaAdaptiveForecaster(n_bootstrap=10).fit(Y)
    ax = plot_residuals(model)
    (mesh,) = ax.collections
    assert_allclose(mesh.get_array(), model.residuals_.T)
    assert mesh.norm(0) == 0.5
    assert ax.get_xlim() == (model.residuals_.index[0] - 0.5, 2007.5)


def test_fan(e0):
    history = life_expectancy(Y)
    ax = plot_fan(e0, history=history)
    assert_allclose(line(ax, "Observed"), [Y.index, history])
    assert_allclose(line(ax, "Forecast"), [e0.index, e0["point"]])
    expected = e0.loc[1999, ["lower_97.5", "upper_97.5"]]
    assert_allclose(band(ax, "97.5% interval", 1999), expected)
    assert [area.get_label()[:2] for area in ax.collections] == ["97", "50"]


def test_fan_of_a_single_year(e0):
    ax = plot_fan(e0.iloc[:1], label="Price")
    assert_allclose(band(ax, "50% interval", 1998), e0.iloc[0, 1:3])
    assert ax.get_xlim() == (1996.5, 1999.5)
    assert ax.get_ylabel() == "Price"


def test_improvement_shows_a_cohort_and_then_the_forecast():
    ages, years = np.arange(40, 101), np.arange(1980, 2011)[:, None]
    rates = 0.002 * np.exp(0.09 * (ages - 40)) * 0.99 ** (years - 1980)
    rates *= np.where(years - ages >= 1930, 0.9, 1)
    alive = np.cumprod(np.c_[np.ones(31), (1 - rates / 2) / (1 + rates / 2)], axis=1)
    y = pd.DataFrame(-np.diff(alive[:, :-1], append=0), years.ravel(), ages)
    pipeline = (Imputer() * CoDaAdaptiveForecaster()).fit(y)

    ax = plot_improvement(y, pipeline, [5], smooth=0)
    shown = ax.collections[0].get_array().reshape(60, 35).T
    is_golden = (years - ages == 1930)[1:, :-1]
    assert_allclose(shown[:30], np.where(is_golden, 10.9, 1))
    assert ax.get_xlim() == (1980.5, 2015.5)
    assert 0.5 < shown[30:].mean() < 2.5
    blurred = plot_improvement(y).collections[0].get_array().reshape(60, 30).T
    assert (np.abs(blurred.argmax(axis=1) - is_golden.argmax(axis=1)) <= 1).all()


def test_bad_input_is_refused_before_a_figure_is_opened(model, e0, result):
    naive = CompositionalForecaster(NaiveForecaster()).fit(Y.iloc[-8:, :3])
    for call, message in [
        (lambda: plot_rainbow(PANEL), r"y.loc\['f'\]"),
        (lambda: plot_gini(model.predict_samples([1])), "plot_fan"),
        (lambda: plot_coverage(result.summary), "by_horizon"),
        (lambda: plot_coverage(result.measures_by_horizon), "several measures"),
        (lambda: plot_coverage(result.by_horizon.assign(ecp=np.nan)), "no coverage"),
        (lambda: plot_forecast(Y, 1), "got DataFrame"),
        (lambda: plot_forecast(quick(), 1), "not been fitted"),
        (lambda: plot_forecast(model, 11, y_true=Y), "no year 2008"),
        (lambda: plot_forecast(model, 1, y_true=Y.loc[:, 1:]), "no age 0"),
        (lambda: plot_forecast(model, 1, population="f"), "single population"),
        (lambda: plot_components(model, [1], components=[0]), "from 1 to 12"),
        (lambda: plot_components(model, [1], ax=[None]), r"subplots\(4, 2\)"),
        (lambda: plot_components(naive, [1]), "no components"),
        (lambda: plot_residuals(naive), "no residuals_"),
        (lambda: plot_improvement(Y, fh=[1]), "need a forecaster"),
        (lambda: plot_improvement(Y, model, [-1]), "no year after the data"),
        (lambda: plot_improvement(Y.loc[:, 1:], model, [1]), "must have the ages"),
        (lambda: plot_fan(Y), "predict_measure"),
        (lambda: plot_fan(e0, history=Y), "history must be a pandas.Series"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not plt.get_fignums()


def test_the_error_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        plot_rainbow(Y)


@pytest.mark.once
def test_importing_does_not_load_matplotlib():
    code = "import sys, sktime_coda.plotting; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def drawn(ax):
    """Return the pieces of text in the figure; mathematics is set glyph by glyph."""
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
    texts = ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")
    return [(text.text or "").strip("\N{ZERO WIDTH SPACE}") for text in texts]


@pytest.mark.parametrize("label", ["$10k_$20k", "$5 to $9", "_Other", r"A\$ & 5%_$"])
@pytest.mark.once
def test_labels_stay_text(label):
    y = Y[[0, 40, 80]].set_axis([label, "b", "c"], axis=1)
    model = quick().fit(y)
    for ax in (
        plot_rainbow(y),
        plot_forecast(model, 1),
        plot_residuals(model),
        plot_components(model, [1], components=[1])[0, 0],
    ):
        assert label in drawn(ax)

    fan = pd.DataFrame({"point": [1.0, 2.0]}, [2008, 2009])
    assert label in drawn(plot_fan(fan, label=label))
    assert label in drawn(plot_fan(fan, history=Y[0].rename(label)))

    rows = {"model": label, "measure": label, "coverage": 0.8, "ecp": 0.7}
    texts = drawn(plot_coverage(pd.DataFrame(rows | {"horizon": [1, 2]})))
    assert {f"{label}, 80%", f"Empirical coverage of {label}"} <= set(texts)

    ax = plot_gini(PANEL.rename(index={"f": label}))
    assert label in drawn(ax)
    ax.legend(loc="upper left")
    assert label in drawn(ax)


def test_the_callers_own_mathematics_is_left_alone():
    ax = plt.subplots()[1]
    ax.plot([1960, 2007], [0.6, 0.6], label="$G_0$")
    assert "$G_0$" not in drawn(plot_gini(PANEL, ax=ax))
    assert ax.get_legend().get_texts()[0].get_text() == "$G_0$"
