"""Write lists briefly, for the reader's errors and warnings."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Join the first few items, and count the others."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def spans(numbers: Any) -> str:
    """Write whole numbers as runs, as in "1914-1918, 1940"."""
    if not len(numbers):
        return ""
    ordered = np.sort(numbers)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return listing(f"{run[0]}-{run[-1]}" if np.ptp(run) else run[0] for run in runs)
