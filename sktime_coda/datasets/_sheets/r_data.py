"""Read R's data frames and arrays, and the classes of demography and StMoMo."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._warnings import library_muted
from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import (
    Options,
    pick_sheets,
)
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._sheets import r_classes, r_objects
from sktime_coda.datasets._sheets.frames import frame_sheet
from sktime_coda.datasets._sheets.libraries import parsing, require
from sktime_coda.datasets._sheets.sheet import Sheet
from sktime_coda.datasets._words.terms import find_roles

_Tables = dict[str, pd.DataFrame | None]


def read(content: Content, options: Options, log: Log) -> list[Sheet]:
    """Read the objects of an .rda file, or the one of an .rds file."""
    rdata = require("rdata", "r", content)
    check_limit("bytes of R data", content.size, content.name)
    # rdata warns of classes that it reads as the plain lists that they are.
    with parsing(content), library_muted("rdata"):
        tables = _all_tables(rdata, content.file.read())

    names, sheets = list(tables), []
    for position in pick_sheets(names, content.name, options, log):
        name = names[position]
        table = tables[name]
        where = f"{content.name}, object {name!r}" if name else content.name
        if table is None or table.empty:
            log.skip(f"{where}: not a table of mortality.")
        else:
            sheets.append(frame_sheet(table, where, name, options))
    return sheets


def _all_tables(rdata: Any, data: bytes) -> _Tables:
    """Return each object as a frame, or as None if it is no table."""
    parsed = r_objects.parse(rdata, data)
    classes = r_classes.constructors(rdata.conversion.DEFAULT_CLASS_MAP)
    convert = partial(rdata.conversion.convert, constructor_dict=classes)
    node = parsed.object
    if node.info.type.name != "LIST":
        return _tables_in("", convert(parsed))

    # An .rda file is a linked list of named objects.
    tables: _Tables = {}
    while node.info.type.name == "LIST":
        name = str(convert(node.tag))
        item, node = node.value
        converted = None
        with suppress(Exception):  # A function among them must not stop the rest.
            converted = convert(replace(parsed, object=item))
        tables |= _tables_in(name, converted)
    return tables


def _tables_in(name: str, item: Any) -> _Tables:
    """Take data frames, arrays, demogdata and StMoMoData, also from plain lists."""
    if isinstance(item, pd.DataFrame):
        return {name: _with_row_names(item)}
    if not isinstance(item, dict):
        fewest_axes = (
            2 if name else 1
        )  # A workspace has many vectors that are no table.
        is_array = len(getattr(item, "dims", ())) >= fewest_axes
        return {name: _array_frame(item) if is_array else None}
    if "Dxt" in item:
        kind = "Initial exposures" if item["type"][0] == "initial" else "Exposures"
        counts = {"Deaths": item["Dxt"], kind: item["Ext"]}
        return {name: _long_frame(item, item["series"][0], counts)}
    if "rate" in item and item.get("type", [""])[0] == "mortality":
        by_series = item["rate"].items()
        frames = [_long_frame(item, key, {"mx": rates}) for key, rates in by_series]
        return {name: pd.concat(frames)}
    if "type" in item:  # such as fertility
        return {name: None}
    tables: _Tables = {}
    for key, inner in item.items():
        tables |= _tables_in(f"{name} {key}".strip(), inner)
    return tables


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the row names, unless they are R's own or are left over from a subset."""
    if frame.index.dtype.kind != "i":
        return frame.reset_index()
    is_automatic = isinstance(frame.index, pd.RangeIndex)
    has_ages = any("age" in find_roles(str(name)) for name in frame)
    return frame.reset_index(drop=True) if is_automatic or has_ages else frame


def _array_frame(array: Any) -> pd.DataFrame:
    """Lay out a matrix as it is, and any other array with a row for each value."""
    names = [None if name.startswith("dim_") else name for name in array.dims]
    if len(names) == 2:
        return array.to_pandas().rename_axis(index=names[0], columns=None)
    return array.to_series().rename_axis(names).to_frame("Value")


def _long_frame(
    item: dict[str, Any], series: str, matrices: dict[str, Any]
) -> pd.DataFrame:
    """Lay out one series' ages x years matrices, with a column for each measure."""
    years = np.asarray(item.get("year", item.get("years")))
    ages = list(np.asarray(item.get("age", item.get("ages"))))
    # Only the row names of the rates say that the last age is open.
    rates: Any = matrices.get("mx")
    row_names = rates.to_pandas().index if hasattr(rates, "dims") else ages
    if "+" in str(row_names[-1]):
        ages[-1] = f"{ages[-1]:g}+"
    keys = {"Country": item["label"][:1], "Set": [series], "Year": years, "Age": ages}
    index = pd.MultiIndex.from_product(keys.values(), names=keys)
    columns = {name: np.ravel(matrix, "F") for name, matrix in matrices.items()}
    return pd.DataFrame(columns, index)
