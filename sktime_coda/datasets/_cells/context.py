"""Complete a table's cells from its title, and from the names of its sheet and file."""

import re
from typing import NamedTuple

import numpy as np

from sktime_coda.datasets._cells.piece import Piece
from sktime_coda.datasets._options import (
    Options,
)
from sktime_coda.datasets._report import Kind, Log
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._words.labels import find_periods, find_sex
from sktime_coda.datasets._words.terms import (
    OTHER,
    RATE,
    find_measure,
    find_unit,
    says_age_reached,
)

# A title such as "Iceland, Deaths (period 1x1)" starts with the population.
_TITLED = re.compile(r"(.+?) ?[, ] ?(?:Total|Life|Death|Expos).*\d+x\d+\)")
_NO_YEAR = (
    "the table has no column of years, and no title or name gives one year. Say which "
    "with year=, or give their column the role 'year' in columns=."
)


class Context(NamedTuple):
    """What the text around a table says about all of it."""

    sex: str | None = None
    measure: str | None = None
    per: float | None = None
    periods: frozenset[tuple[int, int]] = frozenset()
    is_age_reached: bool = False

    @classmethod
    def of(cls, lines: list[str], *, letters: bool = False) -> "Context":
        """Read a title or a name. Lines nearer the table count first."""
        lines = lines[::-1]
        sexes = [sex for line in lines if (sex := find_sex(line, letters))]
        found = filter(None, map(find_measure, lines))
        measures = [OTHER if measure in ("Lx", "Ex") else measure for measure in found]

        # A section heading such as "Males 2019" overrules the years above it.
        is_section = bool(lines) and len(lines[0].split()) <= 3
        periods = find_periods(lines[0]) if is_section else set()
        if not periods:
            periods = set().union(*map(find_periods, lines))
        return cls(
            sex=min(sexes, key=lambda sex: sex == "total", default=None),
            measure=min(measures, key=lambda name: name in (OTHER, "ex"), default=None),
            per=next(filter(None, map(find_unit, lines)), None),
            periods=frozenset(periods),
            is_age_reached=any(map(says_age_reached, lines)),
        )

    def over(self, other: "Context") -> "Context":
        """Fill the gaps in this context from a weaker one."""
        return Context(
            sex=self.sex or other.sex,
            measure=self.measure or other.measure,
            per=self.per or other.per,
            periods=(self.periods & other.periods) or self.periods or other.periods,
            is_age_reached=self.is_age_reached or other.is_age_reached,
        )


def complete(
    block: Block,
    context: Context,
    pieces: list[Piece],
    options: Options,
    log: Log,
    *,
    is_only_table: bool,
) -> None:
    """Give pieces the sex, measure, unit and year that their own table lacks."""
    periods = list(context.periods)
    if len(options.years) == 1 and (is_only_table or len(periods) != 1):
        periods = [(options.years[0], options.years[0])]
    title_names = {match[1] for match in map(_TITLED.match, block.title) if match}
    # "Total" in a title is as likely to mean the whole country as both sexes.
    is_sex_overruled = context.sex == "total" and is_only_table and options.sexes
    # A note on the population's ages says nothing of those of the deaths.
    notes = [note for note in block.notes if "population" not in note.casefold()]
    is_age_reached = context.is_age_reached or any(map(says_age_reached, notes))

    for piece in pieces:
        cells = piece.cells
        piece.aliases |= title_names
        piece.is_age_reached |= is_age_reached
        if not is_sex_overruled:
            piece.sex = piece.sex or context.sex

        # A title's "per 100,000" may be about the radix of a table whose qx are plain.
        has_large_values = ((cells.value > 10) & (cells.value < np.inf)).any()
        if not piece.measure or has_large_values:
            cells.per[cells.per == 0] = context.per or 0

        if context.measure == OTHER and not piece.measure:
            log.skip(f"{block.where}, by its title. Use columns=.", Kind.OTHER_QUANTITY)
        piece.measure = piece.measure or context.measure
        if piece.measure == RATE:
            piece.measure, piece.may_be_qx = "mx", context.measure != "mx"

        if (cells.start < 0).all():
            if len(periods) == 1:
                cells.start[:], cells.end[:] = periods[0]
            elif not cells.fault():
                piece.spoil(_NO_YEAR)
