"""The chance of dying of a cause, and life expectancy with a cause removed."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_number
from sktime_coda.lifetables._causes._table import CauseTable, read_cause_table
from sktime_coda.lifetables._coarseness import warn_if_coarse
from sktime_coda.lifetables._conversions import dx_to_qx, qx_to_dx
from sktime_coda.lifetables._deaths import Deaths
from sktime_coda.lifetables._labels import by_age
from sktime_coda.lifetables._survival import Ages, life_expectancy


def chance_of_dying(
    y: pd.DataFrame, *, cause: Any = None, age: Ages = None, to_age: float | None = None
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
    table = read_cause_table(y)
    deaths, ages = table.deaths, table.deaths.check_ages(age)
    if to_age is not None:
        check_number("to_age", to_age, ages.max())
    end = np.inf if to_age is None else to_age
    if not np.isin([*ages, end], [*deaths.ages, np.inf]).all():
        warn_if_coarse(deaths, ages.min(), end)

    dx, groups = table.in_single_years()
    shares, firsts = table.shares, deaths.ages - deaths.ages[0]
    chances = np.empty((len(dx), len(ages), len(table.causes)))
    for place, start in enumerate(ages):
        alive = dx @ _years_within(deaths, len(groups), start, np.inf)
        dying = dx * _years_within(deaths, len(groups), start, end)
        by_group = np.add.reduceat(dying, firsts, axis=1)
        of_causes = np.einsum("tca,ta->tc", shares, by_group)
        chances[:, place] = of_causes / np.where(alive > 0, alive, np.nan)[:, None]
    chances[deaths.missing] = np.nan

    if cause is not None:
        together = chances[..., table.positions(cause)].sum(axis=2)
        return by_age(together, deaths.index, age, "chance_of_dying")
    index = by_age(chances[..., 0], deaths.index, age, "").index
    return pd.DataFrame(chances.reshape(len(index), -1), index, table.causes)


def _years_within(deaths: Deaths, n_years: int, start: float, end: float) -> Array:
    """Return the part of each single year of age that lies between two ages."""
    birthdays = deaths.ages[0] + np.arange(n_years + 1)
    return np.diff(birthdays.clip(start, end))


def life_expectancy_without(
    y: pd.DataFrame,
    *,
    cause: Any,
    reduction: float = 1.0,
    age: Ages = None,
    gain: bool = False,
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
    table = read_cause_table(y)
    table.deaths.check_ages(age)
    warn_if_coarse(table.deaths)
    avoided = reduction * table.shares[:, table.positions(cause)].sum(axis=1)
    if (avoided[~table.deaths.missing] > 1 - 1e-9).all():
        raise ValueError(
            f"Without cause={cause!r}, nobody would die. Leave a cause out, or lower "
            "reduction."
        )

    years = life_expectancy(_with_deaths_avoided(table, avoided), age=age)
    if gain:
        return (years - life_expectancy(table.deaths, age=age)).rename("years_gained")
    return years


def _with_deaths_avoided(table: CauseTable, avoided: Array) -> Deaths:
    """Return tables in single years, whose hazards are less by each group's share."""
    dx, groups = table.in_single_years()
    px = (1 - dx_to_qx(dx)) ** (1 - avoided[:, groups]).clip(min=1e-9)
    ages = table.deaths.ages[0] + np.arange(len(groups))
    values = qx_to_dx(1 - px)
    return table.deaths._replace(values=values, ages=ages, columns=pd.Index(ages))
