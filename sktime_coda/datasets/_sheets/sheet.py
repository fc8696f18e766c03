"""A grid of cells that remembers the line each row came from."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, starmap
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._job import Job
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._words import labels, numbers, terms

# Kinds of cell. A label is an age group or a period that is not a plain number.
BLANK, ABSENT, NUMERIC, LABEL, WORD = range(5)
Rows: TypeAlias = Iterable[tuple[int, list[Any]]]
CHUNK = 2**21  # cells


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
        return (1 << self.kinds & sum(1 << k for k in kinds) > 0).take(self.codes)

    def marks(self, test: Callable[[Any], Any]) -> NDArray:
        return np.array([bool(test(cell)) for cell in self.values])[self.codes]

    def share(self, test: Callable[[Any], Any]) -> float:
        """Estimate the share of the cells that pass a test, blank ones aside."""
        filled = np.flatnonzero(~self.is_kind(BLANK))
        sample = self.take(filled[:: len(filled) // 251 + 1])
        return float(sample.marks(test).mean()) if len(filled) else 0.0


@dataclass
class Sheet:
    """Rows of cells. Text has a ``separator``, and a ``doubt`` if not Unicode."""

    place: str  # with a number from ``lines``, it locates a row in a message
    name: str
    columns: list[Column]
    lines: NDArray
    widths: NDArray
    separator: str = ""
    doubt: str = ""

    def row(self, row: int) -> list[str]:
        """Spell the cells of one row."""
        return [labels.text_of(c.values[c.codes[row]]) for c in self.columns]

    def count(self, *kinds: int) -> NDArray:
        """Count the cells of these kinds in each row."""
        none = np.zeros(len(self.lines), dtype=np.int16)
        return sum((column.is_kind(*kinds) for column in self.columns), none)

    @cached_property
    def filled(self) -> NDArray:
        """The number of cells in each row that are not blank."""
        return self.count(ABSENT, NUMERIC, LABEL, WORD)


def make_sheet(place: str, name: str, rows: Rows, job: Job, sep: str = "") -> Sheet:
    """Gather numbered rows into columns, a chunk at a time."""
    columns: list[list[tuple[NDArray, NDArray]]] = []
    lines = widths = np.zeros(0, np.int32)
    for own, sizes, flat in _chunks(_cropped(rows, job)):
        check_limit("columns", sizes.max(), f"{place} {own[sizes.argmax()]}")
        # The rare long row, such as a footnote, keeps its surplus in one cell.
        most = np.sort(sizes)[len(sizes) * 49 // 50] + (2 if sep == " " else 16)
        width, ends = max(min(sizes.max(), most), len(columns)), sizes.cumsum()
        check_limit("cells", (len(lines) + len(own)) * width, f"{place} {own[-1]}")
        for i in np.flatnonzero(sizes > width).tolist():
            last = ends[i] - sizes[i] + width - 1
            flat[last] = " ".join(map(str, flat[last : ends[i]])).strip()
        blank = [(np.zeros(len(lines), "i1"), flat[-1:].copy())] if len(lines) else []
        columns += [[*blank] for _ in range(width - len(columns))]
        for i, chunks in enumerate(columns):
            codes, held = pd.factorize(flat[np.where(i < sizes, ends - sizes + i, -1)])
            chunks.append((codes.astype(np.int32), held))
        lines, widths = np.r_[lines, own], np.r_[widths, sizes.clip(max=width)]
    joined = [_joined(columns.pop(0), job) for _ in range(len(columns))]
    name = terms.translate(labels.text_of(name), job.labels)
    widths = widths if sep else np.full(len(lines), len(joined))
    return Sheet(place, name, joined, lines, widths, sep)


def _cropped(rows: Rows, job: Job) -> Iterator:
    """Apply ``cells=``, and unpack the keys that Eurostat puts in one cell."""
    rows = filter(itemgetter(1), rows)
    first = next(rows, (0, [""]))
    rows = chain([first], rows)
    if re.fullmatch(r"\w+(,\w+)+\\\w+\s*", str(first[1][0])):
        rows = ((n, [*str(row[0]).split(","), *row[1:]]) for n, row in rows)

    def crop(line: int, cells: list[Any]) -> tuple[int, list[Any]]:
        kept = [across for down, across in job.cells if line in down]
        own = enumerate(cells[: max((across.stop for across in kept), default=0)])
        return line, [c if any(i in across for across in kept) else "" for i, c in own]

    return filter(itemgetter(1), starmap(crop, rows)) if job.cells else rows


def _chunks(rows: Iterator) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Yield the lines and sizes of some rows, and all their cells and one blank."""
    for first in rows:
        lines, sizes, flat = [], [], list[Any]()
        for line, cells in chain([first], rows):
            lines.append(line)
            flat += cells
            sizes.append(len(flat))
            if sizes[-1] >= CHUNK:
                break
        flat.append("")
        yield np.array(lines), np.diff(sizes, prepend=0), np.fromiter(flat, object)


def _joined(chunks: list[tuple[NDArray, NDArray]], job: Job) -> Column:
    codes, values = chunks[0]
    if chunks[1:]:
        joint, values = pd.factorize(np.concatenate([held for _, held in chunks]))
        parts = np.split(np.int32(joint), np.cumsum([len(held) for _, held in chunks]))
        codes = np.concatenate([parts[i][own] for i, (own, _) in enumerate(chunks)])
    kinds, plain = np.full(len(values), NUMERIC, "i1"), numbers.plain_numbers(values)
    for i in np.flatnonzero(~np.isfinite(plain)):
        if job.labels:
            values[i] = terms.translate(labels.text_of(values[i]), job.labels)
        kinds[i] = _kind(values[i])
    return Column(codes, values, kinds, plain)


def _kind(cell: Any) -> int:
    if numbers.NUMBER.fullmatch(raw := str(cell)):
        return NUMERIC
    if numbers.MISSING.fullmatch(raw) and raw.strip() not in ("x", "X"):
        return ABSENT if raw.strip() else BLANK
    if numbers.NUMBER.fullmatch(text := labels.text_of(cell)):
        return NUMERIC
    return LABEL if labels.parse_age(text) or labels.parse_period(text) else WORD
