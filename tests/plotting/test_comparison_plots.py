import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.trend import TrendForecaster

from sktime_coda import CoDaCauseForecaster, CoDaDFMForecaster
from sktime_coda.evaluation import backtest
from sktime_coda.plotting import plot_calibration, plot_comparison

plt = pytest.importorskip("matplotlib.pyplot")

DFM = CoDaDFMForecaster(n_bootstrap=40, random_state=0)
LABEL = r"_$\undefined$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_calibration_draws_the_results_tables(small):
    y = small.iloc[:, [11, 8, 9, 10]]
    models = {"line": TrendForecaster(), LABEL: DFM}
    result = backtest(models, y, test_size=3, coverage=0.8)
    quantiles, ages, horizons = plot_calibration(result)
    (heights, edges, _), *others = (patch.get_data() for patch in quantiles.patches)
    assert not others
    assert_allclose(heights * np.diff(edges), result.calibration["share"].dropna())
    by_age = result.by_age.dropna().sort_values("age")
    assert_allclose(ages.lines[0].get_xydata().T, [by_age["age"] + 4.5, by_age["ecp"]])
    assert_allclose(horizons.lines[0].get_ydata(), result.by_horizon["ecp"].dropna())
    assert horizons.get_legend().get_texts()[0].get_text() == f"{LABEL}, 80%"
    horizons.figure.savefig(io.BytesIO())
    with pytest.raises(ValueError, match="three axes"):
        plot_calibration(result, ax=ages)
    with pytest.raises(ValueError, match="what backtest returns"):
        plot_calibration(result.by_horizon)


@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
def test_calibration_averages_the_causes_of_an_age(causes):
    result = backtest(CoDaCauseForecaster(n_bootstrap=30), causes, test_size=1)
    given = plt.subplots(3)[1]
    assert list(plot_calibration(result, ax=given)) == list(given)
    expected = result.by_age.query("coverage == 0.8").groupby("age")["ecp"].mean()
    assert len(expected) == causes.shape[1]
    assert_allclose(given[1].lines[0].get_ydata(), expected)


def test_comparison_has_the_best_on_top_and_cuts_endless_intervals():
    columns = ["ratio", "lower", "upper", "in_best_set", "ratio_all_horizons"]
    rows = [[2, 1.5, 3, False, np.inf], [1, 1, 1, True, 1], [1.2, 0, np.inf, True, 4]]
    table = pd.DataFrame(rows, ["bad", LABEL, "vague"], columns).assign(horizons="1")
    table.attrs["baseline"] = LABEL
    ax = plot_comparison(table)
    ax.figure.savefig(io.BytesIO())
    assert [text.get_text() for text in ax.get_yticklabels()] == ["bad", "vague", LABEL]
    best, worse = (bars.get_segments() for bars in ax.collections)
    assert_allclose(worse, [[[1.5, 0], [3, 0]]])
    assert_allclose(best[0][:, 0], ax.get_xlim())
    assert_allclose(ax.lines[0].get_xydata(), [[1.2, 1], [1, 2]])
    with pytest.raises(ValueError, match="or its compare"):
        plot_comparison(table[["ratio"]])
