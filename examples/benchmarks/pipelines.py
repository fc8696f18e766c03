"""Score the intervals of sktime's forecasters after the clr, and time them.

    run.py pipelines DATA [--models NAME ...]

DATA is as for "league". Each forecaster is backtested on the league and on the US
states, with the default errors and with its own. It is then timed on the bundled table.
"""

import time
import warnings

import numpy as np
import pandas as pd
from league import read_tables, show
from sklearn.decomposition import PCA
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.statsforecast import StatsForecastAutoETS
from sktime.forecasting.var import VAR

from sktime_coda import CLRTransformer
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import group_ages, life_expectancy

INNER = {
    "drift": NaiveForecaster("drift"),
    "ETS": StatsForecastAutoETS(),
    "PCA": PCA(2) * NaiveForecaster("drift"),
    "VAR": VAR(),
}
VAR_AGES = [0, 1, *range(10, 101, 10)]


def score(name, y, test_size, jobs):
    """Return the coverage and the score of 80% intervals, by the source of errors."""
    model = CLRTransformer() * INNER[name]
    models = {"default": model}
    if name != "PCA":  # whose bounds cannot be inverted
        models["own"] = model.clone().set_params(errors="model")
    result = backtest(
        models,
        group_ages(y, ages=VAR_AGES) if name == "VAR" else y,
        cv=ShrinkingHorizonSplitter(test_size, step_length=5),
        coverage=0.8,
        measures={"e0": life_expectancy},
        backend="loky",
        backend_params={"n_jobs": jobs},
    )
    deaths, e0 = (t.groupby("model") for t in (result.summary, result.measures_summary))
    scores = deaths["interval_score"].agg(lambda own: np.exp(np.log(own).mean()))
    return pd.DataFrame(
        {
            "coverage": deaths["ecp"].mean(),
            "of e0": e0["ecp"].mean(),
            "score over the better": scores / scores.min(),
        }
    )


def time_ratio(inner, y, repeats):
    """Return the time of a fit and its intervals, over the inner forecaster's own."""
    curves = CLRTransformer().fit_transform(y).rename(columns="age_{:03}".format)

    def seconds(model, data):
        start = time.perf_counter()
        model.clone().fit(data).predict_interval(range(1, 21))
        return time.perf_counter() - start

    ours = CLRTransformer() * inner
    ratios = [seconds(ours, y) / seconds(inner, curves) for _ in range(repeats)]
    return np.median(ratios)


def main(
    data,
    *,
    models=tuple(INNER),
    sets=("league", "states"),
    test_size=20,
    repeats=5,
    jobs=-1,
):
    warnings.simplefilter("ignore")
    for title in sets:
        y = read_tables(data, states=title == "states")
        show(
            title, pd.concat({name: score(name, y, test_size, jobs) for name in models})
        )
    y = load_us_life_table(edition=2011).tail(100)
    for name in sorted({"drift", "ETS"}.intersection(models)):
        ratio = time_ratio(INNER[name], y, repeats)
        print(f"{name}: {ratio:.1f} times its own fit and intervals")
