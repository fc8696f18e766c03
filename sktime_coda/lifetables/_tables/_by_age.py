"""Options that are given by age: at single ages, or for bands such as "60-69"."""

import re
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array

OLDEST = 150
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
# An Interval that has been saved as text, such as "(59, 69]".
_INTERVAL = re.compile(r"([(\[])(-?\d+\.?\d*), ?(\d+\.?\d*|inf)([)\]])")
_CLOSED = {"[]": "both", "[)": "left", "(]": "right", "()": "neither"}
_BELOW = re.compile(r"(?i)^\W*(?:ages?\W*)?(?:<|≤|under|below|less than|up to)")
_UP_TO = re.compile(r"(?i)≤|<=|up to|(?:and|or) (?:under|below|less|younger)")
_ABOVE = re.compile(r"(?i)[+>≥]|plus|over|older|above|more|and up|[-–]\s*$")
_PAST = re.compile(r"(?i)^\W*(?:ages?\W*)?(?:>(?!=)|over|above)")


class Band(NamedTuple):
    """The ages from ``first`` to ``last``, with both. They are equal for one age."""

    first: float
    last: float

    def __str__(self) -> str:
        if self.last >= OLDEST:
            return f"{self.first:g}+"
        if self.last == self.first:
            return f"{self.first:g}"
        return f"{self.first:g}-{self.last:g}"


def read_bands(labels: pd.Index) -> list[Band] | None:
    """Return the ages that each label stands for, or None if one stands for none."""
    found = [_read_band(label) for label in labels]
    bands = [band for band in found if band and 0 <= band.first <= band.last <= OLDEST]
    if len(bands) < len(found) or labels.nlevels > 1:
        return None
    # In "60-70" and "70-80", the age 70 belongs to the second band.
    starts = {band.first for band in bands if band.last > band.first}
    wide = [band for band in bands if band.first < band.last < OLDEST]
    shares_ends = [band.last in starts for band in wide if band != max(bands)]
    if shares_ends and all(shares_ends):
        return [Band(b.first, b.last - 1) if b in wide else b for b in bands]
    return bands


def _read_band(label: Any) -> Band | None:
    if isinstance(label, range):
        return Band(label.start, min(label.stop - 1, OLDEST))
    if isinstance(label, pd.Interval):
        first = np.floor(label.left) + 1 if label.open_left else np.ceil(label.left)
        last = np.ceil(label.right) - 1 if label.open_right else np.floor(label.right)
        return Band(max(first, 0), min(last, OLDEST))

    text = str(label).strip()
    if interval := _INTERVAL.fullmatch(text):
        closed = _CLOSED[interval[1] + interval[4]]
        left, right = sorted([float(interval[2]), float(interval[3])])
        return _read_band(pd.Interval(left, right, closed))
    numbers = [float(number) for number in _NUMBER.findall(text)]
    if len(numbers) == 2:
        return Band(numbers[0], min(numbers[1], OLDEST))
    if len(numbers) != 1:
        return None
    (age,) = numbers
    if _UP_TO.search(text):
        return Band(0, age)
    if _BELOW.match(text):
        return Band(0, age - 1)
    if _ABOVE.search(text):
        return Band(age + bool(_PAST.match(text)), OLDEST)
    return Band(age, age)


def check_bands(name: str, labels: pd.Index, example: str) -> list[Band]:
    """Require distinct ages or bands, of which any two that overlap are nested."""
    bands = read_bands(labels)
    if not bands or len(set(bands)) < len(bands):
        raise ValueError(
            f"The index of {name} must hold distinct ages, or bands such as '60-69', "
            f"but starts {labels[:3].tolist()}. Use, say, {example}."
        )
    wide = sorted(band for band in bands if band.last > band.first)
    for one, other in combinations(wide, 2):
        if one.first < other.first <= one.last < other.last:
            raise ValueError(
                f"The bands {one} and {other} of {name} overlap, and neither lies "
                "inside the other. Give each age one value."
            )
    return bands


def values_at(ages: Array, bands: list[Band], values: Array) -> Array:
    """Return the value at each age.

    A band's value holds throughout it, unless a narrower one lies inside. Straight
    lines join the given ages across any gaps, and the values are level beyond them.
    """
    given: dict[float, float] = {}
    widths = [band.last - band.first for band in bands]
    for widest in np.argsort(widths)[::-1]:
        first, last = bands[widest]
        given |= dict.fromkeys([*np.arange(first, last), last], values[widest])
    known = sorted(given)
    return np.interp(ages, known, [given[age] for age in known])
