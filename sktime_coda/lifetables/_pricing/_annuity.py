"""The prices of an annuity and of an assurance, on one life."""

import pandas as pd

from sktime_coda._validation import check_choice
from sktime_coda.lifetables._measures._lives import Lives, lives_needs, years_left
from sktime_coda.lifetables._measures._multiples import Multiple
from sktime_coda.lifetables._measures._needs import Needs, Options, needs
from sktime_coda.lifetables._measures._survival import Ages
from sktime_coda.lifetables._pricing._payments import Rate, read_contract
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._tables._labels import by_age


def _contract_needs(deaths: Deaths, options: Options) -> list[Needs]:
    ages = deaths.check_ages(options["age"])
    years = read_contract(options).last_payment
    return [lives_needs(deaths, ages, years, options["cohort"])]


@needs(_contract_needs)
def annuity(
    y: pd.DataFrame,
    *,
    rate: Rate,
    age: Ages = None,
    term: float | None = None,
    deferral: float = 0,
    guarantee: float = 0,
    timing: str = "due",
    frequency: int = 1,
    revaluation: float = 0.0,
    indexation: float = 0.0,
    cohort: bool = False,
    multiple: Multiple = 1.0,
    check: bool = True,
) -> pd.Series:
    """Price an annuity that pays 1 a year for as long as its holder lives.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    rate : float, sequence of float or pandas.Series
        The yearly effective interest rate (0.03 for 3%), or a yield curve of spot
        rates: a sequence for maturities of 1, 2, ... years, or a Series indexed by
        maturity in years. A curve is linear between its points and flat beyond them.
    age : float or sequence of float, optional
        The age at purchase, as in `life_expectancy`.
    term : float, optional
        The most years of payment; by default, for life. If it ends inside a period,
        that period's payment is in proportion.
    deferral : float, default=0
        The years that pass before the first year of payment begins.
    guarantee : float, default=0
        The payments of so many first years are made whether or not the holder is then
        alive, provided that the holder outlives any deferral.
    timing : {"due", "immediate"}, default="due"
        Pay at the start of each period, or at its end.
    frequency : int, default=1
        The payments in a year: with 12, a twelfth is paid each month.
    revaluation : float, default=0.0
        The yearly rise during the deferral. Without it, the first year pays 1.
    indexation : float, default=0.0
        The rise after each year of payment, such as 0.02.
    cohort, multiple
        As in `life_expectancy`; a cohort is followed until its last payment.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        Expected present values at purchase, labelled as in `life_expectancy`.

    References
    ----------
    Dickson, D. C. M., Hardy, M. R. and Waters, H. R. (2020). Actuarial Mathematics for
    Life Contingent Risks, 3rd edition.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[50, 25, 15, 10]], index=[2020], columns=[65, 66, 67, 68])
    >>> annuity(y, age=65, rate=0.25, term=3).round(6).tolist()  # 1 + 0.4 + 0.16
    [1.56]
    >>> annuity(y, age=65, rate=0, term=1, frequency=2).tolist()  # (1 + 0.75) / 2
    [0.875]
    >>> annuity(y, age=65, rate=0, term=3, guarantee=2).tolist()  # 1 + 1 + 0.25
    [2.25]
    """
    deaths = read_deaths(y, check)
    ages = deaths.check_ages(age)
    contract = read_contract(locals())
    lives = Lives(deaths, ages, contract.last_payment, cohort, multiple, deferral)
    flows = [contract.payments(years_left(deaths, one)).flows() for one in ages]
    return by_age(lives.values(ages, flows), deaths.index[lives.rows], age, "annuity")


@needs(_contract_needs)
def assurance(
    y: pd.DataFrame,
    *,
    rate: Rate,
    age: Ages = None,
    term: float | None = None,
    deferral: float = 0,
    endowment: bool = False,
    frequency: int = 1,
    indexation: float = 0.0,
    cohort: bool = False,
    multiple: Multiple = 1.0,
    check: bool = True,
) -> pd.Series:
    """Price a life assurance that pays 1 at the end of the year of death.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    term : float, optional
        The years of cover; by default, for life.
    deferral : float, default=0
        The years that pass before cover begins.
    endowment : bool, default=False
        Also pay those who outlive the term, at its end.
    frequency : int, default=1
        With 12, the sum is paid at the end of the month of death.
    rate, age, indexation, cohort, multiple
        As in `annuity`.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        Expected present values at purchase, labelled as in `life_expectancy`.

    References
    ----------
    Dickson, D. C. M., Hardy, M. R. and Waters, H. R. (2020). Actuarial Mathematics for
    Life Contingent Risks, 3rd edition.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[50, 25, 15, 10]], index=[2020], columns=[65, 66, 67, 68])
    >>> assurance(y, age=65, rate=0.25, term=2).round(6).tolist()  # 0.4 + 0.16
    [0.56]
    """
    deaths = read_deaths(y, check)
    ages = deaths.check_ages(age)
    check_choice("endowment", endowment, True, False)
    if endowment and term is None:
        raise ValueError("endowment=True needs a term, such as term=20.")
    contract = read_contract(locals())
    lives = Lives(deaths, ages, contract.last_payment, cohort, multiple, deferral)
    flows = [contract.cover(years_left(deaths, one), endowment) for one in ages]
    return by_age(lives.values(ages, flows), deaths.index[lives.rows], age, "assurance")
