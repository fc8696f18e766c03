"""Read what the heading of each column says about the numbers in it."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from sktime_coda.datasets._options import (
    KEYS,
    Options,
)
from sktime_coda.datasets._report import Log, Remedy
from sktime_coda.datasets._sheets.sheet import BLANK, LABEL, NUMERIC, WORD, Column
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._words import labels, numbers, terms
from sktime_coda.datasets._words.labels import find_periods, parse_age, parse_period
from sktime_coda.datasets._words.terms import OTHER, find_measure, find_roles

_NOT_THE_KEY = re.compile(r"\b(id|int|span|width|length|type|end|to|mid|birth)\b")
_PENALTY = 0.75
MOST_SEX_CODES = 6
UNUSED = "not used"


class Field:
    """A column of a block.

    Attributes
    ----------
    position : int
    letter : str
        As ``columns=`` takes it, such as "$C".
    heading : list of str
        The cells above it, from the top.
    name, last_heading, words : str
        All of them, the lowest, and all as plain lower-case words.
    cells : Column
    role : str or None
        What the caller said that it is.
    roles : frozenset of str
        The keys that its heading may stand for.
    has_sex_legend : bool
        Whether a legend explains its codes as sexes, as "1 = men, 2 = women" does.
    penalty : float
        Lowers its rank as a key, if the heading is such as "age_width".
    numeric, has_values : bool
        Whether it holds mostly numbers, and whether those may be a table's values.
    measure, sex, age, year, per
        What its heading says of those values, or None.
    certain : bool
        Whether a symbol or the caller gave the measure.
    use : str
        What became of it, for the report.
    """

    def __init__(
        self, position: int, heading: list[str], cells: Column, options: Options
    ) -> None:
        self.position = position
        self.letter = f"${_letters(position)}"
        self.heading = heading
        self.name = " ".join(heading)
        self.last_heading = heading[-1] if heading else ""
        self.words = labels.words_of(self.name)
        self.cells = cells
        self.use = UNUSED

        told = [options.columns[n] for n in self.all_names() if n in options.columns]
        self.role = "ignore" if "ignore" in heading else next(iter(told), None)
        self.roles = find_roles(self.name) | find_roles(self.last_heading)
        has_few_codes = len(cells.values) <= MOST_SEX_CODES
        self.has_sex_legend = has_few_codes and bool(labels.find_sex_legend(self.name))
        if self.has_sex_legend:
            self.roles |= {"sex"}
        self.penalty = _PENALTY if _NOT_THE_KEY.search(self.words) else 0.0

        self.numeric = cells.is_kind(NUMERIC).sum() >= cells.is_kind(LABEL, WORD).sum()
        is_on_axis = parse_age(self.last_heading) or parse_period(self.last_heading)
        may_have_values = self.role or self.numeric or is_on_axis
        is_key = self.role in KEYS or (self.has_sex_legend and not self.role)
        self.has_values = bool(may_have_values) and not is_key

        self.measure, self.certain = self._read_measure()
        self.sex = self._find(_sex_in)
        self.age = self._find(terms.find_age)
        self.year = self._find(_period_in)
        self.per = self._find(terms.find_unit)

    def all_names(self) -> list[str]:
        """Return the names that ``columns=`` may call it by, the most exact first."""
        names = self.letter, self.name, *reversed(self.heading)
        return [name.casefold() for name in names]

    def ages_on_new_year(self) -> Callable[[Any], Any] | None:
        """Return a parser to ages reached, if it holds ages on the first of January.

        Those have a row for the newborn: 0, 0.5, 1.5, or else "birth", 0, 1.
        """
        first_cells = self.cells.values[:200]
        if (0, -1) not in map(parse_age, first_cells):
            return None
        if any(map(labels.is_birth, first_cells)):
            return labels.parse_age_after_birth
        has_halves = self.cells.share(labels.parse_half_year) > 0.5
        return labels.parse_age_or_half_year if has_halves else None

    def remedy(self, role: str, condition: str = "") -> Remedy:
        """Propose to give this column a role."""
        return Remedy({"columns": {self.name or self.letter: role}}, condition)

    def _find(self, read: Callable[[str], Any]) -> Any:
        """Return the first thing that ``read`` finds, from the lowest heading up."""
        if not self.has_values:
            return None
        return next(filter(None, map(read, reversed(self.heading))), None)

    def _read_measure(self) -> tuple[Any, bool]:
        """Return the measure of its values, and whether that is certain."""
        if not self.has_values:
            return None, False
        if self.role not in (None, "value"):
            return self.role, True
        if symbol := self._find(_measure_by_symbol):
            return symbol, True
        spelled = self._find(find_measure) or find_measure(self.name)
        return spelled, spelled in ("exposures", "initial")


def read_fields(
    block: Block, options: Options, log: Log, of_exposures: bool
) -> list[Field]:
    """Return the columns of a block that have a heading or a cell."""
    fields = []
    for position, heading in block.headings.items():
        cells = block.sheet.columns[position].take(block.rows)
        item = Field(position, heading, cells, options)
        log.names_seen.update(item.all_names())
        if heading or (cells.kinds != BLANK).any():
            fields.append(item)
    _ignore_flags(fields)
    used = [item for item in fields if item.role != "ignore"]
    _share_corner(used)
    _apply_legend(block, used)
    _settle_symbols(used, of_exposures)
    return fields


def _letters(position: int) -> str:
    """Name a column as a spreadsheet does: A to Z, and then AA."""
    rounds, last = divmod(position, 26)
    return (_letters(rounds - 1) if rounds else "") + chr(ord("A") + last)


def _measure_by_symbol(text: str) -> str | None:
    return find_measure(text) if terms.find_symbol(text) else None


def _sex_in(text: str) -> str | None:
    return labels.parse_sex(text) or labels.find_sex(text, letters=True)


def _period_in(text: str) -> tuple[int, int] | None:
    return parse_period(text) or min(find_periods(text), default=None)


def _ignore_flags(fields: list[Field]) -> None:
    """Drop marks such as "p", which stand right of the numbers under their heading."""
    for left, item in pairwise(fields):
        shares_heading = item.heading == left.heading[: len(item.heading)]
        follows_values = left.measure or left.sex or left.age or left.year
        may_be_flags = shares_heading and follows_values and not item.role
        if may_be_flags and all(map(terms.is_flag, item.cells.values)):
            item.role = "ignore"
            item.use = "flags"


def _share_corner(fields: list[Field]) -> None:
    """Let a corner heading, such as "qx by age", describe the cells of a wide table."""
    named = [item for item in fields if item.measure]
    if len(named) != 1 or named[0].role:
        return
    corner = named[0]
    rest = [item for item in fields if not item.measure]
    layouts = [
        ("age", parse_age, [item for item in rest if item.year]),
        ("year", parse_period, [item for item in rest if item.age]),
    ]
    for role, parse, across in layouts:
        is_open = len(across) > 1 and not any(role in item.roles for item in rest)
        if is_open and corner.cells.share(parse) > 0.9:
            corner.role = role
            for item in across:
                item.measure = corner.measure
                item.certain = corner.certain
                item.per = item.per or corner.per
                item.sex = item.sex or corner.sex


def _apply_legend(block: Block, fields: list[Field]) -> None:
    """Let a legend in the title make sexes of the one column that holds its codes."""
    legend = labels.find_sex_legend(" ".join(block.title))
    if not legend or any("sex" in item.roles for item in fields):
        return
    coded = [
        item
        for item in fields
        if not (item.role or item.roles or item.measure)
        and set(map(labels.text_of, item.cells.values)) <= {"", *legend}
    ]
    if len(coded) == 1:
        coded[0].has_sex_legend = True


def _settle_symbols(fields: list[Field], of_exposures: bool) -> None:
    """Settle the headings that depend on their company, such as Lx, Ex and Mx."""
    held = {item.measure for item in fields}
    only_counts = held & {"deaths", "dx"} and not held & {"qx", "lx", "Lx"}
    are_counts = of_exposures or only_counts
    # Beside Nx or Cx, the symbols Dx and Mx are an actuary's commutation functions.
    has_commutation = any(re.search(r"\b[NC][_(]?x", item.name) for item in fields)

    lookalikes: dict[tuple[str, str, int], list[Field]] = {}
    for i, item in enumerate(fields):
        if item.role or not item.numeric:
            continue
        if item.measure == "Ex":
            item.measure = "exposures" if are_counts else OTHER
        elif (
            has_commutation and not are_counts and re.search(r"\b[DM][_(]?x", item.name)
        ):
            item.measure = OTHER
        elif item.measure in ("lx", "Lx", "dx"):
            fold = sum(map(_holds_ages, fields[:i]))
            key = item.measure.lower(), item.words, fold
            lookalikes.setdefault(key, []).append(item)
        elif are_counts and not item.measure:
            item.measure = _beside_counts(item, held)
    for (measure, _, _), group in lookalikes.items():
        _settle_lookalikes(measure, group)


def _holds_ages(item: Field) -> bool:
    if item.measure:
        return False
    return item.role == "age" or "age" in item.roles or LABEL in item.cells.kinds


def _beside_counts(item: Field, held: set[str | None]) -> str | None:
    """Name the measure that a vague heading has in a table of counts."""
    is_size = item.words == "n" and item.cells.share(parse_age) < 0.5
    if is_size or re.search(r"\bpop(ulation)?\b|^nx$", item.words):
        return "exposures"
    if item.words == "mortality" and "deaths" in held:
        return "mx"
    return None


def _settle_lookalikes(measure: str, group: list[Field]) -> None:
    """Among headings that differ only in case, as lx and Lx, find the measure."""
    in_lower_case = [item for item in group if item.measure == measure]
    best = [item for item in in_lower_case or group if _starts_at_radix(item.cells)]
    best = best or in_lower_case[:1]
    for item in group:
        item.measure = measure if item in best else OTHER


def _starts_at_radix(column: Column) -> bool:
    """Tell whether the largest of a column's first values is a power of ten."""
    values, _ = numbers.parse_numbers(column.values[:200], column.plain[:200], ".")
    largest = values[values < 1e99].max(initial=0)
    return bool(re.fullmatch(r"10*\.0", str(largest)))
