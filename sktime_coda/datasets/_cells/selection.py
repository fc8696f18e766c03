"""Keep the populations, sexes and years asked for, before any fault counts."""

from collections.abc import Iterable

import numpy as np

from sktime_coda.datasets._cells.piece import FAULT, UNREAD, Cells, Piece
from sktime_coda.datasets._messages import listing, spans
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Kind, Log, Refusal
from sktime_coda.datasets._words.labels import words_of


def select(pieces: list[Piece], name: str, options: Options, log: Log) -> list[Piece]:
    """Select. A fault that may or may not lie in the selection becomes a warning."""
    if options.populations:
        _warn_of_faults((p.cells for p in pieces if not p.population), log)
        pieces = _of_populations(pieces, options.populations, name)
    if options.sexes:
        _warn_of_faults((p.cells for p in pieces if not p.sex), log)
        pieces = _of_sexes(pieces, options.sexes, name)
    if options.years:
        _warn_of_faults((p.cells.take(p.cells.start < 0) for p in pieces), log)
        pieces = _of_years(pieces, options.years, name)

    for piece in pieces:
        if piece.measure == UNREAD:
            remedy = " Or select the rest, with sheet=, year=, sex= or population=."
            fault = Refusal.of(piece.cells.fault() or "")
            raise Refusal(f"{fault}{remedy if pieces[1:] else ''}", *fault.remedies)
    return pieces


def _warn_of_faults(unlabelled: Iterable[Cells], log: Log) -> None:
    for cells in unlabelled:
        if fault := cells.fault():
            what = f"what may belong to the selection: {fault}"
            log.skip(what, Kind.FAULT_NEAR_SELECTION)


def _of_populations(pieces: list[Piece], wanted: list[str], name: str) -> list[Piece]:
    kept = []
    for population in wanted:
        matches = _named(pieces, population)
        if not matches:
            held = listing(sorted({piece.population for piece in pieces} - {""}), 30)
            remedy = f"Choose from: {held}" if held else "Omit population="
            raise ValueError(f"{name} has no population {population!r}. {remedy}.")
        kept += matches
    return list(dict.fromkeys(kept))


def _named(pieces: list[Piece], wanted: str) -> list[Piece]:
    """Match a name, else a code, else a name with other punctuation."""
    return (
        [p for p in pieces if p.population.casefold() == wanted.casefold()]
        or [p for p in pieces if wanted.casefold() in map(str.casefold, p.aliases)]
        or [p for p in pieces if words_of(p.population) == words_of(wanted) != ""]
    )


def _of_sexes(pieces: list[Piece], wanted: list[str], name: str) -> list[Piece]:
    sound = [piece for piece in pieces if piece.sex or (piece.cells.age != FAULT).any()]
    held = sorted({piece.sex or "unknown" for piece in sound})
    with_a_sex = {piece.population for piece in sound if piece.sex}
    would_lose_one = any(piece.population not in with_a_sex for piece in sound)
    if would_lose_one or not set(wanted) <= set(held):
        raise ValueError(
            f"{name} cannot give sex={listing(map(repr, wanted))}: the sex of its "
            f"tables is {listing(held)}. Omit sex=."
        )
    return [piece for piece in pieces if piece.sex in wanted]


def _of_years(pieces: list[Piece], wanted: list[int], name: str) -> list[Piece]:
    kept = []
    for piece in pieces:
        is_wanted = np.isin(piece.cells.start, wanted)
        if is_wanted.any():
            kept.append(piece.take(is_wanted))
    if not kept:
        years = np.concatenate([np.unique(piece.cells.start) for piece in pieces])
        raise ValueError(
            f"{name} has no table for year={listing(wanted, 3)}. It has tables from "
            f"{spans(years[years >= 0]) or 'no year'}."
        )
    return kept
