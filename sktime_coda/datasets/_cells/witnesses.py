"""Keep what ``cells=`` and ``columns=`` leave out, to check the cells that they choose.

The source is labelled once more without those options. Each chosen piece is then found
among the new ones by its lines and values, and takes their sex and other measures.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from sktime_coda.datasets._cells.piece import FAULT, Piece
from sktime_coda.datasets._options import SINGLE_KEYS, Options

# The roles that may hide a column of sexes.
_HIDING = ("ignore", "population", "part", "cause")
_MEASURES = ("qx", "px", "lx", "dx", "mx", "ex")
_SAMPLE = 7  # cells, by which a piece is found


def without_choices(options: Options) -> Options | None:
    """Return options that leave nothing out, or None if these hide nothing."""
    roles = set(options.columns.values()) - set(SINGLE_KEYS)
    if not (options.cells or roles - set(_HIDING) or (roles and options.sexes)):
        return None
    columns = {
        name: role for name, role in options.columns.items() if role not in _HIDING
    }
    return options._replace(cells=[], columns=columns, reads_all_columns=True)


def add_witnesses(chosen: list[Piece], whole: list[Piece], options: Options) -> None:
    """Give chosen pieces the other measures on their lines, and their stated sex."""
    ignored = {name for name, role in options.columns.items() if role == "ignore"}
    siblings: dict[tuple, list[Piece]] = {}
    for piece in whole:
        if piece.measure in _MEASURES and ignored.isdisjoint(piece.column.all_names()):
            siblings.setdefault(_place_and_series(piece), []).append(piece)

    on_lines: dict[Piece, Piece] = {}  # so that chosen measures share each witness
    for piece, twin in _twins(chosen, whole):
        if options.sexes and twin.sex in ("female", "male"):
            piece.sex = piece.sex or twin.sex
        for other in siblings.get(_place_and_series(twin), []):
            cells = other.cells
            is_used = np.isin(cells.line, piece.cells.line) & (cells.age != FAULT)
            if other is not twin and is_used.any():
                witness = replace(other, cells=cells.take(is_used))
                piece.witnesses += (on_lines.setdefault(other, witness),)


def _place_and_series(piece: Piece) -> tuple:
    return piece.cells.place[0], piece.population, piece.sex


def _twins(chosen: list[Piece], whole: list[Piece]) -> list[tuple[Piece, Piece]]:
    """Pair each chosen piece with the one piece that holds most of a sample of it."""
    samples = {piece: _sample(piece) for piece in chosen}
    lines = np.unique([line for own in samples.values() for _, line, _ in own])
    holders: dict[tuple, list[Piece]] = {}
    for piece in whole:
        for cell in _identities(piece, np.isin(piece.cells.line, lines)):
            holders.setdefault(cell, []).append(piece)

    pairs = []
    for piece, sample in samples.items():
        counts = Counter(holder for cell in sample for holder in holders.get(cell, []))
        most = max(counts.values(), default=0)
        best = [holder for holder, count in counts.items() if count == most]
        if len(best) == 1:
            pairs.append((piece, best[0]))
    return pairs


def _sample(piece: Piece) -> set[tuple]:
    known = np.flatnonzero(np.isfinite(piece.cells.value))
    return _identities(piece, known[:: len(known) // _SAMPLE + 1])


def _identities(piece: Piece, which: np.ndarray) -> set[tuple]:
    cells = piece.cells
    return set(
        zip(cells.place[which], cells.line[which], cells.value[which], strict=True)
    )
