"""The plots of causes draw the numbers that the measures give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_coda import CoDaCauseForecaster
from sktime_coda.lifetables import chance_of_dying, decompose
from sktime_coda.plotting import plot_cause_shares, plot_decomposition, plot_forecast

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_shares_and_their_forecast(causes):
    model = CoDaCauseForecaster(n_bootstrap=40, random_state=0).fit(causes)
    ax = plot_cause_shares(causes, forecaster=model, fh=5, age=60, n_causes=2)
    observed = 100 * chance_of_dying(causes, age=60)
    largest = observed.iloc[-1].idxmax()
    options = {"cause": largest, "age": 60, "coverage": 0.8}
    expected = 100 * model.predict_measure(chance_of_dying, 5, **options)
    assert ax.lines[0].get_label() == largest and len(ax.collections) == 2
    assert_allclose(ax.lines[0].get_ydata(), observed[largest])
    assert_allclose(ax.lines[1].get_ydata(), expected["point"])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(expected["upper_80"].max())

    with pytest.raises(ValueError, match="CoDaAdaptiveForecaster has no causes"):
        plot_cause_shares(causes, forecaster=model.forecaster_)
    drawn = plot_forecast(model, [0], y_true=causes).lines[0].get_ydata()
    assert drawn[0] == pytest.approx(model.predict([0])[0].sum())


def test_the_bars_of_a_decomposition_stack_up_and_down(causes):
    first = causes.xs(1968, level="year")
    parts = decompose(first, causes.xs(2007, level="year"))
    ax = plot_decomposition(parts, n_causes=3)
    heights = np.array([bars.datavalues for bars in ax.containers])
    ends = np.array([[bar.get_y() for bar in bars] for bars in ax.containers]) + heights
    assert ax.containers[-1].get_label().startswith("all the rest")
    assert_allclose(ends.max(axis=0), parts.clip(lower=0).sum())
    assert_allclose(ends.min(axis=0).clip(max=0), parts.clip(upper=0).sum())
    with pytest.raises(ValueError, match="one pair of tables"):
        plot_decomposition(decompose(first, causes))
