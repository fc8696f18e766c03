"""Extend a table to the oldest ages by a law of mortality.

docs/methods/life-tables.md has the method, and its accuracy.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, is_number
from sktime_coda.lifetables._splitting._single_years import regroup
from sktime_coda.lifetables._splitting.parameters import USUAL
from sktime_coda.lifetables._tables._conversions import qx_to_dx
from sktime_coda.lifetables._tables._deaths import Deaths, check_to_age, read_deaths
from sktime_coda.lifetables._tables._extent import open_groups, table_end
from sktime_coda.lifetables._tables._recognition import is_cut

# The scale on which each law makes the force of mortality a line in age, and back.
_LAWS: dict[str, tuple[Callable[..., Array], Callable[..., Array]]] = {
    "kannisto": (logit, expit),
    "gompertz": (np.log, np.exp),
}
_SPAN, _YOUNGEST = 5, 60
_SLOPES = 0.05, 0.2
# For unknown survivors: the least age at which they are guessed, the spread of the
# slope, and the usual logit of the force of mortality at 90, with its spread.
_GUESS_AGE, _SLOPE_SPREAD, _LEVEL, _LEVEL_SPREAD = 85, 0.015, -1.4, 0.3


def close_table(
    y: pd.DataFrame,
    *,
    law: str = "kannisto",
    to_age: int = 110,
    total: float | pd.Series | str | None = None,
    cut: bool | None = None,
) -> pd.DataFrame:
    """Extend a table that ends too young, by a law fitted to its last ten years of age.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`. Either its last group is open, and
        is spread out, or the table is cut, and the missing deaths are added.
    law : {"kannisto", "gompertz"}, default="kannisto"
        The force of mortality is logistic in age, or exponential.
    to_age : int, default=110
        Where the new open group starts. New groups are as wide as the last closed one.
    total : float, pandas.Series or "guess", optional
        For a cut table, each row's total before the cut: those alive at its first age,
        such as 100,000. If that age is above 0, give a Series on the index of ``y``.
        "guess" goes by the last ten ages, and can miss the lost deaths by a fifth.
    cut : bool, optional
        Whether the older ages were dropped, so that the last group is not open. By
        default it is true with ``total``, and else told from the table's shape.

    Returns
    -------
    pandas.DataFrame
        The deaths of ``y`` in all its closed groups, and then the law's.

    References
    ----------
    Thatcher, A. R., Kannisto, V. and Vaupel, J. W. (1998). The Force of Mortality at
    Ages 80 to 120.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import life_expectancy
    >>> y = load_us_life_table("female").loc[[2007]]
    >>> closed = close_table(y.loc[:, :89], total=100_000)
    >>> [life_expectancy(table, age=65).round(1).item() for table in (y, closed)]
    [19.8, 19.9]
    """
    deaths = read_deaths(y, False)
    check_choice("law", law, *_LAWS)
    observed = deaths.values[~deaths.missing]
    if cut is None:
        cut = total is not None or is_cut(observed, deaths.ages)
    check_choice("cut", cut, True, False)
    if total is not None and not cut:
        raise ValueError("total is for a cut table; leave it out, or use cut=True.")
    if not cut:
        deaths = _with_one_end(deaths, observed)
    closed, edges = deaths.values[:, :-1], deaths.ages
    width = edges[-1] - edges[-2]
    if cut:  # perhaps with zeros in place of the dropped ages
        count = max(len(np.trim_zeros(observed.sum(axis=0), "b")), 2)
        closed, width = deaths.values[:, :count], edges[count - 1] - edges[count - 2]
        edges = np.append(edges[:count], edges[count - 1] + width)
    _check_ages(edges, to_age)

    left = deaths.values[:, -1]
    if cut:
        left = (
            _guess(closed, edges)
            if isinstance(total, str) and total == "guess"
            else _missing(deaths, total)
        )
    level, slope, centre = _line(closed, edges, left, law)
    ages = np.arange(edges[-1], to_age + 1)
    lines = level[:, None] + np.clip(slope, *_SLOPES)[:, None] * (ages + 0.5 - centre)
    added = left[:, None] * qx_to_dx(-np.expm1(-_LAWS[law][1](lines)))
    starts = np.append(ages[:-1:width], to_age)
    values = np.hstack([closed, np.add.reduceat(added, starts - ages[0], axis=1)])
    return deaths.frame(values, np.append(edges[:-1], starts))


def _with_one_end(deaths: Deaths, observed: Array) -> Deaths:
    """Give all rows the oldest open group that any of them has."""
    if (open_groups(observed, deaths.ages) == len(deaths.ages) - 1).all():
        return deaths
    ages = deaths.ages[: table_end(observed, deaths.ages) + 1]
    return deaths._replace(values=regroup(deaths.values, deaths.ages, ages), ages=ages)


def _check_ages(edges: Array, to_age: Any) -> None:
    end = edges[-1]
    if end < _YOUNGEST or min(_spans(edges)) < 0:
        raise ValueError(
            f"The closed groups of y run from age {edges[0]} to {end - 1}. A law of "
            f"old age needs at least {2 * _SPAN} years of them, in two groups or more, "
            f"that reach age {_YOUNGEST - 1}. Use a table with more ages."
        )
    check_to_age(to_age, end, "the closed groups of y end")


def _spans(edges: Array) -> tuple[int, int]:
    """Return the groups at which the last two spans of five years or more start."""
    later = int(np.searchsorted(edges, edges[-1] - _SPAN, "right")) - 1
    return int(np.searchsorted(edges, edges[later] - _SPAN, "right")) - 1, later


def _line(
    closed: Array, edges: Array, left: Array, law: str
) -> tuple[Array, Array, float]:
    """Return the law's level in the last span, its slope, and the span's middle."""
    starts = list(_spans(edges))
    ends = np.append(edges[starts], edges[-1])
    alive = [*(closed[:, start:].sum(axis=1) + left for start in starts), left]
    logs = np.log(np.maximum(alive, np.finfo(float).tiny))
    forces = np.clip(-np.diff(logs, axis=0) / np.diff(ends)[:, None], 1e-6, 0.95)
    earlier, later = _LAWS[law][0](forces)
    return later, (later - earlier) * 2 / (ends[2] - ends[0]), ends[1:].mean()


def _missing(deaths: Deaths, total: Any) -> Array:
    """Return those who outlive a cut table whose rows had this total."""
    if isinstance(total, pd.Series) and total.index.is_unique:
        total = pd.to_numeric(total, errors="coerce").reindex(deaths.index)
    elif not is_number(total) or (deaths.ages[0] > 0 and len(deaths.values) > 1):
        raise ValueError(
            f"A cut table needs total=, those alive at age {deaths.ages[0]}: a Series "
            "on the index of y, or for a table from birth its radix, such as 100_000. "
            "If that is unknown, use total='guess'; if nothing was cut, cut=False."
        )
    totals = np.broadcast_to(np.asarray(total, dtype=float), len(deaths.values))
    sums = deaths.values.sum(axis=1)
    is_bad = ~((totals > sums) & np.isfinite(totals)) & ~deaths.missing
    if is_bad.any():
        row = is_bad.argmax()
        raise ValueError(
            f"In year {deaths.index[row]}, total is {totals[row]:g}, but y sums to "
            f"{sums[row]:g}. Give the larger number alive at age {deaths.ages[0]}; or, "
            "if the last group is open and nothing was cut, leave total out."
        )
    return np.where(deaths.missing, 1, totals - sums)


def _guess(closed: Array, edges: Array) -> Array:
    """Return the survivors that bring the last rates nearest to the usual ones."""
    if edges[-1] < _GUESS_AGE:
        raise ValueError(
            f"y is cut at age {edges[-1]}, too young for its deaths to tell how many "
            f"outlive it. Give total=, those alive at age {edges[0]} in each year."
        )
    last = closed[:, _spans(edges)[1] :].sum(axis=1)
    best, least = last, np.full(len(last), np.inf)
    for factor in np.geomspace(0.001, 30, 500):
        level, slope, centre = _line(closed, edges, factor * last, "kannisto")
        at_90 = level + USUAL.usual_slope * (90 - centre)
        cost = np.hypot(
            (slope - USUAL.usual_slope) / _SLOPE_SPREAD,
            (at_90 - _LEVEL) / _LEVEL_SPREAD,
        )
        best, least = np.where(cost < least, factor * last, best), np.fmin(cost, least)
    return best
