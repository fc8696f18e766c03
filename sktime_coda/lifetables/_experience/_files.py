"""Open a plain table of counts: one row of headings, and then rows of cells."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from sktime_coda.lifetables._pricing._scheme import Records, plain

_WORKBOOK_STARTS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UTF16_STARTS = b"\xff\xfe", b"\xfe\xff"
_SEPARATORS = ",", ";", "\t", "|", " "
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def open_counts(source: Any) -> Records:
    """Return a frame with its named index levels as columns, or the table of a file."""
    if isinstance(source, pd.DataFrame):
        names = [n for n in source.index.names if n is not None and n not in source]
        levels = source.index.to_frame()[names]
        return Records(pd.concat([levels, source], axis=1), "counts")
    if not (isinstance(source, str | Path) or hasattr(source, "read")):
        raise TypeError(
            f"counts is a {type(source).__name__}. Pass a DataFrame, or a CSV, Excel "
            "or Parquet file."
        )
    is_open = hasattr(source, "read")
    name = "counts" if is_open else str(source)
    data = source.read() if is_open else Path(source).expanduser().read_bytes()
    if isinstance(data, bytes) and data.startswith(b"PAR1"):
        return open_counts(pd.read_parquet(io.BytesIO(data)))
    if isinstance(data, bytes) and data.startswith(_WORKBOOK_STARTS):
        return Records(_under_headings(_workbook_rows(data, name), name), name)
    rows, separator = _text_rows(data)
    records = Records(_under_headings(rows, name), name, "line")
    return records if separator == "," else _with_decimal_points(records)


def _workbook_rows(data: bytes, name: str) -> list[list[Any]]:
    sheets = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object)
    tables = {
        title: sheet.where(sheet.notna(), "").to_numpy().tolist()
        for title, sheet in sheets.items()
    }
    titles = [title for title in tables if any(map(_is_heading_row, tables[title]))]
    if len(titles) > 1:
        raise ValueError(
            f"{name} has ages on the sheets {titles[0]!r} and {titles[1]!r}. Pass one, "
            f"as pandas.read_excel(..., sheet_name={titles[0]!r})."
        )
    return tables[titles[0]] if titles else []


def _text_rows(data: str | bytes) -> tuple[list[list[Any]], str]:
    """Split text at the first separator that shows a row of headings."""
    text = _decoded(data) if isinstance(data, bytes) else data
    lines = text.lstrip("\ufeff").replace("\0", "").splitlines()
    for separator in _SEPARATORS:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if any(map(_is_heading_row, rows)):
            return rows, separator
    return [], ","


def _decoded(data: bytes) -> str:
    try:
        return data.decode("utf-16" if data.startswith(_UTF16_STARTS) else "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _is_heading_row(cells: list[Any]) -> bool:
    names = [plain(cell) for cell in cells]
    has_both = all(any(name.startswith(w) for name in names) for w in ("age", "death"))
    return has_both and any("year" in name for name in names)


def _under_headings(rows: list[list[Any]], name: str) -> pd.DataFrame:
    """Return the rows below any title and the headings, labelled by their lines."""
    top = next((i for i, row in enumerate(rows) if _is_heading_row(row)), None)
    if top is None:
        raise ValueError(
            f"{name} has no row with the headings year, age, deaths and exposure. Add "
            "one, or read the file with pandas and pass the DataFrame."
        )
    width = len(rows[top])
    for line, row in enumerate(rows[top:], top + 1):
        if any(row[width:]):
            raise ValueError(
                f"Line {line} of {name} has {len(row)} cells under {width} headings. "
                "Quote any cell that contains the separator."
            )
    cells = [[*row, *[""] * width][:width] for row in rows[top + 1 :]]
    lines = range(top + 2, len(rows) + 1)
    return pd.DataFrame(cells, lines, rows[top], dtype=object)


def _with_decimal_points(records: Records) -> Records:
    """Turn decimal commas into points, unless a mark may separate thousands."""
    cells = records.frame.to_numpy().ravel()
    commas = [cell for cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    has_points = any(re.fullmatch(r"\d+\.[\d,.]+", cell) for cell in cells)
    if commas and (has_points or all(map(_THOUSANDS.fullmatch, commas))):
        row = records.frame.eq(commas[0]).any(axis=1).argmax()
        raise ValueError(
            f"The comma in {commas[0]!r}, at {records.place(row)}, may mark decimals "
            "or thousands. Pass pandas.read_csv(..., decimal=..., thousands=...)."
        )
    points = {cell: cell.replace(",", ".") for cell in commas}
    return records._replace(frame=records.frame.map(lambda c: points.get(c, c)))
