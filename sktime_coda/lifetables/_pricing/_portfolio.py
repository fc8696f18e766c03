"""The value of a scheme's pensions."""

from functools import partial

import numpy as np
import pandas as pd

from sktime_coda.lifetables._measures._lives import lives_needs, population_lives
from sktime_coda.lifetables._measures._multiples import Multiple, by_population
from sktime_coda.lifetables._measures._needs import Needs, Options, needs, sum_of_terms
from sktime_coda.lifetables._pricing._couples import expected_value
from sktime_coda.lifetables._pricing._liabilities import Liability, sum_pensions
from sktime_coda.lifetables._pricing._members import read_members
from sktime_coda.lifetables._pricing._payments import Rate, read_contract
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths, refuse_apart
from sktime_coda.lifetables._tables._labels import common_rows


def _portfolio_needs(deaths: Deaths, options: Options) -> list[Needs]:
    """Declare a term for each liability, so that its paths are drawn on their own."""
    contract, cohort, terms = read_contract(options), options["cohort"], []
    multiple = by_population(options["multiple"], deaths.index)
    for pensions in read_members(options["members"], deaths, contract):
        liability = sum_pensions(pensions, contract, deaths)
        own = lives_needs(deaths, np.concatenate(liability.ages), np.inf, cohort)
        run = partial(_value, liability, deaths.index.nlevels, cohort, multiple)
        terms.append(own._replace(populations=liability.populations, run=run))
    return terms


def _value(
    liability: Liability,
    n_levels: int,
    cohort: bool,
    multiple: Multiple,
    y: pd.DataFrame | Deaths,
    check: bool,
) -> pd.Series:
    """Return the expected present value in each year that its lives can start from.

    The liability was made for an index of ``n_levels``; ``y`` may have gained samples.
    """
    (populations, ages, weights), deaths = liability, read_deaths(y, check)
    shift, followed = deaths.index.nlevels - n_levels, []
    for labels, own_ages in zip(populations, ages, strict=True):
        labels = {level + shift: label for level, label in labels.items()}
        # A few members far inside the open group hardly move the whole.
        wait = np.average(own_ages) - own_ages
        followed.append(
            population_lives(deaths, labels, own_ages, np.inf, cohort, multiple, wait)
        )
    lives, indexes = zip(*followed, strict=True)
    if len(lives) == 1:
        index, values = indexes[0], lives[0].weighted(ages[0], weights).sum(axis=1)
    else:
        index, rows = common_rows(list(indexes))
        members, spouses = (
            own.curves(*own_ages)[own_rows]
            for own, own_ages, own_rows in zip(lives, ages, rows, strict=True)
        )
        values = expected_value(members, weights, spouses)
    return pd.Series(values, index, name="portfolio_value")


@needs(_portfolio_needs)
def portfolio_value(
    y: pd.DataFrame,
    *,
    members: pd.DataFrame,
    rate: Rate,
    guarantee: float = 0,
    timing: str = "due",
    frequency: int = 1,
    revaluation: float = 0.0,
    indexation: float = 0.0,
    cohort: bool = True,
    multiple: Multiple = 1.0,
    check: bool = True,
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
        index level, or tuples for all), or columns named as the levels are. Headings
        may have any case and spacing. These columns are optional, and may have blanks:

        - ``pension_age``, or ``deferral`` in years, defers a pension.
        - ``guarantee``, ``revaluation`` and ``indexation`` are the member's own. For a
          pension in payment, the guarantee is the years of it that are left.
        - ``spouse_share`` of the pension goes on to a survivor, who is now
          ``spouse_age``, as in `joint_annuity`. A spouse has the table of the other
          sex, if ``y`` has one, unless ``spouse_sex`` names it.
    cohort : bool, default=True
        As in `life_expectancy`, but members are real cohorts by default.
    rate, guarantee, timing, frequency, revaluation, indexation, multiple
        As in `annuity`.
    check : bool, default=True
        As in `life_expectancy`.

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
    deaths = read_deaths(y, check)
    terms = _portfolio_needs(deaths, locals())
    refuse_apart(y, (labels for own in terms for labels in own.populations), check)
    return sum_of_terms(terms, deaths, check)
