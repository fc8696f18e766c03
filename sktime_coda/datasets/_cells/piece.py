"""Labelled cells. A fault is a cell too, so that a selection can leave it out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._cells.populations import combine
from sktime_coda.datasets._report import Refusal
from sktime_coda.datasets._tables.fields import Field

FAULT = -2  # the age of a cell whose text says why it cannot be read
UNREAD = "unread"  # the measure of a table or a file that cannot be read at all


class Cells(NamedTuple):
    """Some cells of a table; each array has an entry for each cell.

    Attributes
    ----------
    start, end : ndarray
        The first and last year, or -1 where none is stated.
    age, top : ndarray
        The first age and the upper end of the group, or -1.
    value : ndarray
    per : ndarray
        The unit, or 0 where none is stated.
    line, place, text : ndarray
        Where the cell stands, and what it says.
    """

    start: NDArray
    end: NDArray
    age: NDArray
    top: NDArray
    value: NDArray
    per: NDArray
    line: NDArray
    place: NDArray
    text: NDArray

    def take(self, which: Any) -> "Cells":
        """Return some of the cells, as flat arrays."""
        return Cells(*(array[which].ravel() for array in self))

    def at(self, cell: int) -> str:
        """Locate a cell, for a message."""
        return f"{self.place[cell]} {self.line[cell]}"

    def fault(self) -> Refusal | None:
        """Give the error of the first cell that cannot be read, if any."""
        faulty = np.flatnonzero(self.age == FAULT)
        if not len(faulty):
            return None
        first = int(faulty[0])
        where = f"{self.at(first)}: " if self.place[first] else ""
        return Refusal.of(self.text[first], before=where)


class Cause(NamedTuple):
    """The cause of a piece, the first column of its table's causes, and their name."""

    name: str
    column: Field
    heading: str


@dataclass(eq=False)
class Piece:
    """The cells of one measure for one population and sex, from one table."""

    cells: Cells
    measure: str | None
    column: Any = None  # the first Field that they came from, unless they are unread
    certain: bool = False  # whether a symbol or the caller gave the measure
    sex: str | None = None
    population: str = ""
    aliases: frozenset[str] = frozenset()
    split: Sequence[Field] = ()  # the columns that divide each year and age
    may_be_qx: bool = False  # whether "mx" is only called a rate, as actuaries call qx
    is_age_reached: bool = False  # whether the source says so of its ages
    witnesses: tuple["Piece", ...] = ()  # other measures, which options left out
    cause: Cause | None = None  # until the causes are joined, ...
    by_cause: pd.DataFrame | None = None  # ... and then each one's part of each cell

    def take(self, which: NDArray) -> "Piece":
        """Return the marked cells."""
        by_cause = None if self.by_cause is None else self.by_cause[which]
        return replace(self, cells=self.cells.take(which), by_cause=by_cause)

    def spoil(self, error: Exception | str) -> None:
        """Turn every cell into a fault, which counts only if it is selected."""
        self.cells.age[:] = FAULT
        self.cells.text[:] = error


def blank_cells(lines: NDArray, width: int, place: str) -> Cells:
    """Make some cells for each line, with nothing stated."""
    shape = len(lines), width
    return Cells(
        start=np.full(shape, -1, np.int16),
        end=np.full(shape, -1, np.int16),
        age=np.full(shape, -1, np.int16),
        top=np.full(shape, -1, np.int16),
        value=np.full(shape, np.nan),
        per=np.zeros(shape),
        line=np.broadcast_to(lines[:, None], shape),
        place=np.broadcast_to(np.array(place, object), shape),
        text=np.empty(shape, object),
    )


def fault_piece(error: Exception) -> Piece:
    """Stand in for a table or a file that cannot be read."""
    piece = Piece(blank_cells(np.zeros(1), 1, "").take(0), UNREAD)
    piece.spoil(error)
    return piece


def grouped(pieces: list[Piece]) -> dict[tuple, dict[str | None, list[Piece]]]:
    """Group pieces by population and sex, and then by measure."""
    groups: dict[tuple, dict[str | None, list[Piece]]] = {}
    for piece in pieces:
        key = (piece.population or "unknown", piece.sex or "unknown")
        groups.setdefault(key, {}).setdefault(piece.measure, []).append(piece)
    return groups


def joined(pieces: list[Piece]) -> Cells:
    """Return the cells of all these pieces."""
    by_array = zip(*(piece.cells for piece in pieces), strict=True)
    return Cells(*map(np.concatenate, by_array))


def slots_of(cells: Cells) -> NDArray:
    """Give the cells of each year and age group a number, from 0."""
    # Codes start at 0, and a year or an age may be -1 or FAULT.
    return combine(cells.start.astype(np.int64) + 1, cells.age - FAULT, cells.top + 1)
