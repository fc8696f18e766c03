"""A scheme's mortality, as a multiple of the table's qx."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._deaths import ages_in
from sktime_coda.lifetables._labels import has_labels, locate, population_levels

_LARGEST = 10  # above it, a percentage is more likely than a multiple


def read_multiple(multiple: Any, index: pd.Index, ages: Array) -> Array:
    """Return the multiples at these ages: one row for all, or one for each row."""
    if not isinstance(multiple, Mapping):
        return _by_age("multiple", multiple, ages)[None]
    if not population_levels(index):
        raise ValueError(
            "multiple is a dict, which names populations, but y is a single table. "
            "For multiples by age, use pandas.Series({60: 0.8, 100: 1.0})."
        )
    table = np.full((len(index), len(ages)), np.nan)
    for population, own in multiple.items():
        values = _by_age(f"multiple[{population!r}]", own, ages)
        try:
            table[has_labels(index, locate(index, population, "multiple"))] = values
        except ValueError:
            continue  # these rows may be only some of the panel's populations
    if (lacks := np.isnan(table[:, 0])).any():
        key = tuple(index[lacks.argmax()][i] for i in population_levels(index))
        raise ValueError(
            f"multiple has no entry for the population {key if key[1:] else key[0]!r}. "
            "Add one; 1 leaves its mortality as it is."
        )
    return table


def _by_age(name: str, multiple: Any, ages: Array) -> Array:
    if isinstance(multiple, pd.Series):
        given = None if multiple.index.nlevels > 1 else ages_in(multiple.index)
        if given is None or not 0 < len(given) == len(set(given)):
            raise ValueError(
                f"The index of {name} must hold distinct ages, as in pandas.Series("
                "{60: 0.8, 100: 1.0}). For multiples by population, use a dict."
            )
        values = [_check(f"{name}[{age!r}]", one) for age, one in multiple.items()]
        order = np.argsort(given)
        return np.interp(ages, given[order], np.array(values)[order])
    return np.full(len(ages), _check(name, multiple))


def _check(name: str, value: Any) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= float(value) <= _LARGEST):
        raise ValueError(
            f"{name}={value!r} is not valid; use a number from 0 to {_LARGEST} (0.8 "
            "for 80% of qx), or a Series of such numbers by age."
        )
    return float(value)
