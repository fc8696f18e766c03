"""Find the row of the table that holds at a given time, as a cohort meets it."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import group_numbers, population_name
from sktime_coda._timeline import MAX_HORIZON
from sktime_coda._typing import Array

_LONGEST_STEP = 10  # years that one row may stand for


class Calendar:
    """The rows of each sample and population, which is a group, in order of time.

    Attributes
    ----------
    order : ndarray
        The table's rows, by group and then time.
    groups, months : ndarray
        Of the rows in that order.
    firsts, steps : ndarray
        Each group's first place in that order, and the months that its rows hold for.
    """

    def __init__(self, index: pd.Index) -> None:
        months, groups = _months(index), group_numbers(index)
        # One number line holds every group, too far apart for a life to cross over.
        self._apart = int(np.ptp(months)) + 24 * MAX_HORIZON
        keys = months + groups * self._apart
        self.index, self.order = index, np.argsort(keys, kind="stable")
        self._keys, self.months = keys[self.order], months[self.order]
        self.groups = groups[self.order]
        is_first = np.diff(self.groups, prepend=-1) != 0
        gaps = np.where(is_first, 0, np.diff(self.months, prepend=0))
        if (repeated := (gaps == 0) & ~is_first).any():
            row = self.order[repeated.argmax()]
            raise ValueError(
                f"{_place(index, row)}Year {index.get_level_values(-1)[row]} is "
                "duplicated, or less than a month after the row before it. Keep one "
                "row a year; put several populations in levels of a MultiIndex."
            )
        self.firsts = np.flatnonzero(is_first)
        steps = np.gcd.reduceat(gaps, self.firsts)
        self.steps = np.where(steps == 0, 12, steps)

    def later(self, places: Array, months: Array) -> Array:
        """Return the rows that hold so long after those at ``places``, or else -1."""
        steps = self.steps[self.groups[places]]
        wanted = self._keys[places] + months // steps * steps
        found = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[found] == wanted, self.order[found], -1)

    @property
    def too_coarse(self) -> Array:
        """Marks the groups whose rows are too far apart to stand for those between."""
        return self.steps > 12 * _LONGEST_STEP

    def place(self, group: int) -> str:
        """Name a group's population, as the start of a message."""
        return _place(self.index, self.order[self.firsts[group]])

    def times(self, group: int) -> pd.Index:
        """Return a group's time labels."""
        return self.index.get_level_values(-1)[self.order[self.groups == group]]

    def holdings(self, group: int) -> str:
        """Say which years a group has."""
        times, months = self.times(group), self.months[self.groups == group]
        is_even = np.ptp(months) == (len(times) - 1) * self.steps[group]
        gaps = ", with gaps" * bool(self.too_coarse[group] or not is_even)
        return f"y has {len(times)} ({times[0]} to {times[-1]}{gaps})"


def cohort_rows(index: pd.Index, n_years: int) -> Array:
    """Return cohorts x years row numbers, for those the table follows for ``n_years``.

    A row holds from its label until the next one is due. A cohort stays within its
    own sample and population, and each of these needs at least one cohort.
    """
    calendar, months = Calendar(index), 12 * np.arange(n_years)
    can_start = calendar.later(np.arange(len(index)), months[-1]) >= 0
    if n_years > 1:
        can_start &= ~calendar.too_coarse[calendar.groups]
    starts = np.flatnonzero(can_start)
    rows = calendar.later(starts[:, None], months)
    is_whole = (rows >= 0).all(axis=1)
    counts = np.bincount(calendar.groups[starts[is_whole]], None, len(calendar.firsts))
    if not counts.all():
        raise ValueError(_too_short(calendar, int(counts.argmin()), n_years))
    return rows[is_whole][np.argsort(rows[is_whole, 0])]


def birth_cohort_rows(calendar: Calendar, born: Array, ages: Array) -> Array:
    """Return groups x born x ages rows; -1 at the ages before a group's first year."""
    firsts = calendar.firsts[:, None, None]
    ahead = born[:, None] + ages - (calendar.months[firsts] - 1) // 12
    rows = calendar.later(firsts, 12 * np.clip(ahead, 0, 2 * MAX_HORIZON - 1))
    is_gone = ahead[..., -1] < 1
    lacks = (rows < 0).any(axis=2) | is_gone | calendar.too_coarse[:, None]
    if lacks.any():
        group, which = np.argwhere(lacks)[0]
        year = born[which]
        remedy = (
            "A fitted forecaster joins the years that it has seen to those that it "
            f"draws: forecaster.predict_measure(life_table, born={year})."
        )
        raise ValueError(
            f"{calendar.place(group)}Those born in {year} need every year until "
            f"{year + ages[-1]}, when they are {ages[-1]}, but "
            f"{calendar.holdings(group)}. "
            f"{'Choose a later cohort.' if is_gone[group, which] else remedy}"
        )
    return np.where(ahead < 0, -1, rows)


def earlier_rows(index: pd.Index, years: int) -> tuple[Array, Array, Array]:
    """Return the rows that have one ``years`` before, those rows, and the lags.

    A lag is in years, rounded up to whole steps.
    """
    calendar, places = Calendar(index), np.arange(len(index))
    earlier = calendar.later(places, np.array(-12 * years))
    counts = np.bincount(calendar.groups[earlier >= 0], None, len(calendar.firsts))
    if not counts.all():
        group = int(counts.argmin())
        raise ValueError(
            f"{calendar.place(group)}Improvement needs two rows {years} or more years "
            f"apart, but {calendar.holdings(group)}. Give more years, or let a fitted "
            f"forecaster supply them: {_call(calendar.times(group)[-1:])}."
        )
    kept = places[earlier >= 0]
    kept = kept[np.argsort(calendar.order[kept])]
    steps = calendar.steps[calendar.groups[kept]]
    return calendar.order[kept], earlier[kept], -(-12 * years // steps) * steps / 12


def calendar_years(index: pd.Index) -> list[int]:
    """Return the distinct calendar years of some rows."""
    return np.unique((_months(index) - 1) // 12).tolist()


def _months(index: pd.Index) -> Array:
    """Return 12 times each row's year, plus its month from 1 to 12."""
    times = index.get_level_values(-1)
    if not times.hasnans:
        if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
            return np.asarray(times.year * 12 + times.month, dtype=np.int64)
        if pd.api.types.is_integer_dtype(times):
            return 12 * times.to_numpy(dtype=np.int64) + 1
    raise ValueError(
        f"The last index level of y holds {times.dtype} or missing labels. To follow "
        "it through time, it must give every row a whole year, a period or a date."
    )


def _place(index: pd.Index, row: int) -> str:
    key: tuple[Any, ...] = tuple(
        index.get_level_values(level)[row]
        for level, name in enumerate(index.names[:-1])
        if name != "sample"
    )
    return f"{population_name(key)}: " if key else ""


def _call(time: pd.Index, options: str = "") -> str:
    """Write the call that asks a forecaster for a measure in this year."""
    (year,) = calendar_years(time)
    fh = f"[{year}]"
    if year <= MAX_HORIZON:
        fh = f"ForecastingHorizon({fh}, is_relative=False)"
    return f"forecaster.predict_measure(measure, {fh}, {options}...)"


def _too_short(calendar: Calendar, group: int, n_years: int) -> str:
    step = 12 if calendar.too_coarse[group] else int(calendar.steps[group])
    n_rows, first = 12 * (n_years - 1) // step + 1, calendar.times(group)[:1]
    unit = "years" if step == 12 else f"steps of {step / 12:g} years"
    return (
        f"{calendar.place(group)}Following the cohort of {first[0]} needs a horizon "
        f"of {n_rows} consecutive {unit}, but {calendar.holdings(group)}. A fitted "
        "forecaster draws the years that it needs: "
        f"{_call(first, 'cohort=True, ')}. For the period measure, use cohort=False."
    )
