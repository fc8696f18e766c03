"""The chance of dying of a cause, and life expectancy with a cause removed."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._validation import check_choice, check_number
from sktime_coda.lifetables._measures._needs import needs, one_year
from sktime_coda.lifetables._measures._survival import Ages, life_expectancy
from sktime_coda.lifetables._splitting._single_years import (
    single_year_deaths,
)
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._conversions import dx_to_qx, qx_to_dx
from sktime_coda.lifetables._tables._deaths import read_deaths
from sktime_coda.lifetables._tables._labels import by_age


@needs(one_year)
def chance_of_dying(
    y: pd.DataFrame,
    *,
    cause: Any = None,
    age: Ages = None,
    to_age: float | None = None,
    check: bool = True,
) -> pd.Series | pd.DataFrame:
    """Compute the chance that someone of a given age will die of each cause.

    Each year's mortality applies at every age, as in a period life table.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths by cause, as from ``read_life_table(path, causes=True)``:
        observed, forecast or sampled. One index level is named "cause".
    cause : label or list of labels, optional
        The cause, or several that count as one. By default, each gets a column.
    age : float or sequence of float, optional
        As in `life_expectancy`; by default, the table's first age.
    to_age : float, optional
        Count only the deaths before this age.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        On the index of ``y``, without its causes. Unless ``to_age`` is given, the
        chances of all causes add up to 1.

    References
    ----------
    Preston, S. H., Heuveline, P. and Guillot, M. (2001). Demography: Measuring and
    Modeling Population Processes, chapter 4.

    Examples
    --------
    >>> import pandas as pd
    >>> deaths = {"cancer": [10, 15, 5], "other": [10, 20, 40]}
    >>> tables = {c: pd.DataFrame([d], [2020], [80, 85, 90]) for c, d in deaths.items()}
    >>> y = pd.concat(tables, names=["cause", "year"])
    >>> chance_of_dying(y, cause="cancer", age=85).round(6).tolist()
    [0.25]
    """
    deaths = read_deaths(y, check)
    rows, ages = deaths.by_cause, deaths.check_ages(age)
    if to_age is not None:
        check_number("to_age", to_age, ages.max())
    end = np.inf if to_age is None else to_age
    if not np.isin([*ages, end], [*deaths.ages, np.inf]).all():
        refuse_if_coarse(deaths, ages.min(), end, ages.max())
    dx = single_year_deaths(deaths.values, deaths.ages)
    birthdays = deaths.ages[0] + np.arange(dx.shape[1] + 1)
    shares = rows.shares if cause is None else rows.share_of(cause)[:, None]
    chances = np.empty((len(dx), len(ages), shares.shape[1]))
    for place, start in enumerate(ages):
        alive = dx @ np.diff(birthdays.clip(start))
        dying = dx * np.diff(birthdays.clip(start, end))
        by_group = np.add.reduceat(dying, deaths.ages - deaths.ages[0], axis=1)
        of_causes = np.einsum("tca,ta->tc", shares, by_group)
        chances[:, place] = of_causes / np.where(alive > 0, alive, np.nan)[:, None]
    chances[deaths.missing] = np.nan
    first = by_age(chances[..., 0], deaths.index, age, "chance_of_dying")
    if cause is not None:
        return first
    return pd.DataFrame(chances.reshape(len(first), -1), first.index, rows.causes)


@needs(one_year)
def life_expectancy_without(
    y: pd.DataFrame,
    *,
    cause: Any,
    reduction: float = 1.0,
    age: Ages = None,
    gain: bool = False,
    check: bool = True,
) -> pd.Series:
    """Compute life expectancy with the death rates of a cause removed, or reduced.

    Those who are spared meet the other causes at the same rates as everyone else.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths by cause, as in `chance_of_dying`.
    cause : label or list of labels
    reduction : float, default=1.0
        The share by which the cause's death rates fall at every age, from 0 to 1.
    age : float or sequence of float, optional
        As in `life_expectancy`.
    gain : bool, default=False
        Return only the years that are gained.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        On the index of ``y``, without its causes.

    References
    ----------
    Chiang, C. L. (1968). Introduction to Stochastic Processes in Biostatistics.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female").loc[[2007]]
    >>> y = pd.concat({"cancer": 0.2 * y, "other": 0.8 * y}, names=["cause"])
    >>> life_expectancy_without(y, cause="cancer", gain=True).round(1).tolist()
    [2.4]
    """
    check_number("reduction", reduction, 0, 1)
    check_choice("gain", gain, True, False)
    deaths = read_deaths(y, check)
    avoided = reduction * deaths.by_cause.share_of(cause)
    before = life_expectancy(deaths, age=age)
    if (avoided[~deaths.missing] > 1 - 1e-9).all():
        raise ValueError(
            f"Without cause={cause!r}, nobody would die. Leave a cause out, or lower "
            "reduction."
        )
    dx = single_year_deaths(deaths.values, deaths.ages)
    ages = deaths.ages[0] + np.arange(dx.shape[1])
    left = 1 - avoided[:, deaths.groups_of(ages)]  # of each age's hazard
    values = qx_to_dx(1 - (1 - dx_to_qx(dx)) ** left.clip(min=1e-9))
    years = life_expectancy(deaths._replace(values=values, ages=ages), age=age)
    return (years - before).rename("years_gained") if gain else years
