"""Evenly spaced time labels: integers in any step, periods or dates."""

from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from datetime import datetime
from numbers import Integral, Real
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
    f"fh must lie between the first year of y and {MAX_HORIZON} steps after the last."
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


def calendar_advice(asked: pd.Index, cutoff: pd.Index) -> str:
    """Show how to ask for calendar years: the first that were asked, or the cutoff."""
    last, years = cutoff[0], []
    if pd.api.types.is_integer_dtype(asked):
        years = [year for year in asked.tolist() if 1700 < year < 2250]
        # sktime reads a lone 2030 as 1 to 2030.
        years = years[-1:] if asked[0] == 1 else years[:3]
    if isinstance(last, pd.Period):
        periods = [pd.Period(year=n, month=last.month, freq=last.freq) for n in years]
        texts = list(map(str, periods or [last]))
        labels = f"pandas.PeriodIndex({texts}, freq={last.freqstr!r})"
    elif isinstance(last, pd.Timestamp):
        dates = [last + pd.DateOffset(year=year) for year in years] or [last]
        texts = pd.DatetimeIndex(dates).tz_localize(None).astype(str).tolist()
        zone = f", tz={str(last.tz)!r}" * (last.tz is not None)
        labels = f"pandas.DatetimeIndex({texts}{zone})"
    else:
        labels = str(years or [int(last)])
    return (
        "Plain numbers count steps ahead; list calendar years as in "
        f"ForecastingHorizon({labels}, is_relative=False)."
    )


def check_horizon_kind(years: pd.Index, cutoff: pd.Index | None) -> None:
    """Refuse whole years as the horizon of periods or dates, before sktime fails."""
    is_time = isinstance(cutoff, pd.PeriodIndex | pd.DatetimeIndex)
    if is_time and len(years) and pd.api.types.is_integer_dtype(years):
        raise ValueError(
            f"fh holds whole years, but each year of y is {_kind(cutoff)}. "
            f"{calendar_advice(years, cutoff)}"
        )


def check_order(index: pd.Index) -> None:
    """Require distinct time labels of a known kind, in ascending order."""
    is_time = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if index.hasnans:
        raise ValueError(
            "A row of y has a missing label in place of its year. Give it a whole "
            "year, a period or a date, like the others, or drop it."
        )
    if not (is_time or pd.api.types.is_integer_dtype(index)):
        raise ValueError(
            f"The years of y are {index.dtype} labels, such as {index[:1].tolist()}. "
            f"Give every row a whole year, a period or a date{_conversion(index)}."
        )
    if index.has_duplicates:
        raise ValueError(
            f"Year {index[index.duplicated()][0]} is duplicated. Keep one row a year; "
            "put several populations or sexes in levels of a MultiIndex."
        )
    if not index.is_monotonic_increasing:
        late = index[1:][index[1:] < index[:-1]][0]
        raise ValueError(f"Year {late} is out of order. Use y.sort_index().")


def _conversion(index: pd.Index) -> str:
    """Name a call that makes these labels years or dates, in a panel too."""
    conversions: dict[str, Callable[[Any], Any]] = {
        "int": int,
        "pandas.Timestamp": lambda label: datetime.fromisoformat(str(label)),
        "lambda label: int(label[:4])": lambda label: int(label[:4]),
    }
    for name, convert in conversions.items():
        with suppress(TypeError, ValueError, OverflowError):
            if len(set(map(convert, index))) == index.nunique():
                return f", for instance with y.rename(index={name}, level=-1)"
    return ", in the last level of the index"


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


def _guessed_steps(index: pd.DatetimeIndex) -> Iterator[Any]:
    """Yield the step of all dates, those of short runs, and then whole months."""
    if len(index) >= 3:
        yield pd.infer_freq(index)
    for start in range(min(len(index) - 2, 20)):
        yield pd.infer_freq(index[start : start + 3])
    if months := int(np.diff(index.year * 12 + index.month).min()):
        yield pd.DateOffset(months=months)


def _date_step(index: pd.DatetimeIndex) -> Any:
    """Find an offset whose grid holds every date, even if some are missing."""
    if index.freq is not None:
        return index.freq
    for step in filter(None, _guessed_steps(index)):
        if index.isin(_dates(index[0], index[-1], step)).all():
            return step
    raise ValueError(
        "The dates of y are not evenly spaced. Convert them to periods, for "
        "instance with y.rename(index=lambda date: date.to_period('Y'), level=-1), or "
        "'M' for months."
    )


def _ordinals(index: pd.Index) -> Array:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy("int64")


def seasonal_period(step_in_years: float) -> float:
    """Return how many rows make a year; if the rows are days, a week."""
    rows = 1 / step_in_years
    return {365: 7}.get(round(rows), rows if 2 <= rows < 53 else 1)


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
        is_time = isinstance(grid, pd.PeriodIndex | pd.DatetimeIndex)
        for year in years:
            is_whole = isinstance(year, Real) and year % 1 == 0
            if is_whole and is_time:
                marked |= grid.year == year
            elif is_whole:
                marked |= (grid <= year) & (year < grid + self._step)
            else:
                marked[_rows_of_label(grid, year)] = True
        return marked


def _rows_of_label(grid: pd.Index, label: Any) -> slice:
    """Return the rows that a period, a date or the text of one names."""
    if isinstance(grid, pd.PeriodIndex | pd.DatetimeIndex) and label is not None:
        with suppress(TypeError, ValueError, LookupError):
            return grid.slice_indexer(label, label)
    label = label.item() if isinstance(label, np.generic) else label
    raise ValueError(
        f"{label!r} is not a whole year, or a label like those of y. List each year "
        "as a number, as in [1918, 1919]."
    )
