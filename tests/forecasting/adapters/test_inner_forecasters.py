"""Labels, horizons and updates that lead sktime's forecasters astray."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.compose import ColumnEnsembleForecaster, FhPlexForecaster
from sktime.forecasting.exp_smoothing import ExponentialSmoothing
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.var import VAR
from sktime.transformations.difference import Differencer
from statsmodels.tsa.ar_model import AutoReg

from sktime_coda import CLRTransformer, LogitQxTransformer
from sktime_coda.simplex import clr

DRIFT = NaiveForecaster("drift")


@pytest.fixture
def y(small, merge_ages):
    return merge_ages(small, [0, 1, 10, 70])


def mean_change():
    """A drift, written with differences."""
    return CLRTransformer() * (
        Differencer(na_handling="drop_na") * NaiveForecaster("mean")
    )


def drift_of(y, steps):
    curves = clr(y)
    slope = np.diff(curves, axis=0).mean(axis=0)
    return 1e5 * softmax(curves[-1] + np.outer(steps, slope), axis=1)


def test_a_differencer_gives_a_year_whatever_else_is_asked(y):
    model = mean_change().fit(y)
    assert_allclose(model.predict([10]), drift_of(y, [10]))
    assert_allclose(model.predict([2, 10]), drift_of(y, [2, 10]))
    apart = FhPlexForecaster(mean_change()).fit(y, fh=[1, 3]).predict()
    assert_allclose(apart, drift_of(y, [1, 3]))


@pytest.mark.filterwarnings("ignore:empty y passed")
def test_a_differencer_predicts_past_years_one_step_ahead(y):
    found = mean_change().fit(y).predict([-8, -1, 0])
    expected = [drift_of(y.iloc[:stop], [1])[0] for stop in (-9, -2, -1)]
    assert_allclose(found, expected, rtol=0.002)


def test_a_differencer_keeps_its_level_in_an_update(y):
    model = mean_change().fit(y.loc[:2000]).update(y.loc[2001:], update_params=False)
    assert_allclose(model.predict([1]), drift_of(y, [1]))


@pytest.mark.filterwarnings("ignore:An unsupported index")
def test_bounds_do_not_depend_on_labels_that_are_parts_of_others(y):
    model = (LogitQxTransformer() * VAR()).set_params(errors="model")
    by_age = model.fit(y).predict_interval([1, 5]).to_numpy()
    by_letter = model.fit(y.set_axis(list("dcba"), axis=1)).predict_interval([1, 5])
    assert_allclose(by_age, by_letter)
    point = model.predict().to_numpy()
    assert ((by_age[:, ::2] < point) & (point < by_age[:, 1::2])).all()


def test_a_forecaster_that_names_columns_still_finds_them(y):
    y = y.set_axis(list("dcba"), axis=1)
    by_name = ColumnEnsembleForecaster([(f"of_{part}", DRIFT, part) for part in "abcd"])
    assert_allclose((CLRTransformer() * by_name).fit(y).predict([3]), drift_of(y, [3]))


def test_labels_are_not_taken_for_positions(y):
    y = y.set_axis([0, 2, 50, 70], axis=1)
    model = CLRTransformer() * ColumnEnsembleForecaster(DRIFT)
    assert_allclose(model.fit(y).predict([3]), drift_of(y, [3]))


def test_an_autoregression_can_count_calendar_years(y):
    curves = [AutoReg(series, 1).fit().forecast(2) for series in clr(y).T]
    found = (CLRTransformer() * AutoREG(lags=1)).fit(y).predict([1, 2])
    assert_allclose(found, 1e5 * softmax(np.transpose(curves), axis=1))


def test_a_failure_names_the_inner_forecaster(y):
    with pytest.raises(ValueError, match="ExponentialSmoothing could not be fitted"):
        (CLRTransformer() * ExponentialSmoothing(trend="mul")).fit(y)


def test_a_forecast_that_explodes_is_refused():
    doubling = pd.DataFrame(
        softmax(np.outer(2.0 ** np.arange(-11, 1), [1, -1]), axis=1)
    )
    model = (CLRTransformer() * AutoREG(lags=1)).fit(doubling)
    assert_allclose(clr(model.predict([2])), [[4, -4]])
    with pytest.raises(ValueError, match="AutoREG explodes, 9 steps ahead"):
        model.predict([2, 9])
