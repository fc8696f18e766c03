"""Check the 80% intervals of the gap between female and male life expectancy.

    run.py gaps DATA [--origins YEAR ...]

DATA holds world/AUS.Deaths_1x1.txt.gz, world/AUS.Exposures_1x1.txt.gz and so on.
"""

import warnings

import pandas as pd
from _backtests import FIRST_YEAR, LONGEST_HORIZON, MOST_YEARS, SEXES, read_world

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.lifetables import life_expectancy, sample_interval

ORIGINS = tuple(range(1975, 2016, 5))
BANDS = {"bins": [0, 5, 20, 40], "labels": ["1-5", "6-20", "21-40"]}


def score(members, tables, origin):
    """Yield each country's scores in the years after the origin."""
    for country in members.index.unique(0):
        years = tables[country, "male"].loc[origin + 1 : origin + LONGEST_HORIZON].index
        women, men = (
            life_expectancy(members[country, sex].predict_samples(list(years - origin)))
            for sex in SEXES
        )
        lower, upper = sample_interval(women - men, coverage=0.8).to_numpy().T
        women, men = (life_expectancy(tables[country, sex].loc[years]) for sex in SEXES)
        miss = (women - men - (women - men).clip(lower, upper)).abs().to_numpy()
        yield pd.DataFrame(
            {
                "years ahead": pd.cut(years - origin, **BANDS),
                "coverage": miss == 0,
                "width": upper - lower,
                "score": upper - lower + 10 * miss,
            }
        )


def main(data, *, origins=ORIGINS):
    warnings.simplefilter("ignore")
    tables, rows = read_world(data), []
    for origin in origins:
        y = pd.concat(
            {
                key: table.loc[FIRST_YEAR:origin].tail(MOST_YEARS)
                for key, table in tables.items()
                if table.index[0] + 10 <= origin < table.index[-1]
            }
        )
        fits = [
            ("Apart", CoDaAdaptiveForecaster, y),
            ("One panel", CoDaCoherentForecaster, y),
            *(("Pairs", CoDaCoherentForecaster, two) for _, two in y.groupby(level=0)),
        ]
        for name, kind, panel in fits:
            members = kind(random_state=0).fit(panel).forecasters_.iloc[:, 0]
            rows += [part.assign(fit=name) for part in score(members, tables, origin)]
    means = pd.concat(rows).groupby(["fit", "years ahead"], observed=True).mean()
    print(means.to_string(float_format="{:.3f}".format))
