"""Lay out DataFrames as sheets: the caller's, Parquet's and R's."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._job import Job, check_limit
from sktime_coda.datasets._sheets.sheet import Sheet, chunked, make_sheet


def frame_sheet(frame: pd.DataFrame, where: str, name: str, job: Job) -> Sheet:
    """Lay out a DataFrame as it would be written: labels above and to the left."""
    if frame.empty:
        raise ValueError(f"{where} is empty. Check the filter that made it.")
    check_limit("cells", frame.size, where)
    down, across = (not a.name and a.equals(pd.RangeIndex(len(a))) for a in frame.axes)
    is_raw = down and across and any(kind.kind == "O" for kind in frame.dtypes)
    skip = is_raw or (down and "\\" in str(frame.columns[0]))  # Else it may be ages.
    labels = frame.columns.to_frame().astype(object).T.to_numpy().tolist()
    corners = [[""] * frame.index.nlevels] * (len(labels) - 1) + [frame.index.names]
    header = [[*corners[i][skip:], *own] for i, own in enumerate(labels) if not is_raw]
    columns = [c for own in (frame.index.to_frame(), frame) for _, c in own.items()]
    columns = [c.astype(str) if c.dtype.kind == "b" else c for c in columns[skip:]]
    body = np.arange(len(frame)), np.full(len(frame), len(columns)), columns
    chunks = [*chunked(enumerate(header, -len(header)), where), body]
    return make_sheet(f"{where}, row", name, chunks, job)


def read_parquet(content: Content, job: Job) -> list[Sheet]:
    parquet = require("pyarrow.parquet", "parquet", content)
    with _parsing(content):
        shape = parquet.read_metadata(content.file)
    check_limit("cells", shape.num_rows * shape.num_columns, content.name)
    with _parsing(content):
        frame = pd.read_parquet(content.file)
    return [frame_sheet(frame, content.name, "", job)]


def read_r(content: Content, job: Job) -> list[Sheet]:
    """Read the objects of an .rda file, or the one of an .rds file."""
    rdata, found, sheets = require("rdata", "r", content), dict[str, Any](), []
    check_limit("bytes of R data", content.size, content.name)
    with _parsing(content):
        parsed = rdata.parser.parse_data(content.file.read())
        node, convert = parsed.object, rdata.conversion.convert
        if node.info.type.name != "LIST":
            found |= _r_tables("", convert(parsed))
        while node.info.type.name == "LIST":  # One function must not stop the rest.
            name, (item, node), own = str(convert(node.tag)), node.value, None
            with suppress(Exception):
                own = convert(replace(parsed, object=item))
            found |= _r_tables(name, own)
    for name in [list(found)[i] for i in job.pick(list(found), content.name)]:
        where = f"{content.name}, object {name!r}" if name else content.name
        if found[name] is None or found[name].empty:
            job.skip(f"{where}: not a table of mortality.")
        else:
            sheets.append(frame_sheet(found[name], where, name, job))
    return sheets


def require(module: str, extra: str, content: Content) -> Any:
    """Import the library for a format, or name the extra that has it."""
    with suppress(ImportError):
        return import_module(module)
    remedy = f"pip install 'sktime-coda[{extra}]'"
    raise ImportError(f"Reading {content.name} needs {module}: {remedy}.")


@contextmanager
def _parsing(content: Content) -> Iterator[None]:
    try:  # rdata warns of classes that it reads as the plain lists that they are.
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # The parsers have no exception of their own.
        cause = f"is damaged, or a kind of {content.kind} data unknown here ({error!r})"
        raise ValueError(f"{content.name} {cause}. Download it again.") from error


def _r_tables(name: str, item: Any) -> dict[str, Any]:
    """Take data frames, demogdata and StMoMoData, also from inside plain lists."""
    if isinstance(item, pd.DataFrame):
        return {name: item.reset_index(drop=item.index.dtype.kind == "i")}
    if not isinstance(item, dict):
        return {name: item.to_pandas() if len(getattr(item, "dims", "")) == 2 else None}
    if "Dxt" in item:
        kind = "Initial exposures" if item["type"][0] == "initial" else "Exposures"
        series = {item["series"][0]: {"Deaths": item["Dxt"], kind: item["Ext"]}}
    elif "rate" in item and item.get("type", [""])[0] == "mortality":
        series = {sex: {"mx": rates} for sex, rates in item["rate"].items()}
    elif "type" in item:
        return {name: None}
    else:
        inner = (_r_tables(f"{name} {key}".strip(), own) for key, own in item.items())
        return {key: table for tables in inner for key, table in tables.items()}
    years, ages = (np.asarray(item.get(k, item.get(f"{k}s"))) for k in ("year", "age"))
    frames = []
    for key, own in series.items():
        rows = own["mx"].to_pandas().index if hasattr(own.get("mx"), "dims") else ages
        named = [*ages[:-1], f"{ages[-1]:g}+" if "+" in str(rows[-1]) else ages[-1]]
        keys = {"Country": item["label"][:1], "Set": [key], "Year": years, "Age": named}
        index = pd.MultiIndex.from_product(keys.values(), names=keys)
        frames.append(pd.DataFrame({m: np.ravel(own[m], "F") for m in own}, index))
    return {name: pd.concat(frames)}
