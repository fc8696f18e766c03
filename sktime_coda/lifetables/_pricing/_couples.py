"""Payments that depend on two lives, as weights on pairs of their birthdays."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._measures._lives import birthdays_before
from sktime_coda.lifetables._pricing._payments import Payments


def couple_weights(
    payments: Payments,
    survivor: Sequence[float] | Array,
    ages: tuple[float, float],
    sizes: tuple[int, int],
    both: float = 1.0,
) -> Array:
    """Return the weights of the first life's birthdays x the second's.

    The share ``both`` of a payment is made while both live, and ``survivor`` has the
    shares for each life alone. In a guarantee, the first life fixes the state at the
    start: if it was alive then, later deaths change nothing.
    """
    times, alive_at, values = payments
    now = np.zeros(len(times))  # at which either is alive for certain
    first_alone, second_alone = survivor
    # Each term is a share, and when each life must be alive for it.
    terms = [
        (first_alone, alive_at, now),
        (both - first_alone, alive_at, alive_at),
        (second_alone, now, times),
        (-second_alone, alive_at, times),
    ]
    rows, columns = sizes[0] + 2, sizes[1] + 2  # with room for times past the end
    weights = np.zeros(rows * columns)
    for share, first_times, second_times in (term for term in terms if term[0]):
        first = _around(first_times, ages[0], sizes[0])
        second = _around(second_times, ages[1], sizes[1])
        for (row, row_part), (column, column_part) in product(first, second):
            amounts = share * values * row_part * column_part
            weights += np.bincount(row * columns + column, amounts, len(weights))
    return weights.reshape(rows, columns)[:-2, :-2]


def _around(times: Array, age: float, size: int) -> list[tuple[Array, Array]]:
    """Return the birthdays before and after each time, each with its weight."""
    before, part = birthdays_before(times, age, size)
    return [(before, 1 - part), (before + 1, part)]


def expected_value(first: Array, weights: Any, second: Array) -> Array:
    """Weigh two independent lives' rows x birthdays survival; weights may be sparse."""
    return np.vecdot(first @ weights, second)
