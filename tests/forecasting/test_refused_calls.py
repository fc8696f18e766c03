"""After a refused call every output is as before, and every way in does the same."""

import pickle
import warnings

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sktime.forecasting.trend import PolynomialTrendForecaster
from sktime.split import ExpandingWindowSplitter

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CompositionalForecaster,
    ZeroReplacementWarning,
)

pytestmark = pytest.mark.filterwarnings("ignore:empty y")


@pytest.fixture(params=["table", "panel"])
def y(request, small):
    y = small[[0, 60, 80]].tail(20)
    return pd.concat({"a": y, "b": y**1.1}) if request.param == "panel" else y


def outputs(model):
    """Use the stored horizon, which a refused call may not change either."""
    frames = model.predict(), model.predict_interval(), model.predict_residuals()
    return *frames, model.cutoff.to_frame(), pd.DataFrame([model.summary()])


def ending_in(y, value):
    """Spoil the last cell: in a panel, that of the last population alone."""
    y = y.copy()
    y.iloc[-1, -1] = value
    return y


def zero_as_an_error(model, y):
    with warnings.catch_warnings(action="error", category=ZeroReplacementWarning):
        model.update(ending_in(y, 0))


EVERY_YEAR = ExpandingWindowSplitter(fh=[1], initial_window=1)
REFUSED = {
    "gap": lambda m, y: m.update(y.query("year > 2005")),
    "fewer ages": lambda m, y: m.update(y[[0, 60]]),
    "other ages": lambda m, y: m.update(y.rename(columns=str)),
    "series": lambda m, y: m.update(y[0]),
    "text": lambda m, y: m.update(y.astype(str)),
    "negative": lambda m, y: m.update(ending_in(y, -1)),
    "fixed": lambda m, y: m.update(ending_in(y, -1), update_params=False),
    "warning": zero_as_an_error,
    "update, then fh": lambda m, y: m.update_predict_single(y, [5000]),
    "last window": lambda m, y: m.update_predict(
        ending_in(y.query("year < 2007"), -1).combine_first(y),
        EVERY_YEAR,
        reset_forecaster=False,
    ),
    "fit": lambda m, y: m.fit(y),
    "fit, then fh": lambda m, y: m.fit_predict(m.predict(range(-9, 1)), fh=[5000]),
    "predict": lambda m, y: m.predict([5000]),
    "coverage": lambda m, y: m.predict_interval([7], coverage=80.0),
    "alpha": lambda m, y: m.predict_quantiles([7], alpha=2.0),
    "variance": lambda m, y: m.predict_var([5000]),
    "samples": lambda m, y: m.predict_samples([5000]),
    "proba": lambda m, y: m.predict_proba([5000]),
    "scores": lambda m, y: m.predict_scores([5000]),
    "measure": lambda m, y: m.predict_measure(len, [7], age=65),
    "score": lambda m, y: m.score(y, fh=[7]),
    "set_params": lambda m, y: m.set_params(n_bootstrap=30, n_draws=30),
}


@pytest.mark.parametrize("remember", [False, True])
def test_a_refused_call_changes_nothing(y, remember):
    model = CoDaDFMForecaster(score_forecaster="drift", n_bootstrap=20, random_state=0)
    model.set_config(remember_data=remember).fit(y.query("year <= 2003"))
    new = y.query("year > 2003")
    for name, call in REFUSED.items():
        model.predict(range(-9, 1))
        before = pickle.dumps(model), outputs(model)
        with pytest.raises((ValueError, TypeError, ZeroReplacementWarning)):
            call(model, new)
        assert pickle.loads(before[0]) == model, name
        for found, expected in zip(outputs(model), before[1], strict=True):
            assert_frame_equal(found, expected, check_exact=True, obj=name)
    expected = model.clone().fit(y).predict_interval([1])
    assert_frame_equal(model.update(new).predict_interval([1]), expected)


def test_a_refused_update_leaves_the_model_as_it_was(make, y):
    model = make().fit(y.query("year <= 2000"), fh=[1])
    before = outputs(model)
    with pytest.raises(ValueError, match="no row for 2001, 2002"):
        model.update(y.query("year >= 2003"))
    for found, expected in zip(outputs(model), before, strict=True):
        assert_frame_equal(found, expected, check_exact=True)


class Brittle(PolynomialTrendForecaster):
    """Spoils itself in an update, and then is interrupted."""

    _tags = {"capability:update": True}

    def _update(self, y, X=None, update_params=True):
        self.regressor_ = None
        raise KeyboardInterrupt


def test_an_inner_forecaster_that_fails_midway_is_not_kept(y):
    model = CompositionalForecaster(Brittle()).fit(y.query("year <= 2003"))
    before = model.predict([1])
    with pytest.raises(KeyboardInterrupt):
        model.update(y.query("year > 2003"), update_params=False)
    assert_frame_equal(model.predict([1]), before)


def test_fit_predict_leaves_the_state_that_fit_does(make, y, small):
    model = make().fit(pd.concat({"other": small[[0, 1]]}), fh=[9])
    found, fitted = model.fit_predict(y, fh=[1, 2]), make().fit(y, fh=[1, 2])
    assert_frame_equal(found, fitted.predict())
    assert vars(model).keys() == vars(fitted).keys()
    assert_frame_equal(model.predict_samples(), fitted.predict_samples())


def test_a_fit_does_not_follow_changes_to_its_data_or_attributes(small):
    for model in CoDaDFMForecaster(score_forecaster="drift"), CoDaAdaptiveForecaster():
        y = small.copy()
        before = outputs(model.fit(y, fh=[1]))
        y.iloc[:] = 1.0
        for value in model.get_fitted_params().values():
            if isinstance(value, pd.DataFrame | pd.Series):
                value.iloc[:] = 0
        for found, expected in zip(outputs(model)[:3], before[:3], strict=True):
            assert_frame_equal(found, expected, check_exact=True)
