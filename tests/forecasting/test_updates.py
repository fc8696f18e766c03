import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sktime.split import ExpandingWindowSplitter

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
)
from sktime_coda.evaluation import ShrinkingHorizonSplitter
from sktime_coda.simplex import clr

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:.*has a clear trend",
    "ignore:The columns look like ages",
)


@pytest.mark.parametrize("first", [1998, 1990])
def test_update_is_a_fit_to_all_the_years(make, small, first):
    updated = make().fit(small.loc[:1997]).update(small.loc[first:])
    assert_frame_equal(
        updated.predict_interval([1, 5]), make().fit(small).predict_interval([1, 5])
    )


def test_update_with_fixed_parameters_moves_the_forecast(
    make_linear, small, local_line
):
    def deviations():
        point = clr(model.predict([1]).to_numpy())
        return clr(model.predict_samples([1]).to_numpy()) - point

    small = small[[0, 80, 1, 60, 20]]  # out of order, so that nothing is smoothed
    model = make_linear(n_bootstrap=2000).fit(small.loc[:1995])
    if isinstance(model, CoDaLCForecaster):  # whose copies of the data must move too
        model.set_params(score_errors="simulated").fit(small.loc[:1995])
    before = deviations()
    model.update(small.loc[1985:2006], update_params=False)

    curves = clr(small.loc[:2006].to_numpy())
    changes = np.diff(curves, axis=0)
    level, trend = curves[-1], changes[:27].mean(axis=0)  # the drift up to 1995
    if isinstance(model, CoDaAdaptiveForecaster):
        level, trend = local_line(curves)
    elif isinstance(model, CompositionalForecaster):  # sktime keeps the window's length
        changes = changes[-27:]
        trend = changes.mean(axis=0)
    expected = small.loc[2006].sum() * softmax(level + np.outer([1, 5], trend), axis=1)
    found = model.predict([1, 5])
    assert found.index.tolist() == [2007, 2011]
    assert_allclose(found, expected, rtol=1e-9)

    after = deviations()
    if isinstance(model, CoDaAdaptiveForecaster | CoDaDFMForecaster):
        assert_allclose(after, before, atol=1e-9)  # the same errors, around a new point
    else:  # a random walk, whose next change is like the past ones
        spread = changes.std(axis=0)
        bias = after.mean(axis=0) - (changes.mean(axis=0) - trend)
        assert (np.abs(bias) < 4 * spread / np.sqrt(2000)).all()
        of_tails = 1.5 if isinstance(model, CompositionalForecaster) else 1  # t, with 6
        expected = of_tails * np.sum(spread**2)
        assert after.var(axis=0).sum() == pytest.approx(expected, rel=0.15)


def test_fixed_parameters_stay_fixed(small):
    model = CoDaDFMForecaster(n_components=11, score_forecaster="drift")
    model.fit(small.head(30)).update(small.tail(10), update_params=False)
    curves = clr(small.to_numpy())
    expected = softmax(curves[-1] + (curves[29] - curves[0]) / 29)
    assert_allclose(model.predict([1]).iloc[0], 1e5 * expected)


@pytest.mark.filterwarnings("ignore")
def test_update_predict(make, small):
    cv = ExpandingWindowSplitter(fh=[1], initial_window=1)
    found = make().fit(small.loc[:2003]).update_predict(small.loc[2004:], cv)
    for year in (2005, 2007):
        expected = make().fit(small.loc[: year - 1]).predict([1])
        assert_allclose(found.loc[[year]], expected)


@pytest.mark.filterwarnings("ignore:empty y")
@pytest.mark.parametrize("first", [2001, 1968])
def test_update_predict_with_a_shrinking_horizon(make, small, first):
    y, cv = small[[0, 60, 80]], ShrinkingHorizonSplitter(3)
    found = make().fit(y.loc[:2000]).update_predict(y.loc[first:], cv)
    assert found.columns.unique(0).tolist() == [2004, 2005, 2006]
    for origin in (2004, 2005, 2006):
        expected = make().fit(y.loc[:origin]).predict(range(1, 2008 - origin))
        assert_frame_equal(found[origin].dropna(), expected)


@pytest.mark.filterwarnings("ignore:empty y")
def test_an_update_of_past_years_moves_the_cutoff_back_and_loses_no_row(make, small):
    y = small[[0, 60, 80]].copy()
    model = make().fit(y)
    y.loc[1990, 60] *= 1.1
    found = model.update(y.loc[[1990]]).predict([1])
    assert_frame_equal(found, make().fit(y.loc[:1990]).predict([1]))
    assert_frame_equal(model.update(y.tail(1)).predict([1]), make().fit(y).predict([1]))
