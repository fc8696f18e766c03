"""Check distant forecasts: how new years revise them, and whether they are plausible.

    run.py outlook DATA

DATA holds world/AUS.Deaths_1x1.txt.gz, world/AUS.Exposures_1x1.txt.gz and so on, and
may hold usmdb/AK_fltper_1x1.csv and so on.
"""

import warnings

import numpy as np
import pandas as pd
from _backtests import FIRST_YEAR, SEXES, read_world

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.evaluation import IntervalScore
from sktime_coda.lifetables import life_expectancy, life_table

MODELS = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    "Coherent": CoDaCoherentForecaster(random_state=0),
    "Local": CoDaAdaptiveForecaster(method="local", random_state=0),
}
# The first year of data, the last ordinary one, later last years, and the year judged.
PANDEMICS = [(1950, 2019, [2020, 2021, 2022], 2050), (1850, 1917, [1918, 1919], 1950)]
REVISED = 1990, 2019, 2040  # the first and last origin, and the year judged


def read_states(folder):
    """Return each state's tables, by state and sex."""
    return {
        (path.name.split("_")[0], sex): read_life_table(path)
        for sex in SEXES
        for path in sorted(folder.glob(f"usmdb/*_{sex[0]}ltper*"))
    }


def fit(model, tables, first, last=None):
    """Fit the tables as one panel, and return each population's forecaster."""
    panel = pd.concat({key: y.loc[first:last] for key, y in tables.items()})
    return model.clone().fit(panel).forecasters_.iloc[:, 0]


def through_a_pandemic(model, tables, first, calm, ends, target):
    """Yield how far each later last year moves e0, and the score of the year after."""
    tables = {
        key: y
        for key, y in tables.items()
        if calm - 20 in y.index and y.loc[first:calm].notna().all(axis=None)
    }
    if not tables:
        return

    def e0(fitted):
        return life_expectancy(fitted.predict([target - fitted.cutoff[0]])).item()

    before, after = fit(model, tables, first, calm).map(e0), ends[-1] + 1
    for end in ends:
        for key, fitted in fit(model, tables, first, end).items():
            y, score = tables[key], np.nan
            if after in y.index:
                bounds = fitted.predict_interval([after - end], coverage=0.8)
                score = IntervalScore(coverage=0.8)(y.loc[[after]], bounds)
            if end in y.index:
                move = abs(e0(fitted) - before[key])
                yield {"data to": end, "move": move, "score": np.log(score)}


def revisions(y):
    """Return the size and the autocorrelation of yearly revisions of a distant e65."""
    model, (first, last, target) = MODELS["Adaptive"], REVISED
    years = y.loc[first:last].index
    forecasts = [model.fit(y.loc[FIRST_YEAR:t]).predict([target - t]) for t in years]
    changes = pd.Series([life_expectancy(f, age=65).item() for f in forecasts]).diff()
    return {"sd": changes.std(), "lag-one correlation": changes.autocorr()}


def fifty_years_on(model, tables):
    """Return the gains in e0 with their bounds, and how qx runs by age and by sex."""
    gains, qx = {}, {}
    for key, fitted in fit(model, tables, 1950).items():
        fh = [tables[key].index[-1] + 50 - fitted.cutoff[0]]
        e0 = fitted.predict_measure(life_expectancy, fh, coverage=0.95).iloc[0]
        gains[key] = e0 - life_expectancy(tables[key]).iloc[-1]
        qx[key] = life_table(fitted.predict(fh))["qx"].droplevel("year")
    qx = pd.DataFrame(qx)
    women, men = (qx.xs(sex, axis=1, level=1).loc[20:95] for sex in SEXES)
    rows = pd.DataFrame(gains).T
    rows["qx rises"] = 1.0 * (qx.loc[45:99].diff().iloc[1:] >= 0).all()
    rows["men below, %"] = 100 * (men < women).mean().reindex(rows.index, level=0)
    return rows


def main(folder):
    warnings.simplefilter("ignore")
    countries = read_world(folder)
    moves = pd.DataFrame(
        row | {"model": name}
        for name, model in MODELS.items()
        for pandemic in PANDEMICS
        for row in through_a_pandemic(model, countries, *pandemic)
    ).groupby(["data to", "model"])
    table = moves["move"].agg(["count", "mean", "max"])
    scores = moves["score"].mean().unstack()
    table["score ratio"] = np.exp(scores.sub(scores["Local"], axis=0).stack())
    print("Years by which a distant e0 moves, and the score of the first year after")
    print(table.round(2).to_string())

    revised = pd.DataFrame(map(revisions, countries.values()))
    print(f"\nRevisions of e65\n{revised.agg(['min', 'mean', 'max']).round(2)}")

    panels = list(filter(None, [countries, read_states(folder)]))
    print("\nThe gain in e0 after fifty years")
    for name, model in MODELS.items():
        rows = pd.concat([fifty_years_on(model, tables) for tables in panels])
        print(name, rows.agg(["min", "mean", "max"]).round(2).to_string(), sep="\n")
