"""Pick populations out of a table's index, and label results by age."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, rows_of
from sktime_coda._typing import Array
from sktime_coda._validation import shown


def population_levels(index: pd.Index) -> list[int]:
    """Return the positions of the levels that name populations."""
    return [i for i, name in enumerate(index.names[:-1]) if name != "sample"]


def population_rows(index: pd.Index) -> dict[Key, Array]:
    """Return the rows of each population, in all samples. A lone table has key ()."""
    return rows_of(index.droplevel("sample") if "sample" in index.names[:-1] else index)


def locate(index: pd.Index, population: Any, name: str) -> dict[int, Any]:
    """Return the label that ``population`` asks for in each level, by position.

    It is one level's label, or a tuple with a label for each population level.
    """
    levels = population_levels(index)
    if not levels:
        raise ValueError(
            f"{name} names the population {shown(population)}, but y is a single "
            "table. Join the tables with pandas.concat({name: table, ...}), or name "
            "none."
        )
    found = []
    if isinstance(population, tuple) and len(population) == len(levels):
        found = [dict(zip(levels, population, strict=True))]
    elif pd.api.types.is_hashable(population):
        found = [{level: population} for level in levels]
    found = [labels for labels in found if has_labels(index, labels).any()]
    if len(found) != 1:
        problem = "is in several levels of" if found else "is not in"
        raise ValueError(
            f"The population {shown(population)} of {name} {problem} the index of y. "
            f"Use {some_populations(index)}."
        )
    return found[0]


def some_populations(index: pd.Index) -> str:
    """List the first few populations, for a message."""
    levels = population_levels(index)
    others = [level for level in range(index.nlevels) if level not in levels]
    known = index.droplevel(others).unique().tolist()
    return ", ".join(map(shown, known[:6])) + " ..." * (len(known) > 6)


def has_labels(index: pd.Index, labels: Mapping[int, Any]) -> Array:
    """Mark the rows that have these labels in the levels at these positions."""
    marks = np.ones(len(index), dtype=bool)
    for level, label in labels.items():
        same = [known == label for known in index.levels[level].tolist()]
        marks &= np.append(same, False)[index.codes[level]]
    return marks


def with_level(index: pd.Index, labels: pd.Index) -> pd.MultiIndex:
    """Repeat each row under every one of ``labels``, in a new last level."""
    if not isinstance(index, pd.MultiIndex):
        index = pd.MultiIndex.from_arrays([index])
    # Sorted levels let pandas slice the result.
    codes, level = pd.factorize(labels, sort=labels.dtype.kind in "fiu")
    return pd.MultiIndex(
        levels=[*index.levels, level],
        codes=[
            *(np.repeat(own, len(labels)) for own in index.codes),
            np.tile(codes, len(index)),
        ],
        names=[*index.names, labels.name],
        verify_integrity=False,
    )


def by_age(values: Array, index: pd.Index, age: Any, name: str) -> pd.Series:
    """Label rows x ages values; only a list of ages adds a level."""
    if np.ndim(age):
        index = with_level(index, pd.Index(np.asarray(age), name="age"))
    return pd.Series(values.ravel(), index, name=name)


def common_rows(indexes: list[pd.Index]) -> tuple[pd.Index, list[Array]]:
    """Return the labels that all populations have, and where each has them."""
    if not all(index.is_unique for index in indexes):
        raise ValueError("A year of y is duplicated. Keep one row a year.")
    common = indexes[0]
    for index in indexes[1:]:
        if not index.equals(common):
            common = common[index.get_indexer(common) >= 0]
    if not len(common):
        raise ValueError(
            "These populations have no year in common. Steps ahead count from each "
            "one's own last year, so name calendar years in fh, or use "
            "CoDaCoherentForecaster, which brings all to the same year."
        )
    every = np.arange(len(common))
    return common, [
        every if i.equals(common) else i.get_indexer(common) for i in indexes
    ]
