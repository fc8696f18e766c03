"""Ask whether gradient boosting finds what the adaptive forecaster misses.

    run.py boosted DATA

For each fold of the world's countries, trees are trained on the others, in all decades,
to forecast the change in smoothed log rates. The adaptive forecaster's paths are then
moved onto that forecast. Its scores are printed over those of the paths as they were.
DATA is as for "gaps".
"""

import warnings

import numpy as np
import pandas as pd
from _backtests import BACKTESTS, FIRST_YEAR, N_FOLDS, SEXES, make_cases, read_world
from _quantiles import outcomes
from scipy.ndimage import gaussian_filter1d
from sklearn.ensemble import HistGradientBoostingRegressor

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.evaluation._scores import interval_score
from sktime_coda.lifetables._tables._lexis import Lexis

WORLD = BACKTESTS["World"]
LEXIS = Lexis(np.arange(111.0), step=1)
TRAINING_ORIGINS = range(1960, 2020, 2)
TRAINING_STEPS = np.array([1, 2, 4, 7, 10, 15, 20, 27, 35, 40])
TRENDS, LEVEL_YEARS, SMOOTHING_AGES = (5, 10, 20), 3, 1.5


def smoothed(log_rates):
    """Return log rates whose rates were averaged over nearby ages, but for infants."""
    rates = np.exp(log_rates)
    rates[:, 1:] = gaussian_filter1d(rates[:, 1:], SMOOTHING_AGES, mode="nearest")
    return np.log(rates.clip(1e-5))


class Study:
    """Each population's smoothed log rates, and their means over the last years."""

    def __init__(self, tables):
        self.rates = {
            key: pd.DataFrame(smoothed(LEXIS.to_curves(y.to_numpy())), y.index)
            for key, y in tables.items()
        }
        years = range(FIRST_YEAR, max(y.index[-1] for y in tables.values()) + 1)
        self.levels = {
            key: rates.reindex(years).rolling(LEVEL_YEARS).mean()
            for key, rates in self.rates.items()
        }
        by_year = pd.concat(self.levels).groupby(level=[1, 2])
        self.low = by_year.quantile(0.25)

    def features(self, country, sex, origin, steps):
        """Return a row for each step and age, from the years up to the origin alone."""
        own = self.levels[country, sex]
        other = self.levels[country, SEXES[sex == SEXES[0]]]
        now, ages = own.loc[origin], LEXIS.middles
        columns = [ages, now, now * 0 + (sex == "male"), now - other.loc[origin]]
        columns.append(now - self.low.loc[sex, origin])
        for span in TRENDS:
            columns += [y.loc[origin] - y.loc[origin - span] for y in (own, other)]
        rows = []
        for step in steps:
            # These two belong to the cohort that will have reached each age by then.
            of_cohort = [column.shift(step) for column in (columns[4], columns[7])]
            rows.append(np.column_stack([*columns, *of_cohort, ages * 0 + step]))
        return np.vstack(rows)

    def train(self, countries):
        """Fit a third of the changes, each over the root of the years that it takes."""
        features, changes = [], []
        for (country, sex), rates in self.rates.items():
            for origin in TRAINING_ORIGINS if country in countries else ():
                later = rates.reindex(origin + TRAINING_STEPS)
                change = later - self.levels[country, sex].loc[origin]
                changes.append((change / np.sqrt(TRAINING_STEPS)[:, None]).to_numpy())
                features.append(self.features(country, sex, origin, TRAINING_STEPS))
        X, y = np.vstack(features)[::3], np.ravel(changes)[::3]
        trees = HistGradientBoostingRegressor("absolute_error", random_state=0)
        return trees.fit(X[np.isfinite(y)], y[np.isfinite(y)])

    def forecast(self, trees, case):
        """Return years x ages smoothed log rates."""
        X = self.features(case.country, case.sex, case.origin, case.steps)
        changes = trees.predict(X).reshape(len(case.steps), -1)
        level = self.levels[case.country, case.sex].loc[case.origin].to_numpy()
        return level + changes * np.sqrt(case.steps)[:, None]


def score(case, boosted, n_paths):
    """Yield the scores of the paths, moved some of the way to the boosted rates."""
    model = CoDaAdaptiveForecaster(n_bootstrap=n_paths, random_state=0).fit(case.past)
    paths = LEXIS.to_curves(model.predict_samples(case.steps).to_numpy())
    gap = boosted - smoothed(LEXIS.to_curves(model.predict(case.steps).to_numpy()))
    truth = outcomes(case.future.to_numpy() / case.future.iloc[0].sum(), LEXIS.ages)
    for share in 0, 0.5, 1:
        moved = LEXIS.to_shares(paths.reshape(-1, *gap.shape) + share * gap)
        bounds = np.quantile(outcomes(moved, LEXIS.ages), [0.1, 0.9], axis=0)
        e0, e60, *deaths = interval_score(truth, *bounds, 0.8).T
        scores = pd.DataFrame({"deaths": np.mean(deaths, 0), "e0": e0, "e60": e60})
        labels = {"country": case.country, "sex": case.sex, "share boosted": share}
        yield scores.assign(band=WORLD.band(case.steps), **labels)


def main(data, *, paths=400):
    warnings.simplefilter("ignore")
    tables, rows = read_world(data), []
    study, cases = Study(tables), make_cases({"world": tables}, {"World": WORLD})
    countries = sorted({country for country, _ in tables})
    if len(countries) < 2:
        raise SystemExit("It takes two countries: one to learn from, one to forecast.")
    for fold in range(min(N_FOLDS, len(countries))):
        held_out = countries[fold::N_FOLDS]
        trees = study.train(set(countries) - set(held_out))
        for case in cases:
            if case.country in held_out:
                rows += score(case, study.forecast(trees, case), paths)
    keys = ["share boosted", "band", "country", "sex"]
    logs = np.log(pd.concat(rows).groupby(keys).mean()).groupby(keys[:2]).mean()
    print("Scores over the adaptive forecaster's, in bands from near to far")
    print(np.exp(logs - logs.loc[0]).drop(0).round(2))
