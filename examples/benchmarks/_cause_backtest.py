"""The tables of the cause backtest, and its baseline: a Lee-Carter for each cause."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables._tables._conversions import mx_to_qx, qx_to_dx

YEARS_HELD_OUT = 15, 10
HELD_OUT_FILE = Path(__file__).with_name("held_out_causes.json")
EARLIER_YEARS = "earlier years"  # the key there of the set that saw no test year


class Population(NamedTuple):
    """One sex of one country. Its rates are years x causes x ages."""

    country: str
    sex: str
    deaths: pd.DataFrame
    rates: np.ndarray

    @property
    def years(self):
        """All that it has."""
        return self.deaths.index.unique("year")

    def until(self, origin):
        """Return the deaths up to a year."""
        return self.deaths.loc[pd.IndexSlice[:, :origin], :]

    def in_years(self, years):
        """Return the deaths of some years, as years x causes x ages."""
        return as_array(self.deaths.loc[pd.IndexSlice[:, list(years)], :])


def as_array(by_cause):
    """Lay out a frame with the rows (cause, year) as years x causes x columns."""
    n_causes = by_cause.index.unique("cause").size
    return by_cause.to_numpy().reshape(n_causes, -1, by_cause.shape[1]).swapaxes(0, 1)


def read_populations(folder):
    populations = []
    for path in sorted(folder.glob("causes/*.csv.gz")):
        for sex, rows in pd.read_csv(path).groupby("sex"):
            with warnings.catch_warnings(action="ignore"):
                deaths = read_life_table(rows, causes=True)
            rates = rows.pivot(index=["cause", "year"], columns="age", values="mx")
            country = path.name.split(".")[0]
            populations.append(Population(country, sex, deaths, as_array(rates)))
    if not populations:
        raise SystemExit(f"No tables under {folder}; see --help for the layout.")
    return populations


def lee_carter_by_cause(population, origin, n_steps, n_paths=1000):
    """Return the point forecast and the paths of deaths, each cause on its own."""
    rates = population.rates[population.years <= origin]
    with warnings.catch_warnings(action="ignore"):  # of cells that are always zero
        floors = np.nanquantile(np.where(rates > 0, rates, np.nan), 0.1, axis=0) / 2
    logs = np.log(np.maximum(rates, np.nan_to_num(floors, nan=1e-12)))

    rng, steps, forecasts = np.random.default_rng(0), np.arange(1, n_steps + 1), []
    for own in logs.swapaxes(0, 1):
        left, sizes, right = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
        changes = np.diff(left[:, 0] * sizes[0])
        walks = rng.standard_normal((n_paths, n_steps)).cumsum(axis=1)
        drifts = rng.standard_normal((n_paths, 1)) / np.sqrt(len(changes))
        errors = changes.std(ddof=1) * (walks + drifts * steps)
        index = changes.mean() * steps + np.vstack([np.zeros(n_steps), errors])
        forecasts.append(np.exp(own[-1] + index[..., None] * right[0]))

    by_cause = np.stack(forecasts, axis=2)
    total = by_cause.sum(axis=2, keepdims=True)
    qx = mx_to_qx(total, population.deaths.columns, sex=population.sex)
    deaths = 100_000 * qx_to_dx(qx) * by_cause / total
    return deaths[0], deaths[1:]
