"""Where the distribution of deaths peaks, and how widely it is spread."""

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._measures._needs import needs, one_year
from sktime_coda.lifetables._splitting._single_years import (
    first_year_ax,
    single_year_deaths,
    survivors,
    years_lived,
)
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._deaths import read_deaths
from sktime_coda.lifetables._tables._extent import open_groups

_END_OF_CHILDHOOD = 10


@needs(one_year)
def modal_age(y: pd.DataFrame, *, check: bool = True) -> pd.Series:
    """Find the most common age at death, leaving out ages below 10.

    It is the top of the parabola through the highest single age and its two
    neighbours; wide groups are split first. The open group is searched, by
    extrapolation, only if deaths are still rising when it starts.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        Exact ages, on the index of ``y``: the middle of age 85 is 85.5.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[20, 50, 20, 10]], index=[2020], columns=[84, 85, 86, 87])
    >>> modal_age(y).tolist()
    [85.5]
    """
    deaths = read_deaths(y, check)
    dx = single_year_deaths(deaths.values, deaths.ages)
    ages = deaths.ages[0] + np.arange(dx.shape[1])
    first = np.searchsorted(ages, _END_OF_CHILDHOOD)

    starts = deaths.ages[open_groups(deaths.values, deaths.ages), None]
    closed = np.where(ages < starts, dx, 0)[:, first:]
    closed_peak = first + closed.argmax(axis=1)
    is_inside = (ages[closed_peak] < starts[:, 0] - 1) & closed.any(axis=1)
    peak = np.where(is_inside, closed_peak, first + dx[:, first:].argmax(axis=1))
    is_extrapolated = (ages[peak] > starts[:, 0]) & ~deaths.missing
    counted_from = np.inf if is_extrapolated.any() else 0
    refuse_if_coarse(deaths, _END_OF_CHILDHOOD, counted_from=counted_from)

    around = np.clip(peak[:, None] + [-1, 0, 1], first, len(ages) - 1)
    x, height = ages[around] + 0.5, np.take_along_axis(dx, around, axis=1)
    # The parabola's slope is known halfway to each neighbour, and linear between.
    with np.errstate(invalid="ignore"):
        rise, fall = (np.diff(height) / np.diff(x)).T
        left, right = (x[:, :-1] + x[:, 1:]).T / 2
        top = left + (right - left) * rise / (rise - fall)
    return deaths.series(np.where(np.isnan(top), x[:, 1], top), "modal_age")


@needs(one_year)
def interquartile_range(y: pd.DataFrame, *, check: bool = True) -> pd.Series:
    """Compute the span of ages in which the middle half of the deaths fall.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`. For the survivors to an age,
        pass ``y.loc[:, age:]``.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        Years, on the index of ``y``.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[1] * 40], index=[2020], columns=range(60, 100))
    >>> interquartile_range(y).round(6).tolist()
    [20.0]
    """
    deaths = read_deaths(y, check)
    refuse_if_coarse(deaths)
    lx = survivors(single_year_deaths(deaths.values, deaths.ages))
    span = _years_until(lx, 0.25) - _years_until(lx, 0.75)
    return deaths.series(span, "interquartile_range")


def _years_until(lx: Array, share: float) -> Array:
    """Find when the survivors first fall to ``share``, by linear interpolation."""
    rows, after = np.arange(len(lx)), (lx <= share).argmax(axis=1)
    above, below = lx[rows, after - 1], lx[rows, after]
    return after - (share - below) / (above - below)


@needs(one_year)
def gini_of_lifespans(y: pd.DataFrame, *, check: bool = True) -> pd.Series:
    """Compute the usual Gini coefficient of how long people live.

    It is 0 if all die at the same age, and has fallen as lives have grown longer.
    `gini_of_death_counts` moves the other way.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`. Lifespans are counted from the
        first age, so ``y.loc[:, 65:]`` gives the Gini of the years left at 65.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        On the index of ``y``.

    References
    ----------
    Shkolnikov, V. M., Andreev, E. M. and Begun, A. Z. (2003). Gini coefficient as a
    life table function.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female").loc[[1900, 2007]]
    >>> gini_of_lifespans(y).round(2).tolist()
    [0.34, 0.1]
    """
    deaths = read_deaths(y, check)
    refuse_if_coarse(deaths)
    dx = single_year_deaths(deaths.values, deaths.ages)
    lx, ax = survivors(dx), first_year_ax(dx, deaths.ages[0])
    # The integral of lx**2, where lx is linear within each year ...
    squares = 2 * np.vecdot(lx, lx) - 1 + np.vecdot(lx[:, :-1], lx[:, 1:])
    squares /= 3
    # ... except in infancy, where it falls as the power of time that gives ax.
    p, q = lx[:, 1], 1 - lx[:, 1]
    squares += 2 * p * q * (ax - 0.5) + q**2 * (ax / (2 - ax) - 1 / 3)
    return deaths.series(1 - squares / years_lived(lx, ax), "gini_of_lifespans")


@needs(one_year)
def gini_of_death_counts(y: pd.DataFrame, *, check: bool = True) -> pd.Series:
    """Compute the Gini coefficient of the death counts across ages, as in the paper.

    It is 0 if every age has as many deaths, and near 1 if all die at the same age.
    For inequality between people, use `gini_of_lifespans`.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`. A wide group counts as so many
        single ages with equal deaths, and the open group is as wide as the one
        before it.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        On the index of ``y``.

    References
    ----------
    Shang, H. L. Bootstrap prediction intervals for the age distribution of life-table
    death counts.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[25, 25, 25, 25], [0, 0, 100, 0]], index=[2020, 2021])
    >>> gini_of_death_counts(y).tolist()
    [0.0, 0.75]
    """
    deaths = read_deaths(y, check)
    widths = np.diff(deaths.ages)
    widths = np.append(widths, widths[-1])
    counts = np.repeat(deaths.values / widths, widths, axis=1)
    counts.sort(axis=1)
    n = counts.shape[1]
    gini = counts @ (2.0 * np.arange(n) + 1 - n) / (n * counts.sum(axis=1))
    return deaths.series(gini, "gini_of_death_counts")
