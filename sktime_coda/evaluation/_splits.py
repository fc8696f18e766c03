"""Cut the populations of a backtest: each on its own, or all in the same year."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.split.base import BaseSplitter

from sktime_coda._panels import Key, match_x, population_name
from sktime_coda._timeline import Timeline, check_order, check_same_kind
from sktime_coda._typing import Array
from sktime_coda._validation import check_amounts, check_totals, naming
from sktime_coda.models._history import MIN_YEARS

_NO_TEST = (
    "Every test year is missing. Drop them with y.dropna(how='all'), so that earlier "
    "years are tested."
)


class Split(NamedTuple):
    """One population at one origin: its rows, and the steps to those of the test."""

    y: pd.DataFrame
    train: Array
    test: Array
    horizons: Array

    @property
    def origin(self) -> Any:
        """The last training year."""
        return self.y.index[self.train[-1]]


def split_X(X: pd.DataFrame, own: Split, last: Any) -> tuple[pd.DataFrame, ...]:
    """Return the exogenous rows of the training years, and those on to ``last``."""
    first, later = own.y.index[own.train[0]], X.loc[own.origin : last]
    return X.loc[first : own.origin], later.iloc[1:]


def match_X(
    X: Any, populations: pd.Index | None, tables: Mapping[Key, pd.DataFrame]
) -> dict[Key, pd.DataFrame]:
    """Return each population's exogenous data, which must have all its years."""
    if X is None:
        return {}
    if not isinstance(X, pd.DataFrame | pd.Series):
        raise ValueError("X must be a pandas.DataFrame with a row for each year of y.")
    found = {}
    for key, own in match_x(pd.DataFrame(X), populations, tables).items():
        assert own is not None
        with naming(population_name(key)):
            if own.index.has_duplicates:
                twice = own.index[own.index.duplicated()][0]
                raise ValueError(f"X has year {twice} twice. Give each one row.")
            if len(absent := tables[key].index.difference(own.index)):
                raise ValueError(
                    f"X has no row for year {absent[0]} of y. Add it, with the same "
                    "kind of label, or cut y to the years of X."
                )
        found[key] = own.sort_index()
    return found


def _is_observed(y: pd.DataFrame) -> Array:
    return y.notna().any(axis=1).to_numpy()


def _prepare(y: pd.DataFrame, rows: list[tuple[Array, Array]]) -> Iterator[Split]:
    """Check one population's test years, and drop those that are wholly missing."""
    observed = _is_observed(y)
    rows = [(train, test[observed[test]]) for train, test in rows]
    if len(tested := np.unique(np.concatenate([test for _, test in rows]))):
        check_totals(y.iloc[tested], check_amounts(y.iloc[tested]))
    # A forecast of shares cannot know a later total: give all years the first one.
    y = y.astype(float)
    totals = y.sum(axis=1, skipna=False).where(lambda total: total > 0)
    if y.shape[1] > 1 and totals.max() > totals.min() * (1 + 1e-9):
        y = y.mul((totals.dropna().iloc[0] / totals).fillna(1), axis=0)
    positions = Timeline(y.index).positions(y.index)
    for train, test in rows:
        yield Split(y, train, test, positions[test] - positions[train[-1]])


def split_apart(
    tables: Mapping[Key, pd.DataFrame], cv: BaseSplitter
) -> list[dict[Key, Split]]:
    """Return a cut for each population and origin, counted in its own rows."""
    cuts = []
    for key, y in tables.items():
        with naming(population_name(key)):
            check_order(y.index)
            # A splitter counts rows, whatever the step of the years.
            splits = _prepare(y, list(cv.split(pd.RangeIndex(len(y)))))
            if not (own := [{key: split} for split in splits if len(split.test)]):
                raise ValueError(_NO_TEST)
        cuts += own
    return cuts


def split_together(
    tables: Mapping[Key, pd.DataFrame], cv: BaseSplitter
) -> list[dict[Key, Split]]:
    """Return a cut for each origin, counted in the years that any population has.

    A population joins once it has enough training years, and may have no test years.
    """
    for key, y in tables.items():
        with naming(population_name(key)):
            check_order(y.index)
            check_same_kind(y.index, next(iter(tables.values())).index)
    years = reduce(pd.Index.union, [y.index for y in tables.values()])
    windows = list(cv.split(pd.RangeIndex(len(years))))
    cuts: list[dict[Key, Split]] = [{} for _ in windows]
    for key, y in tables.items():
        places, observed, rows = years.get_indexer(y.index), _is_observed(y), {}
        for number, window in enumerate(windows):
            train, test = (np.flatnonzero(np.isin(places, part)) for part in window)
            if observed[train].sum() >= MIN_YEARS:
                rows[number] = train, test
        with naming(population_name(key)):
            if not rows:
                raise ValueError(
                    f"Too few years: no origin has the {MIN_YEARS} before it that a "
                    "fit needs. Leave this population out, or give it more years."
                )
            for number, split in zip(rows, _prepare(y, [*rows.values()]), strict=True):
                cuts[number][key] = split
    cuts = [cut for cut in cuts if any(len(split.test) for split in cut.values())]
    if not cuts:
        raise ValueError(_NO_TEST)
    return cuts
