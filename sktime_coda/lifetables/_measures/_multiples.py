"""A scheme's mortality, as a multiple of the table's qx."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name
from sktime_coda._typing import Array
from sktime_coda._validation import is_number
from sktime_coda.lifetables._experience._result import Experience, ratios_at
from sktime_coda.lifetables._tables._by_age import check_bands, values_at
from sktime_coda.lifetables._tables._labels import population_levels, population_rows

_OneMultiple: TypeAlias = float | pd.Series | Experience
Multiple: TypeAlias = _OneMultiple | Mapping[Any, _OneMultiple]

_LARGEST = 10  # above it, a percentage is more likely than a multiple
_EXAMPLE = "pandas.Series({60: 0.8, 100: 1.0}), or a dict for multiples by population"


class _ByPopulation(dict[Key, tuple[str, Any]]):
    """For each population that has one, the name and the value of its entry."""


def by_population(multiple: Any, index: pd.Index) -> Any:
    """Settle which entry of a dict each population takes: the narrowest that names it.

    That depends on the whole panel, so it must be done before any is taken apart.
    """
    if not isinstance(multiple, Mapping) or isinstance(multiple, _ByPopulation):
        return multiple
    if not population_levels(index):
        raise ValueError(
            "multiple is a dict, which names populations, but y is a single table. "
            "For multiples by age, use pandas.Series({60: 0.8, 100: 1.0})."
        )
    keys = list(population_rows(index))
    named = {entry: {k for k in keys if entry == k or entry in k} for entry in multiple}
    settled = _ByPopulation()
    for key in keys:
        if entries := [entry for entry in multiple if key in named[entry]]:
            entry = _narrowest(
                key, {entry: named[entry] for entry in entries}, multiple
            )
            settled[key] = f"multiple[{entry!r}]", multiple[entry]
    return settled


def _narrowest(key: Key, named: dict[Any, set[Key]], multiple: Mapping) -> Any:
    """Choose among the entries that name a population, given all that each names."""
    if key in named:
        return key
    first, *rivals = (
        entry
        for entry, own in named.items()
        if not any(other < own for other in named.values())
    )
    for rival in rivals:
        if not _are_same(multiple[first], multiple[rival]):
            raise ValueError(
                f"{population_name(key)} is in the entries {first!r} and {rival!r} of "
                f"multiple, and neither is narrower. Add an entry for {key!r}."
            )
    return first


def _are_same(one: Any, other: Any) -> bool:
    if isinstance(one, pd.Series):
        return one.equals(other)
    return not isinstance(other, pd.Series) and bool(np.all(one == other))


def read_multiple(multiple: Any, index: pd.Index, ages: Array) -> Array:
    """Return the multiples at these ages: one row for all, or one for each row."""
    if not isinstance(multiple, Mapping | Experience):
        return _by_age("multiple", multiple, ages)[None]
    entries, samples = by_population(multiple, index), _sample_numbers(index)
    table = np.empty((len(index), len(ages)))
    for key, rows in population_rows(index).items():
        if isinstance(entries, Mapping) and key not in entries:
            raise ValueError(
                f"multiple has no entry for the population "
                f"{key if key[1:] else key[0]!r}. Add one; 1 leaves its mortality as "
                "it is."
            )
        name, own = entries[key] if isinstance(entries, Mapping) else ("", multiple)
        if isinstance(own, Experience):
            drawn = None if samples is None else samples[rows]
            table[rows] = ratios_at(own, key, ages, drawn)
        else:
            table[rows] = _by_age(name, own, ages)
    return table


def scale_qx(qx: Array, multiples: Array) -> Array:
    """Multiply the chances of dying, up to 1. Where death is certain, it stays so."""
    return np.where(qx < 1, np.minimum(qx * multiples, 1), 1)


def _sample_numbers(index: pd.Index) -> Array | None:
    """Return each row's sample as a number from 0, if the rows are sampled paths."""
    if "sample" not in index.names[:-1]:
        return None
    labels = index.get_level_values("sample")
    if labels.dtype.kind in "iu" and labels.min() >= 0:
        return labels.to_numpy(dtype=np.int64)
    return pd.factorize(labels, use_na_sentinel=False)[0]


def _by_age(name: str, multiple: Any, ages: Array) -> Array:
    if not isinstance(multiple, pd.Series):
        return np.full(len(ages), _check(name, multiple))
    bands = check_bands(name, multiple.index, _EXAMPLE)
    values = [_check(f"{name}[{age!r}]", one) for age, one in multiple.items()]
    return values_at(ages, bands, np.array(values))


def _check(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= float(value) <= _LARGEST):
        raise ValueError(
            f"{name}={value!r} is not valid; use a number from 0 to {_LARGEST} (0.8 "
            "for 80% of qx), a Series of such numbers by age, or what fit_experience "
            "returns."
        )
    return float(value)
