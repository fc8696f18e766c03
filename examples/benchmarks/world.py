"""Backtest up to 40 years ahead on both sexes of many countries.

    python examples/benchmarks/world.py DATA [--models NAME ...] [--origins YEAR ...]

DATA holds world/AUS.Deaths_1x1.txt.gz, world/AUS.Exposures_1x1.txt.gz and so on.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _backtests import FIRST_YEAR, LONGEST_HORIZON, MOST_YEARS, read_world
from joblib import Parallel, delayed
from sktime.split import SingleWindowSplitter
from tqdm.auto import tqdm

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
)
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import annuity, life_expectancy

BASELINE = "Local"
MODELS = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    BASELINE: CoDaAdaptiveForecaster(method="local", random_state=0),
    "Coherent": CoDaCoherentForecaster(random_state=0),
    "No cohorts": CoDaAdaptiveForecaster(cohort_effects=False, random_state=0),
    "DFM": CoDaDFMForecaster(random_state=0),
}
TERM, LATE = 20, 2005
BANDS = {"bins": [0, 5, 20, 40], "labels": ["1-5", "6-20", "21-40"]}


def score_origin(model, tables, origin):
    """Return the scores of each year after the origin; an annuity's is its first."""
    warnings.simplefilter("ignore")
    first = max(FIRST_YEAR, origin - MOST_YEARS + 1)
    tables = {key: y.loc[first : origin + LONGEST_HORIZON] for key, y in tables.items()}
    ahead = [y.index[-1] - origin for y in tables.values()]
    measures = {"e0": life_expectancy, "e65": partial(life_expectancy, age=65)}
    if min(ahead) >= TERM:
        measures["annuity"] = partial(
            annuity, age=65, term=TERM, rate=0.03, cohort=True
        )
    cv = SingleWindowSplitter(list(range(1, max(ahead) + 1)))
    y = pd.concat(tables, names=["country", "sex"])
    result = backtest(model, y, cv=cv, measures=measures, progress=False)
    rows = [result.by_horizon.assign(measure="deaths"), result.measures_by_horizon]
    rows = pd.concat(rows, ignore_index=True)
    return rows.assign(population=rows["country"] + " " + rows["sex"], origin=origin)


def score(name, tables, args):
    """Return one model's scores, from the folder of kept ones if they are there."""
    label = f"world {name} {' '.join(map(str, args.origins))}.csv"
    if args.keep and (args.keep / label).exists():
        return pd.read_csv(args.keep / label)
    model, calls = MODELS[name], []
    for origin in args.origins:
        some = {
            k: y for k, y in tables.items() if y.index[0] + 10 <= origin < y.index[-1]
        }
        is_joint = isinstance(model, CoDaCoherentForecaster)
        panels = [some] if is_joint and some else [{key: y} for key, y in some.items()]
        calls += [delayed(score_origin)(model, panel, origin) for panel in panels]
    results = Parallel(args.jobs, return_as="generator")(calls)
    scores = pd.concat(tqdm(results, name, len(calls))).assign(model=name)
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
        scores.to_csv(args.keep / label, index=False)
    return scores


def report(title, scores):
    """Pool each population's years in a band, and then average the populations."""
    band = pd.cut(scores["horizon"], **BANDS)
    keys = ["model", "measure", "coverage", band, "population"]
    pooled = scores.groupby(keys, observed=True)[["ecp", "interval_score", "bias"]]
    pooled = pooled.mean()
    logs = np.log(pooled["interval_score"])
    pooled["score ratio"] = logs - logs[BASELINE].reindex(logs.index.droplevel()).values
    means = pooled.groupby(level=[0, 1, 2, 3], observed=True).mean()
    means["score ratio"] = np.exp(means["score ratio"])
    table = means[["score ratio", "ecp", "bias"]].unstack()
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["Adaptive"])
    parser.add_argument("--origins", nargs="+", type=int, default=range(1975, 2016, 5))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--keep", type=Path, help="a folder to store and reuse scores")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    tables, names = read_world(args.data), dict.fromkeys([*args.models, BASELINE])
    scores = pd.concat([score(name, tables, args) for name in names], ignore_index=True)
    report(f"All origins; scores are geometric mean ratios to {BASELINE}", scores)
    if len(late := scores[scores["origin"] >= LATE]):
        report(f"Origins from {LATE} on", late)


if __name__ == "__main__":
    main()
