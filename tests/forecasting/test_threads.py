"""Threads can share a fitted forecaster: predicting changes nothing that they share."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from pandas.testing import assert_frame_equal
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CompositionalForecaster,
    ZeroReplacementWarning,
    _threads,
)
from sktime_coda._warnings import muted
from sktime_coda.lifetables import life_expectancy

CALLS = {
    "points": lambda model, fh: model.predict(fh),
    "intervals": lambda model, fh: model.predict_interval(fh),
    "quantiles": lambda model, fh: model.predict_quantiles(fh),
    "variances": lambda model, fh: model.predict_var(fh),
    "samples": lambda model, fh: model.predict_samples(fh),
    "measure": lambda model, fh: model.predict_measure(
        life_expectancy, fh, check=False
    ),
}


def on_another_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


class Interrupted(CoDaAdaptiveForecaster):
    """Lets another thread make whole calls just after the horizon has been noted."""

    def get_tag(self, name, *arguments, **options):
        is_main = threading.current_thread() is threading.main_thread()
        if name.endswith("insample") and is_main and self.is_fitted:
            on_another_thread(self.predict, [9])
            with pytest.raises(ValueError):
                on_another_thread(self.predict, [5000])
        return super().get_tag(name, *arguments, **options)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_call_keeps_its_horizon_while_others_succeed_and_fail(small, call):
    model = Interrupted(n_bootstrap=10, random_state=0).fit(small)
    alone = CoDaAdaptiveForecaster(n_bootstrap=10, random_state=0).fit(small)
    assert_frame_equal(call(model, [2]), call(alone, [2]))
    assert_frame_equal(call(model, None), call(alone, [2]))


def test_a_thread_without_a_horizon_gets_that_of_the_fit_or_else_the_latest(small):
    model = CoDaAdaptiveForecaster().fit(small, fh=[1])
    model.predict([5])
    assert on_another_thread(model.predict).index.tolist() == [2008]
    assert model.predict().index.tolist() == [2012]

    model.fit(small).predict([3])
    with pytest.raises(ValueError):
        on_another_thread(model.predict, [5000])
    assert on_another_thread(model.predict).index.tolist() == [2010]


def test_predicting_changes_nothing_that_another_thread_sees(make, panel):
    model = make(n_bootstrap=10).fit(panel[[0, 60, 80]], fh=[1])
    attributes, before = dict(vars(model)), pickle.dumps(model)
    for call in CALLS.values():
        on_another_thread(call, model, [2, 3])
        with pytest.raises(ValueError):
            on_another_thread(call, model, [5000])
    assert all(vars(model)[name] is value for name, value in attributes.items())
    assert len(pickle.dumps(model)) == len(before)
    assert model.fh.to_pandas().tolist() == [1]


def test_an_inner_forecaster_of_each_age_is_not_shared(small):
    model = CompositionalForecaster(NaiveForecaster("drift")).fit(small)
    model.predict([3])
    for of_one_age in model.forecaster_.forecasters_.to_numpy().flat:
        with pytest.raises(ValueError, match="No `fh` has been set"):
            of_one_age.fh  # noqa: B018


def test_a_result_does_not_share_its_labels_with_the_model(small):
    model = CoDaAdaptiveForecaster().fit(small.rename_axis(columns="age"))
    model.predict([1]).columns.name = "mine"
    assert model.predict([1]).columns.name == "age"


def test_overlapping_measures_leave_the_warning_filters_alone(small):
    model = CoDaAdaptiveForecaster(n_bootstrap=10).fit(small)
    filters, during = list(warnings.filters), []

    def measure(table):
        during.append(on_another_thread(lambda: list(warnings.filters)))
        return table[0]

    model.predict_measure(measure, [1])
    assert during == [filters, filters]


def test_muting_holds_for_one_thread(small):
    small.iloc[3, 2] = 0
    with muted(ZeroReplacementWarning):
        with warnings.catch_warnings(action="error", category=ZeroReplacementWarning):
            CoDaAdaptiveForecaster(method="local").fit(small)
        with pytest.warns(ZeroReplacementWarning):
            on_another_thread(CoDaAdaptiveForecaster(method="local").fit, small)


@pytest.mark.parametrize("n_bootstrap", [50, 1050])
def test_a_seed_fixes_the_intervals_on_any_number_of_threads(
    make, small, monkeypatch, n_bootstrap
):
    found = []
    for count in 1, 3:
        monkeypatch.setattr(_threads, "thread_count", lambda count=count: count)
        model = make(n_bootstrap=n_bootstrap).fit(small[[0, 60, 70, 80]].tail(15))
        found.append(model.predict_interval(range(1, 9)))
    assert_frame_equal(*found, check_exact=True)


@pytest.mark.parametrize("failing", [0, 1, 5])
def test_a_stream_raises_the_error_of_any_thread(monkeypatch, failing):
    monkeypatch.setattr(_threads, "thread_count", lambda: 2)
    with pytest.raises(ZeroDivisionError):
        _threads.thread_stream(lambda item: 1 / (item - failing), range(6))
