"""Record what the reader sees and leaves out, and word its messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np

_MOST_OF_A_KIND = 5  # warnings, so that no kind crowds out another
_SECTIONS = "tables", "found", "skipped", "warnings", "errors"


class Refusal(ValueError):
    """A fault of one year, which a selection can leave out."""

    def __init__(self, message: str, year: int = -1) -> None:
        super().__init__(message)
        self.year = year


class Report:
    """What the reader saw, as lists of sentences. Print it."""

    def __init__(self) -> None:
        self.tables: list[str] = []
        self.found: list[str] = []
        self.skipped: list[str] = []
        self.warnings: list[str] = []
        self.errors: list[str] = []
        self.no_tables: list[tuple[int, str]] = []  # the lengths and faults of blocks
        self._by_kind: dict[str, list[str]] = {}

    def __repr__(self) -> str:
        return "\n".join(
            "\n  ".join([f"{name.title()}:", *dict.fromkeys(getattr(self, name))])
            for name in _SECTIONS
            if getattr(self, name)
        )

    def warn(self, kind: str, message: str) -> None:
        """Tell the caller what was done to a table that is sound."""
        if message not in self._by_kind.setdefault(kind, []):
            self._by_kind[kind].append(message)
            self.warnings.append(message)

    def first_warnings(self) -> list[str]:
        """Return the first few warnings of each kind, and count the others."""
        shown = []
        for messages in self._by_kind.values():
            shown += messages[:_MOST_OF_A_KIND]
            if rest := messages[_MOST_OF_A_KIND:]:
                shown[-1] += f" inspect_life_table lists {len(rest)} more like it."
        return shown


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Join the first few items, and count the others."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def spans(numbers: Any) -> str:
    """Write whole numbers as runs, as in "1914-1918, 1940"."""
    ordered = np.sort(numbers)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return listing(f"{n[0]}-{n[-1]}" if np.ptp(n) else n[0] for n in runs if len(n))
