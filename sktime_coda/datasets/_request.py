"""Check the options of `read_life_table`."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from operator import index
from typing import Any, NamedTuple

from sktime_coda._labels import OLDEST, parse_sex, text_of
from sktime_coda.datasets._report import Report
from sktime_coda.datasets._vocabulary import MEASURES

IGNORE = "ignore"  # the role of a column, or the meaning of a label, to leave out
KEY_ROLES = ("year", "age", "sex", "measure", "population", "part", "cause")
_ROLES = (*KEY_ROLES, *MEASURES, "exposures", "initial", "ex", "value", IGNORE)
_CELL = r"\$?([A-Z]{0,3})\$?(\d*)"


class Request(NamedTuple):
    """What the caller said, as `read_life_table` explains it. Empty means all.

    Attributes
    ----------
    report : Report
    seen : set
        The headings and sheets that were met, to check the options that name some.
    headings : dict
        The heading of the column that has each role, for messages.
    of_exposures : bool
        Whether the source that is being read was passed as ``exposures=``.
    """

    sex: list[str]
    population: list[str]
    year: list[int]
    sheet: list[str | int]
    cells: list[tuple[range, range]]
    columns: dict[str, str]
    labels: dict[str, str]
    causes: bool
    omits_zeros: bool
    check: bool
    return_exposures: bool
    measure: str | None
    per: float | None
    age_basis: str | None
    extend_to: int | None
    decimal: str | None
    encoding: str | None
    report: Report
    seen: set[Any]
    headings: dict[str, str]
    of_exposures: bool = False


def cell_range(text: Any) -> tuple[range, range]:
    """Read "A5:F106", "5:106" or "A:F" as lines from 1 and columns from 0."""
    left, top, right, bottom = re.findall(f"^{_CELL}:{_CELL}$", str(text).upper())[0]
    lines = range(int(top or -(2**31)), int(bottom or 2**31) + 1)
    return lines, range(_column_number(left or "A") - 1, _column_number(right or "ZZZ"))


def _column_number(letters: str) -> int:
    return sum((ord(own) - 64) * 26**place for place, own in enumerate(letters[::-1]))


_Rule = tuple[Callable[[Any], Any], str]  # a test of a value, and what to use instead
_LISTS: dict[str, _Rule] = {
    "sex": (parse_sex, "'female', 'male' or 'total'"),
    "population": (text_of, "a name"),
    "year": (lambda year: 0 <= index(year) < 10_000, "whole years"),
    "sheet": (lambda own: isinstance(own, str) or index(own) >= 0, "a name or number"),
    "cells": (lambda text: all(cell_range(text)), "a range such as 'A5:F106'"),
}
_CHOICES = {
    **dict.fromkeys(
        ["causes", "omits_zeros", "check", "return_exposures"], (True, False)
    ),
    "measure": MEASURES,
    "age_basis": ("completed", "reached"),
    "decimal": (".", ","),
}
_SINGLE: dict[str, _Rule] = {
    "columns": (
        lambda roles: set(roles.values()) <= set(_ROLES),
        f"a dict from headings to roles {_ROLES}",
    ),
    "labels": (
        lambda labels: {None, ...}.isdisjoint(labels.values()),
        "a dict such as {'K': 'female'}",
    ),
    "per": (lambda per: 0 < per < 1e99, "a positive number"),
    "extend_to": (range(OLDEST + 1).count, f"a whole age up to {OLDEST}, such as 110"),
    "encoding": ("a".encode, "a codec such as 'cp1250'"),
    **{name: (own.count, f"one of {own}") for name, own in _CHOICES.items()},
}


def read_request(given: Mapping[str, Any]) -> Request:
    """Check the arguments of a call, and spell them in one way."""
    options: dict[str, Any] = {}
    for name, (test, remedy) in (_LISTS | _SINGLE).items():
        value = given[name]
        is_many = name in _LISTS and isinstance(value, Iterable)
        items = list(value) if is_many and not isinstance(value, str) else [value]
        is_valid = value is None
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            is_valid = is_valid or (bool(items) and all(map(test, items)))
        if not is_valid:
            remedy = remedy if items else "at least one value, or None for all"
            raise ValueError(f"{name}={value!r} is not valid; use {remedy}.")
        options[name] = items * (value is not None) if name in _LISTS else value
    for name, spell in (
        ("sex", parse_sex),
        ("population", text_of),
        ("cells", cell_range),
    ):
        options[name] = list(map(spell, options[name]))
    for name in "columns", "labels":
        pairs = dict(options[name] or {}).items()
        options[name] = {text_of(key).casefold(): text_of(own) for key, own in pairs}
    return Request(**options, report=Report(), seen=set(), headings={})
