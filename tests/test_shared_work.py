"""Fits share work, within a bound on memory, on threads, and with the same results."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter

from sktime_coda import CoDaDFMForecaster, _shared
from sktime_coda.evaluation import IntervalScore
from sktime_coda.models.factor import _score_models

COUNTS = [(first, second) for first in (3, 1, 2) for second in (2, 0, 3)]


@pytest.fixture(autouse=True)
def nothing_kept():
    _shared.forget()


def test_a_search_fits_each_distinct_score_once(us, monkeypatch):
    fitted, fit = [], _score_models.rolling_errors

    def noted(series, *args, **options):
        fitted.extend(series)
        return fit(series, *args, **options)

    monkeypatch.setattr(_score_models, "rolling_errors", noted)
    grid = {"n_components": [1, 2, 3], "n_residual_components": [0, 1, 2, 3]}
    options = {"error_score": "raise", "backend": None, "refit": False}
    model, cv = CoDaDFMForecaster(n_bootstrap=10), SingleWindowSplitter([1])
    ForecastingGridSearchCV(model, cv, grid, IntervalScore(0.8), **options).fit(us)
    assert len(fitted) == 3 + 3 * 3


@pytest.mark.parametrize("kind", [CoDaDFMForecaster, CoDaDFMForecaster.as_published])
@pytest.mark.parametrize("most_bytes", [_shared.MOST_BYTES, 20_000])
def test_sharing_changes_no_result(small, kind, most_bytes, monkeypatch):
    def paths(counts):
        model = kind(n_components=counts[0], n_residual_components=counts[1])
        model.set_params(n_bootstrap=10, random_state=0)
        return model.fit(small.copy()).predict_samples([1, 9]).to_numpy()

    monkeypatch.setattr(_shared, "MOST_BYTES", 0)
    alone = [paths(counts) for counts in COUNTS]
    monkeypatch.setattr(_shared, "MOST_BYTES", most_bytes)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(paths, 2 * COUNTS)), 2 * alone)
    assert 0 < sum(map(len, _shared._results.values())) == _shared._held <= most_bytes


def test_results_go_by_value_and_are_the_callers_own():
    calls = []

    @_shared.shared
    def doubled(values):
        calls.append(values)
        return 2 * values

    values = np.arange(3.0)
    doubled(values)[:] = -1
    assert doubled(values.copy()).tolist() == [0, 2, 4]
    assert len(calls) == 1
    values[0] = 5
    assert doubled(values).tolist() == [10, 2, 4]
