"""A saved model holds plain data, and gives back the labels that it was given."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from sktime.forecasting.base import ForecastingHorizon

import sktime_coda as coda
from sktime_coda._storage._plain import from_plain, to_plain


class Spy(pickle.Unpickler):
    """Notes every class and function outside NumPy that a pickle names."""

    def __init__(self, value):
        super().__init__(io.BytesIO(pickle.dumps(value)))
        self.names = set()

    def find_class(self, module, name):
        if not module.startswith("numpy"):
            self.names.add(name)
        return super().find_class(module, name)


def through_pickle(value):
    spy = Spy(to_plain(value))
    stored = spy.load()
    assert spy.names == set()
    return from_plain(stored)


INDEXES = [
    pd.RangeIndex(1950, 1965, 5, name="year"),
    pd.Index([0, 1, 5], dtype="int16"),
    pd.Index([0, None, 5], dtype="Int64"),
    pd.Index(["0", "1-4", "5+"], name="age"),
    pd.Index(["a", None, "é"], dtype="string"),
    pd.Index([0, "1-4", ("a", 1)], dtype=object),
    pd.Index([1, 2, 3], dtype=object),
    pd.Index([pd.Period("2000"), pd.Timestamp("2000"), pd.Interval(0, 1)]),
    pd.period_range("2000", periods=3, freq="5Y"),
    pd.period_range("2000", periods=3, freq="Q-MAR"),
    pd.date_range("2000", periods=3, freq="YS", unit="s"),
    pd.date_range("2000-07-15", periods=3, freq=pd.DateOffset(months=12)),
    pd.date_range("2000-03-25", periods=3, freq="D", tz="Europe/Paris"),
    pd.timedelta_range("1D", periods=3),
    pd.interval_range(0, 15, 3, closed="left"),
    pd.CategoricalIndex(["m", "f", "m"], ["m", "x", "f"], ordered=True),
    pd.MultiIndex.from_arrays([["b", "a", "a"], [1, 1, 2]], names=["place", None]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_labels_come_back_as_they_were(index):
    assert_index_equal(back := through_pickle(index), index, exact=True)
    assert getattr(back, "freq", None) == getattr(index, "freq", None)
    frame = pd.DataFrame(np.eye(3), index, index)
    assert_frame_equal(through_pickle(frame), frame, check_exact=True)


@pytest.mark.parametrize("index", INDEXES[:-1], ids=lambda index: str(index.dtype))
def test_columns_come_back_as_they_were(index):
    series = pd.Series(index, [7, 7, 5], name="x")
    assert_series_equal(through_pickle(series), series, check_freq=False)
    frame = series.to_frame().assign(y=1.5)
    assert_frame_equal(through_pickle(frame), frame)


@pytest.mark.parametrize(
    "model",
    [
        coda.CoDaAdaptiveForecaster(shock_years=[pd.Period("1980")]),
        coda.CoDaDFMForecaster(score_forecaster="ets", n_components=1),
        coda.CoDaLCForecaster(transformer=coda.AlphaTransformer(), n_bootstrap=5),
        coda.CLRTransformer(),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize("is_panel", [False, True])
def test_a_saved_model_names_only_public_classes(small, model, is_panel):
    y = small.rename(columns=str).set_axis(pd.period_range("1968", "2007", freq="Y"))
    model = model.clone().fit(pd.concat({"f": y, "m": y}) if is_panel else y)
    if hasattr(model, "predict"):
        fh = ForecastingHorizon(y.index[-2:] + 5, is_relative=False)
        expected = model.predict_interval(fh)
    spy = Spy(model)
    copy = spy.load()
    assert type(model).__name__ in spy.names
    assert spy.names <= set(coda.__all__)
    assert copy == model
    if hasattr(model, "predict"):
        assert_frame_equal(copy.predict_interval(), expected, check_exact=True)
