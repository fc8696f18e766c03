"""Score the adaptive forecaster out of sample, in countries of every kind.

    run.py countries DATA [--runs NAME ...]

The runs differ in their parameters, which "estimate" has written:
  countries  each country has those that were estimated without it
  years      they saw no year from 1990 on, and only later origins are scored
  coherent   as "countries", for the coherent forecaster on the world's panel
  shipped    those of the package, which saw all these data

Scores are ratios to those of CoDaDFMForecaster(). On the UN's tables, which can be
too short to spare a row, it has detect_shocks=False. DATA is as for "estimate", with
un/regions.csv, un/wpp2012_mx.csv.gz and un/wpp2012_gains.csv too.
"""

import json
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from _backtests import (
    BACKTESTS,
    HELD_OUT_FILE,
    SPLIT_YEAR,
    Backtest,
    Case,
    deal_folds,
    make_cases,
    read_sources,
    read_un,
)
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
)
from sktime_coda._records import as_tuples
from sktime_coda.evaluation._scores import covered, interval_score
from sktime_coda.lifetables import life_expectancy
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

RUNS = ["countries", "years", "coherent", "shipped"]
BOUNDS = {"lower95": 0.025, "lower80": 0.1, "upper80": 0.9, "upper95": 0.975}
UN_2012 = "UN of 2012"
SCORED = BACKTESTS | {"Next year": Backtest("world", range(1975, 2024), (1,), 65)}


def forecaster(values, is_joint):
    """Return a forecaster whose record has these values."""

    class Trial(CoDaCoherentForecaster if is_joint else CoDaAdaptiveForecaster):
        def _parameters(self):
            return AdaptiveParameters(**values)

    return Trial(random_state=0)


def judge(paths, truth):
    """Return the scores of draws x years x outcomes paths, as means over outcomes."""
    quantiles = np.quantile(paths, [0.5, *BOUNDS.values()], axis=0)
    return judge_bounds(truth, *quantiles)


def judge_bounds(truth, median, lower95, lower80, upper80, upper95):
    scores = {
        "80% covers": covered(truth, lower80, upper80),
        "95% covers": covered(truth, lower95, upper95),
        "below 95%": truth < lower95,
        "score": interval_score(truth, lower80, upper80, 0.8),
        "error": np.abs(median - truth),
        "bias": median - truth,
    }
    return pd.DataFrame({name: value.mean(axis=1) for name, value in scores.items()})


def score_case(fitted, case):
    """Return a row for each measure and year ahead."""
    paths = fitted.predict_samples(case.steps)
    n_years = len(case.future)
    if case.backtest == UN_2012:  # its future holds gains in e0
        gains = life_expectancy(paths) - life_expectancy(case.past).iloc[-1]
        pairs = {"e0": (gains, case.future)}
    else:
        pairs = {"deaths": (paths, case.future)}
        for age in 0, SCORED[case.backtest].old_age:
            pairs[f"e{age}"] = [life_expectancy(y, age=age) for y in pairs["deaths"]]
    rows = []
    for measure, (drawn, truth) in pairs.items():
        truth = truth.to_numpy().reshape(n_years, -1)
        scores = judge(drawn.to_numpy().reshape(-1, *truth.shape), truth)
        rows.append(scores.assign(measure=measure, years_ahead=case.years_ahead))
    labels = {"backtest": case.backtest, "country": case.country, "sex": case.sex}
    return pd.concat(rows).assign(**labels, origin=case.origin)


def score_cases(values, cases, panel=None):
    """Forecast each case alone, or else all of them as members of a panel."""
    warnings.simplefilter("ignore")
    if values is None:
        is_long = cases[0].backtest not in ("UN", UN_2012)
        baseline = CoDaDFMForecaster(detect_shocks=is_long, random_state=0)
        fits = [baseline.clone().fit(case.past) for case in cases]
    elif panel is None:
        fits = [forecaster(values, False).fit(case.past) for case in cases]
    else:
        members = forecaster(values, True).fit(panel).forecasters_.iloc[:, 0]
        fits = [members[case.country, case.sex] for case in cases]
    return pd.concat(map(score_case, fits, cases))


def plan(run, cases, folds, held_out):
    """Return the arguments of `score_cases`, for each fold and origin of a backtest."""
    groups, panels = defaultdict(list), defaultdict(dict)
    for case in cases:
        if run == "years" and case.origin < SPLIT_YEAR:
            continue
        if run == "coherent" and case.backtest != "World":
            continue
        groups[case.backtest, case.origin, folds[case.country]].append(case)
        panels[case.origin][case.country, case.sex] = case.past

    fixed = {"DFM": None, "shipped": {}, "years": held_out["earlier years"]}
    jobs = []
    for (_, origin, fold), some in groups.items():
        values = fixed.get(run, held_out[f"fold {fold}"])
        panel = pd.concat(panels[origin]) if run == "coherent" else None
        jobs.append((values, some, panel))
    return jobs


def score_run(run, plans, jobs):
    calls = [delayed(score_cases)(*own) for own in plans]
    results = Parallel(jobs, return_as="generator")(calls)
    return pd.concat(tqdm(results, run, len(calls), disable=None), ignore_index=True)


def un_cases(folder, gains):
    """Return the cases that the UN forecast in 2012, with the gains that came true."""
    with warnings.catch_warnings(action="ignore"):
        tables = read_un(folder, 2012)
    return [
        Case(UN_2012, *key, tables[key], rows.set_index("year")[["actual"]])
        for key, rows in gains.groupby(["country", "sex"])
    ]


def pool(scores):
    """Return each population's mean over the origins and years of each band."""
    scores = scores[scores["backtest"] != UN_2012]
    rows = zip(scores["backtest"], scores["years_ahead"], strict=True)
    bands = [SCORED[name].band(years_ahead) for name, years_ahead in rows]
    keys = ["backtest", "measure", "band", "country", "sex"]
    return scores.assign(band=bands).groupby(keys).mean()


def in_a_row(values):
    return ", ".join(f"{value:.2f}" for value in values)


def report(scores, of_dfm, regions, gains):
    same = ["backtest", "country", "sex", "origin"]
    pooled = pool(scores)
    baseline = pool(of_dfm.merge(scores[same].drop_duplicates()))
    pooled["ratio"] = np.log(pooled["score"] / baseline["score"])
    means = pooled.groupby(["backtest", "measure", "band"]).mean()
    means["score ratio"] = np.exp(means["ratio"])
    rows = means.groupby(["backtest", "measure"])
    table = rows[["80% covers", "95% covers", "score ratio"]].agg(in_a_row)
    table["all bands"] = np.exp(rows["ratio"].mean())
    table[["below 95%", "bias"]] = rows[["below 95%", "bias"]].agg(in_a_row)
    table.loc[pd.IndexSlice[:, "deaths"], ["below 95%", "bias"]] = ""
    print(table.to_string(float_format="{:.3f}".format))

    if "UN" in pooled.index:
        covers = pooled.loc[("UN", "e0"), "80% covers"].reset_index().merge(regions)
        by_region = covers.groupby(["region", "band"])["80% covers"].mean()
        print("\nUN, 80% intervals of e0 cover")
        print(by_region.groupby("region").agg(in_a_row).to_string())

    ours = scores[scores["backtest"] == UN_2012].mean(numeric_only=True)
    if ours.notna().all():
        columns = [gains[[name]].to_numpy() for name in ["actual", "median", *BOUNDS]]
        theirs = judge_bounds(*columns).mean()
        table = pd.DataFrame({"Ours": ours[theirs.index], "The UN's": theirs})
        table.loc[["score", "error"]] /= theirs[["score", "error"]].to_numpy()[:, None]
        print(f"\nGains in e0, beside the UN's forecast of 2012\n{table.T.round(3)}")


def main(data, *, runs=tuple(RUNS[:3]), held_out=HELD_OUT_FILE, jobs=-1):
    sources = read_sources(data)
    regions = pd.read_csv(data / "un/regions.csv")
    gains = pd.read_csv(data / "un/wpp2012_gains.csv")
    cases = make_cases(sources, SCORED) + un_cases(data, gains)
    held_out = {
        name: {field: as_tuples(value) for field, value in values.items()}
        for name, values in json.loads(held_out.read_text()).items()
    }

    def scores_of(run):
        return score_run(run, plan(run, cases, deal_folds(sources), held_out), jobs)

    of_dfm = scores_of("DFM")
    print("Each cell has the bands of years ahead, from near to far.")
    for run in ["DFM", *runs]:
        scores = of_dfm if run == "DFM" else scores_of(run)
        print(f"\n=== {run} ===")
        report(scores, of_dfm, regions, gains)
