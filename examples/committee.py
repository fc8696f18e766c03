"""Choose a model for pensioners: its fit, its backtest, and the price that it gives.

    python examples/committee.py [SWE.Deaths_1x1.txt SWE.Exposures_1x1.txt]

Without files, deaths are simulated at the rates of the US life tables.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, GAPCForecaster
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import annuity, group_ages, life_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="*", type=Path, help="deaths, and then exposures")
parser.add_argument("--test-size", type=int, default=20, help="the years held out")
parser.add_argument("--paths", type=int, default=1000)
options, sexes = parser.parse_args(), ["female", "male"]

if options.files:
    deaths, exposures = options.files
    y, X = read_life_table(
        deaths, exposures=exposures, sex=sexes, return_exposures=True
    )
else:
    table = life_table(
        pd.concat(map(load_us_life_table, sexes), keys=sexes, names=["sex"])
    )
    deaths = np.random.default_rng(0).poisson(table["dx"])
    counts = pd.DataFrame({"deaths": deaths, "exposures": table["Lx"]}).reset_index()
    y, X = read_life_table(counts, return_exposures=True)
y, X = (
    group_ages(t.query("year >= 1950").loc[:, 55:], ages=range(55, 96)) for t in (y, X)
)

shared = {"n_bootstrap": options.paths, "random_state": 0}
names = ["lee_carter", "cbd", "apc", "m7", "plat", "li_lee"]
models = {name: GAPCForecaster(model=name, **shared) for name in names}
models |= {
    "DFM": CoDaDFMForecaster(**shared),
    "Adaptive": CoDaAdaptiveForecaster(**shared),
}

cv = ShrinkingHorizonSplitter(
    options.test_size, step_length=options.test_size // 10 or 1
)
result = backtest(models, y, X=X, cv=cv, coverage=0.8)
scores, rows = result.compare()["ratio_all_horizons"], {}
for name, model in models.items():
    model.fit(y, X=X)
    price = (
        model.predict_measure(
            annuity, [1], age=65, rate=0.03, cohort=True, coverage=0.8
        )
        .loc["male"]
        .iloc[0]
    )
    rows[name] = {
        "BIC": getattr(model, "bic_", np.nan),
        "score": scores[name] / scores.min(),
        "coverage": result.summary.query("model == @name")["ecp"].mean(),
        "price": price["point"],
        "lower": price["lower_80"],
        "upper": price["upper_80"],
    }

print(f"""Both sexes at ages 55 to 94{"" if options.files else ", simulated"}.
BIC: of the Poisson fit to the last 25 years; lower is better. Ours have none.
score: of 80% intervals in the last {options.test_size} years, over the best model's.
coverage: the share of those years' deaths inside the 80% intervals.
price: of 1 a year for a man of 65, at 3%, with its 80% interval.
The adaptive forecaster's parameters were estimated on data that include these years.
""")
table = pd.DataFrame.from_dict(rows, orient="index")
print(
    table.to_string(
        float_format="{:.2f}".format, formatters={"BIC": "{:.0f}".format}, na_rep=""
    )
)
