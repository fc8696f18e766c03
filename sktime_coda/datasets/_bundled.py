"""The life tables that ship with the package."""

from importlib.resources import files

import pandas as pd

from sktime_coda.datasets._convert.frame import RADIX
from sktime_coda.lifetables._tables._conversions import qx_to_dx

_FILES = {2011: "us_ssa_qx.csv", 2020: "us_ssa_qx_2020.csv"}


def load_us_life_table(sex: str = "female", *, edition: int = 2020) -> pd.DataFrame:
    """Load life-table deaths of the United States, from 1900 to 2017.

    Deaths are rebuilt from the probabilities of dying in the Social Security
    Administration's Trustees Report, a US government work. The table is closed
    at 110, below the ages where the source reaches qx = 1, so it has no zeros.

    Parameters
    ----------
    sex : {"female", "male"}, default="female"
        The table to load.
    edition : {2020, 2011}, default=2020
        The year of the report. That of 2011 ends in 2007. That of 2020 ends in 2017,
        and revises the earlier years.

    Returns
    -------
    pandas.DataFrame
        Years by the ages 0 to 110 and over. Each row sums to 100,000.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")
    >>> y.shape
    (118, 111)
    >>> round(float(y.loc[1900, 0]), 1)
    11969.4
    >>> int(load_us_life_table("male", edition=2011).index[-1])
    2007
    """
    if sex not in ("female", "male"):
        raise ValueError(f"sex must be 'female' or 'male'; got {sex!r}.")
    if edition not in tuple(_FILES):
        raise ValueError(
            f"edition={edition!r} is not valid; use 2020 for the years 1900-2017, or "
            "2011 for 1900-2007."
        )
    with (files("sktime_coda.datasets") / "data" / _FILES[edition]).open("rb") as file:
        qx = pd.read_csv(file, comment="#", index_col=["sex", "year"]).loc[sex]
    ages = pd.Index([int(age.rstrip("+")) for age in qx.columns], name="age")
    return pd.DataFrame(RADIX * qx_to_dx(qx.to_numpy()), qx.index, ages)
