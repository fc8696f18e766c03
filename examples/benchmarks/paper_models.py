"""Score the default DFM and LC beside the paper's, or estimate their parameters.

    run.py paper_models DATA [--differences | --estimate]

DATA is as for "estimate". --differences gives each default back to the paper in turn.
--estimate tries other values of each parameter, one at a time, until none is better.
"""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from _backtests import BACKTESTS, MOST_YEARS, make_cases, read_unusual, read_world
from joblib import Parallel, delayed

from sktime_coda import CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.evaluation._scores import covered, interval_score
from sktime_coda.lifetables import life_expectancy
from sktime_coda.models.factor.parameters import ESTIMATED_FILE, FactorParameters

KINDS = {"DFM": CoDaDFMForecaster, "LC": CoDaLCForecaster}
LEVELS = np.array([0.8, 0.95])
YEARLY = {
    "World": BACKTESTS["World"]._replace(origins=range(1975, 2016, 10)),
    "World, early": BACKTESTS["World, early"]._replace(origins=[1955, 1965]),
    "Unusual": BACKTESTS["Unusual"],
}
CANDIDATES = {
    "smoothing_years": [2, 3, 4, 5],  # more would blur groups of five years
    "least_growth_power": [0.5, 0.6, 0.7, 0.8, 0.9],
}
POOLED = ["backtest", "quantity", "band", "population"]


class Trial(CoDaDFMForecaster):
    """The DFM, with other values in estimated.json."""

    def __init__(self, estimates):
        self.estimates = estimates
        super().__init__(random_state=0)

    def _parameters(self):
        values = dict(self.estimates)
        powers = values.pop("least_growth_power"), 1
        return replace(FactorParameters(), growth_powers=powers, **values)


def quantities(deaths):
    e0, e65 = life_expectancy(deaths, age=[0, 65]).to_numpy().reshape(-1, 2).T
    return {"deaths": deaths.to_numpy(), "e0": e0[:, None], "e65": e65[:, None]}


def score_case(model, case):
    """Return each year's coverage and interval score, for each quantity and level."""
    with warnings.catch_warnings(action="ignore"):
        paths = quantities(model.clone().fit(case.past).predict_samples(case.steps))
        observed = quantities(case.future)
    rows = {}
    for name, truth in observed.items():
        drawn = np.sort(paths[name].reshape(-1, *truth.shape).T).T
        bounds = np.quantile(drawn, [(1 - LEVELS) / 2, (1 + LEVELS) / 2], axis=0)
        lower, upper = np.moveaxis(bounds, 1, -1)
        cells = {
            "covers": covered(truth[..., None], lower, upper),
            "score": interval_score(truth[..., None], lower, upper, LEVELS),
        }
        bands = pd.Index(YEARLY[case.backtest].band(case.years_ahead))
        by_year = {
            k: pd.DataFrame(v.mean(axis=1), bands, LEVELS) for k, v in cells.items()
        }
        rows[case.backtest, name, (case.country + case.sex)] = pd.concat(
            by_year, axis=1
        )
    return pd.concat(rows, names=["backtest", "quantity", "population", "band"])


def score(model, cases, n_jobs):
    """Pool each population's years in a band; give coverages, and logs of scores."""
    rows = Parallel(n_jobs)(delayed(score_case)(model, case) for case in cases)
    pooled = pd.concat(rows).groupby(POOLED).mean()
    pooled["score"] = np.log(pooled["score"])
    return pooled.groupby(POOLED[:-1]).mean()


def report(title, scores, published):
    table = scores["covers"].add_prefix("covers ")
    table["80% score ratio"] = np.exp(scores - published)["score", 0.8]
    print(f"\n{title}\n{table.unstack().round(2).to_string()}", flush=True)


def latest_forecasts(model, y):
    """Return what a demographer would check first in a table's forecasts of e0."""

    def e0(forecaster, last, fh):
        fitted = forecaster.clone().fit(y.loc[:last].tail(MOST_YEARS))
        return fitted.predict_measure(life_expectancy, fh, coverage=0.8).to_numpy()

    with warnings.catch_warnings(action="ignore"):
        point, lower, upper = e0(model, None, range(1, 51)).T
        before = life_expectancy(y.loc[:2019]).iloc[-1]
        first = e0(model.clone().set_params(n_components=1), 2019, [1])[0, 0]
        move = np.ptp([e0(model, last, [2050])[0, 0] for last in (2019, 2021)])
    return {
        "point outside its 80% interval": ((point < lower) | (point > upper)).any(),
        "width of next year's": upper[0] - lower[0],
        "first step, with one component": abs(first - before),
        "move of 2050 by the data to 2021": move,
    }


def compare(name, sources, cases, differences, jobs):
    default = KINDS[name](random_state=0)
    paper = KINDS[name].as_published(random_state=0)
    models = {f"{name} as published": paper, name: default}
    for option, value in paper.get_params().items():
        if differences and value != getattr(default, option):
            changed = default.clone().set_params(**{option: value})
            models[f"{name}, {option}={value!r}"] = changed
    published = score(paper, cases, jobs)
    for title, model in models.items():
        scores = published if model is paper else score(model, cases, jobs)
        report(title, scores, published)
        calls = (delayed(latest_forecasts)(model, y) for y in sources["world"].values())
        latest = pd.DataFrame(Parallel(jobs)(calls), dtype=float)
        print(latest.agg(["mean", "max"]).round(2).T.to_string(), flush=True)


def write_estimates(cases, output, jobs):
    """Minimise the mean log interval score, plus the mean gap in coverage."""
    losses = {}

    def loss(estimates):
        if (key := json.dumps(estimates)) not in losses:
            scores = score(Trial(estimates), cases, jobs)
            gaps = (scores["covers"] - LEVELS).abs() / (1 - LEVELS)
            losses[key] = scores["score"].mean(axis=None) + gaps.mean(axis=None) / 5
            print(f"{losses[key]:.4f} {key}", flush=True)
        return losses[key]

    best, earlier = json.loads(ESTIMATED_FILE.read_text()), None
    while best != earlier:
        earlier = best
        for name, values in CANDIDATES.items():
            best = min([best] + [best | {name: v} for v in values], key=loss)
    output.write_text(json.dumps(best, indent=2) + "\n")
    print(f"Written to {output}")


def main(data, *, differences=False, estimate=False, output=ESTIMATED_FILE, jobs=-1):
    with warnings.catch_warnings(action="ignore"):
        sources = {"world": read_world(data), "unusual": read_unusual(data)}
    cases = make_cases(sources, {"World": YEARLY["World"]} if differences else YEARLY)
    if estimate:
        return write_estimates(cases, output, jobs)
    for name in KINDS:
        compare(name, sources, cases, differences, jobs)
