import gc
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy.special import softmax

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import group_ages

os.environ.setdefault("MPLBACKEND", "Agg")
# For the workers and other child processes, whose idle threads would otherwise spin on
# the cores that the tests need.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None
)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the garbage collector the libraries, which it would walk over and over."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real tables and R references; tests that need it skip without."""
    folder = os.environ.get("SKTIME_CODA_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SKTIME_CODA_DATA to the folder of reference data")
    return Path(folder)


@pytest.fixture
def us():
    return load_us_life_table("female", edition=2011)


@pytest.fixture(scope="session")
def merge_ages():
    def merge(y, starts):
        starts = list(starts)
        sums = np.add.reduceat(y.to_numpy(), y.columns.get_indexer(starts), axis=1)
        return pd.DataFrame(sums, y.index, starts)

    return merge


@pytest.fixture(scope="session")
def ending_at():
    """Close a table at an age, and fill its later columns, or the given ones."""

    def close(y, last, fill, columns=None):
        short = group_ages(y, ages=[age for age in y.columns if age <= last])
        columns = y.columns if columns is None else columns
        return short.reindex(columns=columns, fill_value=fill)

    return close


@pytest.fixture
def small(us, merge_ages):
    """US females, 1968-2007, in 12 age groups."""
    return merge_ages(us.loc[1968:], [0, 1, *range(10, 101, 10)])


@pytest.fixture
def panel(small, merge_ages):
    """Three populations whose years differ at both ends."""
    men = merge_ages(load_us_life_table("male", edition=2011), small.columns)
    parts = {
        ("East", "female"): small,
        ("East", "male"): men.loc[1975:2003],
        ("West", "male"): men.loc[1950:1990],
    }
    return pd.concat(parts, names=["state", "sex"])


@pytest.fixture(scope="session")
def check_intervals():
    """Require finite, non-negative, ordered bounds; return lower and upper ones."""

    def check(intervals):
        lower, upper = (intervals.xs(s, axis=1, level=2) for s in ("lower", "upper"))
        assert np.isfinite(intervals.to_numpy()).all()
        assert (lower >= 0).all(axis=None)
        assert (lower <= upper).all(axis=None)
        return lower, upper

    return check


@pytest.fixture(scope="session")
def simulate():
    """Draw deaths from two random-walk factors with drift, plus noise."""

    def draw(seed, n_years=80, n_ages=15, noise=0.02):
        rng, ages = np.random.default_rng(seed), np.linspace(-1, 1, n_ages)
        scores = rng.normal([0.03, 0], [0.04, 0.02], (n_years, 2)).cumsum(axis=0)
        curves = scores @ [ages, np.cos(np.pi * ages)] - 2 * ages**2
        curves += rng.normal(0, noise, curves.shape)
        return pd.DataFrame(1e5 * softmax(curves, axis=1), np.arange(n_years) + 1900)

    return draw


@pytest.fixture(scope="session")
def law():
    """Build tables from 1960 on: Siler's law at ages 0-99, plus changes in log rates.

    With ``people``, each age's deaths are Poisson counts among so many.
    """

    def build(changes, people=None, seed=0):
        ages = np.arange(100)
        rates = 0.02 * np.exp(-2 * ages) + 5e-4 + 4e-5 * np.exp(0.095 * ages)
        rates = rates * np.exp(changes)
        if people:
            rates = np.random.default_rng(seed).poisson(people * rates) / people
        alive = np.exp(-np.cumsum(np.pad(rates, [(0, 0), (1, 0)]), axis=1))
        years = pd.RangeIndex(1960, 1960 + len(rates), name="year")
        return pd.DataFrame(1e5 * np.abs(np.diff(alive, append=0)), years)

    return build


@pytest.fixture
def one_rate_for_all(monkeypatch):
    """Give every table the same long-term rate, whatever its level and age pattern."""
    usual = CoDaAdaptiveForecaster._assumed

    def without_dependence(self):
        params = usual(self)
        rate = params.long_term_rate
        return replace(params, high_mortality_rate=rate, convergence_speed=0)

    monkeypatch.setattr(CoDaAdaptiveForecaster, "_assumed", without_dependence)


@pytest.fixture(scope="session")
def log_rates():
    """Return the log of the hazard summed over each closed group."""

    def convert(y):
        logs = np.log(y.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1])
        with np.errstate(divide="ignore"):
            return np.log(logs.diff(-1, axis=1).iloc[:, :-1])

    return convert


@pytest.fixture(scope="session")
def local_line():
    """Return the unsmoothed last level and trend of the local method, by pandas."""

    def line(curves):
        changes = pd.DataFrame(curves).diff().iloc[1:]
        trends = sum(changes.ewm(halflife=h).mean() for h in (4, 20)).to_numpy() / 2
        level = curves[0]
        for curve, trend in zip(curves[1:], trends, strict=True):
            level = 0.7 * curve + 0.3 * (level + trend)
        return level, trends[-1]

    return line


@pytest.fixture(scope="session")
def by_cause():
    """Divide a table among causes, in proportion to years x ages weights."""

    def divide(y, **weights):
        total = sum(weights.values())
        tables = {name: y * (weight / total) for name, weight in weights.items()}
        return pd.concat(tables, names=["cause"])

    return divide


@pytest.fixture
def causes(small, by_cause):
    """The small table by four causes: one falls, and one is of infants alone."""
    years = np.arange(len(small))[:, None] + 0.0 * small.to_numpy()
    ages = small.columns.to_numpy() + 0 * years
    noise = np.exp(np.random.default_rng(0).normal(0, 0.02, (3, *years.shape)))
    return by_cause(
        small,
        birth=3.0 * (ages == 0),
        cancer=noise[0] * np.exp(-(((ages - 60) / 40) ** 2)),
        heart=noise[1] * np.exp(ages / 60 - 0.02 * years),
        other=noise[2],
    )
