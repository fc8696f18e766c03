"""Check the options of `read_life_table`."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from operator import index
from typing import Any, NamedTuple

from sktime_coda.datasets._messages import listing
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._words.labels import OLDEST, parse_sex, text_of

MEASURES = ("qx", "px", "lx", "dx", "mx", "deaths")
AT_RISK = ("exposures", "initial")
# The roles of columns that label rows: at most one of each of these, ...
SINGLE_KEYS = ("year", "age", "sex", "measure")
# ... and any number of these.
KEYS = (*SINGLE_KEYS, "population", "part", "cause")
_ROLES = (*KEYS, *MEASURES, *AT_RISK, "ex", "value", "ignore")
_AGE_BASES = ("completed", "reached")

_CELL = r"\$?([A-Z]{0,3})\$?(\d*)"
_Test = Callable[[Any], Any]


class CellRange(NamedTuple):
    """A rectangle of a sheet: lines count from 1, and columns from 0."""

    lines: range
    columns: range


class Options(NamedTuple):
    """What the caller said; `read_life_table` explains each. Empty means all."""

    sexes: list[str]
    populations: list[str]
    years: list[int]
    sheets: list[str | int]
    cells: list[CellRange]
    columns: dict[str, str]
    labels: dict[str, str]
    causes: bool
    measure: str | None
    per: float | None
    age_basis: str | None
    extend_to: int
    decimal: str | None
    encoding: str | None
    reads_all_columns: bool = False  # also those that ``columns=`` does not name


def read_options(given: Mapping[str, Any]) -> Options:
    """Check the arguments of a call, and spell them in one way."""

    def check(name: str, items: Iterable[Any], test: _Test, remedy: str) -> None:
        with suppress(LookupError, TypeError, ValueError):
            if all(map(test, items)):
                return
        raise ValueError(f"{name}={given[name]!r} is not valid; use {remedy}.")

    def one(name: str, test: _Test, remedy: str) -> Any:
        if given[name] is not None:
            check(name, [given[name]], test, remedy)
        return given[name]

    def several(name: str, test: _Test, remedy: str) -> list[Any]:
        value = given[name]
        if value is None:
            return []
        is_many = isinstance(value, Iterable) and not isinstance(value, str)
        items = list(value) if is_many else [value]
        check(name, [items], len, "at least one value, or None for all")
        check(name, items, test, remedy)
        return items

    def mapping(name: str, test: _Test, remedy: str) -> dict[str, str]:
        pairs = one(name, lambda value: isinstance(value, Mapping), remedy) or {}
        check(name, pairs.values(), test, remedy)
        return {text_of(key).casefold(): text_of(item) for key, item in pairs.items()}

    sexes = several("sex", parse_sex, "'female', 'male' or 'total'")
    populations = several("population", text_of, "a name")
    cells = several("cells", _is_cell_range, "a range such as 'A5:F106'")
    last_age = one("extend_to", _is_age, f"a whole age up to {OLDEST}, such as 110")
    return Options(
        sexes=[str(parse_sex(sex)) for sex in sexes],
        populations=[text_of(name) for name in populations],
        years=several("year", lambda year: 0 <= index(year) < 10_000, "whole years"),
        sheets=several("sheet", _is_sheet, "a name or number"),
        cells=[_cell_range(text) for text in cells],
        columns=mapping(
            "columns",
            lambda role: role in _ROLES,
            f"a dict from headings to roles {_ROLES}",
        ),
        labels=mapping(
            "labels",
            lambda meaning: meaning not in (None, ...),
            "a dict such as {'K': 'female'}",
        ),
        causes=bool(one("causes", lambda wish: wish in (True, False), "True or False")),
        measure=one("measure", lambda name: name in MEASURES, f"one of {MEASURES}"),
        per=one("per", lambda per: 0 < per < 1e99, "a positive number"),
        age_basis=one(
            "age_basis", lambda name: name in _AGE_BASES, f"one of {_AGE_BASES}"
        ),
        extend_to=int(last_age or 0),
        decimal=one("decimal", lambda mark: mark in (".", ","), "'.' or ','"),
        encoding=one("encoding", "a".encode, "a codec such as 'cp1250'"),
    )


def pick_sheets(names: list[str], where: str, options: Options, log: Log) -> list[int]:
    """Give the positions of the sheets that were asked for, or else of all."""
    if not options.sheets:
        return list(range(len(names)))
    by_name = {text_of(name).casefold(): i for i, name in enumerate(names)}
    picked = set()
    for sheet in options.sheets:
        position = by_name.get(text_of(sheet).casefold(), sheet)
        if position in range(len(names)):
            picked.add(int(position))
            log.names_seen.add(sheet)
    if not picked:
        held = listing(map(repr, names), 30)
        raise ValueError(f"{where} has no such sheet. Set sheet= to one of {held}.")
    return sorted(picked)


def _is_sheet(sheet: Any) -> bool:
    return isinstance(sheet, str) or index(sheet) >= 0


def _is_age(age: Any) -> bool:
    return age in range(OLDEST + 1)


def _is_cell_range(text: Any) -> bool:
    lines, columns = _cell_range(text)
    return bool(lines and columns)


def _cell_range(text: Any) -> CellRange:
    """Read "A5:F106", "5:106" or "A:F"."""
    left, top, right, bottom = re.findall(f"^{_CELL}:{_CELL}$", str(text).upper())[0]
    return CellRange(
        lines=range(int(top or -(2**31)), int(bottom or 2**31) + 1),
        columns=range(_column_number(left or "A") - 1, _column_number(right or "ZZZ")),
    )


def _column_number(letters: str) -> int:
    """Count columns as a spreadsheet does: A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
