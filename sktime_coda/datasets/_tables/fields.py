"""Read what the heading of each column says about the numbers in it."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from sktime_coda.datasets._job import KEYS, Job
from sktime_coda.datasets._sheets.sheet import LABEL, NUMERIC, WORD, Column
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._words import labels, numbers, terms
from sktime_coda.datasets._words.labels import find_periods, parse_age, parse_period
from sktime_coda.datasets._words.terms import OTHER, find_measure, find_roles

_NOT_THE_KEY = re.compile(r"\b(id|int|span|width|length|type|end|to|mid|birth)\b")


class Field:
    """A column. ``role`` is what the caller said, and ``use`` what became of it."""

    def __init__(self, position: int, heading: list[str], cells: Column, job: Job):
        self.position, self.heading, self.cells = position, heading, cells
        self.name, self.own = " ".join(heading), "".join(heading[-1:])
        self.letter, self.words = f"${_letters(position)}", labels.words_of(self.name)
        names = [name.casefold() for name in (self.letter, self.name, *heading[::-1])]
        told = [job.columns[name] for name in names if name in job.columns]
        self.role = "ignore" if "ignore" in heading else next(iter(told), None)
        job.met.update(names)
        self.roles, self.use = find_roles(self.name) | find_roles(self.own), "not used"
        self.doubt = 0.75 * bool(_NOT_THE_KEY.search(self.words))
        self.numeric = cells.is_kind(NUMERIC).sum() >= cells.is_kind(LABEL, WORD).sum()
        is_value = self.role or self.numeric or parse_age(self.own)
        self.has_values = self.role not in KEYS and (is_value or parse_period(self.own))

        def first(find: Callable[[str], Any]) -> Any:  # from the lowest row up
            found = map(find, heading[::-1] if self.has_values else [])
            return next(filter(None, found), None)

        said = self.role if self.has_values and self.role != "value" else None
        symbol = said or first(lambda t: terms.find_symbol(t) and find_measure(t))
        spelled = first(find_measure) or first(lambda _: find_measure(self.name))
        self.measure = symbol or spelled
        self.certain = bool(symbol) or spelled in ("exposures", "initial")
        self.sex = first(lambda t: labels.parse_sex(t) or labels.find_sex(t, True))
        self.age, self.per = first(terms.find_age), first(terms.find_unit)
        self.year = first(lambda t: parse_period(t) or min(find_periods(t) or [0]))

    def option(self, role: str) -> str:
        """Write the option that gives this column a role."""
        return f"columns={{{self.name or self.letter!r}: {role!r}}}"


def read_fields(block: Block, job: Job, of_exposures: bool) -> list[Field]:
    columns, headings = block.sheet.columns, block.headings.items()
    fields = [Field(i, own, columns[i].take(block.rows), job) for i, own in headings]
    fields = [item for item in fields if item.heading or item.cells.kinds.any()]
    # Marks such as "p" stand right of the numbers, under no heading of their own.
    for left, item in pairwise(fields):
        shared = item.heading == left.heading[: len(item.heading)] and not item.role
        is_value = left.measure or left.sex or left.age or left.year
        if shared and is_value and all(map(terms.is_flag, item.cells.values)):
            item.role, item.use = "ignore", "flags"
    used = [item for item in fields if item.role != "ignore"]
    _share_corner(used)
    _settle_symbols(used, of_exposures)
    return fields


def _letters(i: int) -> str:
    return (_letters(i // 26 - 1) if i > 25 else "") + chr(65 + i % 26)


def _share_corner(fields: list[Field]) -> None:
    """Let a corner heading, such as "qx by age", describe the cells of a wide table."""
    named, rest = [f for f in fields if f.measure], [f for f in fields if not f.measure]
    if len(named) != 1 or (corner := named[0]).role:
        return
    years, ages = [f for f in rest if f.year], [f for f in rest if f.age]
    for role, parse, others in ("age", parse_age, years), ("year", parse_period, ages):
        is_free = others[1:] and not any(role in item.roles for item in rest)
        if is_free and corner.cells.share(parse) > 0.9:
            corner.role = role
            for item in others:
                item.measure, item.certain = corner.measure, corner.certain
                item.per, item.sex = item.per or corner.per, item.sex or corner.sex


def _settle_symbols(fields: list[Field], of_exposures: bool) -> None:
    """Settle the headings that depend on their company, such as Lx, Ex and Mx."""
    held, twins = {item.measure for item in fields}, dict[Any, list[Field]]()
    counts = of_exposures or (held & {"deaths", "dx"} and not held & {"qx", "lx", "Lx"})
    commutation = any(re.search(r"\b[NC][_(]?x", item.name) for item in fields)
    for i, item in [(i, f) for i, f in enumerate(fields) if f.numeric and not f.role]:
        if item.measure == "Ex":
            item.measure = "exposures" if counts else OTHER
        elif commutation and not counts and re.search(r"\b[DM][_(]?x", item.name):
            item.measure = OTHER
        elif item.measure in ("lx", "Lx", "dx"):
            run = sum("age" in f.roles and not f.measure for f in fields[:i])
            twins.setdefault((item.measure.lower(), item.words, run), []).append(item)
        elif counts and not item.measure:
            is_size = item.words == "n" and item.cells.share(parse_age) < 0.5
            if is_size or re.search(r"\bpop(ulation)?\b|^nx$", item.words):
                item.measure = "exposures"
            elif item.words == "mortality" and "deaths" in held:
                item.measure = "mx"
    for (measure, _, _), group in twins.items():
        lower = [item for item in group if item.measure == measure]
        best = [f for f in lower or group if _starts_at_radix(f.cells)] or lower[:1]
        for item in group:
            item.measure = measure if item in best else OTHER


def _starts_at_radix(own: Column) -> bool:
    values, _ = numbers.parse_numbers(own.values[:200], own.plain[:200], ".")
    return bool(re.fullmatch(r"10*\.0", str(values[values < 1e99].max(initial=0))))
