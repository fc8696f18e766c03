"""The backtests on many countries, which estimate.py fits and countries.py scores."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda.datasets import read_life_table

SEXES = ["female", "male"]
FIRST_YEAR, MOST_YEARS, FEWEST_YEARS, LONGEST_HORIZON = 1919, 100, 10, 40
N_FOLDS, SPLIT_YEAR = 5, 1990
HELD_OUT_FILE = Path(__file__).with_name("held_out.json")
# The UN's names for the HMD's codes, so that a country is held out of every backtest.
UN_NAMES = {
    "AUS": "Australia",
    "AUT": "Austria",
    "BEL": "Belgium",
    "CAN": "Canada",
    "CZE": "Czechia",
    "DNK": "Denmark",
    "FRATNP": "France",
    "GBR_NP": "United Kingdom",
    "GRC": "Greece",
    "HUN": "Hungary",
    "ISL": "Iceland",
    "LTU": "Lithuania",
    "NLD": "Netherlands",
    "PRT": "Portugal",
    "RUS": "Russian Federation",
    "SWE": "Sweden",
    "TWN": "China, Taiwan Province of China",
    "USA": "United States of America",
}


class Backtest(NamedTuple):
    """Which tables are forecast from which years, and how the results are grouped."""

    source: str
    origins: Sequence[int]
    band_ends: tuple[int, ...]  # in years ahead
    old_age: int  # the second age at which life expectancy is scored

    def band(self, years_ahead):
        """Return the number of the band that holds each horizon."""
        return np.searchsorted(self.band_ends, years_ahead)


BACKTESTS = {
    "UN": Backtest("un", range(1980, 2001, 10), (10, 35), 60),
    "Unusual": Backtest("unusual", range(1970, 2011, 5), (5, 20, 40), 65),
    "World, early": Backtest("world", range(1955, 1971, 5), (5, 20, 40), 65),
    "World": Backtest("world", range(1975, 2016, 5), (5, 20, 40), 65),
}


class Case(NamedTuple):
    """One population's years up to an origin, and those that follow."""

    backtest: str
    country: str
    sex: str
    past: pd.DataFrame
    future: pd.DataFrame

    @property
    def origin(self):
        """The last year, or period, that the forecast sees."""
        return self.past.index[-1]

    @property
    def years_ahead(self):
        """How far each row of the future lies after the origin."""
        return self.future.index.to_numpy() - self.origin

    @property
    def steps(self):
        """The same, in rows."""
        return np.arange(1, len(self.future) + 1)


def read_countries(folder, **options):
    """Return what the reader gives for both sexes of each country, by its HMD code."""
    found = {}
    for path in sorted(folder.glob("world/*.Deaths_1x1.*")):
        exposures = path.with_name(path.name.replace("Deaths", "Exposures"))
        code = path.name.split(".")[0]
        found[code] = read_life_table(path, exposures=exposures, sex=SEXES, **options)
    if not found:
        raise SystemExit(f"No tables under {folder}; see --help for the layout.")
    return found


def read_world(folder):
    """Return each population's table, by the HMD's code and sex."""
    countries = read_countries(folder).items()
    return {(code, sex): both.loc[sex, :] for code, both in countries for sex in SEXES}


def read_unusual(folder):
    return {
        (path.name.split(".")[0], sex): read_life_table(path, sex=sex)
        for path in sorted(folder.glob("unusual/*.Mx_1x1.*"))
        for sex in SEXES
    }


def read_un(folder, revision=2024):
    path = folder / f"un/wpp{revision}_mx.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path} is missing; see --help for the layout.")
    # Some tables of 2012 go on to 110+, and all those of 2024 end at 100+.
    tables = read_life_table(path)
    tables[100] = tables.loc[:, 100:].sum(axis=1)
    by_population = tables.loc[:, :100].groupby(level=[0, 1])
    return {key: y.droplevel([0, 1]) for key, y in by_population}


def read_sources(folder):
    """Return the tables of each source, by the UN's name of the country and sex."""
    readers = {"world": read_world, "unusual": read_unusual, "un": read_un}
    with warnings.catch_warnings(action="ignore"):
        sources = {source: read(folder) for source, read in readers.items()}
    return {
        source: {(UN_NAMES.get(c, c), sex): y for (c, sex), y in tables.items()}
        for source, tables in sources.items()
    }


def make_cases(sources, backtests=BACKTESTS):
    """Return a case for each population and origin that has a past and a future."""
    cases = []
    for name, backtest in backtests.items():
        for (country, sex), y in sources[backtest.source].items():
            for origin in backtest.origins:
                if len(y) and y.index[0] + FEWEST_YEARS - 1 <= origin < y.index[-1]:
                    past = y.loc[max(FIRST_YEAR, origin - MOST_YEARS + 1) : origin]
                    future = y.loc[origin + 1 : origin + backtest.band_ends[-1]]
                    cases.append(Case(name, country, sex, past, future))
    return cases


def deal_folds(sources):
    """Return each country's fold; the few with yearly tables are spread evenly."""
    countries = [sorted({c for c, _ in tables}) for tables in sources.values()]
    in_order = dict.fromkeys(country for some in countries for country in some)
    return {country: place % N_FOLDS for place, country in enumerate(in_order)}
