"""Life expectancy, and the chance of reaching an age."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from sktime_coda._validation import check_number
from sktime_coda.lifetables._measures._lives import (
    Flows,
    Lives,
    lives_needs,
    years_left,
)
from sktime_coda.lifetables._measures._multiples import Multiple
from sktime_coda.lifetables._measures._needs import Needs, Options, needs
from sktime_coda.lifetables._splitting._single_years import infant_ax
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._tables._labels import by_age

Ages: TypeAlias = float | Sequence[float] | None


def _whole_life_needs(deaths: Deaths, options: Options) -> list[Needs]:
    ages = deaths.check_ages(options["age"])
    return [lives_needs(deaths, ages, np.inf, options["cohort"])]


@needs(_whole_life_needs)
def life_expectancy(
    y: pd.DataFrame,
    *,
    age: Ages = None,
    cohort: bool = False,
    multiple: Multiple = 1.0,
    check: bool = True,
) -> pd.Series:
    """Compute the mean years of life that remain at an age.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths with any row total: observed, forecast or sampled. Columns
        are the ages at which groups start (or labels such as "1-4" and "110+"), and
        the last group is open. A row may end earlier, in zeros or blanks. The last
        index level is time; any before it name samples and populations. A year that
        is wholly missing gives NaN. A table by cause is summed over its causes.
    age : float or sequence of float, optional
        Any age, whole or not; by default, the table's first.
        A sequence adds the index level "age" to the result.
    cohort : bool, default=False
        False applies each year's mortality at every age. True follows those aged
        ``age`` in each year through the later rows, which must reach the open group
        and the age of 100.
    multiple : float, pandas.Series, Experience or dict, default=1.0
        A scheme's qx over the table's, such as 0.8. A Series gives it by age, joined
        by straight lines and level beyond its ends; the value of a band such as "60-69"
        holds throughout it. `fit_experience` fits it to a scheme's deaths. A dict gives
        any of these by population. Where entries overlap, the narrower one holds.
    check : bool, default=True
        Refuse a table that looks cut off, looks like rates, registered deaths or one
        cause's deaths, or has too few age groups for the measure. False takes it as a
        whole life table, and fills in typical death rates where it has none.

    Returns
    -------
    pandas.Series
        On the index of ``y``. With ``cohort=True``, only the starting years that
        are followed by enough others are kept.

    References
    ----------
    Preston, S. H., Heuveline, P. and Guillot, M. (2001). Demography: Measuring and
    Modeling Population Processes.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")
    >>> life_expectancy(y, age=65).loc[[1950, 2007]].round(1).tolist()
    [15.1, 19.8]
    >>> life_expectancy(y, age=65, cohort=True).loc[[1950]].round(1).tolist()
    [16.2]
    >>> life_expectancy(y, age=[65, 80.5]).loc[2007].round(1).to_dict()
    {65.0: 19.8, 80.5: 9.1}
    """
    deaths = read_deaths(y, check)
    ages = deaths.check_ages(age)
    lives = Lives(deaths, ages, np.inf, cohort, multiple)
    years = lives.values(ages, [_whole_life(one, deaths) for one in ages])
    for infant in np.flatnonzero(ages < 1):  # who die early in their year
        dying = 1 - lives.curves(0)[:, 1]
        early = infant_ax(dying) - 0.5
        years[:, infant] += (1 - ages[infant]) * early * dying
    return by_age(years, deaths.index[lives.rows], age, "life_expectancy")


def _whole_life(age: float, deaths: Deaths) -> Flows:
    """Return the time between birthdays, placed at the middle of each stretch."""
    edges = np.maximum(np.arange(years_left(deaths, age) + 1) - age % 1, 0)
    return Flows((edges[:-1] + edges[1:]) / 2, np.diff(edges))


def _survival_needs(deaths: Deaths, options: Options) -> list[Needs]:
    ages, to_age = deaths.check_ages(options["age"]), options["to_age"]
    check_number("to_age", to_age, ages.max())
    return [lives_needs(deaths, ages, to_age - ages, options["cohort"])]


@needs(_survival_needs)
def survival_probability(
    y: pd.DataFrame,
    *,
    to_age: float,
    age: Ages = None,
    cohort: bool = False,
    multiple: Multiple = 1.0,
    check: bool = True,
) -> pd.Series:
    """Compute the chance of living from one age to another.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    to_age : float
        The age to reach. Inside the open group, survival is extrapolated.
    age, cohort, multiple
        As in `life_expectancy`; a cohort is followed for ``to_age - age`` years.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        Labelled as in `life_expectancy`.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[20, 40, 30, 10]], index=[2020], columns=[65, 66, 67, 68])
    >>> survival_probability(y, age=66, to_age=67).round(6).tolist()
    [0.5]
    """
    deaths = read_deaths(y, check)
    ages = deaths.check_ages(age)
    check_number("to_age", to_age, ages.max())
    lives = Lives(deaths, ages, to_age - ages, cohort, multiple, wait=to_age - ages)
    flows = [Flows(np.array([to_age - one]), np.ones(1)) for one in ages]
    chances = lives.values(ages, flows)
    return by_age(chances, deaths.index[lives.rows], age, "survival_probability")
