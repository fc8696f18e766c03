"""Sum the ages of a table to wider groups, and split groups into single ages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktime_coda.lifetables._splitting._single_years import regroup
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._deaths import check_to_age, read_deaths
from sktime_coda.lifetables._tables._extent import find_ends
from sktime_coda.lifetables._tables._recognition import FULL_AGE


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
    (118, 19)
    >>> group_ages(y.loc[:, 55:], ages=range(55, 90)).shape  # 55 to 89+
    (118, 35)
    """
    deaths, starts = read_deaths(y, False), np.atleast_1d(ages)
    numbers = starts.ndim == 1 and len(starts) > 1 and starts.dtype.kind in "fiu"
    if not (numbers and (starts[1:] > starts[:-1]).all()):
        raise ValueError(
            f"ages={ages!r} is not valid; use the ascending starts of two or more "
            "groups, such as [0, 1, *range(5, 86, 5)]."
        )
    if len(unknown := np.setdiff1d(starts, deaths.ages)):
        raise ValueError(
            f"No group of y starts at age {unknown[0]}. Leave it out of ages, or split "
            "the groups first, with ungroup_ages(y"
            + (f", to_age={starts[-1]})." if starts[-1] > FULL_AGE else ").")
        )
    if starts[0] != deaths.ages[0]:
        first = deaths.columns[deaths.ages == starts[0]].tolist()[0]
        raise ValueError(
            f"ages starts at {starts[0]}, so the deaths of younger ages would be lost. "
            f"Start it at {deaths.ages[0]}, or drop them first with "
            f"y.loc[:, {first!r}:]."
        )
    sums = np.add.reduceat(deaths.values, np.searchsorted(deaths.ages, starts), axis=1)
    return deaths.frame(sums, starts)


def ungroup_ages(
    y: pd.DataFrame, *, to_age: int | None = None, check: bool = True
) -> pd.DataFrame:
    """Split wide age groups, and the open one, into smooth single years of age.

    Each group keeps its total, so `group_ages` gives ``y`` back. The measures split a
    table in the same way.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`: observed, forecast or sampled.
    to_age : int, optional
        Where the new open group starts; by default 110, unless ``y`` goes further.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.DataFrame
        With the rows of ``y``, and a column for each age from its first to ``to_age``.

    References
    ----------
    Rasmussen, C. E. and Williams, C. K. I. (2006). Gaussian Processes for Machine
    Learning.

    Gavrilov, L. A. and Gavrilova, N. S. (1991). The Biology of Life Span.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female").loc[[2007]]
    >>> single = ungroup_ages(group_ages(y, ages=[0, 1, *range(5, 86, 5)]))
    >>> single.shape
    (1, 111)
    >>> [round(table.loc[2007, 82]) for table in (y, single)]
    [3168, 3162]
    """
    deaths = read_deaths(y, check)
    lasts = find_ends(deaths.values[~deaths.missing], deaths.ages).last
    end = int(deaths.ages[lasts.max(initial=1)])
    if to_age is None:
        to_age = max(end, FULL_AGE)
    check_to_age(to_age, end, "the last group of y starts")
    refuse_if_coarse(deaths)
    ages = np.arange(deaths.ages[0], to_age + 1)
    return deaths.frame(regroup(deaths.values, deaths.ages, ages), ages)
