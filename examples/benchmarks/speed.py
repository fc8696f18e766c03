"""Time the forecasters against plain NumPy, R and statsforecast.

    run.py speed [LIFE_TABLE] [--every K] [--quick]

The forecasters are timed from the life table to 20 years of intervals. The peers are
timed only on the score fits (and decompositions) that this takes, one at a time.
"""

import importlib.util
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from joblib import cpu_count
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter
from threadpoolctl import threadpool_limits

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    GAPCForecaster,
)
from sktime_coda._shared import forget
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.evaluation import EnergyScore, IntervalScore, backtest
from sktime_coda.lifetables import group_ages, life_table

HORIZON, FLOOR_YEARS = 20, 50
FIRST_ORIGIN = 6

COMPILE = """
import time
from sktime_coda.scores import rolling_errors
start = time.perf_counter()
for method in ("drift", "ets", "arima", "arfima"):
    rolling_errors([[0, 2, 1, 4, 3, 7, 5, 6]], method)
print(time.perf_counter() - start)
"""
MEMORY = """
import pathlib, sys, tracemalloc
import pandas, sktime_coda
y = pandas.read_csv(sys.argv[1], index_col=0)
model = getattr(sktime_coda, sys.argv[2])(n_bootstrap=int(sys.argv[3]), random_state=0)
status = pathlib.Path("/proc/self/status")
if not status.exists():
    tracemalloc.start()
model.fit(y).predict_interval(range(1, 51), coverage=[0.8, 0.95])
if status.exists():
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    print(f"{peak / 1e6:.0f} MB, whole process")
else:
    print(f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB, allocations only")
"""


def report(label, result):
    print(f"  {label:<32}{result}", flush=True)


def seconds(function, *args):
    forget()  # or a repeated fit would reuse the work of the last
    start = time.perf_counter()
    function(*args)
    return time.perf_counter() - start


def output_of(*command, **environment):
    return subprocess.check_output(
        [str(word) for word in command], text=True, env=os.environ | environment
    ).strip()


def time_forecaster(model, y, repeats, label="sktime-coda"):
    """Return median seconds on all cores and on one, after a run that compiles."""

    def run():
        model.fit(y).predict_interval(range(1, HORIZON + 1), coverage=[0.8, 0.95])

    run()
    every_core = statistics.median(seconds(run) for _ in range(repeats))
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        one_core = statistics.median(seconds(run) for _ in range(repeats))
    report(label, f"{every_core:.2f} s ({one_core:.2f} s on one thread)")
    return every_core, one_core


def compare(label, elapsed, done, total, ours):
    if elapsed is None:
        report(label, "skipped: not installed")
        return
    scaled = elapsed * total / done
    note = f"; scaled from {done} of {total}" if done < total else ""
    ratios = f"{scaled / ours[0]:.0f}x ({scaled / ours[1]:.0f}x on one thread)"
    report(label, f"{scaled:.1f} s, ratio {ratios}{note}")


def time_r(prefixes, folder):
    probe = ["Rscript", "-e", "library(forecast)"]
    if not shutil.which("Rscript"):
        return None
    if subprocess.run(probe, capture_output=True).returncode:
        return None
    path = folder / "series.csv"
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in prefixes))
    return float(output_of("Rscript", Path(__file__).with_suffix(".R"), path))


def time_statsforecast(name, groups):
    """Time fits to each series of each group. The first group only warms up."""
    if not importlib.util.find_spec("statsforecast"):
        return None
    model = getattr(importlib.import_module("statsforecast.models"), name)

    def fit(groups):
        for group in groups:
            for series in group:
                model().forecast(np.ascontiguousarray(series), HORIZON)

    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        fit([next(groups)])
        return seconds(fit, groups)


def lee_carter_scores(model, draws):
    """Yield the scores of each bootstrap draw, by a plain SVD."""
    rng, residuals = np.random.default_rng(0), model.residuals_.to_numpy()
    fitted = model.scores_.to_numpy() @ model.components_.to_numpy()
    for _ in range(draws):
        curves = fitted + rng.choice(residuals.ravel(), residuals.shape)
        u, s, _ = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)
        yield (u * s).T[: len(model.components_)]


def benchmark_dfm(y, draws, every, repeats, folder):
    print(f"DFM as published: fit and {HORIZON} years of intervals, {draws} draws")
    default = CoDaDFMForecaster(n_bootstrap=draws, random_state=0)
    time_forecaster(default, y, repeats, "the default DFM")
    model = CoDaDFMForecaster.as_published(n_bootstrap=draws, random_state=0)
    ours = time_forecaster(model, y, repeats)
    scores = np.hstack([model.scores_, model.residual_scores_]).T
    refits = [row[:n] for row in scores for n in range(FIRST_ORIGIN, len(y) + 1)]
    sample = refits[every // 2 :: every]
    counts = len(sample), len(refits)
    compare("R auto.arima", time_r(sample, folder), *counts, ours)
    elapsed = time_statsforecast("AutoARIMA", iter([sample[:1], sample]))
    compare("statsforecast AutoARIMA", elapsed, *counts, ours)


def benchmark_lc(y, draws, every, repeats):
    print(f"LC as published: fit and {HORIZON} years of intervals, {draws} draws")
    default = CoDaLCForecaster(n_bootstrap=draws, random_state=0)
    time_forecaster(default, y, repeats, "the default LC")
    model = CoDaLCForecaster.as_published(n_bootstrap=draws, random_state=0)
    ours = time_forecaster(model, y, repeats)
    done = max(draws // every, 1)
    elapsed = time_statsforecast("AutoETS", lee_carter_scores(model, done + 1))
    compare("SVD + statsforecast AutoETS", elapsed, done, draws, ours)


def benchmark_adaptive(y, draws, repeats):
    print(f"Adaptive: fit and {HORIZON} years of intervals, {draws} draws")
    model = CoDaAdaptiveForecaster(n_bootstrap=draws, random_state=0)
    ours = time_forecaster(model, y, 5 * repeats)
    local = time_forecaster(model.set_params(method="local"), y, 5 * repeats, "local")
    report("time over the local method's", f"{ours[0] / local[0]:.2f}")


def benchmark_standard(y, draws, repeats):
    y = group_ages(y.tail(51), ages=range(101))
    print(f"Standard models: {len(y)} years x 100 ages, over the adaptive forecaster")
    X = 10 * life_table(y, column="Lx").unstack()
    models = {"Adaptive": CoDaAdaptiveForecaster()}
    for name, window in product(["lee_carter", "apc", "plat"], [25, None]):
        models[f"{name}, window {window}"] = GAPCForecaster(name, window=window)

    def run(model):
        model.set_params(n_bootstrap=draws).fit(y, X=X)
        model.predict_interval(range(1, HORIZON + 1), coverage=[0.8, 0.95])

    report_ratios({name: partial(run, own) for name, own in models.items()}, repeats)


def floor(n_ages, draws, horizon):
    """Do the least that intervals need: draw, exponentiate and sort, for each year."""
    rng = np.random.default_rng(0)
    for _ in range(horizon):
        np.sort(np.exp(rng.standard_normal((n_ages, draws))), axis=1)


def benchmark_floor(y, draws, repeats):
    print(f"Times over the floor, which is NumPy on one thread for {FLOOR_YEARS} years")
    adaptive = CoDaAdaptiveForecaster(n_bootstrap=draws, random_state=0).fit(y)
    lee_carter = CoDaLCForecaster(n_bootstrap=draws, random_state=0).fit(y)
    years, coverage = range(1, FLOOR_YEARS + 1), [0.8, 0.95]
    jobs = {
        "floor": lambda: floor(y.shape[1], draws, FLOOR_YEARS),
        "adaptive intervals": lambda: adaptive.predict_interval(years, None, coverage),
        "LC fit": lambda: lee_carter.fit(y),
    }
    report_ratios(jobs, repeats)


def report_ratios(jobs, repeats):
    """Time each job, and divide by the time of the first."""
    # In turn, so that a change in the machine's load meets them all.
    rounds = [[seconds(job) for job in jobs.values()] for _ in range(repeats)]
    times = np.median(rounds, axis=0)
    for name, elapsed in zip(jobs, times, strict=True):
        report(name, f"{elapsed:.3f} s, ratio {elapsed / times[0]:.2f}")


def benchmark_search(y, draws, most, repeats):
    grid = {
        "n_components": range(1, most + 1),
        "n_residual_components": range(most + 1),
    }
    years, n_candidates = min(HORIZON, len(y) // 2), most * (most + 1)
    print(f"Search of {n_candidates} candidates, over the floor for {years} years each")

    def search(make, **options):
        model = make(n_bootstrap=draws, random_state=0, **options)
        model.clone().fit(y)  # which compiles
        cv, scoring = (
            SingleWindowSplitter(list(range(1, years + 1))),
            IntervalScore(0.8),
        )
        searcher = ForecastingGridSearchCV(
            model, cv, grid, scoring, error_score="raise", backend=None
        )
        return lambda: searcher.fit(y)

    jobs = {
        "floor": lambda: floor(y.shape[1], draws, years * n_candidates),
        "default": search(CoDaDFMForecaster),
        "with ARIMA scores": search(CoDaDFMForecaster, score_forecaster="arima"),
        "as published": search(CoDaDFMForecaster.as_published),
    }
    report_ratios(jobs, repeats)


def benchmark_backtest(y, draws, repeats):
    test_size = min(HORIZON, len(y) // 4)
    print(f"Backtest of {test_size} origins, over its fits and intervals alone")
    model = CoDaDFMForecaster(n_bootstrap=draws, random_state=0)
    run = partial(backtest, model, y, test_size=test_size, progress=False)
    result = run()
    losses = result.losses
    many = {(m, p): losses.drop(columns="model") for m in range(10) for p in range(30)}
    many = pd.concat(many, names=["model", "population"]).reset_index([0, 1])

    def forecasts():
        for held in range(1, test_size + 1):
            model.fit(y.iloc[:-held], fh=range(1, held + 1))
            model.predict_interval(coverage=[0.8, 0.95])

    jobs = {
        "fits and intervals": forecasts,
        "backtest": run,
        "with EnergyScore": partial(run, scoring=EnergyScore()),
        "compare, 10 x 30 populations": replace(result, losses=many).compare,
    }
    report_ratios(jobs, repeats)


def benchmark_memory(y, draws, folder):
    print(f"Peak memory: fit and 50 years of intervals, {draws} draws")
    y.to_csv(table := folder / "table.csv")
    for name in ("CoDaAdaptiveForecaster", "CoDaDFMForecaster", "CoDaLCForecaster"):
        report(name, output_of(sys.executable, "-c", MEMORY, table, name, draws))


def benchmark_compilation(folder):
    print("First-use compilation, in an empty cache")
    result = output_of(sys.executable, "-c", COMPILE, NUMBA_CACHE_DIR=str(folder))
    report("the four score models", f"{float(result):.1f} s")


def main(table=None, *, every=5, quick=False):
    if every < 1:
        raise SystemExit("--every must be 1 or more")
    y = read_life_table(table) if table else load_us_life_table("female", edition=2011)
    draws, repeats = 1000, 3
    if quick:
        y, draws, every, repeats = y.iloc[-25:], 50, 23, 1
    print(f"{len(y)} years x {y.shape[1]} ages, {cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        benchmark_floor(y, draws, 7 * repeats)
        benchmark_search(y, draws, 1 if quick else 8, 2 * repeats - 1)
        benchmark_backtest(y, draws, repeats)
        benchmark_dfm(y, draws, every, repeats, Path(name))
        benchmark_lc(y, draws, every, repeats)
        benchmark_adaptive(y, draws, repeats)
        benchmark_standard(y, draws, 1 if quick else 21)
        if not quick:
            benchmark_memory(y, 10_000, Path(name))
            benchmark_compilation(Path(name))
