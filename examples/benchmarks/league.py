"""Backtest our forecasters and sktime's on 14 national populations, or on US states.

    run.py league DATA [--states] [--models NAME ...]

DATA holds hmd/AUS.fltper_1x1.txt and so on, and usmdb/AK_fltper_1x1.csv and so on.
"""

import importlib.util
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.statsforecast import StatsForecastAutoETS
from sktime.transformations.boxcox import LogTransformer

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
)
from sktime_coda.datasets import read_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import life_expectancy

COUNTRIES = ["AUS", "DNK", "FRATNP", "GBRTENW", "NLD", "SWE", "USA"]
BASELINE = "Published DFM, drift"
MEASURES = {"e0": life_expectancy, "e65": partial(life_expectancy, age=65)}


def contestants():
    """Return the models by name; the last ones forecast each age on its own."""
    adaptive = partial(CoDaAdaptiveForecaster, random_state=0)
    dfm = partial(CoDaDFMForecaster, random_state=0)
    published = partial(CoDaDFMForecaster.as_published, random_state=0)
    lc = partial(CoDaLCForecaster, random_state=0)
    drift = NaiveForecaster("drift")
    models = {
        "Adaptive": adaptive(),
        "Coherent": CoDaCoherentForecaster(random_state=0),
        "DFM": dfm(),
        "LC": lc(),
        BASELINE: published(score_forecaster="drift"),
        "Published DFM": published(),
        "Published LC": CoDaLCForecaster.as_published(random_state=0),
        "Adaptive, simultaneous": adaptive(band="simultaneous"),
        "DFM, simultaneous": dfm(band="simultaneous"),
        "LC, simultaneous": lc(band="simultaneous"),
        "clr * drift": CLRTransformer() * drift,
        "log * drift": LogTransformer(offset=0.5) * drift,  # the offset allows zeros
        "AutoETS": AutoETS(auto=True, additive_only=True),
    }
    if importlib.util.find_spec("statsforecast"):
        models["StatsForecastAutoETS"] = StatsForecastAutoETS()
    return models


def read_tables(folder, states):
    """Return the last 100 years of each table, by place, sex and year."""
    if states:
        paths = sorted(folder.glob("usmdb/*_[fm]ltper_1x1.csv"))
    else:
        paths = [p for c in COUNTRIES for p in folder.glob(f"hmd/{c}.[fm]ltper_1x1.*")]
    if not paths:
        raise SystemExit(f"No life tables under {folder}; see --help for the layout.")
    tables = {
        tuple(re.split("[._]", path.name.partition("ltper")[0])): (
            read_life_table(path).tail(100)
        )
        for path in sorted(paths)
    }
    return pd.concat(tables, names=["place", "sex"])


def score(name, model, y, states, test_size, jobs):
    """Return one model's summaries for the deaths and for life expectancy."""
    sampled = hasattr(model, "predict_samples") and model.band == "pointwise"
    # The states are one panel, but each nation's two sexes stand alone.
    panels = [y] if states else [part for _, part in y.groupby("place")]
    tables = []
    for panel in panels:
        result = backtest(
            {name: model},
            panel,
            test_size=test_size,
            measures=MEASURES if sampled else None,
            backend="loky",
            backend_params={"n_jobs": jobs},
        )
        tables += [result.summary.assign(measure="deaths"), result.measures_summary]
    table = pd.concat(tables, ignore_index=True)
    table["population"] = table["place"] + " " + table["sex"]
    return table


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")


def by_model(scores, column):
    """Return populations x (model, coverage) values, in the order of the run."""
    return scores.pivot(index="population", columns=["model", "coverage"])[column]


def report(scores):
    deaths = scores[scores["measure"] == "deaths"]
    interval = by_model(deaths, "interval_score")
    ratio = interval.div(interval[BASELINE], level="coverage")
    cpd = by_model(deaths, "cpd")
    table = pd.DataFrame(
        {
            "ECP": by_model(deaths, "ecp").mean(),
            "CPD": cpd.mean(),
            "score ratio": np.exp(np.log(ratio).mean()),
            "worst CPD": cpd.max(),
            "in": cpd.idxmax(),
            "worst ratio": ratio.max(),
            "for": ratio.idxmax(),
            "whole curve": by_model(deaths, "curve_ecp").mean(),
        }
    )
    show(f"Intervals; scores are geometric mean ratios to {BASELINE}", table)

    errors = ["kullback_leibler", "jensen_shannon", "aitchison", "seconds"]
    points = deaths.groupby("model", sort=False)[errors].mean() * [1000, 1000, 1, 1]
    points.columns = ["KL x 1000", "JS x 1000", "Aitchison", "seconds a fit"]
    show("Point errors and time", points)

    others = scores[scores["measure"] != "deaths"]
    columns = ["ecp", "cpd", "interval_score", "absolute_error"]
    groups = others.groupby(["measure", "model", "coverage"])
    show("Life expectancy", groups[columns].mean())

    first = deaths["model"].iloc[0]
    each = {"ECP": by_model(deaths, "ecp"), "CPD": cpd, "score ratio": ratio}
    show(first, pd.concat({key: value[first] for key, value in each.items()}, axis=1))


def main(data, *, states=False, models=(), test_size=20, jobs=-1):
    known = contestants()
    if "StatsForecastAutoETS" not in known:
        print("StatsForecastAutoETS is left out: statsforecast is not installed.")
    warnings.simplefilter("ignore")
    y = read_tables(data, states)
    names = dict.fromkeys([*(models or known), BASELINE])
    report(
        pd.concat(
            score(name, known[name], y, states, test_size, jobs) for name in names
        )
    )
