"""Check distant forecasts from tables that end in a pandemic, or today.

    python examples/benchmarks/outlook.py DATA

DATA holds world/AUS.Deaths_1x1.txt.gz, world/AUS.Exposures_1x1.txt.gz and so on, and
may hold usmdb/AK_fltper_1x1.csv and so on.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.evaluation import IntervalScore
from sktime_coda.lifetables import life_expectancy, life_table

MODELS = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    "Local": CoDaAdaptiveForecaster(method="local", random_state=0),
}
# The first year of data, the last ordinary one, later last years, and the year judged.
PANDEMICS = [(1950, 2019, [2020, 2021, 2022], 2050), (1850, 1917, [1918, 1919], 1950)]


def read_countries(folder):
    """Return each national population's table."""
    found = []
    for deaths in sorted(folder.glob("world/*.Deaths_1x1.*")):
        exposures = str(deaths).replace(".Deaths_", ".Exposures_")
        y = read_life_table(deaths, exposures=exposures)
        found += [y.loc[sex, :] for sex in ("female", "male")]
    return found


def through_a_pandemic(model, y, first, calm, ends, target):
    """Yield how far each later last year moves e0, and the score of the year after."""
    y = y.loc[first:]
    if calm - 20 not in y.index or y.loc[:calm].isna().any(axis=None):
        return

    def e0(fitted):
        return life_expectancy(fitted.predict([target - fitted.cutoff[0]])).item()

    before, after = e0(model.clone().fit(y.loc[:calm])), ends[-1] + 1
    for end in y.index.intersection(ends):
        fitted, score = model.clone().fit(y.loc[:end]), np.nan
        if after in y.index:
            bounds = fitted.predict_interval([after - end], coverage=0.8)
            score = IntervalScore(coverage=0.8)(y.loc[[after]], bounds)
        yield {"data to": end, "move": abs(e0(fitted) - before), "score": np.log(score)}


def fifty_years_on(model, y):
    """Return the forecast gain in e0, its bounds, and whether qx rises with age."""
    fitted, today = model.clone().fit(y.loc[1950:]), life_expectancy(y).iloc[-1]
    gain = fitted.predict_measure(life_expectancy, [50], coverage=0.95).iloc[0] - today
    qx = life_table(fitted.predict([50]))["qx"].droplevel("year").loc[45:99]
    return gain.to_dict() | {"qx rises": float(qx.is_monotonic_increasing)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    warnings.simplefilter("ignore")
    countries = read_countries(folder)
    if not countries:
        raise SystemExit(f"No tables under {folder}; see --help for the layout.")
    moves = pd.DataFrame(
        row | {"model": name}
        for name, model in MODELS.items()
        for y in countries
        for pandemic in PANDEMICS
        for row in through_a_pandemic(model, y, *pandemic)
    ).groupby(["data to", "model"])
    table = moves["move"].agg(["count", "mean", "max"])
    scores = moves["score"].mean().unstack()
    table["score ratio"] = np.exp(scores.sub(scores["Local"], axis=0).stack())
    print("Years by which a distant e0 moves, and the score of the first year after")
    print(table.round(2).to_string())

    states = [read_life_table(path) for path in sorted(folder.glob("usmdb/*ltper*"))]
    print("\nThe gain in e0 after fifty years")
    for name, model in MODELS.items():
        rows = pd.DataFrame([fifty_years_on(model, y) for y in countries + states])
        print(name, rows.agg(["min", "mean", "max"]).round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
