"""A table's deaths by single years of age, inside wide groups and the open one.

Every measure that depends on survival reads this one table, so all agree.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._splitting._open_group import last_age, open_qx
from sktime_coda.lifetables._splitting._wide_groups import split_closed
from sktime_coda.lifetables._splitting.parameters import USUAL, SplittingParameters
from sktime_coda.lifetables._tables._conversions import (
    ax_from_qx,
    from_age_on,
    qx_to_dx,
)
from sktime_coda.lifetables._tables._extent import find_ends, open_groups


def single_year_deaths(
    values: Array, ages: Array, params: SplittingParameters = USUAL
) -> Array:
    """Return the deaths at each age from the first, up to one that nobody outlives."""
    ends = find_ends(values, ages)
    dx = np.zeros((len(values), last_age(ages[-1]) + 1 - ages[0]))
    for last in np.flatnonzero(np.bincount(ends.last)).tolist():
        is_here = ends.last == last
        rows = slice(None) if is_here.all() else is_here
        own, start = values[rows, : last + 1], ages[last] - ages[0]
        if last > 0:
            dx[rows, :start] = closed = split_closed(own, ages[: last + 1], params)
            shares = qx_to_dx(open_qx(closed, own[:, -1], ages[last], params))
        else:
            shares = np.ones((len(own), dx.shape[1]))
        if last < len(ages) - 1:  # those who died out did so within their group
            shares[~ends.is_open[rows], ages[last + 1] - ages[last] :] = 0
            shares /= shares.sum(axis=1, keepdims=True)
        dx[rows, start : start + shares.shape[1]] = own[:, -1:] * shares
    return dx


def regroup(
    values: Array, ages: Array, starts: Array, params: SplittingParameters = USUAL
) -> Array:
    """Return the deaths in groups with other starts, splitting those that need it."""
    dx = single_year_deaths(values, ages, params)
    dx = np.pad(dx, [(0, 0), (0, max(starts[-1] - last_age(ages[-1]), 0))])
    return np.add.reduceat(dx, starts - ages[0], axis=1)


def group_ax(values: Array, ages: Array, dx: Array | None = None) -> Array:
    """Return the years lived in each group by those who die in it.

    From a row's open group on, that is all of the life that is left. ``dx`` may give
    the deaths by single years, in place of those that splitting the groups gives.
    """
    dx = single_year_deaths(values, ages) if dx is None else dx
    firsts = ages - ages[0]
    lived = dx * (np.arange(dx.shape[1]) + 0.5)  # since the first age
    lived[:, 0] = dx[:, 0] * first_year_ax(dx, ages[0])

    is_open = np.arange(len(ages)) >= open_groups(values, ages)[:, None]
    sums = [np.add.reduceat(by_year, firsts, axis=1) for by_year in (lived, dx)]
    years, deaths = (np.where(is_open, from_age_on(own), own) for own in sums)
    halfway = np.append(np.diff(ages), 1) / 2
    return np.where(
        deaths > 0, years / np.where(deaths > 0, deaths, 1) - firsts, halfway
    )


def first_year_ax(dx: Array, age: int) -> Array:
    """Return the part of the first single year that is lived by those dying in it."""
    if age > 0:
        return np.full(len(dx), 0.5)
    return infant_ax(dx[:, 0] / dx.sum(axis=1))


def infant_ax(q0: Array) -> Array:
    """Return the part of a year that infants live, if they die in it."""
    return ax_from_qx(np.column_stack([q0, np.ones_like(q0)]), [0, 1])[:, 0]


def survivors(dx: Array) -> Array:
    """Return the chance of living 0, 1, ... more years; the last is 0.

    Where a table has nobody left, a life ends within the year.
    """
    lx = np.zeros((len(dx), dx.shape[1] + 1))
    np.cumsum(dx[:, ::-1], axis=1, out=lx[:, -2::-1])
    lx[lx[:, 0] == 0, 0] = 1.0
    lx /= lx[:, :1].copy()
    return lx


def years_lived(survival: Array, first_ax: Array | float) -> Array:
    """Integrate a survival curve given at whole years."""
    return survival.sum(axis=1) - 0.5 + (first_ax - 0.5) * (1 - survival[:, 1])
