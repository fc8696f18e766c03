"""Keep the populations, sexes and years asked for, before any fault counts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sktime_coda.datasets._cells.piece import FAULT, UNREAD, Piece
from sktime_coda.datasets._job import Job, listing, spans
from sktime_coda.datasets._words.labels import words_of


def select(pieces: list[Piece], name: str, job: Job) -> list[Piece]:
    """Select. A fault that may or may not lie in the selection becomes a warning."""

    def leave(unsure: Iterable[Piece]) -> None:
        for fault in [fault for piece in unsure for fault in piece.cells.faults()]:
            job.skip(f"what may belong to the selection: {fault}", warn=True)

    if job.populations:
        leave(piece for piece in pieces if not piece.population)
        matches = {wanted: _named(pieces, wanted) for wanted in job.populations}
        for wanted in [wanted for wanted in matches if not matches[wanted]]:
            names = listing(sorted({piece.population for piece in pieces} - {""}), 30)
            remedy = f"Choose from: {names}" if names else "Omit population="
            raise ValueError(f"{name} has no population {wanted!r}. {remedy}.")
        pieces = list(dict.fromkeys(p for own in matches.values() for p in own))
    if job.sexes:
        leave(piece for piece in pieces if not piece.sex)
        sound = [p for p in pieces if p.sex or (p.cells.age != FAULT).any()]
        held = sorted({piece.sex or "unknown" for piece in sound})
        known = {piece.population for piece in sound if piece.sex}
        if any(p.population not in known for p in sound) or {*job.sexes} - {*held}:
            cause = f"cannot give sex={listing(map(repr, job.sexes))}: the sex of its"
            raise ValueError(f"{name} {cause} tables is {listing(held)}. Omit sex=.")
        pieces = [piece for piece in pieces if piece.sex in job.sexes]
    if job.years:
        leave(replace(p, cells=p.cells.take(p.cells.start < 0)) for p in pieces)
        years = np.concatenate([np.unique(piece.cells.start) for piece in pieces])
        kept = ((piece, np.isin(piece.cells.start, job.years)) for piece in pieces)
        pieces = [replace(p, cells=p.cells.take(own)) for p, own in kept if own.any()]
        if not pieces:
            cause = f"has no table for year={listing(job.years, 3)}. It has tables from"
            raise ValueError(f"{name} {cause} {spans(years[years >= 0]) or 'no year'}.")
    for piece in [piece for piece in pieces if piece.measure == UNREAD]:
        remedy = " Or select the rest, with sheet=, year=, sex= or population=."
        raise ValueError(piece.cells.faults()[0] + (remedy if pieces[1:] else ""))
    return pieces


def _named(pieces: list[Piece], wanted: str) -> list[Piece]:
    """Match a name, else a code, else a name with other punctuation."""
    return (
        [p for p in pieces if p.population.casefold() == wanted.casefold()]
        or [p for p in pieces if wanted.casefold() in map(str.casefold, p.aliases)]
        or [p for p in pieces if words_of(p.population) == words_of(wanted) != ""]
    )
