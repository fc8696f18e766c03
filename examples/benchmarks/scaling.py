"""Show how time and memory grow with ten times the input.

run.py scaling [--quick]
"""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda._shared import forget
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import life_table

MODELS = {
    "Adaptive": CoDaAdaptiveForecaster,
    "DFM": CoDaDFMForecaster,
    "LC": CoDaLCForecaster,
}


def simulated(years, ages, seed=0):
    """Return deaths driven by a random walk with drift, plus noise."""
    rng, x = np.random.default_rng(seed), np.linspace(-1, 1, ages)
    walk = rng.normal(1 / years, 0.02, (years, 1)).cumsum(axis=0)
    curves = walk * x - 3 * x**2 + rng.normal(0, 0.03, (years, ages))
    return pd.DataFrame(1e5 * softmax(curves, axis=1))


def job(kind, backend, populations, years, ages, draws):
    """Return a call that fits and scores each population once, 20 years ahead."""
    model = kind(n_bootstrap=draws, random_state=0)
    if populations == 1:
        y = simulated(years, ages)
        return lambda: model.fit(y).predict_interval(range(1, 21), coverage=[0.8, 0.95])
    y = pd.concat({seed: simulated(years, ages, seed) for seed in range(populations)})
    return partial(backtest, model, y, test_size=2, backend=backend, progress=False)


def reading(folder, copies):
    """Return a call that reads an HMD-like file of some multiple of 108 years."""
    y = pd.concat([load_us_life_table(edition=2011)] * copies)
    y.index = pd.RangeIndex(2008 - len(y), 2008, name="Year")
    path = Path(folder) / f"table_{copies}.txt"
    life_table(y).round(5).to_csv(path, sep=" ")
    return partial(read_life_table, path)


def cost(call, repeats):
    """Return the least seconds, and the peak megabytes that Python allocates."""
    forget()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times = []
    for _ in range(repeats):
        forget()  # or a repeated fit would reuse the work of the last
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return np.array([min(times), peak])


def compare(label, small, large, repeats):
    small()  # compiles, and starts the workers
    before, after = cost(small, repeats), cost(large, repeats)
    (seconds, megabytes), growth = before, after / before
    print(
        f"{label:<26}{seconds:6.2f} s x {growth[0]:5.1f}"
        f"{megabytes:8.1f} MB x {growth[1]:5.1f}",
        flush=True,
    )


def main(*, quick=False):
    sizes = {"populations": 1, "years": 60, "ages": 111, "draws": 1000}
    models, repeats, backend, panel = MODELS, 3, "loky", 4
    if quick:
        sizes |= {"years": 12, "ages": 5, "draws": 10}
        models, repeats, backend, panel = {"Adaptive": MODELS["Adaptive"]}, 1, None, 2
    for name, kind in models.items():
        for size in sizes:
            base = sizes | {"populations": panel} if size == "populations" else sizes
            larger = base | {size: 10 * base[size]}
            jobs = job(kind, backend, **base), job(kind, backend, **larger)
            compare(f"{name}, {base[size]} {size}", *jobs, repeats)
    with tempfile.TemporaryDirectory() as folder:
        compare("Reader, 108 years", reading(folder, 1), reading(folder, 10), repeats)
