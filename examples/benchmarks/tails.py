"""Time a whole-life annuity on many paths, beside another version of the package.

python examples/benchmarks/tails.py [--against FOLDER] [--quick]

FOLDER is a checkout of that version. Each run has a process of its own.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, lifetables
from sktime_coda.datasets import load_us_life_table

HERE = Path(__file__).resolve()


def seconds(model, measure, fh, repeats, **options):
    """Return the least time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        model.predict_measure(measure, fh, rate=0.03, cohort=True, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def fitted(paths):
    model = CoDaAdaptiveForecaster(n_bootstrap=paths, random_state=0)
    return model.fit(load_us_life_table())


def pension(paths, repeats):
    """Return the paths, the microseconds that each takes, and the peak megabytes."""
    took = seconds(fitted(paths), lifetables.annuity, range(1, 47), repeats, age=65)
    status = Path("/proc/self/status")  # Linux only
    lines = status.read_text().splitlines() if status.exists() else []
    peaks = [int(line.split()[1]) / 1e3 for line in lines if line.startswith("VmHWM")]
    return paths, 1e6 * took / paths, max(peaks, default=np.nan)


def apart(folder, paths):
    """Run `pension` on the package in ``folder``."""
    command = [sys.executable, HERE, "--paths", str(paths)]
    env = os.environ | {"PYTHONPATH": str(folder)}
    return json.loads(subprocess.check_output(command, env=env))


def portfolios(paths, count, repeats):
    """Return the seconds of many members, and of one member of each distinct age."""
    model, rng, times = fitted(paths), np.random.default_rng(0), {}
    for unit, parts in {"years": 1, "days": 365}.items():
        ages = rng.integers(60 * parts, 100 * parts, count) / parts
        members = pd.DataFrame({"age": ages, "amount": 1.0})
        for some in members, members.drop_duplicates():
            options = {"members": some, "frequency": 12, "progress": False}
            took = seconds(model, lifetables.portfolio_value, [1], repeats, **options)
            times[f"{len(some):,} members, ages in {unit}"] = took
    return pd.Series(times, name="seconds")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--paths", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.paths:
        print(json.dumps(pension(args.paths, 3)))
        return
    ours = pension(2000, 1) if args.quick else apart(HERE.parents[2], 100_000)
    runs = {"This tree": ours}
    if args.against:
        runs["The other"] = apart(args.against.resolve(), 20_000)
    table = pd.DataFrame(runs.values(), list(runs), ["paths", "us a path", "peak MB"])
    print(table.assign(ratio=table["us a path"] / ours[1]).round(1))
    sizes = (10, 100, 1) if args.quick else (10_000, 100_000, 3)
    print(portfolios(*sizes).round(2).to_string())


if __name__ == "__main__":
    main()
