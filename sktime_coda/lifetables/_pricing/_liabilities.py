"""Sum any number of pensions to weights on the survival of a few distinct lives.

The weights do not depend on mortality, so one set serves every sampled path.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_coda._typing import Array
from sktime_coda.lifetables._measures._lives import birthday_weights, years_left
from sktime_coda.lifetables._pricing._couples import couple_weights
from sktime_coda.lifetables._pricing._members import Pensions
from sktime_coda.lifetables._pricing._payments import Contract, Payments
from sktime_coda.lifetables._pricing._scheme import Labels
from sktime_coda.lifetables._tables._deaths import Deaths

_MOST_EXACT = 500  # distinct pensions; more are interpolated on a grid
_MONTHS = 12
_INDEXATION_STEPS = 1000  # in a rise of 100%
_BATCH = 2**21  # payments that are laid out at once
_TERMS = ["deferral", "guarantee", "indexation"]


class Liability(NamedTuple):
    """Some pensions: the members' own, or those that their spouses may come to have.

    Attributes
    ----------
    populations, ages : tuple
        The labels and the distinct ages of the members, and then of any spouses.
    weights : ndarray or sparse array
        For members alone, ages x birthdays. With spouses, all birthdays of all the
        members' ages x those of the spouses'.
    """

    populations: tuple[Labels, ...]
    ages: tuple[Array, ...]
    weights: Any


def sum_pensions(pensions: Pensions, contract: Contract, deaths: Deaths) -> Liability:
    """Return the liability for pensions that go to the same populations."""
    columns = ["age", "spouse_age"][: len(pensions.populations)]
    horizon = years_left(deaths, pensions.table[columns].min(axis=None))
    table = _on_grid(pensions.table, columns, contract, horizon, deaths.age_limit)
    ages = tuple(np.unique(table[column]) for column in columns)
    each = _payments_by_life(table, columns, contract, horizon)

    if len(columns) == 1:
        weights = np.zeros((len(ages[0]), horizon + 2))
        for (age,), payments in each:
            own = birthday_weights(payments.flows(), age, weights.shape[1])
            weights[np.searchsorted(ages[0], age)] += own
        return Liability(pensions.populations, ages, weights)

    # Each age has a block of birthdays, as many as its survival curve has.
    size = {age: years_left(deaths, age) + 1 for age in np.concatenate(ages)}
    starts = [np.cumsum([0] + [size[age] for age in own]) for own in ages]
    rows, places, values = [], [], []
    for (age, spouse_age), payments in each:
        sizes = size[age], size[spouse_age]
        block = couple_weights(payments, (0, 1), (age, spouse_age), sizes, both=0)
        row, place = np.nonzero(block)
        rows.append(starts[0][np.searchsorted(ages[0], age)] + row)
        places.append(starts[1][np.searchsorted(ages[1], spouse_age)] + place)
        values.append(block[row, place])
    cells = np.concatenate(values), (np.concatenate(rows), np.concatenate(places))
    joint = sparse.csc_array(cells, (starts[0][-1], starts[1][-1]))
    return Liability(pensions.populations, ages, joint)


def _on_grid(
    table: pd.DataFrame,
    lives: list[str],
    contract: Contract,
    horizon: int,
    age_limit: int,
) -> pd.DataFrame:
    """Sum equal pensions. If many are left, share each between its neighbours.

    Ages and deferrals go to whole months, or for spouses' pensions to whole years.
    No age goes as far as ``age_limit``.
    """
    deferrals = table["deferral"].clip(upper=horizon)
    # A guarantee counts only by the payments that fall in it.
    whole = np.floor if contract.in_arrears else np.ceil
    periods = whole((table["guarantee"] * contract.frequency).round(9))
    table = table.assign(
        amount=table["amount"] * (1 + table["revaluation"]) ** deferrals,
        deferral=deferrals,
        guarantee=periods / contract.frequency,
    )

    def summed(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.groupby(lives + _TERMS, as_index=False, sort=False)["amount"].sum()

    table = summed(table)
    if len(table) <= _MOST_EXACT:
        return table
    steps = dict.fromkeys([*lives, "deferral"], _MONTHS if len(lives) == 1 else 1)
    rises = table["indexation"]
    if rises.nunique() > np.ptp(rises) * _INDEXATION_STEPS + 2:
        steps["indexation"] = _INDEXATION_STEPS
    for column, per_unit in steps.items():
        stop = age_limit if column in lives else np.inf
        table = summed(_shared(table, column, per_unit, stop))
    return table


def _shared(
    table: pd.DataFrame, column: str, per_unit: int, stop: float
) -> pd.DataFrame:
    """Share each amount between the grid's points on either side, short of ``stop``."""
    below, part = np.divmod((table[column] * per_unit).round(9), 1)
    above = np.minimum(below + 1, stop * per_unit - 1)
    lower, upper = (
        table.assign(**{column: point / per_unit, "amount": table["amount"] * share})
        for point, share in ((below, 1 - part), (above, part))
    )
    return pd.concat([lower, upper[part > 0]], ignore_index=True)


def _payments_by_life(
    table: pd.DataFrame, lives: list[str], contract: Contract, horizon: int
) -> Iterator[tuple[Array, Payments]]:
    """Yield the ages of each life or couple, and its payments from some contracts.

    Each distinct contract is laid out once, and payments at the same time are summed.
    """
    life, ages = _distinct(table[lives])
    kind, terms = _distinct(table[_TERMS])
    amounts = sparse.csc_array((table["amount"].to_numpy(), (life, kind)))
    size = max(_BATCH // (horizon * contract.frequency), 1)
    for first in range(0, len(terms), size):
        deferral, guarantee, indexation = terms[first : first + size].T[..., None]
        times, alive_at, values = contract._replace(
            deferral=deferral, guarantee=guarantee, indexation=indexation, revaluation=0
        ).payments(horizon)

        # A complex number is the quickest key for a pair, unless its parts are equal.
        moments = (times + 1j * (times - alive_at)).ravel()
        codes, distinct = pd.factorize(moments.round(9))
        distinct[codes] = moments  # unrounded
        edges = np.arange(len(values) + 1) * values.shape[1]
        by_contract = sparse.csr_array((values.ravel(), codes, edges))
        by_life = amounts[:, first : first + size].tocsr() @ by_contract
        for row in np.flatnonzero(np.diff(by_life.indptr)):
            own = slice(*by_life.indptr[row : row + 2])
            when = distinct[by_life.indices[own]]
            yield (
                ages[row],
                Payments(when.real, when.real - when.imag, by_life.data[own]),
            )


def _distinct(columns: pd.DataFrame) -> tuple[Array, Array]:
    """Return a number for each row, and the distinct rows that they stand for."""
    numbers = columns.groupby(list(columns)).ngroup().to_numpy()
    rows = np.empty((numbers.max() + 1, columns.shape[1]))
    rows[numbers] = columns
    return numbers, rows
