"""Options that are given by age: at single ages, or for bands such as "60-69"."""

from itertools import combinations

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST, Band, parse_ages
from sktime_coda._typing import Array


def read_bands(labels: pd.Index) -> list[Band] | None:
    """Return the ages that each label stands for, or None if one stands for none."""
    found = parse_ages(labels)
    bands = list(filter(None, found))
    if len(bands) < len(found) or labels.nlevels > 1:
        return None
    # In "60-70" and "70-80", the age 70 belongs to the second band.
    starts = {band.first for band in bands if band.last > band.first}
    wide = [band for band in bands if band.first < band.last < OLDEST]
    shares_ends = [band.last in starts for band in wide if band != max(bands)]
    if shares_ends and all(shares_ends):
        return [Band(b.first, b.last - 1) if b in wide else b for b in bands]
    return bands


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
