"""The value of a scheme's pensions."""

from functools import partial

import numpy as np
import pandas as pd

from sktime_coda.lifetables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._labels import common_rows, has_labels
from sktime_coda.lifetables._lives import Lives, lives_term
from sktime_coda.lifetables._needs import Options, Term, needs
from sktime_coda.lifetables._pricing._members import Members, Portfolio, read_members
from sktime_coda.lifetables._pricing._payments import Rate, read_contract
from sktime_coda.lifetables._survival import Multiple


def _portfolio_needs(deaths: Deaths, options: Options) -> list[Term]:
    """Declare a term for each population, so that its paths are drawn on their own."""
    terms = []
    for members in read_members(options["members"], deaths).groups:
        term = lives_term(deaths, members.ages, np.inf, options["cohort"])
        run = partial(_value_of, members, options)
        terms.append(term._replace(populations=(members.labels,), run=run))
    return terms


def _value_of(members: Members, options: Options, deaths: Deaths) -> pd.Series:
    """Value one population's members, on a table that may have gained samples."""
    shift = deaths.index.names[0] == "sample"
    labels = {level + shift: label for level, label in members.labels.items()}
    portfolio = Portfolio([members._replace(labels=labels)])
    return portfolio_value(deaths, **{**options, "members": portfolio})


@needs(_portfolio_needs)
def portfolio_value(
    y: pd.DataFrame,
    *,
    members: pd.DataFrame,
    rate: Rate,
    timing: str = "due",
    frequency: int = 1,
    indexation: float = 0.0,
    cohort: bool = True,
    multiple: Multiple = 1.0,
) -> pd.Series:
    """Sum the expected present values of the members' pensions for life.

    Over sampled paths this varies with future mortality, but not with the luck of
    individual members.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    members : pandas.DataFrame
        A row for each member, with the ``age`` in the year of valuation and the
        ``amount`` of pension a year. For a panel, add ``population`` (labels of one
        index level, or tuples for all), or columns named as the levels are. An optional
        ``pension_age`` defers the pensions of those who are younger.
    cohort : bool, default=True
        As in `life_expectancy`, but members are real cohorts by default.
    rate, timing, frequency, indexation, multiple
        As in `annuity`.

    Returns
    -------
    pandas.Series
        By year of valuation: the index of ``y`` without the levels that the members'
        populations name, for the years from which all can be followed.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.datasets import load_us_life_table
    >>> members = pd.DataFrame({"age": [65, 80.5], "amount": [12_000, 9_000]})
    >>> values = portfolio_value(load_us_life_table(), members=members, rate=0.03)
    >>> round(float(values[1960]), -3)
    219000.0
    """
    deaths = read_deaths(y)
    contract = read_contract(rate, None, 0, timing, frequency, indexation)
    values, indexes = [], []
    for labels, ages, pension_ages, amounts in read_members(members, deaths).groups:
        rows = has_labels(deaths.index, labels)
        own = deaths if rows.all() else deaths.take(rows)
        lives = Lives(own, ages, np.inf, cohort, multiple)
        waits, horizon = (
            np.maximum(pension_ages - ages, 0),
            lives.years_left(ages.min()),
        )
        flows = {w: contract._replace(deferral=w).pension(horizon) for w in set(waits)}
        values.append(lives.values(ages, [flows[wait] for wait in waits]) @ amounts)
        indexes.append(own.index[lives.rows].droplevel(list(labels)))
    index, places = common_rows(indexes)
    total = sum(value[own] for value, own in zip(values, places, strict=True))
    return pd.Series(total, index, name="portfolio_value")
