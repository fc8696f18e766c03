"""Labelled cells. A fault is a cell too, so that a selection can leave it out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# The age of a cell whose text says why it cannot be read, and the measure of a table
# or a file that cannot be read at all.
FAULT, UNREAD = -2, "unread"


class Cells(NamedTuple):
    """Years from ``start`` to ``end`` and ages from ``age`` to ``top``, or -1."""

    start: NDArray
    end: NDArray
    age: NDArray
    top: NDArray
    value: NDArray
    per: NDArray  # the unit, or 0 where none is stated
    line: NDArray
    place: NDArray
    text: NDArray

    def take(self, which: Any) -> "Cells":
        return Cells(*(array[which].ravel() for array in self))

    def at(self, cell: int) -> str:
        return f"{self.place[cell]} {self.line[cell]}"

    def faults(self) -> list[str]:
        """Give the message of the first cell that cannot be read, if any."""
        cells = np.flatnonzero(self.age == FAULT)[:1]
        return [f"{self.at(c)}: " * bool(self.place[c]) + self.text[c] for c in cells]


@dataclass(eq=False)
class Piece:
    """The cells of one measure for one population and sex, from one table."""

    cells: Cells
    measure: str | None
    column: Any = None  # the first Field that they came from
    certain: bool = False  # whether a symbol or the caller gave the measure
    sex: str | None = None
    population: str = ""
    aliases: frozenset[str] = frozenset()
    split: Any = None  # the Fields that divide each year and age

    def spoil(self, message: str) -> "Piece":
        self.cells.age[:], self.cells.text[:] = FAULT, message
        return self


def blank_cells(lines: NDArray, width: int, place: str) -> Cells:
    """Make some cells for each line, with nothing stated."""
    shape, blanks = (len(lines), width), [np.int16(-1)] * 4 + [np.nan, 0.0]
    where = [np.broadcast_to(a, shape) for a in (lines[:, None], np.array(place, "O"))]
    text = np.empty(shape, object)
    return Cells._make([*(np.full(shape, blank) for blank in blanks), *where, text])


def fault_piece(error: Exception) -> Piece:
    """Stand in for a table or a file that cannot be read."""
    return Piece(blank_cells(np.zeros(1), 1, "").take(0), UNREAD).spoil(str(error))


def grouped(pieces: list[Piece]) -> dict[tuple, dict[str | None, list[Piece]]]:
    """Group pieces by population and sex, and then by measure."""
    groups: dict[tuple, dict[str | None, list[Piece]]] = {}
    for piece in pieces:
        key = (piece.population or "unknown", piece.sex or "unknown")
        groups.setdefault(key, {}).setdefault(piece.measure, []).append(piece)
    return groups


def joined(pieces: list[Piece]) -> Cells:
    return Cells(*map(np.concatenate, zip(*(p.cells for p in pieces), strict=True)))
