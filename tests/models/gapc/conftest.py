import numpy as np
import pandas as pd
import pytest

AGES = np.arange(60, 80)


@pytest.fixture(scope="session")
def counted():
    """Build a table of ages 60 to 80+, and its exposures, from changes in log rates.

    The deaths are Poisson counts, unless ``rng`` is None.
    """

    def build(changes, people=1e5, rng=None):
        rates = 0.01 * np.exp(0.1 * (AGES - 60) + changes)
        if rng is not None:
            rates = rng.poisson(people * rates) / people
        qx = np.pad(rates / (1 + rates / 2), [(0, 0), (0, 1)], constant_values=1)
        alive = np.cumprod(
            np.pad(1 - qx[:, :-1], [(0, 0), (1, 0)], constant_values=1), 1
        )
        years = pd.RangeIndex(1980, 1980 + len(rates), name="year")
        y = pd.DataFrame(1e5 * alive * qx, years, range(60, 81))
        return y, 0 * y + people

    return build


@pytest.fixture(scope="session")
def central():
    """Return the central death rates of a table's closed single ages."""

    def convert(y):
        alive = y.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1]
        return (y / (alive - y / 2)).iloc[:, :-1]

    return convert


@pytest.fixture(scope="session")
def walk():
    """Draw a column of log changes: a random walk that falls by 2% a year."""
    return lambda rng, n_years, sd=0.02: rng.normal(-0.02, sd, (n_years, 1)).cumsum(0)
