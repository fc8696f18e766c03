"""Evenly spaced time labels: integers in any step, periods or dates."""

from collections.abc import Sized
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sktime_coda._typing import Array

MAX_HORIZON = 1000
MAX_MISSING = 10_000
# Longer horizons and grids of dates are refused before they are even listed.
_MAX_ASKED, _MAX_STEPS = 10**6, 10**7
_SECONDS_A_MONTH = 365.25 * 86_400 / 12
HORIZON_RULE = (
    f"fh must lie between the first year of y and {MAX_HORIZON} steps after the last. "
    "Plain numbers count steps ahead; for calendar years, use "
    "ForecastingHorizon(years, is_relative=False)."
)


def is_longer(values: Any, limit: int) -> bool:
    """Tell whether a collection has over ``limit`` values, without listing them."""
    if isinstance(values, range):  # whose len() may overflow
        return bool(values[limit:])
    return isinstance(values, Sized) and len(values) > limit


def check_horizon_length(fh: Any) -> None:
    """Refuse an absurd horizon before sktime lists it; ``n`` stands for 1 to n."""
    if is_longer(range(fh) if isinstance(fh, Integral) else fh, _MAX_ASKED):
        raise ValueError(HORIZON_RULE)


def check_order(index: pd.Index) -> None:
    """Require distinct time labels of a known kind, in ascending order."""
    is_time = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if not (is_time or pd.api.types.is_integer_dtype(index)) or index.hasnans:
        raise ValueError(
            f"The index of y holds {index.dtype} or missing labels. Give every row a "
            "whole year, a period or a date, for instance with y.index.astype(int)."
        )
    if index.has_duplicates:
        raise ValueError(
            f"Year {index[index.duplicated()][0]} is duplicated. Keep one row a year; "
            "put several populations or sexes in levels of a MultiIndex."
        )
    if not index.is_monotonic_increasing:
        late = index[1:][index[1:] < index[:-1]][0]
        raise ValueError(f"Year {late} is out of order. Use y.sort_index().")


def check_same_kind(labels: pd.Index, known: pd.Index) -> None:
    """Require time labels that can be compared with those of the data."""
    given, wanted = _kind(labels), _kind(known)
    if given != wanted:
        raise ValueError(
            f"Year {labels[0]} is {given}, but each of the data's is {wanted}, such as "
            f"{known[-1]}. Label the years in the same way."
        )


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.PeriodIndex):
        return f"a period of frequency {index.freqstr}"
    if isinstance(index, pd.DatetimeIndex):
        return "a date" + " with a time zone" * (index.tz is not None)
    return "a whole number"


def _dates(first: pd.Timestamp, last: pd.Timestamp, step: Any) -> pd.DatetimeIndex:
    step, span = to_offset(step), (last.timestamp() - first.timestamp()) * 1e9
    # Calendar steps are never too many to list.
    if isinstance(step, pd.offsets.Tick) and span > _MAX_STEPS * step.nanos:
        raise ValueError(
            f"{last} lies over {_MAX_STEPS:,} steps after {first}. Correct it."
        )
    return pd.date_range(first, last, freq=step)


def _date_step(index: pd.DatetimeIndex) -> Any:
    """Find an offset whose grid holds every date, even if some are missing."""
    if index.freq is not None:
        return index.freq
    months = int(np.diff(index.year * 12 + index.month).min())
    runs = [index, *(index[i : i + 3] for i in range(min(len(index) - 2, 20)))]
    guesses = [pd.infer_freq(run) for run in runs if len(run) >= 3]
    for step in filter(None, [*guesses, months and pd.DateOffset(months=months)]):
        if index.isin(_dates(index[0], index[-1], step)).all():
            return step
    raise ValueError(
        "The dates of y are not evenly spaced. Convert them to periods, for "
        "instance with y.to_period('Y') or y.to_period('M')."
    )


def _ordinals(index: pd.Index) -> Array:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy("int64")


class Timeline:
    """The even grid on which an ordered index lies; position 0 is its first label."""

    def __init__(self, index: pd.Index) -> None:
        self._first = index[:1]
        if isinstance(index, pd.DatetimeIndex):
            self._step = _date_step(index)
        else:
            self._step = int(np.gcd.reduce(np.diff(_ordinals(index))))
        jumps = np.diff(self.positions(index))
        if (jumps - 1).sum() > MAX_MISSING:
            before, after = index[jumps.argmax() :][:2]
            raise ValueError(
                f"The years have a gap: {after} follows {before}. Correct the year "
                "that is wrong."
            )

    def step_in_years(self) -> float:
        """Return the calendar time between positions; whole numbers count years."""
        if not isinstance(self._first, pd.PeriodIndex | pd.DatetimeIndex):
            return float(self._step)
        ends = self.labels(np.array([0, 1]))
        first, second = ends.start_time if isinstance(ends, pd.PeriodIndex) else ends
        months = (second.timestamp() - first.timestamp()) / _SECONDS_A_MONTH
        return (round(months) if months > 0.9 else months) / 12

    def labels(self, positions: Array) -> pd.Index:
        """Return the labels at non-negative positions."""
        first = self._first
        if isinstance(first, pd.DatetimeIndex):
            count = positions.max() + 1
            dates = pd.date_range(first[0], periods=count, freq=self._step)
            dates = dates.as_unit(first.unit).rename(first.name)
            run = np.array_equal(positions, np.arange(positions[0], count))
            return dates[positions[0] :] if run else dates[positions]  # keeps freq
        ordinals = _ordinals(first)[0] + self._step * positions
        if isinstance(first, pd.PeriodIndex):
            periods = pd.PeriodIndex.from_ordinals(ordinals, freq=first.freq)
            return periods.rename(first.name)
        return pd.Index(ordinals, name=first.name)

    def positions(self, labels: pd.Index) -> Array:
        """Return the positions of labels, which must lie on the grid."""
        first = self._first
        check_same_kind(labels, first)
        if isinstance(first, pd.DatetimeIndex):
            grid = _dates(first[0], labels.max(), self._step)
            found = grid.get_indexer(labels)
        else:
            found, rest = np.divmod(_ordinals(labels) - _ordinals(first)[0], self._step)
            found[rest != 0] = -1
        if (found < 0).any():
            raise ValueError(
                f"Year {labels[found < 0][0]} is not one of the data's, which start "
                f"at {first[0]} and go in steps of {self._step}. Use one of those."
            )
        return found

    def mark(self, years: list[Any], length: int) -> Array:
        """Mark the first ``length`` rows that hold any of the years or labels."""
        grid = self.labels(np.arange(length))
        marked = np.zeros(length, dtype=bool)
        for year in years:
            if isinstance(grid, pd.PeriodIndex | pd.DatetimeIndex):
                if isinstance(year, Integral):
                    marked |= grid.year == year
                else:
                    marked[grid.slice_indexer(year, year)] = True
            elif isinstance(year, Integral):
                marked |= (grid <= year) & (year < grid + self._step)
            else:
                raise ValueError(f"{year!r} is not a whole year, as those of y are.")
        return marked
