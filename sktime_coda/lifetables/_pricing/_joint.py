"""Pensions on two lives."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._measures._lives import (
    lives_needs,
    population_lives,
    years_left,
)
from sktime_coda.lifetables._measures._multiples import Multiple, by_population
from sktime_coda.lifetables._measures._needs import Needs, Options, needs
from sktime_coda.lifetables._pricing._couples import couple_weights, expected_value
from sktime_coda.lifetables._pricing._payments import Rate, read_contract
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths, refuse_apart
from sktime_coda.lifetables._tables._labels import (
    common_rows,
    locate,
    population_levels,
    some_populations,
)


def _joint_needs(deaths: Deaths, options: Options) -> list[Needs]:
    ages = np.concatenate(_read_ages(deaths, options["ages"]))
    years = read_contract(options).last_payment
    pair = _locate_pair(deaths.index, options["populations"])
    own = lives_needs(deaths, ages, years, options["cohort"])
    return [own._replace(populations=tuple(pair))]


@needs(_joint_needs)
def joint_annuity(
    y: pd.DataFrame,
    *,
    rate: Rate,
    ages: Sequence[float],
    populations: Sequence[Any] | None = None,
    survivor: float | Sequence[float] = 0.0,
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
    """Price a pension of 1 a year while two people live, and a part for the survivor.

    Given their tables, the two lives are independent.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    ages : pair of float
        The two ages at purchase.
    populations : pair of labels, optional
        Whose table each life follows, such as ``("male", "female")``: labels of one
        index level, or tuples for all the levels. A single table needs none.
    survivor : float or pair of float, default=0.0
        What is paid to the first life alone, and to the second alone. 0 is a
        joint-life annuity, 1 a last-survivor annuity, and ``(1, 0.5)`` a member's
        pension with half for the spouse.
    guarantee : float, default=0
        If the first life outlives any deferral, the pension that is due then goes on
        for so many years, whoever dies.
    rate, term, deferral, timing, frequency, revaluation, indexation, cohort, multiple
        As in `annuity`.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series
        On the index of ``y`` without the levels that ``populations`` names, for the
        years that both have.

    References
    ----------
    Dickson, D. C. M., Hardy, M. R. and Waters, H. R. (2020). Actuarial Mathematics for
    Life Contingent Risks, 3rd edition.

    Examples
    --------
    >>> import pandas as pd
    >>> y = pd.DataFrame([[50, 25, 15, 10]], index=[2020], columns=[65, 66, 67, 68])
    >>> joint_annuity(y, ages=(65, 66), rate=0, term=2).tolist()  # 1 + 0.5 * 0.5
    [1.25]
    >>> joint_annuity(y, ages=(65, 66), rate=0, term=2, survivor=1).tolist()
    [1.75]
    """
    deaths, shares = read_deaths(y, check), _read_shares(survivor)
    pair = _read_ages(deaths, ages)
    contract, multiple = read_contract(locals()), by_population(multiple, deaths.index)
    curves, indexes, horizon = [], [], 0
    refuse_apart(y, both := _locate_pair(deaths.index, populations), check)
    for age, labels in zip(pair, both, strict=True):
        lives, starts = population_lives(
            deaths, labels, age, contract.last_payment, cohort, multiple, deferral
        )
        curves.append(lives.curves(age[0]))
        indexes.append(starts)
        horizon = max(horizon, years_left(deaths, age[0]))
    index, rows = common_rows(indexes)

    first, second = (curve[own] for curve, own in zip(curves, rows, strict=True))
    weights = couple_weights(
        contract.payments(horizon),
        shares,
        ages=(pair[0][0], pair[1][0]),
        sizes=(first.shape[1], second.shape[1]),
    )
    prices = expected_value(first, weights, second)
    return pd.Series(prices, index, name="joint_annuity")


def _locate_pair(index: pd.Index, populations: Any) -> list[dict[int, Any]]:
    """Return the labels of each life's rows, by level."""
    if populations is None:
        if population_levels(index):
            raise ValueError(
                "y has several populations, so say whose table each life follows: "
                f"populations=(first, second), from {some_populations(index)}."
            )
        return [{}, {}]
    pair = _pair("populations", populations, "('male', 'female')")
    first, second = (locate(index, label, "populations") for label in pair)
    if first.keys() != second.keys():
        raise ValueError(
            f"populations={populations!r} names different levels of the index of y. "
            f"Use two of {some_populations(index)}."
        )
    return [first, second]


def _pair(name: str, value: Any, example: str) -> list[Any]:
    if not (isinstance(value, tuple | list | np.ndarray) and len(value) == 2):
        raise ValueError(f"{name}={value!r} is not valid; use a pair, as in {example}.")
    return list(value)


def _read_ages(deaths: Deaths, ages: Any) -> list[Array]:
    checked = []
    for age in _pair("ages", ages, "(65, 62)"):
        if not isinstance(age, Real):
            raise ValueError(f"ages holds {age!r}; use two numbers, as in (65, 62).")
        checked.append(deaths.check_ages(age, "ages"))
    return checked


def _read_shares(survivor: Any) -> Array:
    shares = np.atleast_1d(survivor)
    numbers = shares.shape in [(1,), (2,)] and shares.dtype.kind in "fiu"
    if not (numbers and np.all((shares >= 0) & (shares <= 1))):
        raise ValueError(
            f"survivor={survivor!r} is not valid; use a part from 0 to 1, or one for "
            "each life, as in (1, 0.5)."
        )
    return np.broadcast_to(shares, 2)
