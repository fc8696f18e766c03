"""Backtest forecasts of deaths by age and cause, against a Lee-Carter for each cause.

    run.py causes DATA [--models NAME ...] [--speed]

DATA holds causes/DNK.csv.gz and so on, with the columns year, sex, age, cause and mx.
"""

import json
import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from _cause_backtest import (
    EARLIER_YEARS,
    HELD_OUT_FILE,
    YEARS_HELD_OUT,
    lee_carter_by_cause,
    read_populations,
)
from joblib import Parallel, delayed

from sktime_coda import CoDaAdaptiveForecaster, CoDaCauseForecaster, CoDaLCForecaster
from sktime_coda.evaluation._scores import covered, interval_score
from sktime_coda.lifetables import ungroup_ages
from sktime_coda.models.causes.parameters import CauseParameters

COVERAGES = 0.8, 0.95
BASELINE = "Lee-Carter by cause"


def by_cause(population, origin, n_steps, *, held_out=None):
    """Forecast with the usual parameters, or with a set that did not see the test."""

    class WithParameters(CoDaCauseForecaster):
        def _parameters(self):
            if held_out is None:
                return CauseParameters()
            key = EARLIER_YEARS if held_out == "years" else population.country
            return replace(
                CauseParameters(), **json.loads(HELD_OUT_FILE.read_text())[key]
            )

    model = WithParameters(random_state=0).fit(population.until(origin))
    fh, ages = np.arange(1, n_steps + 1), population.deaths.shape[1]
    point = model.predict(fh).to_numpy().reshape(-1, n_steps, ages)
    paths = model.predict_samples(fh).to_numpy().reshape(-1, *point.shape)
    return point.swapaxes(0, 1), paths.swapaxes(1, 2)


def oeppen(population, origin, n_steps, **options):
    """Forecast all ages and causes as one composition."""
    wide = (
        population.until(origin).unstack("cause").swaplevel(axis=1).sort_index(axis=1)
    )
    occurs = wide.any().to_numpy()
    model = CoDaLCForecaster.as_published(
        score_forecaster="drift", random_state=0, **options
    )
    model.fit(wide.loc[:, occurs])
    fh, shape = np.arange(1, n_steps + 1), (n_steps, *population.rates.shape[1:])
    point, paths = (
        frame.reindex(columns=wide.columns, fill_value=0).to_numpy()
        for frame in (model.predict(fh), model.predict_samples(fh))
    )
    return point.reshape(shape), paths.reshape(-1, *shape)


MODELS = {
    BASELINE: lee_carter_by_cause,
    "Ours": by_cause,
    "Ours, country held out": partial(by_cause, held_out="country"),
    "Ours, test years held out": partial(by_cause, held_out="years"),
    "Oeppen": partial(oeppen, n_components=1),
    "Oeppen, 3 components, actual jump-off": partial(
        oeppen, n_components=3, jump_off="actual"
    ),
}


def score(name, population):
    """Pool one population's origins, years, causes and ages."""
    warnings.simplefilter("ignore")
    cells = []
    for n_steps in YEARS_HELD_OUT:
        truth = population.in_years(population.years[-n_steps:])
        origin = population.years[-n_steps - 1]
        point, paths = MODELS[name](population, origin, n_steps)
        scores = {"error": np.abs(point - truth)}
        for level in COVERAGES:
            tail = (1 - level) / 2
            lower, upper = np.quantile(paths, [tail, 1 - tail], axis=0)
            scores[f"score {level:.0%}"] = interval_score(truth, lower, upper, level)
            scores[f"cover {level:.0%}"] = covered(truth, lower, upper)
        lower, upper = np.quantile(paths.sum(axis=-1), [0.1, 0.9], axis=0)
        holds_total = covered(truth.sum(axis=-1), lower, upper)
        scores["cover 80%, all ages"] = np.broadcast_to(
            holds_total[..., None], truth.shape
        )
        cells.append(pd.DataFrame({key: own.ravel() for key, own in scores.items()}))
    return pd.concat(cells).mean().rename((name, population.country, population.sex))


def report(scores):
    """Give coverage as a mean, and the rest as ratios to the baseline."""
    covers = scores.filter(like="cover")
    logs = np.log(scores.drop(columns=covers.columns))
    logs -= logs.loc[BASELINE].reindex(logs.index.droplevel(0)).to_numpy()
    for levels in [0, 1], [0]:
        means = [own.groupby(level=levels, sort=False).mean() for own in (logs, covers)]
        table = pd.concat([np.exp(means[0]), means[1]], axis=1)
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")


def seconds(forecaster, y):
    """Return the least time of a fit with 30 years of intervals."""
    times = []
    for _ in range(5):
        started = time.perf_counter()
        forecaster.clone().fit(y).predict_interval(range(1, 31), coverage=COVERAGES)
        times.append(time.perf_counter() - started)
    return min(times)


def report_speed(population):
    for y in population.deaths, ungroup_ages(population.deaths):
        ours = seconds(CoDaCauseForecaster(), y)
        alone = seconds(CoDaAdaptiveForecaster(), y.groupby("year").sum())
        print(
            f"{y.index.unique('cause').size} causes, {y.shape[1]} ages: {ours:.2f} s, "
            f"{ours / alone:.1f} times the forecast of all causes"
        )


def main(data, *, models=tuple(MODELS), speed=False, jobs=-1):
    warnings.simplefilter("ignore")
    populations = read_populations(data)
    if speed:
        report_speed(max(populations, key=lambda own: own.rates.shape[1]))
        return
    names = dict.fromkeys([BASELINE, *models])
    calls = [delayed(score)(name, own) for name in names for own in populations]
    report(pd.concat(Parallel(jobs)(calls), axis=1).T)
