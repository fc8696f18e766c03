"""Compare our forecasters with the standard models, by backtest and compare.

    run.py standard DATA [--tune]

DATA holds world/AUS.Deaths_1x1.txt, world/AUS.Exposures_1x1.txt and so on. Every model
gets the exposures. The tables are whole, and then start at 55; both are closed at 100.
--tune scores the standard models under other values of their parameters instead.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from _backtests import FIRST_YEAR, read_countries

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    GAPCForecaster,
)
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import group_ages, life_expectancy
from sktime_coda.models.gapc.parameters import GAPCParameters

MODELS = {0: ["lee_carter", "apc", "plat", "li_lee"]}
MODELS[55] = [*MODELS[0], "cbd", "m7"]
CANDIDATES = {"window": [15, 50, None], "misfit_step_sd": [0.01, 0.1]}


class Trial(GAPCForecaster):
    """A standard model with another value of the parameter that is no option."""

    def __init__(
        self, model, window=GAPCParameters.window, misfit_step_sd=None, n_bootstrap=1000
    ):
        self.misfit_step_sd = misfit_step_sd
        super().__init__(model, window=window, n_bootstrap=n_bootstrap, random_state=0)
        if misfit_step_sd:
            self._parameters = partial(GAPCParameters, misfit_step_sd=misfit_step_sd)


def read_counts(folder):
    """Return the panel of tables, and that of their exposures."""
    found = read_countries(folder, return_exposures=True)
    return [
        pd.concat(own, keys=found, names=["country"]).query(f"year >= {FIRST_YEAR}")
        for own in zip(*found.values(), strict=True)
    ]


def compare(run, names, paths):
    shared = {"n_bootstrap": paths, "random_state": 0}
    models = {
        "Adaptive": CoDaAdaptiveForecaster(**shared),
        "Coherent": CoDaCoherentForecaster(**shared),
        "DFM": CoDaDFMForecaster(**shared),
        **{name: GAPCForecaster(name, **shared) for name in names},
        "li_lee, all years": GAPCForecaster("li_lee", window=None, **shared),
    }
    result = run(models, measures={"e65": partial(life_expectancy, age=65)})
    table = result.compare("Adaptive", coverage=0.8)
    print(f"The ratio and its interval are for {table['horizons'].iloc[0]} years ahead")
    of_e65 = result.compare("Adaptive", coverage=0.8, measure="e65")
    coverage = result.summary.groupby(["model", "coverage"])["ecp"].mean().unstack()
    table = table[["ratio", "lower", "upper", "ratio_all_horizons"]].join(coverage)
    return table.assign(e65=of_e65["ratio_all_horizons"])


def try_values(run, names, paths):
    trials = [{}] + [{k: v} for k, values in CANDIDATES.items() for v in values]
    scores = {}
    for trial in trials:
        models = {name: Trial(name, **trial, n_bootstrap=paths) for name in names}
        summary = run(models).summary.query("coverage == 0.8")
        scores[str(trial)] = np.log(summary.set_index("model")["interval_score"])
    logs = pd.DataFrame(scores).groupby("model").mean().T
    print("Scores over those of the defaults")
    return np.exp(logs - logs.iloc[0])


def main(
    folder, *, tune=False, test_size=20, step=1, paths=1000, ages=(0, 55), jobs=-1
):
    warnings.simplefilter("ignore")
    counts = read_counts(folder)
    for first in ages:
        y, X = (group_ages(t.loc[:, first:], ages=range(first, 101)) for t in counts)
        run = partial(
            backtest,
            y=y,
            X=X,
            cv=ShrinkingHorizonSplitter(test_size, step_length=step),
            backend=None if jobs == 1 else "loky",
            backend_params={"n_jobs": jobs},
        )
        print(f"\nAges {first} to 99")
        table = (try_values if tune else compare)(run, MODELS[first], paths)
        print(table.to_string(float_format="{:.2f}".format), flush=True)
