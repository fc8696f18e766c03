"""Make populations of sheets with different names, or of tables that overlap."""

from typing import NamedTuple

import numpy as np

from sktime_coda.datasets._cells.piece import UNREAD, Piece
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._words.labels import find_sex
from sktime_coda.datasets._words.names import distinguishing
from sktime_coda.datasets._words.terms import OTHER


class _Series(NamedTuple):
    """What two tables of one population may not both hold."""

    sex: str | None
    measure: str | None
    population: str
    first_age: int
    year: int


def name_tables(
    blocks: list[Block], found: list[list[Piece]], options: Options
) -> None:
    """Put each table's name, if it needs one, in front of its pieces' populations."""
    if len(blocks) < 2:
        return
    table_names = _choose_names(blocks, found, options)
    if len(set(table_names)) < 2:
        return
    for name, block, pieces in zip(table_names, blocks, found, strict=True):
        for piece in pieces:
            words = dict.fromkeys(filter(None, [name, piece.population]))
            piece.population = " / ".join(words)
            piece.aliases |= {name, block.sheet.name} - {""}


def _choose_names(
    blocks: list[Block], found: list[list[Piece]], options: Options
) -> list[str]:
    """Return the simplest names under which no two tables hold the same series."""
    held = [{own for piece in pieces for own in _series_in(piece)} for pieces in found]
    has_unread = any(pieces[0].measure == UNREAD for pieces in found)

    def clash(candidates: list[str]) -> bool:
        if options.populations and has_unread and len(set(candidates)) == 1:
            return True  # Without a name, the faulty table could not be left out.
        keys = [(name, own) for i, name in enumerate(candidates) for own in held[i]]
        return len(set(keys)) < len(keys)

    sheets = [block.sheet.name for block in blocks]
    titles = [block.title for block in blocks]
    by_sheet = distinguishing([[sheet] for sheet in sheets])
    by_title = distinguishing(titles)

    # Sheets that differ only as their sexes or measures do are one population.
    contents = [frozenset((one.sex, one.measure) for one in own) for own in held]
    pairs = set(zip(by_sheet, contents, strict=True))
    follow_contents = len(pairs) == len(set(by_sheet)) == len(set(contents))
    say_more = len(set(by_title)) > 1 or any(find_sex(name, True) for name in sheets)
    nameless = [""] * len(blocks)
    if follow_contents and not say_more and not clash(nameless):
        by_sheet = nameless

    by_both = by_title
    if len(set(by_sheet)) > 1:
        both = zip(by_sheet, by_title, strict=True)
        by_both = [" / ".join(filter(None, pair)) for pair in both]
    for candidates in by_sheet, by_both, sheets, distinguishing(titles, numbered=True):
        if not clash(candidates):
            return candidates
    return by_sheet


def _series_in(piece: Piece) -> list[_Series]:
    if piece.measure in (OTHER, "ex", UNREAD):
        return []
    first_age = piece.cells.age.min()
    years = np.unique(piece.cells.start[piece.cells.age == first_age]).tolist()
    return [
        _Series(piece.sex, piece.measure, piece.population, first_age, year)
        for year in years
    ]
