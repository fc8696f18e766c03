"""Sum the ages of a table to wider groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktime_coda.lifetables._deaths import read_deaths


def group_ages(y: pd.DataFrame, *, ages: Sequence[int]) -> pd.DataFrame:
    """Sum deaths to wider age groups, or shorten a table without losing its old ages.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    ages : sequence of int
        Where the new groups start, ascending from the table's first age. Each must
        start a group of ``y``, and the last takes all older ages.

    Returns
    -------
    pandas.DataFrame
        With the rows of ``y`` and their totals.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")
    >>> group_ages(y, ages=[0, 1, *range(5, 86, 5)]).shape  # abridged, to 85+
    (108, 19)
    >>> group_ages(y.loc[:, 55:], ages=range(55, 90)).shape  # 55 to 89+
    (108, 35)
    """
    deaths, starts = read_deaths(y, warn=False), np.atleast_1d(ages)
    numbers = starts.ndim == 1 and len(starts) > 1 and starts.dtype.kind in "fiu"
    if not (numbers and (starts[1:] > starts[:-1]).all()):
        raise ValueError(
            f"ages={ages!r} is not valid; use the ascending starts of two or more "
            "groups, such as [0, 1, *range(5, 86, 5)]."
        )
    if len(unknown := np.setdiff1d(starts, deaths.ages)):
        raise ValueError(
            f"No group of y starts at age {unknown[0]}, and groups cannot be split. "
            + (
                f"Extend the table first, with close_table(y, to_age={starts[-1]})."
                if unknown[0] > deaths.ages[-1]
                else "Leave it out of ages."
            )
        )
    if starts[0] != deaths.ages[0]:
        first = deaths.columns[deaths.ages == starts[0]].tolist()[0]
        raise ValueError(
            f"ages starts at {starts[0]}, so the deaths of younger ages would be lost. "
            f"Start it at {deaths.ages[0]}, or drop them first with "
            f"y.loc[:, {first!r}:]."
        )
    sums = np.add.reduceat(deaths.values, np.searchsorted(deaths.ages, starts), axis=1)
    sums[deaths.missing] = np.nan
    return pd.DataFrame(sums, deaths.index, pd.Index(starts, np.int64, name="age"))
