from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
)

FORECASTERS = {
    "dfm": CoDaDFMForecaster,
    "lc": CoDaLCForecaster,
    "adaptive": CoDaAdaptiveForecaster,
    "compositional": partial(CompositionalForecaster, NaiveForecaster("drift")),
}


@pytest.fixture(params=FORECASTERS)
def make(request):
    """Build each forecaster in turn, seeded and with few draws."""
    return partial(FORECASTERS[request.param], n_bootstrap=200, random_state=0)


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
    """Return the unsmoothed last level and trend of docs/local.md, by pandas."""

    def line(curves):
        changes = pd.DataFrame(curves).diff().iloc[1:]
        trends = sum(changes.ewm(halflife=h).mean() for h in (4, 20)).to_numpy() / 2
        level = curves[0]
        for curve, trend in zip(curves[1:], trends, strict=True):
            level = 0.7 * curve + 0.3 * (level + trend)
        return level, trends[-1]

    return line


@pytest.fixture
def make_linear(make):
    """Build each forecaster so that it extends a straight line in clr space."""
    if "score_forecaster" not in make().get_params():
        return make
    return partial(make, n_components=100, score_forecaster="drift")
