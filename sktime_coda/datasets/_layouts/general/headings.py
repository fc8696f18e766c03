"""Read what the heading of each column says about the cells in it."""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._labels import (
    find_periods,
    find_sex,
    parse_period,
    parse_sex,
    text_of,
    words_of,
)
from sktime_coda.datasets._layouts.general.blocks import BLANK, LABEL, NUMERIC, Block
from sktime_coda.datasets._request import IGNORE, KEY_ROLES, Request
from sktime_coda.datasets._tidy import categories
from sktime_coda.datasets._vocabulary import (
    OTHER,
    UNKNOWN_AGE,
    find_age,
    find_measure,
    find_roles,
    find_sex_legend,
    find_symbol,
    find_unit,
    is_age,
    is_flag,
)

_SAMPLE = 64  # cells, from which a share is estimated

MOST_SEX_CODES = 6


class Column:
    """A column of a block.

    Attributes
    ----------
    position : int
    letter : str
        As ``columns=`` takes it, such as "$C".
    heading : list of str
        The cells above it, from the top.
    name, last, words : str
        All of them, the lowest, and all as plain lower-case words.
    cells, kinds : ndarray
    told : str or None
        The role that the caller gave it.
    roles : frozenset of str
        The keys that its heading may stand for.
    numeric, has_values : bool
        Whether it holds mostly numbers, and whether those may be a table's values.
    measure, sex, age, year, per
        What its heading says of those values, or None.
    sure : bool
        Whether a symbol or the caller gave the measure.
    use : str
        What became of it, for the report.
    """

    def __init__(self, block: Block, position: int, request: Request) -> None:
        self.position, self.letter = position, f"${_letters(position)}"
        self.heading = heading = block.headings[position]
        self.name, self.last = " ".join(heading), "".join(heading[-1:])
        self.words = words_of(self.name)
        self.cells = block.sheet.cells[block.rows, position]
        self.kinds = block.sheet.kinds[block.rows, position]
        self.use = "not used"

        names = [own.casefold() for own in (self.letter, self.name, *heading[::-1])]
        request.seen.update(names)
        told = next(filter(None, map(request.columns.get, names)), None)
        self.told = IGNORE if IGNORE in heading else told
        self.roles = find_roles(self.name) | find_roles(self.last)
        if find_sex_legend(self.name) and len(self.labels.categories) <= MOST_SEX_CODES:
            self.told = self.told or "sex"
        self.numeric = (self.kinds == NUMERIC).sum() >= (self.kinds >= LABEL).sum()
        is_on_axis = is_age(self.last) or parse_period(self.last)
        may_have_values = self.told or self.numeric or is_on_axis
        self.has_values = bool(may_have_values) and self.told not in KEY_ROLES

        symbol = self._find(lambda text: find_symbol(text) and find_measure(text))
        named = (
            self.told
            if self.has_values and self.told not in (None, "value")
            else symbol
        )
        self.measure = named or self._find(find_measure, [self.name])
        self.sure = bool(named)
        self.sex = self._find(lambda text: parse_sex(text) or find_sex(text, True))
        self.age, self.year = self._find(_age_in), self._find(_period_in)
        self.per = self._find(find_unit)

    def _find(self, read: Callable[[str], Any], more: Any = ()) -> Any:
        """Return the first thing that ``read`` finds, from the lowest heading up."""
        texts = [*self.heading[::-1], *more] if self.has_values else []
        return next(filter(None, map(read, texts)), None)

    @cached_property
    def labels(self) -> pd.Categorical:
        """Its cells as text."""
        codes, cells = pd.factorize(self.cells)
        return categories(codes, map(text_of, cells))

    @cached_property
    def sample(self) -> list[str]:
        """The text of some of its cells that are not blank."""
        filled = self.cells[self.kinds != BLANK]
        # Even steps could keep in time with a pattern, such as that of the sexes.
        picks = np.random.default_rng(0).choice(
            len(filled), min(len(filled), _SAMPLE), False
        )
        return list(map(text_of, filled[picks]))

    def share(self, test: Callable[[str], Any]) -> float:
        """Estimate the share of the cells that pass a test, blank ones aside."""
        return sum(map(bool, map(test, self.sample))) / max(len(self.sample), 1)


def _letters(position: int) -> str:
    """Name a column as a spreadsheet does: A to Z, and then AA."""
    rounds, last = divmod(position, 26)
    return (_letters(rounds - 1) if rounds else "") + chr(ord("A") + last)


def _age_in(text: str) -> str | None:
    return text if UNKNOWN_AGE.fullmatch(text) else find_age(text)


def _period_in(text: str) -> str | None:
    period = parse_period(text) or min(find_periods(text), default=None)
    return "{}-{}".format(*period) if period else None


def read_columns(block: Block, request: Request) -> list[Column]:
    """Return the columns of a block that have a heading or a cell."""
    columns = [Column(block, position, request) for position in block.headings]
    columns = [item for item in columns if item.heading or item.kinds.any()]
    for left, item in pairwise(columns):
        # Marks such as "p" stand to the right of the numbers, under their heading.
        shares_heading = item.heading == left.heading[: len(item.heading)]
        follows_values = left.measure or left.sex or left.age or left.year
        if shares_heading and follows_values and all(map(is_flag, item.sample)):
            item.told = item.told or IGNORE
    used = [item for item in columns if item.told != IGNORE]
    _share_corner(used)
    _settle_symbols(used, request)
    return columns


def _share_corner(columns: list[Column]) -> None:
    """Let a corner heading, such as "qx by age", describe the cells of a wide table."""
    named = [item for item in columns if item.measure]
    if len(named) != 1 or named[0].told:
        return
    corner, rest = named[0], [item for item in columns if not item.measure]
    for role, other, parse in ("age", "year", is_age), ("year", "age", parse_period):
        across = [item for item in rest if getattr(item, other)]
        is_open = len(across) > 1 and not any(role in item.roles for item in rest)
        if is_open and corner.share(parse) > 0.9:
            corner.told = role
            for item in across:
                item.measure, item.sure = corner.measure, corner.sure
                item.per, item.sex = item.per or corner.per, item.sex or corner.sex


def _settle_symbols(columns: list[Column], request: Request) -> None:
    """Settle the headings that depend on their company, such as Lx, Mx and N."""
    held = {item.measure for item in columns}
    only_counts = held & {"deaths", "dx"} and not held & {"qx", "lx", "Lx"}
    are_counts = request.of_exposures or only_counts
    # Beside Nx or Cx, the symbols Dx and Mx are an actuary's commutation functions.
    has_commutation = any(re.search(r"\b[NC][_(]?x", item.name) for item in columns)
    seen = set()
    for item in (item for item in columns if item.numeric and not item.told):
        if has_commutation and not are_counts and re.search(r"\b[DM][_(]?x", item.name):
            item.measure = OTHER
        elif item.measure in ("lx", "Lx") and item.sure:
            # Letter case may be lost. Only survivors start at a power of ten.
            digits = [
                re.sub(r"\D|e.*", "", text_of(c))
                for c in item.cells[item.kinds != BLANK][:1]
            ]
            is_lx = any(re.fullmatch("10*", own) for own in digits)
            is_first = item.measure == "lx" and item.name not in seen
            item.measure = "lx" if is_lx or is_first else "Lx"
            seen.add(item.name)
        elif are_counts and not item.measure:
            is_size = item.words == "n" and item.share(is_age) < 0.5
            if is_size or re.search(r"\bpop(ulation)?\b|^nx$", item.words):
                item.measure = "population"
            elif item.words == "mortality" and "deaths" in held:
                item.measure = "mx"
