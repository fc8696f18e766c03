"""Read R's data frames, arrays and lists."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files import _r_objects
from sktime_coda._files._archives import File, parsing
from sktime_coda._files._limits import check_limit
from sktime_coda._files._raw import Raw
from sktime_coda._typing import Array
from sktime_coda._warnings import library_muted

_SECONDS_IN_DAY = 86_400
_EARLIEST_ZONE = 14 / 24  # days ahead of UTC, so that midnight is in its own year


def read(file: File) -> list[Raw]:
    """Read the objects of an .rda file, or the one of an .rds file."""
    rdata = file.library("rdata", "r")
    check_limit("bytes of R data", file.size, file.name)
    # rdata warns of classes that it reads as the plain lists that they are.
    with parsing(file.name, "R data"), library_muted("rdata"):
        found = dict(_objects(rdata, file.stream.read()))
    return [
        Raw(f"{file.name}, object {name!r}" if name else file.name, name, found[name])
        for name in file.pick(list(found))
    ]


def _objects(rdata: Any, data: bytes) -> Iterator[tuple[str, Any]]:
    parsed = _r_objects.parse(rdata, data)
    defaults = rdata.conversion.DEFAULT_CLASS_MAP
    classes = {
        **defaults,
        "data.frame": partial(_data_frame, defaults["data.frame"]),
        "integer64": _integer64,
        "Date": _years,
        "POSIXct": lambda time, _: _years(time / _SECONDS_IN_DAY + _EARLIEST_ZONE),
        "POSIXlt": lambda fields, _: fields["year"] + 1900,
        "haven_labelled": _labelled,
        "ratetable": lambda hazards, fields: {**fields, "type": "", "hazards": hazards},
    }
    convert = partial(rdata.conversion.convert, constructor_dict=classes)
    node = parsed.object
    if node.info.type.name != "LIST":
        yield from _flattened("", convert(parsed))
    while node.info.type.name == "LIST":  # An .rda file links its named objects.
        name = str(convert(node.tag))
        item, node = node.value
        try:
            converted = convert(replace(parsed, object=item))
        except Exception:  # One that is no table must not stop the rest.
            converted = None
        yield from _flattened(name, converted)


def _flattened(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    """Open plain lists, and make frames of arrays. A list with a type is a class."""
    n_axes = len(getattr(item, "dims", ()))
    if isinstance(item, dict) and "type" not in item:
        for key, inner in item.items():
            yield from _flattened(f"{name} {key}".strip(), inner)
    elif n_axes > bool(name):  # A workspace has many vectors that are no table.
        axes = [None if axis.startswith("dim_") else axis for axis in item.dims]
        if n_axes == 2:
            yield name, item.to_pandas().rename_axis(index=axes[0], columns=None)
        else:
            yield name, item.to_series().rename_axis(axes).to_frame("Value")
    else:
        yield (
            name,
            item if isinstance(item, dict | pd.DataFrame) and len(item) else None,
        )


def _data_frame(default: Any, columns: Any, attributes: Mapping) -> pd.DataFrame:
    """Blank the columns that are matrices, and drop automatic row names."""
    for name, column in dict(columns).items():
        if getattr(column, "ndim", 1) > 1:
            columns[name] = np.ravel(column) if column.shape[1] == 1 else ""
    frame = default(columns, attributes)
    # R stores those as (NA, -n).
    is_automatic = (
        isinstance(frame.index, pd.RangeIndex) and attributes["row.names"][1] < 0
    )
    return frame.reset_index(drop=True) if is_automatic else frame


def _integer64(stored: Array, attributes: Mapping) -> Array:
    """Read bit64's integers, which are stored in the bits of doubles."""
    integers = np.asarray(stored, float).view(np.int64)
    return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)


def _years(days: Any, attributes: Mapping | None = None) -> Array:
    """Give the year of each date, which R counts in days from 1970."""
    days = np.ma.filled(np.ma.asarray(days, float), np.nan)
    return pd.to_datetime(days, unit="D").year.to_numpy()


def _labelled(codes: Array, attributes: Mapping) -> Any:
    """Replace the codes that haven has imported from Stata or SPSS by their labels."""
    labels = attributes.get("labels", ())
    if not hasattr(labels, "dims"):
        return codes
    meanings = {code: label for label, code in labels.to_series().items()}
    return [meanings.get(code, code) for code in codes.tolist()]
