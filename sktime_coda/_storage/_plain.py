"""Store records and pandas objects as arrays, numbers, strings and containers.

Each becomes a dict of its kind and its parts. What is not known here, such as a
user's own forecaster, is left for pickle.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._records import KINDS, Record, field_values
from sktime_coda.scores import ScoreModels

KIND = "__kind__"


def tagged(kind: str, /, **parts: Any) -> dict[str, Any]:
    """Return the stored form of something of this kind."""
    return {KIND: kind} | to_plain(parts)


def to_plain(value: Any) -> Any:
    """Return the stored form of any value."""
    if type(value) in (list, tuple):
        return type(value)(map(to_plain, value))
    if type(value) is dict:
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, Record) and value.kind:
        return tagged(value.kind, **field_values(value))
    if isinstance(value, ScoreModels):
        return tagged("score_models", **field_values(value))
    if isinstance(value, ForecastingHorizon):
        parts = {"is_relative": value.is_relative, "freq": value.freq}
        return tagged("horizon", values=value.to_pandas(), **parts)
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, pd.Series):
        return tagged("series", data=_array(value), index=value.index, name=value.name)
    if isinstance(value, pd.Index):
        return _index(value)
    if isinstance(value, pd.Timestamp | pd.Period | pd.Timedelta | pd.Interval):
        return tagged("scalar", index=pd.Index([value]))
    if isinstance(value, IntEnum):  # sktime's kinds of column
        return int(value)
    return value


def _frame(frame: pd.DataFrame) -> dict[str, Any]:
    labels = {"index": frame.index, "columns": frame.columns}
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and _is_plain(dtypes.pop()):
        return tagged("matrix", data=frame.to_numpy(), **labels)
    return tagged("frame", data=[_array(c) for _, c in frame.items()], **labels)


def _index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        parts = {"levels": list(index.levels), "codes": list(index.codes)}
        return tagged("multi_index", names=list(index.names), **parts)
    if isinstance(index, pd.RangeIndex):
        parts = {"start": index.start, "stop": index.stop, "step": index.step}
        return tagged("range_index", name=index.name, **parts)
    freq = None if isinstance(index, pd.PeriodIndex) else getattr(index, "freq", None)
    return tagged("index", data=_array(index), name=index.name, freq=_offset(freq))


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind != "O"


def _array(labels: pd.Index | pd.Series) -> Any:
    """Return the stored form of the values of an Index or a Series."""
    dtype, values = labels.dtype, labels.array
    if _is_plain(dtype):
        return labels.to_numpy()
    if isinstance(dtype, pd.PeriodDtype):
        return tagged("periods", ordinals=values.asi8, freq=values.freqstr)
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = values.tz_convert(None).to_numpy()
        return tagged("zoned_dates", utc=utc, zone=_zone(dtype.tz))
    if isinstance(dtype, pd.CategoricalDtype):
        parts = {"categories": dtype.categories, "ordered": dtype.ordered}
        return tagged("categories", codes=values.codes, **parts)
    if isinstance(dtype, pd.IntervalDtype):
        return tagged(
            "intervals", left=values.left, right=values.right, closed=dtype.closed
        )
    items = [None if item is pd.NA else item for item in labels]
    # Text is "object" or "str", as the pandas that opens it prefers.
    is_text = (
        dtype == pd.Index([""]).dtype and labels.dropna().map(type).isin([str]).all()
    )
    return tagged("items", items=items, dtype=None if is_text else str(dtype))


def _offset(offset: Any) -> Any:
    if type(offset) is pd.DateOffset:
        return tagged("offset", n=offset.n, **offset.kwds)
    with suppress(AttributeError, ValueError):
        if to_offset(offset.freqstr) == offset:
            return offset.freqstr
    return offset


def _zone(zone: Any) -> Any:
    with suppress(KeyError, ValueError, TypeError):
        pd.Timestamp(0, tz=str(zone))
        return str(zone)
    return zone


def _read_items(items: list[Any], dtype: str | None) -> pd.Index:
    values = np.fromiter(items, dtype=object)
    try:
        return pd.Index(values, dtype=dtype)
    except (ImportError, NameError):  # a type of Arrow's, without pyarrow
        return pd.Index(items)


def _read_index(data: Any, name: Any, freq: Any) -> pd.Index:
    index = pd.Index(data, dtype=data.dtype, copy=True).rename(name)
    return index if freq is None else type(index)(index, freq=freq)


def _read_series(
    data: Any, index: pd.Index | None = None, name: Any = None
) -> pd.Series:
    return pd.Series(data, index, data.dtype, name, copy=True)


def _read_frame(data: list[Any], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_read_series, data))), range(len(index)))
    return frame.set_axis(index).set_axis(columns, axis=1)


_READERS: dict[str, Callable[..., Any]] = {
    "score_models": ScoreModels,
    "horizon": ForecastingHorizon,
    "matrix": lambda **parts: pd.DataFrame(**parts, copy=True),
    "frame": _read_frame,
    "series": _read_series,
    "index": _read_index,
    "multi_index": pd.MultiIndex,
    "range_index": pd.RangeIndex,
    "scalar": lambda index: index[0],
    "periods": pd.PeriodIndex.from_ordinals,
    "zoned_dates": lambda utc, zone: pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone),
    "categories": pd.Categorical.from_codes,
    "intervals": pd.IntervalIndex.from_arrays,
    "items": _read_items,
    "offset": pd.DateOffset,
}


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if type(value) in (list, tuple):
        return type(value)(map(from_plain, value))
    if type(value) is not dict:
        return value
    parts = {key: from_plain(item) for key, item in value.items()}
    if (kind := parts.pop(KIND, None)) is None:
        return parts
    if kind in _READERS:
        return _READERS[kind](**parts)
    # A field that a record no longer has is one that predicting never read.
    names = inspect.signature(KINDS[kind]).parameters
    return KINDS[kind](**{name: parts[name] for name in parts if name in names})
