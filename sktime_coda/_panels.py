"""The one place that splits a panel, and matches its populations by label.

A population's key is the tuple of its index labels before time. A lone table is one
population, whose key is empty.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array

Key = tuple[Any, ...]


def population_name(key: Key) -> str:
    """Name a population for an error message; a lone one needs no name."""
    return f"Population {'/'.join(map(str, key))}" if key else ""


def keys(labels: pd.Index | None) -> list[Key]:
    """Return the key of each population in an index of them."""
    if labels is None:
        return [()]
    return list(labels) if labels.nlevels > 1 else [(label,) for label in labels]


def populations_of(index: pd.Index) -> pd.Index | None:
    """Return a panel's populations in their order, or None for a lone table."""
    return index.droplevel(-1).unique() if index.nlevels > 1 else None


def combine(first: Array, *others: Array) -> Array:
    """Give each distinct combination of several codes its own code, from 0."""
    for codes in others:
        size = int(codes.max(initial=0)) + 2  # A missing label has the code -1.
        first = pd.factorize(np.asarray(first, np.int64) * size + codes)[0]
    return first


def level_numbers(index: pd.Index, levels: Iterable[int]) -> Array:
    """Give the rows that agree in these levels a number, from 0 without gaps."""
    codes = (index.codes[level] for level in levels)
    return combine(np.zeros(len(index), dtype=np.int64), *codes)


def group_numbers(index: pd.Index) -> Array:
    """Give the rows of each population, in each sample, a number."""
    return level_numbers(index, range(index.nlevels - 1))


def rows_of(index: pd.Index, *, sort: bool = False) -> dict[Key, Array]:
    """Return the positions of each population's rows, wherever they stand."""
    if index.nlevels == 1:
        return {(): np.arange(len(index))}
    numbers = group_numbers(index)
    order = np.argsort(numbers, kind="stable")
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
    labels = index[order[starts]].droplevel(-1)
    if (unnamed := pd.isna(keys(labels)).any(axis=-1)).any():
        row = ", ".join(map(str, index[order[starts[unnamed]]][0]))
        raise ValueError(f"The row ({row}) has a missing population label. Name it.")
    found = dict(zip(keys(labels), np.split(order, starts)[1:], strict=True))
    return {key: found[key] for key in keys(labels.sort_values())} if sort else found


def split(frame: pd.DataFrame, *, sort: bool = False) -> dict[Key, pd.DataFrame]:
    """Return the years x columns frame of each population."""
    if frame.index.nlevels == 1:
        return {(): frame}
    flat = frame.droplevel(list(range(frame.index.nlevels - 1)))
    return {k: flat.iloc[rows] for k, rows in rows_of(frame.index, sort=sort).items()}


def align_levels(index: pd.Index, fitted: pd.Index | None) -> pd.Index:
    """Put population levels that have the fitted ones' names in their order."""
    given, wanted = index.names[:-1], [] if fitted is None else list(fitted.names)
    if given == wanted or len(given) != len(set(given)) or set(given) != set(wanted):
        return index
    return index.reorder_levels([*map(given.index, wanted), len(given)])


def _match(
    frame: pd.DataFrame, fitted: pd.Index | None, name: str
) -> dict[Key, pd.DataFrame]:
    """Split ``frame``, which must have as many population levels as the fit had."""
    if frame.index.nlevels - 1 != (0 if fitted is None else fitted.nlevels):
        raise ValueError(
            f"{name} has several populations, but the forecaster was fitted to one "
            f"table. Choose one with {name}.loc[...], or call fit again."
            if fitted is None
            else f"Each row of {name} must be labelled by its population and then its "
            "year, as in fit. Give each table its population's label, as in "
            f"pandas.concat({{{fitted.tolist()[0]!r}: table}})."
        )
    return split(frame.set_axis(align_levels(frame.index, fitted)))


def match_y(y: pd.DataFrame, fitted: pd.Index | None) -> dict[Key, pd.DataFrame]:
    """Split ``y``, which may hold any of the fitted populations and no other."""
    tables, known = _match(y, fitted, "y"), dict.fromkeys(keys(fitted))
    for key in tables:
        if key not in known:
            some = ", ".join("/".join(map(str, key)) for key in list(known)[:6])
            raise ValueError(
                f"{population_name(key)} was not in fit, which had {some}"
                f"{' ...' * (len(known) > 6)}. Correct its label, or call fit again."
            )
    return tables


def match_x(
    X: pd.DataFrame | None, fitted: pd.Index | None, wanted: Iterable[Key]
) -> dict[Key, pd.DataFrame | None]:
    """Return the exogenous data of the wanted populations; a lone table serves all."""
    if X is None or X.index.nlevels == 1:
        return dict.fromkeys(wanted, X)
    tables = _match(X, fitted, "X")
    for key in wanted:
        if key not in tables:
            raise ValueError(f"{population_name(key)} has no rows in X. Add them.")
    return {key: tables[key] for key in wanted}


def pair(
    y: pd.DataFrame, X: pd.DataFrame | None, fitted: pd.Index | None
) -> dict[Key, tuple[pd.DataFrame, pd.DataFrame | None]]:
    """Return the y and the X of each population in ``y``."""
    tables = match_y(y, fitted)
    return {k: (tables[k], given) for k, given in match_x(X, fitted, tables).items()}


def stack(frames: Mapping[Key, pd.DataFrame], fitted: pd.Index | None) -> pd.DataFrame:
    """Undo `split`, for some or all of the fitted populations."""
    if fitted is None:
        return frames[()]
    places = {key: place for place, key in enumerate(keys(fitted))}
    labels = fitted[[places[key] for key in frames]]
    return pd.concat(frames.values(), keys=labels, names=labels.names)


def to_table(estimators: Iterable[Any], labels: pd.Index, column: str) -> pd.DataFrame:
    """Lay out each population's estimator as sktime's ``forecasters_`` does."""
    return pd.DataFrame({column: np.fromiter(estimators, dtype=object)}, labels)


def from_table(table: pd.DataFrame) -> dict[Key, Any]:
    """Undo `to_table`."""
    return dict(zip(keys(table.index), table.iloc[:, 0], strict=True))
