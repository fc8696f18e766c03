"""The reader's account of a source: what it used, what it left out, and why."""

from collections.abc import Iterable
from typing import Any

import numpy as np


class Report:
    """What the reader saw, as lists of sentences. Print it."""

    def __init__(self) -> None:
        self.tables, self.found, self.skipped = list[str](), list[str](), list[str]()
        self.warnings, self.errors = list[str](), list[str]()

    def __repr__(self) -> str:
        parts = [[f"{k.title()}:", *dict.fromkeys(v)] for k, v in vars(self).items()]
        return "\n".join("\n  ".join(part) for part in parts if part[1:])


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Join the first few items for a message, and count the others."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def spans(numbers: Any) -> str:
    """Write whole numbers briefly, as in "1914-1918, 1940"."""
    numbers = np.sort(numbers)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return listing(f"{r[0]}-{r[-1]}" if np.ptp(r) else r[0] for r in runs if len(r))
