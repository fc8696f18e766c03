"""A grid of cells that remembers the line each row came from."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, zip_longest
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._job import Job, check_limit
from sktime_coda.datasets._words import labels, numbers, terms

# Kinds of cell. A label is an age group or a period that is not a plain number.
BLANK, ABSENT, NUMERIC, LABEL, WORD = range(5)
Rows: TypeAlias = Iterable[tuple[int, list[Any]]]
Chunks: TypeAlias = Iterable[tuple[NDArray, NDArray, Any]]  # lines, sizes and columns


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
        return self._bits & sum(1 << kind for kind in kinds) > 0

    @cached_property
    def _bits(self) -> NDArray:
        return (1 << self.kinds).take(self.codes)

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
        return [labels.text_of(c.values[c.codes[row]]) for c in self.columns]

    def count(self, *kinds: int) -> NDArray:
        none = np.zeros(len(self.lines), dtype=np.int16)
        return sum((column.is_kind(*kinds) for column in self.columns), none)

    @cached_property
    def filled(self) -> NDArray:
        return self.count(ABSENT, NUMERIC, LABEL, WORD)


def make_sheet(place: str, name: str, chunks: Chunks, job: Job, sep: str = "") -> Sheet:
    """Gather chunks of rows into columns, keeping the part that ``cells=`` names."""
    found: list[list[tuple[NDArray, NDArray]]] = []
    rows, done, blank = [np.zeros((2, 0), int)], 0, np.array([""], object)
    for own, sizes, cells in chunks:
        width, before = max(sizes.max(), len(found)), (np.zeros(done, "i1"), blank)
        check_limit("cells", (done := done + len(own)) * width, f"{place} {own[-1]}")
        found += [[before] for _ in range(len(found), width)]  # Code 0 is blank.
        for parts, column in zip_longest(found, cells, fillvalue=blank[0 * own]):
            codes, held = pd.factorize(column, use_na_sentinel=False)
            parts.append((codes.astype(np.int32), held))
        rows.append(np.array([own, sizes]))
    columns = [_joined(found.pop(0), job) for _ in range(len(found))]
    lines, widths = np.hstack(rows)
    # A corner such as "sex,geo\time" announces several keys in each first cell.
    for first in columns[:1]:
        if re.fullmatch(r"\w+(,\w+)+\\\w+\s*", str(first.values[first.codes[0]])):
            keys = pd.Series(first.values).str.split(",", expand=True)
            columns[:1] = [_joined([(first.codes, keys[k])], job) for k in keys]
            widths = widths + keys.shape[1] - 1
    for i, column in enumerate(columns) if job.cells else ():
        kept = [(lines >= a.start) & (lines < a.stop) & (i in b) for a, b in job.cells]
        column.codes[~np.any(kept, axis=0)] = 0
    name = terms.translate(labels.text_of(name), job.labels)
    widths = widths if sep else np.full(done, len(columns))
    return Sheet(place, name, columns, lines, widths, sep)


def chunked(rows: Rows, place: str, sep: str = "") -> Chunks:
    """Turn rows into chunks. A rare long row keeps its surplus in one cell."""
    for first in (rows := filter(itemgetter(1), rows)):
        lines, ends, cells = [], [], list[Any]()
        for line, row in chain([first], rows):
            lines.append(line)
            cells += row
            ends.append(len(cells))
            if ends[-1] >= 2**21:
                break
        sizes, flat = np.diff(ends, prepend=0), np.fromiter([*cells, ""], object)
        check_limit("columns", sizes.max(), f"{place} {lines[sizes.argmax()]}")
        starts, slack = ends - sizes, 2 if sep == " " else 16
        width = np.sort(sizes)[len(sizes) * 49 // 50] + slack
        for i in np.flatnonzero(sizes > width):
            surplus = slice(starts[i] + width - 1, ends[i])
            flat[surplus.start] = " ".join(map(str, flat[surplus])).strip()
        sizes = sizes.clip(max=width)
        places = (np.where(i < sizes, starts + i, -1) for i in range(sizes.max()))
        yield np.array(lines), sizes, map(flat.take, places)


def _joined(parts: list[tuple[NDArray, NDArray]], job: Job) -> Column:
    values = np.concatenate([np.asarray(held, object) for _, held in parts])
    values[np.concatenate([pd.isna(held) for _, held in parts])] = ""
    joint = np.arange(len(values))
    if parts[-1][1].dtype.kind != "f":  # Only labels need one code for one value.
        joint, values = pd.factorize(values)
    runs = np.split(np.int32(joint), np.cumsum([len(held) for _, held in parts]))
    codes = np.concatenate([runs[i][own] for i, (own, _) in enumerate(parts)])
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
