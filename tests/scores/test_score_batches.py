import os
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from sktime_coda import _threads
from sktime_coda.scores import (
    ScoreModels,
    _arfima,
    _arima,
    _ets,
    fit_models,
    rolling_errors,
)

every_method = pytest.mark.parametrize("method", ["arima", "arfima", "ets", "drift"])


def walks(m=6, n=24):
    steps, noise = np.random.default_rng(0).normal(size=(2, m, n))
    return (steps + 0.5).cumsum(axis=1) + noise


def test_drift_continues_the_mean_step():
    y = np.array([[1.0, 4.0, 3.0, 7.0]])
    model = fit_models(y, "drift")
    assert model.names() == ["random walk with drift"]
    assert_array_equal(model.forecast(y, 2), [[9, 11]])
    assert_array_equal(model.residuals(y), [[np.nan, 1, -3, 2]])
    assert_array_equal(model.psi(3), [[1, 1, 1]])
    assert_array_equal(model.forecast([[1, 4, 3, 7, 0]], 2), [[2, 4]])


@every_method
@pytest.mark.parametrize("refit", [True, False])
def test_errors_are_those_of_forecasts_from_each_origin(method, refit):
    y = walks()
    full, errors = rolling_errors(y, method, min_train=3, refit=refit)
    assert_array_equal(full.parameters, fit_models(y, method).parameters)
    expected = np.full((6, 24, 24), np.nan)
    for size in range(3, 24):
        model = fit_models(y[:, :size], method) if refit else full
        forecasts = model.forecast(y[:, :size], 24 - size)
        expected[:, size - 1, : 24 - size] = y[:, size:] - forecasts
    assert_array_equal(errors, expected)


@every_method
def test_later_values_leave_earlier_forecasts_alone(method):
    y, changed = walks(), walks()
    changed[:, 15:] += 1000
    before, after = (rolling_errors(x, method)[1] for x in (y, changed))
    for t in range(5, 15):
        moved = (after - before)[:, t, : 23 - t]
        assert_allclose(moved, (changed - y)[:, t + 1 :], atol=1e-9)


@every_method
def test_no_origin_gives_no_errors(method):
    assert np.isnan(rolling_errors(walks(2, 5), method)[1]).all()


@every_method
def test_psi_is_how_forecasts_answer_a_shock(method):
    y = walks(n=400)
    model, shocked = fit_models(y, method), y + (np.arange(400) == 399)
    revision = model.forecast(shocked, 7) - model.forecast(y, 7)
    assert_allclose(model.psi(8), np.c_[np.ones(6), revision], atol=1e-3)
    assert_array_equal(model.psi(1), np.ones((6, 1)))


@every_method
def test_results_ignore_threads_and_other_rows(method, monkeypatch):
    y, results = walks(20), []
    for count in (1, 3):
        monkeypatch.setattr(_threads, "thread_count", lambda count=count: count)
        results.append(rolling_errors(y, method)[1])
    assert_array_equal(*results)
    assert_array_equal(rolling_errors(y[[17, 2]], method)[1], results[0][[17, 2]])


@every_method
@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e12, 1e200])
def test_scale_does_not_matter(method, scale):
    y = walks()
    plain, scaled = fit_models(y, method), fit_models(y * scale, method)
    assert scaled.names() == plain.names()
    assert_allclose(scaled.forecast(y * scale, 5) / scale, plain.forecast(y, 5), 1e-3)


@every_method
def test_a_large_offset_does_not_matter(method):
    y = np.vstack([walks(), 20 + np.diff(walks(n=25))])
    plain, moved = fit_models(y, method), fit_models(y + 1e8, method)
    assert_allclose(moved.forecast(y + 1e8, 5) - 1e8, plain.forecast(y, 5), atol=0.01)


@every_method
@pytest.mark.parametrize("n", [2, 3, 4, 7, 50])
def test_constant_series_stay_constant(method, n):
    y = np.array([[0.0], [0.1], [-3e15]]).repeat(n, axis=1)
    assert_allclose(fit_models(y, method).forecast(y, 2), y[:, :2], rtol=1e-14)


@every_method
@pytest.mark.parametrize("n", [7, 12, 100])
def test_straight_lines_go_on(method, n):
    lines = 0.7 + np.outer([0.1, -3e5], np.arange(n + 10))
    y = lines[:, :n]
    assert_allclose(fit_models(y, method).forecast(y, 10), lines[:, n:], rtol=1e-8)


@every_method
@given(
    st.integers(2, 30).flatmap(
        lambda n: arrays(float, (4, n), elements=st.floats(-1e6, 1e6))
    )
)
def test_any_series_gets_moderate_forecasts(method, y):
    model, errors = rolling_errors(y, method, min_train=2)
    bound = 1e3 * np.abs(y).max(axis=1, keepdims=True) + 1e-290
    assert (np.abs(model.forecast(y, 50)) <= bound).all()
    assert np.isfinite(errors[:, 1:-1, 0]).all()
    assert np.isfinite(model.psi(50)).all()


def test_a_series_shorter_than_its_differencing_is_held_level():
    model = ScoreModels("arima", np.array([[0, 2, 0, 0]]), np.zeros((1, 11)))
    assert_array_equal(model.forecast([[3.0]], 3), [[3, 3, 3]])


@every_method
def test_loaded_models_and_any_array_use_one_compiled_kernel(method):
    y = walks().round()
    model = pickle.loads(pickle.dumps(fit_models(y, method)))
    expected = model.forecast(y, 3)
    y.flags.writeable = model.orders.flags.writeable = False
    for same in (y, np.asfortranarray(y), y.astype(int), y.astype("f4"), y.tolist()):
        assert_array_equal(model.forecast(same, 3), expected)
    family = {"ets": _ets, "arfima": _arfima}.get(method, _arima)
    assert len(family.predict.signatures) == 1


def test_saved_layout_is_stable():
    model = fit_models(walks(), "drift")
    assert type(model).__module__ == "sktime_coda.scores._models"
    assert list(vars(model)) == ["method", "orders", "parameters"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_models(walks(), "theta"), "method='theta'"),
        (lambda: fit_models([1.0, 2.0], "ets"), "one series a row"),
        (lambda: fit_models([[1.0]], "ets"), "at least 2"),
        (lambda: fit_models([[1.0, np.nan]], "arima"), r"series\[0, 1\] is nan"),
        (lambda: rolling_errors(walks(), "drift", min_train=1), "min_train=1"),
        (lambda: fit_models(walks(), "drift").forecast(walks(2), 1), "6 models but 2"),
        (lambda: fit_models(walks(), "drift").forecast(walks(), -1), "horizon=-1"),
        (lambda: fit_models(walks(), "drift").psi(-1), "horizon=-1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_importing_compiles_nothing(tmp_path):
    code = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    import sktime_coda.scores
assert not recorder.buffer
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], check=True, env=environment)


@pytest.mark.once
def test_kernels_run_with_nowhere_to_cache_them(tmp_path):
    package = tmp_path / "sktime_coda"
    source = Path(_threads.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in place of the folders: even root cannot write there.
    blocked = package / "scores" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = """
import sktime_coda.scores as scores
assert scores._arima.predict.stats.cache_path is None
print(scores.fit_models([[1, 2, 3]], "drift").forecast([[1, 2, 3]], 2).tolist())
"""
    printed = subprocess.check_output(
        [sys.executable, "-c", code], text=True, cwd=tmp_path, env=os.environ | places
    )
    assert printed.strip() == "[[4.0, 5.0]]"


@pytest.mark.slow
def test_benchmark_runs_and_names_a_missing_peer(tmp_path, monkeypatch, capsys):
    script = Path(__file__).parents[2] / "examples/benchmarks/run.py"
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [str(script), "speed", "--quick"])
    monkeypatch.syspath_prepend(script.parent)
    with pytest.raises(SystemExit, match="^$|None"):
        runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert output.count("s on one thread") == 6  # DFM and LC twice, adaptive, local
    assert "R auto.arima skipped: not installed" in " ".join(output.split())
