"""Measure how far a seed moves a backtest's interval score, which `compare` allows for.

    run.py seeds DATA [--seeds 4] [--test-size 20]

The constant is the standard deviation of the score's logarithm over seeds, 1 to 3 years
ahead, times the root of the number of paths outside the interval.
"""

import warnings

import numpy as np
import pandas as pd
from league import MEASURES, read_tables, show

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster
from sktime_coda.evaluation import backtest


def constants(losses):
    keys = ["coverage", "model", "place", "sex"]
    near = losses.query("horizon <= 3").groupby(keys)["interval_score"].mean()
    variances = np.log(near).unstack("model").var(axis=1).groupby("coverage").mean()
    return np.sqrt(variances * losses["n_paths"].min() * (1 - variances.index))


def main(data, *, seeds=4, test_size=20, jobs=-1):
    warnings.simplefilter("ignore")
    y, found = read_tables(data, states=False), {}
    for kind in CoDaDFMForecaster, CoDaAdaptiveForecaster:
        result = backtest(
            {seed: kind(random_state=seed) for seed in range(seeds)},
            y,
            test_size=test_size,
            measures={"e65": MEASURES["e65"]},
            backend="loky",
            backend_params={"n_jobs": jobs},
        )
        found["deaths", kind.__name__] = constants(result.losses)
        found["e65", kind.__name__] = constants(result.measures_losses)
    show("The constant, by coverage", pd.DataFrame(found).T.sort_index())
