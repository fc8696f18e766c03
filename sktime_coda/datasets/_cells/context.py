"""Complete a table's cells from its title, and from the names of its sheet and file."""

import re
from typing import NamedTuple

import numpy as np

from sktime_coda.datasets._cells.piece import UNREAD, Piece
from sktime_coda.datasets._job import Job
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._words.labels import find_periods, find_sex
from sktime_coda.datasets._words.names import distinguishing
from sktime_coda.datasets._words.terms import OTHER, find_measure, find_unit

# A title such as "Iceland, Deaths (period 1x1)" starts with the population.
_TITLED = re.compile(r"(.+?) ?[, ] ?(?:Total|Life|Death|Expos).*\d+x\d+\)")
_NO_YEAR = (
    "the table has no column of years, and no title or name gives one year. Say which "
    "with year=, or name the column with columns={'heading': 'year'}."
)


class Context(NamedTuple):
    """What the text around a table says about all of it."""

    sex: str | None = None
    measure: str | None = None
    per: float | None = None
    periods: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def of(cls, lines: list[str], *, letters: bool = False) -> "Context":
        """Read a title or a name. Lines nearer the table count first."""
        lines = lines[::-1]
        sexes = [sex for line in lines if (sex := find_sex(line, letters))]
        found = filter(None, map(find_measure, lines))
        measures = [OTHER if measure in ("Lx", "Ex") else measure for measure in found]
        # A section heading such as "Males 2019" overrules the years above it.
        section = lines and len(lines[0].split()) <= 3 and find_periods(lines[0])
        return cls(
            min(sexes, key=lambda sex: sex == "total", default=None),
            min(measures, key=lambda measure: measure in (OTHER, "ex"), default=None),
            next(filter(None, map(find_unit, lines)), None),
            frozenset(section or set().union(*map(find_periods, lines))),
        )

    def over(self, other: "Context") -> "Context":
        """Fill the gaps in this context from a weaker one."""
        sex, measure = self.sex or other.sex, self.measure or other.measure
        periods = self.periods & other.periods or self.periods or other.periods
        return Context(sex, measure, self.per or other.per, periods)


def complete(block: Block, context: Context, pieces: list, job: Job, one: bool) -> None:
    """Give pieces the sex, measure, unit and year that their own table lacks."""
    periods = list(context.periods)
    if len(job.years) == 1 and (one or len(periods) != 1):
        periods = [(job.years[0], job.years[0])]
    for piece in pieces:
        cells = piece.cells
        piece.aliases |= {own[1] for own in map(_TITLED.match, block.title) if own}
        # "Total" in a title is as likely to mean the whole country as both sexes.
        if context.sex != "total" or not (one and job.sexes):
            piece.sex = piece.sex or context.sex
        # A title's "per 100,000" may be about the radix of a table whose qx are plain.
        if not piece.measure or ((cells.value > 10) & (cells.value < np.inf)).any():
            cells.per[cells.per == 0] = context.per or 0
        if context.measure == OTHER and not piece.measure:
            job.skip(f"{block.where}, by its title. Use columns=.", warn=True)
        piece.measure = piece.measure or context.measure
        if (cells.start < 0).all() and len(periods) == 1:
            cells.start[:], cells.end[:] = periods[0]
        elif (cells.start < 0).all() and not cells.faults():
            piece.spoil(_NO_YEAR)


def name_tables(blocks: list[Block], found: list[list[Piece]], job: Job) -> None:
    """Make populations of sheets with different names, or of tables that overlap."""
    if len(blocks) < 2:
        return
    sheets, titles = [b.sheet.name for b in blocks], [b.title for b in blocks]
    held = [{key for piece in pieces for key in _contents(piece)} for pieces in found]
    is_sought = job.populations and any(own[0].measure == UNREAD for own in found)

    def overlap(names: list[str]) -> bool:
        keys = [(name, key) for i, name in enumerate(names) for key in held[i]]
        return len(set(keys)) < len(keys) or bool(is_sought and len(set(names)) == 1)

    names, titled = distinguishing([[s] for s in sheets]), distinguishing(titles)
    # Sheets that differ only as their sexes or measures do are one population.
    kinds = [frozenset(key[:2] for key in own) for own in held]
    pairs = set(zip(names, kinds, strict=True))
    is_named = len(set(titled)) > 1 or any(find_sex(name, True) for name in sheets)
    if len(pairs) == len(set(names)) == len(set(kinds)) and not is_named:
        names = names if overlap([""] * len(names)) else [""] * len(names)
    both = [" / ".join(filter(None, pair)) for pair in zip(names, titled, strict=True)]
    choices = [names, titled if len(set(names)) == 1 else both, sheets]
    choices += [distinguishing(titles, numbered=True)]
    names = next((own for own in choices if not overlap(own)), names)
    for name, sheet, pieces in zip(names, sheets, found, strict=True):
        for piece in pieces if len(set(names)) > 1 else []:
            words = dict.fromkeys(filter(None, [name, piece.population]))
            piece.population = " / ".join(words)
            piece.aliases |= {name, sheet} - {""}


def _contents(piece: Piece) -> list[tuple]:
    key = (piece.sex, piece.measure, piece.population, piece.cells.age.min())
    years = np.unique(piece.cells.start[piece.cells.age == key[-1]]).tolist()
    return [(*key, year) for year in years if key[1] not in (OTHER, "ex", UNREAD)]
