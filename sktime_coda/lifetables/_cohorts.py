"""Find the row of the table that a cohort meets in each year of its life."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import population_name
from sktime_coda._typing import Array


def cohort_rows(index: pd.Index, n_years: int) -> Array:
    """Return cohorts x ``n_years`` row numbers, for those the table follows so long.

    A row holds from its label until the next one is due. A cohort stays within its
    own sample and population, and each of these needs at least one cohort.
    """
    months = _months(index.get_level_values(-1))
    groups = _groups(index)
    order = np.lexsort([months, groups])
    months, groups = months[order], groups[order]
    is_first = np.diff(groups, prepend=-1) != 0
    gaps = np.where(is_first, 0, np.diff(months, prepend=0))
    if (repeated := (gaps == 0) & ~is_first).any():
        row = order[repeated.argmax()]
        raise ValueError(
            f"{_place(index, row)}Year {index.get_level_values(-1)[row]} is "
            "duplicated, or less than a month after the row before it. Keep one row "
            "a year; put several populations in levels of a MultiIndex."
        )
    steps = np.gcd.reduceat(gaps, np.flatnonzero(is_first))
    steps = np.where(steps == 0, 12, steps)[groups, None]

    # One number line holds every group, far enough apart that no cohort crosses over.
    keys = months + groups * (np.ptp(months) + 12 * n_years + 1)
    reach = 12 * (n_years - 1) // steps[:, 0] * steps[:, 0]
    starts = np.flatnonzero(np.isin(keys + reach, keys))
    wanted = (
        keys[starts, None] + 12 * np.arange(n_years) // steps[starts] * steps[starts]
    )
    rows = np.searchsorted(keys, wanted)
    rows = rows[(keys[rows] == wanted).all(axis=1)]

    if len(lacking := np.setdiff1d(groups, groups[rows[:, 0]])):
        members = np.flatnonzero(groups == lacking[0])
        step = int(steps[members[0], 0])
        raise ValueError(_too_short(index, order[members], n_years, step))
    rows = order[rows]
    return rows[np.argsort(rows[:, 0])]


def _months(times: pd.Index) -> Array:
    if not times.hasnans:
        if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
            return np.asarray(times.year * 12 + times.month, dtype=np.int64)
        if pd.api.types.is_integer_dtype(times):
            return 12 * times.to_numpy(dtype=np.int64)
    raise ValueError(
        f"The last index level of y holds {times.dtype} or missing labels. To follow "
        "a cohort, it must give every row a whole year, a period or a date."
    )


def _groups(index: pd.Index) -> Array:
    """Give the rows of each sample and population a number, from 0 without gaps."""
    groups = np.zeros(len(index), dtype=np.int64)
    if isinstance(index, pd.MultiIndex):
        for codes, level in zip(index.codes[:-1], index.levels[:-1], strict=True):
            groups = pd.factorize(groups * (len(level) + 1) + codes)[0]
    return groups


def _place(index: pd.Index, row: int) -> str:
    key: tuple[Any, ...] = tuple(
        index.get_level_values(level)[row]
        for level, name in enumerate(index.names[:-1])
        if name != "sample"
    )
    return f"{population_name(key)}: " if key else ""


def _too_short(index: pd.Index, rows: Array, n_years: int, step: int) -> str:
    times = index.get_level_values(-1)[rows]
    n_rows = 12 * (n_years - 1) // step + 1
    unit = "years" if step == 12 else f"steps of {step / 12:g} years"
    return (
        f"{_place(index, rows[0])}Following this cohort needs a horizon of {n_rows} "
        f"consecutive {unit}, but y has {len(rows)} ({times[0]} to {times[-1]}"
        f"{', with gaps' if len(rows) >= n_rows else ''}). Forecast with "
        f"fh=range(1, {n_rows + 1}), or use cohort=False for the period measure."
    )
