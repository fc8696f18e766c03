"""A grid of cells that remembers the line each row came from."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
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

    def take(self, rows: NDArray) -> "Column":
        """Keep some rows, and only the values that they hold."""
        codes, kept = pd.factorize(self.codes[rows])
        return Column(codes.astype(np.int32), self.values[kept], self.kinds[kept])

    def is_kind(self, *kinds: int) -> NDArray:
        return np.array([k in kinds for k in range(5)])[self.kinds].take(self.codes)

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
        usual = int(np.quantile(sizes, 0.98, method="higher"))
        width, ends = max(min(sizes.max(), usual + 16), len(columns)), sizes.cumsum()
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


def _cropped(rows: Rows, job: Job) -> Rows:
    """Apply ``cells=``, and unpack the keys that Eurostat puts in one cell."""
    rows = iter(rows)
    first = next((row for row in rows if row[1]), (0, [""]))
    rows = chain([first], rows)
    if re.fullmatch(r"\w+(,\w+)+\\\w+\s*", str(first[1][0])):
        rows = ((n, [*str(row[0]).split(","), *row[1:]]) for n, row in rows if row)

    def crop(line: int, cells: list[Any]) -> tuple[int, list[Any]]:
        kept = [across for down, across in job.cells if line in down]
        own = enumerate(cells[: max((across.stop for across in kept), default=0)])
        return line, [c if any(i in across for across in kept) else "" for i, c in own]

    return (crop(*row) for row in rows) if job.cells else rows


def _chunks(rows: Rows) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Yield the lines and sizes of some rows, and all their cells and one blank."""
    lines, sizes, flat = [], [], list[Any]()
    for line, cells in chain(rows, [(-CHUNK, [])]):
        if cells:
            lines.append(line)
            sizes.append(len(cells))
            flat += cells
        if flat and (line == -CHUNK or len(flat) >= CHUNK):
            yield np.array(lines), np.array(sizes), np.fromiter([*flat, ""], object)
            lines, sizes, flat = [], [], []


def _joined(chunks: list[tuple[NDArray, NDArray]], job: Job) -> Column:
    codes, values = chunks[0]
    if chunks[1:]:
        joint, values = pd.factorize(np.concatenate([held for _, held in chunks]))
        parts = np.split(np.int32(joint), np.cumsum([len(held) for _, held in chunks]))
        codes = np.concatenate([parts[i][own] for i, (own, _) in enumerate(chunks)])
    runs = np.split(values, range(64, len(values), 512))
    kinds = np.concatenate([np.array(_kinds(run), np.int8) for run in runs])
    for i in np.flatnonzero(kinds >= LABEL) if job.labels else []:
        values[i] = terms.translate(labels.text_of(values[i]), job.labels)
        kinds[i] = _kind(values[i])
    return Column(codes, values, kinds)


def _kinds(cells: NDArray) -> Any:
    with suppress(TypeError, ValueError):  # Most runs are all plain numbers.
        if np.isfinite(cells.astype(float)).all():
            return np.full(len(cells), NUMERIC)
    return [_kind(cell) for cell in cells]


def _kind(cell: Any) -> int:
    if numbers.NUMBER.fullmatch(raw := str(cell)) or isinstance(cell, float):
        return NUMERIC
    if numbers.MISSING.fullmatch(raw) and raw.strip() not in ("x", "X"):
        return ABSENT if raw.strip() else BLANK
    if numbers.NUMBER.fullmatch(text := labels.text_of(cell)):
        return NUMERIC
    return LABEL if labels.parse_age(text) or labels.parse_period(text) else WORD
