"""Time a whole-life annuity on many paths, beside pricing the frame of all paths.

run.py tails [--quick]

Each way runs in a process of its own, so that its peak memory can be measured.
"""

import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, lifetables
from sktime_coda.datasets import load_us_life_table

RUNNER = Path(__file__).resolve().with_name("run.py")
BASIS = {"rate": 0.03, "cohort": True}


def least_seconds(call, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def fitted(paths):
    model = CoDaAdaptiveForecaster(n_bootstrap=paths, random_state=0)
    return model.fit(load_us_life_table(edition=2011))


def by_blocks(model):
    options = {"age": 65, "progress": False, **BASIS}
    return model.predict_measure(lifetables.annuity, [1], **options)


def all_at_once(model):
    paths = model.predict_samples(range(1, 47))
    prices = lifetables.annuity(paths, age=65, **BASIS)
    return lifetables.sample_interval(prices, coverage=0.9)


WAYS = {"predict_measure": by_blocks, "predict_samples": all_at_once}


def pension(way, paths, repeats):
    """Return the paths, the microseconds that each takes, and the peak megabytes."""
    took = least_seconds(partial(WAYS[way], fitted(paths)), repeats)
    status = Path("/proc/self/status")  # Linux only
    lines = status.read_text().splitlines() if status.exists() else []
    peaks = [int(line.split()[1]) / 1e3 for line in lines if line.startswith("VmHWM")]
    return paths, 1e6 * took / paths, max(peaks, default=np.nan)


def apart(way, paths):
    """Run `pension` in a new process."""
    command = [sys.executable, RUNNER, "tails", "--way", way, "--paths", str(paths)]
    return json.loads(subprocess.check_output(command))


def portfolios(paths, count, repeats):
    """Return the seconds of many members, and of one member of each distinct age."""
    model, rng, times = fitted(paths), np.random.default_rng(0), {}
    for unit, parts in {"years": 1, "days": 365}.items():
        ages = rng.integers(60 * parts, 100 * parts, count) / parts
        members = pd.DataFrame({"age": ages, "amount": 1.0})
        for some in members, members.drop_duplicates():
            options = {"members": some, "frequency": 12, "progress": False}
            value = partial(model.predict_measure, lifetables.portfolio_value, [1])
            took = least_seconds(partial(value, **options, **BASIS), repeats)
            times[f"{len(some):,} members, ages in {unit}"] = took
    return pd.Series(times, name="seconds")


def own_benefits(paths, count, repeats):
    """Time members who have more and more terms of their own, over one pension age."""
    model, rng, times = fitted(paths), np.random.default_rng(0), {}
    members = pd.DataFrame({"age": rng.uniform(40, 95, count), "amount": 1.0})
    added = {
        "one pension age": {"pension_age": 65},
        "own, in days": {"pension_age": rng.integers(60 * 365, 68 * 365, count) / 365},
        "and own rises and guarantees": {
            "guarantee": rng.choice([0, 5, 10], count),
            "revaluation": rng.uniform(0, 0.05, count),
            "indexation": rng.choice([0, 0.025, 0.03], count),
        },
        "and spouses": {
            "spouse_share": 0.5,
            "spouse_age": members["age"] + rng.uniform(-10, 10, count),
        },
    }
    for name, columns in added.items():
        members = members.assign(**columns)
        options = {"members": members, "frequency": 12, "progress": False, **BASIS}
        value = partial(model.predict_measure, lifetables.portfolio_value, [1])
        times[name] = least_seconds(partial(value, **options), repeats)
    table = pd.DataFrame({"seconds": times})
    return table.assign(ratio=table["seconds"] / times["one pension age"])


def main(*, quick=False, way="", paths=0):
    if paths:
        print(json.dumps(pension(way, paths, 3)))
        return
    if quick:
        runs = [pension("predict_measure", 2000, 1), pension("predict_samples", 20, 1)]
    else:
        runs = [apart("predict_measure", 100_000), apart("predict_samples", 10_000)]
    table = pd.DataFrame(runs, list(WAYS), ["paths", "us a path", "peak MB"])
    table["ratio"] = table["us a path"] / table.loc["predict_measure", "us a path"]
    print(table.round(1))
    sizes = (10, 100, 1) if quick else (10_000, 100_000, 3)
    print(portfolios(*sizes).round(2).to_string())
    sizes = (10, 20, 1) if quick else (1000, 100_000, 3)
    print(own_benefits(*sizes).round(2))
