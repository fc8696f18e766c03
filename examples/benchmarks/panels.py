"""Time a coherent fit and its intervals, 50 years ahead, beside separate ones.

python examples/benchmarks/panels.py [--quick]
"""

import argparse
import multiprocessing
import sys
import time
import warnings

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import load_us_life_table

MODELS = {"Apart": CoDaAdaptiveForecaster, "Coherent": CoDaCoherentForecaster}


def regions(count, years):
    """Return regions x sexes of the bundled tables, each with a walk and some noise."""
    rng, tables = np.random.default_rng(0), {}
    for region in range(count // 2):
        walk = rng.normal(0, 0.02, (years, 1)).cumsum(axis=0) * np.linspace(-2, 2, 111)
        for sex in ("female", "male"):
            y = load_us_life_table(sex, edition=2011).tail(years)
            y = y * np.exp(walk + rng.normal(0, 0.03, y.shape))
            tables[region, sex] = y.div(y.sum(axis=1) / 1e5, axis=0)
    return pd.concat(tables, names=["region", "sex"])


def peak_megabytes():
    if sys.platform == "win32":
        return np.nan
    import resource

    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def cost(name, count, years, horizon):
    """Return the seconds of the fit and of the intervals, and the process's peak MB."""
    warnings.simplefilter("ignore")
    y, start = regions(count, years), time.perf_counter()
    model = MODELS[name](random_state=0).fit(y)
    fitted = time.perf_counter()
    model.predict_interval(range(1, horizon + 1), coverage=[0.8, 0.95])
    return fitted - start, time.perf_counter() - fitted, peak_megabytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a trial on tiny inputs")
    if parser.parse_args().quick:
        costs = {(name, n): cost(name, n, 12, 1) for name in MODELS for n in (2, 20)}
    else:  # each in a process of its own, for its peak memory
        runs = [(name, n) for n in (30, 100, 300) for name in MODELS]
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            costs = {run: pool.apply(cost, (*run, 100, 50)) for run in runs}
    table = pd.DataFrame(costs, ["fit, s", "intervals, s", "peak, MB"]).T
    print(table.sort_index().rename_axis(["model", "populations"]).round(1).to_string())
    seconds = table.iloc[:, :2].sum(axis=1)
    ratios = (seconds["Coherent"] / seconds["Apart"]).round(2)
    print("The ratio of times, by populations:", ratios.to_dict())


if __name__ == "__main__":
    main()
