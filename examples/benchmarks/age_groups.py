"""Score tables in age groups, closed early or small, against the full ones.

    run.py age_groups DATA [--estimate]

DATA is as for "estimate". With --estimate, the script instead finds the standard
tables and the point of convergence with which groups are split, from world/ alone.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
from _backtests import read_sources
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.lifetables import annuity, group_ages, life_expectancy, ungroup_ages
from sktime_coda.lifetables._splitting._single_years import (
    single_year_deaths,
    survivors,
    years_lived,
)
from sktime_coda.lifetables._splitting.parameters import ESTIMATED_FILE, USUAL
from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.lifetables._tables._lexis import Lexis

FIRST_YEAR, LAST_ORIGIN, HORIZON = 1950, 2019, 50
STANDARD_AGES = [0, 1, 2, 3, 5, 8, 11, 14, 17, 20, 25, *range(30, 101, 10), 109]
PENSION = {"age": 65, "rate": 0.03, "cohort": True}


def layout(last, width):
    """Return the starts of the groups of a table that ends at ``last``+."""
    return list(range(last + 1)) if width == 1 else [0, 1, *range(5, last + 1, 5)]


def since_first_year(tables):
    return pd.concat({key: y.loc[FIRST_YEAR:] for key, y in tables.items()}).dropna()


def fit(y):
    return CoDaAdaptiveForecaster(random_state=0).fit(y)


def find_parameters(tables):
    """Return the fields of estimated.json."""
    every_year = pd.concat(tables).dropna()
    log_rates = Lexis(np.arange(111), 1).to_curves(every_year.to_numpy())
    quarter = pd.qcut(life_expectancy(every_year), 4, labels=False)
    fields = {}
    for name, rows in ("low_standard", quarter == 3), ("high_standard", quarter == 0):
        typical = np.median(log_rates[rows], axis=0)[STANDARD_AGES]
        fields[name] = [STANDARD_AGES, typical.round(2).tolist()]

    # The split serves observed tables and forecasts alike, so both are fitted.
    steps = range(1, HORIZON + 1)
    ahead = [fit(y.loc[FIRST_YEAR:].dropna()).predict(steps) for y in tables.values()]
    full = pd.DataFrame(np.vstack([since_first_year(tables), *ahead]))
    truth = life_expectancy(full, age=65).to_numpy()
    short = [group_ages(full, ages=layout(last, 1)).to_numpy() for last in (80, 85)]

    def errors(point):
        params = replace(USUAL, convergence_age=point[0], convergence_logit=point[1])
        split = [single_year_deaths(y, np.arange(y.shape[1]), params) for y in short]
        return np.ravel([years_lived(survivors(y[:, 65:]), 0.5) - truth for y in split])

    age, logit = least_squares(errors, [110, 1], bounds=([100, 0], [130, 4])).x.round(2)
    return fields | {"convergence_age": age, "convergence_logit": logit}


def monotone_spline(grouped):
    """Split groups by a monotone cubic through the survivors, who end at 111."""
    alive = np.pad(from_age_on(grouped.to_numpy()), [(0, 0), (0, 1)])
    spline = PchipInterpolator([*grouped.columns, 111], alive, axis=1)
    return pd.DataFrame(-np.diff(spline(np.arange(112))), grouped.index)


def score_splitting(y):
    """Group the tables, split them again, and return the errors by layout."""
    layouts = {f"{last}+": layout(last, 5) for last in (100, 90, 85, 80, 75, 65)}
    layouts |= {"0, 15, 45, 65, 85+": [0, 15, 45, 65, 85], "0, 15, 65+": [0, 15, 65]}
    rows = {}
    for name, ages in layouts.items():
        grouped, row = group_ages(y, ages=ages), {}
        split = ungroup_ages(grouped, check=False)  # what a coarse table would cost
        for age in (0, 65):
            errors = life_expectancy(split, age=age) - life_expectancy(y, age=age)
            row[f"e{age}"], row[f"e{age} worst"] = errors.abs().agg(["mean", "max"])
        for method, found in ("ours", split), ("spline", monotone_spline(grouped)):
            ratios = (found / y.where(y > 0)).loc[:, 40:99]
            row[f"log deaths, {method}"] = np.log(ratios).abs().mean(axis=None)
        rows[name] = row
    return pd.DataFrame(rows).T


def outlook(y):
    """Return the forecast gain in e65, its interval's width, and a cohort's price."""
    model = fit(y)
    e65 = model.predict_measure(life_expectancy, [HORIZON], age=65).iloc[0]
    price = model.predict_measure(annuity, [1], n_paths=2, **PENSION)["point"].item()
    gain = e65["point"] - life_expectancy(y, age=65).iloc[-1]
    return np.array([gain, e65["upper_90"] - e65["lower_90"], price])


def score_forecasts(tables):
    """Compare the forecasts of shortened tables with those of the full ones."""
    pasts = [y.loc[FIRST_YEAR:LAST_ORIGIN].dropna() for y in tables.values()]
    full, rows = np.array([outlook(y) for y in pasts]), {}
    for last, width in (85, 1), (85, 5), (80, 1), (80, 5):
        short = np.array(
            [outlook(group_ages(y, ages=layout(last, width))) for y in pasts]
        )
        gains, (_, widths, prices) = np.abs(short - full)[:, 0], (short / full).T
        rows[f"{last}+ by {width}"] = {
            "gain": gains.mean(),
            "gain worst": gains.max(),
            "width ratio": widths.mean(),
            "price %": 100 * np.abs(prices - 1).mean(),
            "price % worst": 100 * np.abs(prices - 1).max(),
        }
    return pd.DataFrame(rows).T


def score_small_tables(tables, sizes=(300, 5000)):
    """Compare the e65 intervals of sampled tables with those of their sums to 95+."""
    rng, rows = np.random.default_rng(0), {}
    for size in sizes:
        ratios = []
        for y in tables.values():
            y = y.loc[FIRST_YEAR:LAST_ORIGIN].dropna()
            shares = y.div(y.sum(axis=1), axis=0)
            small = pd.DataFrame(rng.multinomial(size, shares), y.index, y.columns)
            own, summed = (
                fit(table).predict_measure(life_expectancy, [1, 30], age=65)
                for table in (small, group_ages(small, ages=range(96)))
            )
            ratios += list(
                (own.upper_90 - own.lower_90) / (summed.upper_90 - summed.lower_90)
            )
        rows[f"{size} deaths"] = {"width ratio": np.mean(ratios), "worst": max(ratios)}
    return pd.DataFrame(rows).T


def main(data, *, estimate=False, output=ESTIMATED_FILE):
    sources = read_sources(data)
    if estimate:
        fields = find_parameters(sources["world"])
        lines = [f'  "{name}": {json.dumps(value)}' for name, value in fields.items()]
        output.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(*lines, f"Written to {output}", sep="\n")
        return

    results = {}
    for name in "world", "unusual":
        if tables := sources[name]:
            results[f"Splitting, {name}"] = score_splitting(since_first_year(tables))
            results[f"Forecasts, {name}"] = score_forecasts(tables)
    results["Small tables, world"] = score_small_tables(sources["world"])
    for title, table in results.items():
        print(f"{title}\n{table.round(3).to_string()}\n")
