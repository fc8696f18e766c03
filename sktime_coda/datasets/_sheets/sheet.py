"""A grid of cells that remembers the line each row came from."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import (
    CellRange,
    Options,
)
from sktime_coda.datasets._words import labels, numbers, terms

# Kinds of cell. A label is an age group or a period that is not a plain number.
BLANK, ABSENT, NUMERIC, LABEL, WORD = range(5)
Rows: TypeAlias = Iterable[tuple[int, list[Any]]]
# Part of a column: codes, and the distinct values that they point to.
_Coded: TypeAlias = tuple[NDArray, NDArray]

_CHUNK_CELLS = 2**21
_SAMPLE = 251  # cells, from which a share is estimated
# A corner such as "sex,geo\time" announces several keys in each first cell.
_JOINED_KEYS = re.compile(r"\w+(,\w+)+\\\w+\s*")


class Chunk(NamedTuple):
    """Some rows of a sheet: each one's line and number of cells, and the columns."""

    lines: NDArray
    widths: NDArray
    columns: Iterable[Any]


@dataclass
class Column:
    """Cells as codes into their distinct values, so that each is parsed once."""

    codes: NDArray
    values: NDArray
    kinds: NDArray
    plain: NDArray  # the values as numbers, or NaN where they are not plainly so

    def take(self, rows: NDArray) -> "Column":
        """Keep some rows, and only the values that they hold."""
        codes, kept = pd.factorize(self.codes[rows])
        own = self.values[kept], self.kinds[kept], self.plain[kept]
        return Column(codes.astype(np.int32), *own)

    def is_kind(self, *kinds: int) -> NDArray:
        """Mark the cells of any of these kinds."""
        return self._bits & sum(1 << kind for kind in kinds) > 0

    @cached_property
    def _bits(self) -> NDArray:
        return (1 << self.kinds).take(self.codes)

    def marks(self, test: Callable[[Any], Any]) -> NDArray:
        """Mark the cells that pass a test."""
        return np.array([bool(test(cell)) for cell in self.values])[self.codes]

    def share(self, test: Callable[[Any], Any]) -> float:
        """Estimate the share of the cells that pass a test, blank ones aside."""
        filled = np.flatnonzero(~self.is_kind(BLANK))
        sample = self.take(filled[:: len(filled) // _SAMPLE + 1])
        return float(sample.marks(test).mean()) if len(filled) else 0.0


@dataclass
class Sheet:
    """Rows of cells. Only those of a text file have a ``separator``."""

    place: str  # with a number from ``lines``, it locates a row in a message
    name: str
    columns: list[Column]
    lines: NDArray
    widths: NDArray
    separator: str = ""
    is_encoding_guessed: bool = False

    def row(self, row: int) -> list[str]:
        """Return the text of each cell of a row."""
        return [labels.text_of(c.values[c.codes[row]]) for c in self.columns]

    def count(self, *kinds: int) -> NDArray:
        """Count each row's cells of these kinds."""
        none = np.zeros(len(self.lines), dtype=np.int16)
        return sum((column.is_kind(*kinds) for column in self.columns), none)

    def within(self, ranges: list[CellRange]) -> "Sheet":
        """Return a copy that is blank outside these ranges."""
        columns = []
        for position, column in enumerate(self.columns):
            is_kept = np.zeros(len(self.lines), dtype=bool)
            for lines, positions in ranges:
                if position in positions:
                    is_kept |= (lines.start <= self.lines) & (self.lines < lines.stop)
            columns.append(replace(column, codes=column.codes * is_kept))
        return replace(self, columns=columns)

    @cached_property
    def filled(self) -> NDArray:
        """The number of cells in each row that are not blank."""
        return self.count(ABSENT, NUMERIC, LABEL, WORD)


def make_sheet(
    place: str,
    name: str,
    chunks: Iterable[Chunk],
    options: Options,
    separator: str = "",
) -> Sheet:
    """Gather chunks of rows into columns."""
    coded, lines, widths = _encode(chunks, place)
    columns = []
    while coded:  # One at a time, to free each column's parts.
        columns.append(_make_column(coded.pop(0), options))

    if columns and _JOINED_KEYS.fullmatch(str(columns[0].values[columns[0].codes[0]])):
        keys = _split_keys(columns[0], options)
        columns[:1] = keys
        widths = widths + len(keys) - 1
    if not separator:
        widths = np.full(len(lines), len(columns))
    name = terms.translate(labels.text_of(name), options.labels)
    return Sheet(place, name, columns, lines, widths, separator)


def chunked(rows: Rows, place: str, separator: str = "") -> Iterator[Chunk]:
    """Turn numbered rows into chunks, leaving out the empty ones."""
    lines: list[int] = []
    ends: list[int] = []
    cells: list[Any] = []
    for line, row in rows:
        if not row:
            continue
        lines.append(line)
        cells += row
        ends.append(len(cells))
        if len(cells) >= _CHUNK_CELLS:
            yield _make_chunk(lines, ends, cells, place, separator)
            lines, ends, cells = [], [], []
    if lines:
        yield _make_chunk(lines, ends, cells, place, separator)


def _make_chunk(
    lines: list[int], ends: list[int], cells: list[Any], place: str, separator: str
) -> Chunk:
    """Cut a flat list of cells into columns; ``ends`` says where each row stops."""
    widths = np.diff(ends, prepend=0)
    starts = ends - widths
    check_limit("columns", widths.max(), f"{place} {lines[widths.argmax()]}")
    flat = np.fromiter([*cells, ""], object)  # the last stands for any absent cell

    # A rare long row, such as a sentence split at spaces, keeps its surplus in a cell.
    usual = np.sort(widths)[len(widths) * 49 // 50]
    widest = usual + (2 if separator == " " else 16)
    for row in np.flatnonzero(widths > widest):
        surplus = slice(starts[row] + widest - 1, ends[row])
        flat[surplus.start] = " ".join(map(str, flat[surplus])).strip()
    widths = widths.clip(max=widest)

    places = (np.where(i < widths, starts + i, -1) for i in range(widths.max()))
    return Chunk(np.array(lines), widths, map(flat.take, places))


def _encode(
    chunks: Iterable[Chunk], place: str
) -> tuple[list[list[_Coded]], NDArray, NDArray]:
    """Return each column's coded parts, and the line and width of each row."""
    coded: list[list[_Coded]] = []
    lines, widths = [np.zeros(0, int)], [np.zeros(0, int)]
    n_rows = 0
    for chunk in chunks:
        n_new = len(chunk.lines)
        width = max(chunk.widths.max(), len(coded))
        check_limit("cells", (n_rows + n_new) * width, f"{place} {chunk.lines[-1]}")
        # Every column starts with a blank part, so its code 0 is the blank cell.
        blank_so_far = np.zeros(n_rows, np.int8), np.array([""], object)
        coded += [[blank_so_far] for _ in range(len(coded), width)]

        columns = chain(chunk.columns, repeat(np.full(n_new, "", object)))
        for parts, column in zip(coded, columns, strict=False):
            codes, values = pd.factorize(column, use_na_sentinel=False)
            parts.append((codes.astype(np.int32), values))
        lines.append(chunk.lines)
        widths.append(chunk.widths)
        n_rows += n_new
    return coded, np.concatenate(lines), np.concatenate(widths)


def _make_column(parts: list[_Coded], options: Options) -> Column:
    """Join a column's parts, and tell the kind of each distinct value."""
    values = np.concatenate([np.asarray(own, object) for _, own in parts])
    values[np.concatenate([pd.isna(own) for _, own in parts])] = ""
    new_codes = np.arange(len(values))
    holds_floats = parts[-1][1].dtype.kind == "f"
    if not holds_floats:  # Only labels need one code for one value.
        new_codes, values = pd.factorize(values)
    by_part = np.split(np.int32(new_codes), np.cumsum([len(own) for _, own in parts]))
    codes = np.concatenate([by_part[i][old] for i, (old, _) in enumerate(parts)])

    plain = numbers.plain_numbers(values)
    kinds = np.full(len(values), NUMERIC, np.int8)
    for i in np.flatnonzero(~np.isfinite(plain)):
        if options.labels:
            values[i] = terms.translate(labels.text_of(values[i]), options.labels)
        kinds[i] = _kind(values[i])
    return Column(codes, values, kinds, plain)


def _split_keys(column: Column, options: Options) -> list[Column]:
    """Give each of the keys that commas join in one cell a column of its own."""
    keys = pd.Series(column.values).str.split(",", expand=True)
    return [_make_column([(column.codes, keys[i])], options) for i in keys]


def _kind(cell: Any) -> int:
    raw = str(cell)
    if numbers.NUMBER.fullmatch(raw):
        return NUMERIC
    if numbers.MISSING.fullmatch(raw) and raw.strip() not in ("x", "X"):
        return ABSENT if raw.strip() else BLANK
    text = labels.text_of(cell)
    if numbers.NUMBER.fullmatch(text):
        return NUMERIC
    return LABEL if labels.parse_age(text) or labels.parse_period(text) else WORD
