"""What a file holds, before anything is known of its meaning."""

import csv
import io
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_hashable

from sktime_coda._files._limits import check_limit
from sktime_coda._typing import Array

_HEAD = 20_000  # the characters, from which a layout and a separator are told
_OVER = re.compile(r"(?i)(?<=\d) +(years )?((and|or) (over|older|above|more)|\+(?!\d))")
_FLAT = ("string", "categorical", "integer", "floating", "mixed-integer-float")


class Cells(NamedTuple):
    """A sheet as it is written, with its titles and headings among its cells.

    Attributes
    ----------
    frame : pandas.DataFrame
        Text and numbers, with "" for a blank. The index holds each row's line.
    place : str
        With a line, it locates a row in a message.
    widths : ndarray
        The number of cells in each row. Only in a text can they differ.
    separator : str
        That of a text.
    """

    frame: pd.DataFrame
    place: str
    widths: Array
    separator: str = ""

    @classmethod
    def of(cls, frame: pd.DataFrame, place: str) -> "Cells":
        """Wrap rows that are all as wide."""
        return cls(frame, place, np.full(len(frame), frame.shape[1]))

    def under(self, row: int) -> pd.DataFrame:
        """Return the rows below this one, which gives their headings."""
        headings = [str(cell).strip() for cell in self.frame.iloc[row]]
        frame = self.frame.iloc[row + 1 :].set_axis(headings, axis=1)
        width, widths = self.widths[row], self.widths[row + 1 :]
        is_odd = (frame.iloc[:, width:] != "").any(axis=1).to_numpy(copy=True)
        is_odd[-1:] |= (width / 2 < widths[-1:]) & (widths[-1:] < widths[:1])
        if is_odd.any():
            odd = is_odd.argmax()
            raise ValueError(
                f"{self.place} {frame.index[odd]}: {widths[odd]} fields under {width} "
                "headings. Quote any cell that contains the separator or, if the file "
                "is truncated, download it again."
            )
        return frame


class Raw(NamedTuple):
    """One text, sheet or object of a source.

    Attributes
    ----------
    where : str
        What messages call it.
    name : str
        That of the sheet or the object.
    content : str, Cells, DataFrame, dict or None
        A dict holds the fields of one of R's classes, and None is no table.
    stems : tuple of str
        The names of its file and of any member of a zip, without their endings.
    encoding : str
        The one that was found, if none was given.
    """

    where: str
    name: str
    content: Any
    stems: tuple[str, ...] = ()
    encoding: str = ""

    @property
    def head(self) -> str:
        """Its first lines as text. The cells of a table are joined by tabs."""
        content = self.content
        if isinstance(content, pd.DataFrame):
            return "\t".join(map(str, content.columns))
        if isinstance(content, Cells):
            rows = content.frame.iloc[:5].to_numpy()
            return "\n".join("\t".join(map(str, row)) for row in rows)
        return content[:_HEAD] if isinstance(content, str) else ""

    def cells(self, separator: str = "") -> Cells:
        """Lay it out as a sheet. A text is split, by default where it seems to be."""
        if isinstance(self.content, pd.DataFrame):
            return _frame_cells(self.content, self.where)
        if isinstance(self.content, str):
            separator = separator or _separator(self.head)
            return _text_cells(self.content, f"{self.where}, line", separator)
        return self.content


def _separator(head: str) -> str:
    """Find the separator of the lines that hold the most numbers."""
    from clevercsv import Detector  # which is slow to import

    lines = [
        re.sub(r'"[^"]*"|[^\W\de]+(?: [^\W\d]+)*', "a", n) for n in head.split("\n")
    ]
    counts = np.array([len(re.findall(r"\d[\d.]*", line)) for line in lines])
    usual = np.median(counts[counts > 0]) if counts.any() else 0
    nearest = np.argsort(np.abs(counts - usual), kind="stable")
    rows = [
        lines[i].strip(" ") for i in nearest[: min(12, (counts > 0).sum() // 2 + 1)]
    ]
    sample = "\n".join(re.sub(" +", " ", row[:400]) for row in rows)
    dialect = Detector().detect(sample, list("\t;|, "), method="consistency")
    return (dialect and dialect.delimiter) or ","


def _text_cells(text: str, place: str, separator: str) -> Cells:
    data = (_without_alignment(text) if separator == " " else text).encode()
    lines, widths = _rows(data, place, separator)
    check_limit("columns", widths.max(), f"{place} {lines[widths.argmax()]}")
    check_limit("cells", widths.max() * len(widths), f"{place} {lines[-1]}")
    frame = pd.read_csv(
        io.BytesIO(data + b"\n"),
        sep=separator,
        names=range(widths.max()),
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    return Cells(frame.set_axis(lines), place, widths, separator)


def _rows(data: bytes, place: str, separator: str) -> tuple[Array, Array]:
    """Return each row's first line and number of cells, which pandas does not tell."""
    text = io.TextIOWrapper(io.BytesIO(data + b"\n\x1a"), "utf-8")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    # A stray quotation mark swallows rows, or the mark that is added at the end.
    swallowed = re.compile(rf"\n\x1a|\n\w*\d[{separator}](.*[{separator}])?\d.*\n")
    lines, widths = [1], []
    try:
        for row in reader:
            if reader.line_num > lines[-1] and any(map(swallowed.search, row)):
                raise csv.Error
            lines.append(reader.line_num + 1)
            widths.append(len(row))
    except csv.Error:
        raise ValueError(
            f"{place} {lines[-1]}: a quotation mark is not closed, or a cell is far "
            "too long. Close it or, if the file is truncated, download it again."
        ) from None
    return np.array(lines[:-2]), np.array(widths[:-1])


def _without_alignment(text: str) -> str:
    """Leave one space between cells. Where gaps align them, quote those with spaces."""
    lines = [line.strip() for line in _OVER.sub("+", text).split("\n")]

    def n_equally_wide(gap: str) -> int:
        widths = [len(re.split(gap, line)) for line in lines[:300]]
        return np.bincount(widths, minlength=3)[2:].max()

    if n_equally_wide(r"\s{2,}") > n_equally_wide(r"\s+"):
        lines = [re.sub(r'(?<!\S)[^\s"]+( [^\s"]+)+', r'"\g<0>"', n) for n in lines]
    return "\n".join(lines).replace("\t", " ")


def _frame_cells(frame: pd.DataFrame, where: str) -> Cells:
    """Lay out a DataFrame as it would be written: labels above and to the left."""
    if frame.empty:
        raise ValueError(f"{where} is empty. Check the filter that made it.")
    check_limit("cells", frame.size, where)
    labelled = (*frame.index.to_frame().items(), *frame.items())
    body = np.column_stack([_plain_cells(column) for _, column in labelled])
    header = np.full((frame.columns.nlevels, body.shape[1]), "", object)
    header[:, frame.index.nlevels :] = frame.columns.to_frame().astype(object).T
    header[-1, : frame.index.nlevels] = frame.index.names
    # A frame that was read with header=None has its headings among its cells.
    is_numbered = all(own.equals(pd.RangeIndex(len(own))) for own in frame.axes)
    has_text = any(dtype.kind == "O" for dtype in frame.dtypes)
    if is_numbered and has_text and not any(own.name for own in frame.axes):
        header, body = header[:0, 1:], body[:, 1:]
    cells = np.vstack([header, body])
    cells[pd.isna(cells)] = ""
    rows = range(-len(header), len(body))
    return Cells.of(pd.DataFrame(cells, rows, dtype=object), f"{where}, row")


def _plain_cells(column: pd.Series) -> Array:
    """Blank a column of lists or records. Spell out truth values, dates and lists."""
    cells = column.astype(object)
    if column.dtype.kind in "iuf" or infer_dtype(cells) in _FLAT:
        return cells.to_numpy()
    is_blank = cells.isna()
    if (is_blank | ~cells.map(is_hashable)).all():
        return np.full(len(cells), "", object)
    is_kept = is_blank | cells.map(lambda cell: type(cell) in (int, float))
    return np.where(is_kept, cells, cells.map(str))
