"""The terms of one call, which all stages share: its options, limits and report."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from operator import index
from typing import Any

import numpy as np

from sktime_coda.datasets._words.labels import parse_sex, text_of

# The most that the reader takes on; docs/data.md gives the memory that it then needs.
BYTES, WORKBOOK = "bytes once decompressed", "cells in a workbook"
MOST = {BYTES: 2**30, "cells": 2**27, WORKBOOK: 2**25, "values": 2**25}
MOST |= {"bytes of R data": 2**28, "characters in a line": 2**20, "columns": 2**14}
MEASURES = ("qx", "px", "lx", "dx", "mx", "deaths")
KEYS = ("year", "age", "sex", "measure", "population", "part")
_ROLES = (*KEYS, *MEASURES, "exposures", "initial", "ex", "value", "ignore")
# For each option: what it may hold, a test of each item, and what to use instead.
_RULES: dict[str, tuple[Any, Any, str]] = {
    "sex": (list, parse_sex, "'female', 'male' or 'total'"),
    "population": (list, text_of, "a name"),
    "year": (list, lambda year: 0 <= index(year) < 1e4, "whole years"),
    "sheet": (list, lambda s: isinstance(s, str) or index(s) + 1, "a name or number"),
    "cells": (list, lambda text: all(_window(text)), "a range such as 'A5:F106'"),
    "columns": (dict, _ROLES.__contains__, f"a dict from headings to roles {_ROLES}"),
    "labels": (dict, lambda v: v not in (None, ...), "a dict such as {'K': 'female'}"),
    "measure": (None, MEASURES.__contains__, f"one of {MEASURES}"),
    "per": (None, lambda per: 0 < per < 1e99, "a positive number"),
    "extend_to": (None, range(151).__contains__, "a whole age up to 150, such as 110"),
    "decimal": (None, (".", ",").__contains__, "'.' or ','"),
    "encoding": (None, "a".encode, "a codec such as 'cp1250'"),
}


class Report:
    """What the reader saw, as lists of sentences. Print it."""

    def __init__(self) -> None:
        self.tables, self.found, self.skipped = list[str](), list[str](), list[str]()
        self.warnings, self.errors = list[str](), list[str]()

    def __repr__(self) -> str:
        parts = [[f"{k.title()}:", *dict.fromkeys(v)] for k, v in vars(self).items()]
        return "\n".join("\n  ".join(part) for part in parts if part[1:])


class Job:
    """What the caller said. ``met`` gathers the sheets and headings that were seen."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        said = {name: _checked(name, given[name]) for name in _RULES}
        self.sexes = [str(parse_sex(sex)) for sex in said["sex"]]
        self.populations = [text_of(name) for name in said["population"]]
        self.years, self.sheets = said["year"], said["sheet"]
        self.cells = [_window(text) for text in said["cells"]]
        self.columns, self.labels = (
            {text_of(k).casefold(): text_of(v) for k, v in (given[name] or {}).items()}
            for name in ("columns", "labels")
        )
        self.measure, self.per = given["measure"], given["per"]
        self.decimal, self.encoding = given["decimal"], given["encoding"]
        self.extend_to = int(given["extend_to"] or 0)
        self.report, self.met = Report(), set[Any]()

    def warn(self, *remarks: str) -> None:
        """Record doubts for the caller. Empty ones are none."""
        self.report.warnings += filter(None, remarks)

    def skip(self, remark: str, *, warn: bool = False) -> None:
        """Record what is left out, with a warning if it may have been data."""
        self.report.skipped.append(remark)
        self.warn(f"Left out {remark}" if warn else "")

    def pick(self, names: list[str], where: str) -> list[int]:
        """Give the positions of the sheets that were asked for, or else of all."""
        known = {text_of(name).casefold(): i for i, name in enumerate(names)}
        found = {s: known.get(text_of(s).casefold(), s) for s in self.sheets}
        found = {s: i for s, i in found.items() if i in range(len(names))}
        if self.sheets and not found:
            held = listing(map(repr, names), 30)
            raise ValueError(f"{where} has no such sheet. Set sheet= to one of {held}.")
        self.met |= found.keys()
        return sorted(set(found.values())) or list(range(len(names)))


def check_limit(what: str, amount: float, where: str) -> None:
    """Refuse an amount over its limit. Call this before the memory is taken."""
    if amount > MOST[what]:
        remedy = "Split it, or load a part with pandas and pass the DataFrame"
        raise ValueError(f"{where}: over the limit of {MOST[what]:,} {what}. {remedy}.")


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Join the first few items for a message, and count the others."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def spans(numbers: Any) -> str:
    """Write whole numbers briefly, as in "1914-1918, 1940"."""
    runs = np.split(own := np.sort(numbers), np.flatnonzero(np.diff(own) > 1) + 1)
    return listing(f"{r[0]}-{r[-1]}" if np.ptp(r) else r[0] for r in runs if len(r))


def _checked(name: str, value: Any) -> list[Any]:
    """List the items of an option."""
    (form, test, remedy), items = _RULES[name], [value]
    if value is None:
        return []
    if form is dict:
        items = list(value.values()) if isinstance(value, Mapping) else [None]
    elif form is list and isinstance(value, Iterable) and not isinstance(value, str):
        items = list(value)
        remedy = remedy if items else "at least one value, or None for all"
    with suppress(LookupError, TypeError, ValueError):
        if all(map(test, items)) and (items or form is dict):
            return items
    raise ValueError(f"{name}={value!r} is not valid; use {remedy}.")


def _window(text: str) -> tuple[range, range]:
    """Read "A5:F106", "5:106" or "A:F" as its lines and its column positions."""
    end = r"\$?([A-Z]{0,3})\$?(\d*)"
    left, top, right, bottom = re.findall(f"^{end}:{end}$", str(text).upper())[0]
    first, last = (
        sum((ord(letter) - 64) * 26**i for i, letter in enumerate(name[::-1]))
        for name in (left or "A", right or "ZZZ")
    )
    return range(int(top or 0), int(bottom or 2**31) + 1), range(first - 1, last)
