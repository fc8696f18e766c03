"""Score our forecasters beside stored forecasts of R packages.

    run.py peers DATA

DATA holds hmd/AUS.fltper_1x1.txt and so on, and a peers/NAME.csv.gz for each peer. Its
columns are population (such as AUS.fltper_1x1), origin, year, what (an age, e0 or e65)
and the quantiles q025, q10, q50, q90 and q975. All forecasts are fitted from 1950.
"""

import warnings

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy

FIRST_YEAR = 1950
KEYS = ["population", "origin", "year", "what"]
QUANTILES = {"q025": 0.025, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q975": 0.975}
INTERVALS = {0.8: ("q10", "q90"), 0.95: ("q025", "q975")}
OURS = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    "Coherent": CoDaCoherentForecaster(random_state=0),
    "Local": CoDaAdaptiveForecaster(method="local", random_state=0),
}


def quantities(y):
    """Return the deaths, e0 and e65, labelled as the peers label them."""
    expectancies = {f"e{age}": life_expectancy(y, age=age) for age in (0, 65)}
    return y.rename(columns=str).assign(**expectancies).rename_axis(columns="what")


def forecast(model, tables, name, origin):
    """Return a row of quantiles for each later year and quantity."""
    y = tables[name]
    if isinstance(model, CoDaCoherentForecaster):  # with the country's other sex
        country = name.split(".")[0]
        pair = {k: t for k, t in tables.items() if k.split(".")[0] == country}
        panel = pd.concat({k: t.loc[FIRST_YEAR:origin] for k, t in pair.items()})
        fitted = model.clone().fit(panel).forecasters_.loc[name].item()
    else:
        fitted = model.clone().fit(y.loc[FIRST_YEAR:origin])
    years = quantities(fitted.predict_samples(range(1, y.index[-1] - origin + 1)))
    years = years.groupby("year")
    return pd.DataFrame({k: years.quantile(q).stack() for k, q in QUANTILES.items()})


def summarise(quantiles, truth):
    """Return the scores of each measure and population, pooled over origins."""
    quantiles = quantiles.rename_axis(KEYS).loc[truth.index]
    scores = {}
    for level, (lower, upper) in INTERVALS.items():
        lower, upper = quantiles[lower], quantiles[upper]
        miss = (truth - truth.clip(lower, upper)).abs()
        scores["score ratio", level] = upper - lower + 2 / (1 - level) * miss
        scores["coverage", level] = miss == 0
    what = truth.index.get_level_values("what")
    measure = what.where(what.isin(["e0", "e65"]), "deaths").rename("measure")
    return pd.DataFrame(scores).groupby([measure, "population"]).mean()


def main(folder):
    warnings.simplefilter("ignore")
    peers = {
        path.name.split(".")[0]: pd.read_csv(path, dtype={"what": str}).set_index(KEYS)
        for path in sorted(folder.glob("peers/*.csv*"))
    }
    if not peers:
        raise SystemExit(f"No forecasts under {folder}; see --help for the layout.")
    cells = next(iter(peers.values())).index
    starts = cells.droplevel(["year", "what"]).unique()
    tables = {
        name: read_life_table(folder / "hmd" / f"{name}.txt")
        for name in starts.unique("population")
    }
    truth = pd.concat({name: quantities(y).stack() for name, y in tables.items()})
    truth = truth.loc[cells.droplevel("origin")].set_axis(cells)
    ours = {
        name: pd.concat({(p, o): forecast(model, tables, p, o) for p, o in starts})
        for name, model in OURS.items()
    }

    scores = {name: summarise(q, truth) for name, q in (ours | peers).items()}
    rows = {}
    for name, own in scores.items():
        ratios = np.log(own / scores["Adaptive"])[["score ratio"]]
        ratios = np.exp(ratios.groupby("measure").mean())
        rows[name] = ratios.join(own[["coverage"]].groupby("measure").mean())
    table = pd.concat(rows, names=["model"]).swaplevel()
    table = table.sort_index(level="measure", sort_remaining=False, kind="stable")
    print("Scores are geometric mean ratios to Adaptive's")
    print(table.to_string(float_format="{:.3f}".format))
