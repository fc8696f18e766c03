"""One population's table by cause, beside that of all its causes."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, group_numbers, match_y, population_name, split
from sktime_coda._records import field_values
from sktime_coda._threads import own_copy
from sktime_coda._validation import naming, shown
from sktime_coda.forecasting._input._table import Table, list_of_years
from sktime_coda.lifetables._tables._cause_rows import CAUSE, gather_causes
from sktime_coda.lifetables._tables._deaths import ages_in
from sktime_coda.models.causes._fit import CauseHistory


class CauseTable(Table, kind="cause_table"):
    """The table of all causes, and in ``by_cause`` its rows by (cause, year)."""

    by_cause: pd.DataFrame = field(kw_only=True)

    @property
    def causes(self) -> pd.Index:
        """The labels of the causes, as a copy for one thread or result."""
        return self.by_cause.index.unique(CAUSE).copy(deep=True)

    @property
    def observed(self) -> pd.DataFrame:
        """A copy of the caller's rows up to the cutoff."""
        rows = own_copy(self.by_cause)
        return rows[rows.index.isin(self.seen.index, level=-1)]


def has_causes(y: pd.DataFrame) -> bool:
    """Tell whether ``y`` has a level of causes, which must stand before the year."""
    names = list(y.index.names)
    if CAUSE in names and (len(names) < 2 or names[-2] != CAUSE):
        order = [name for name in names[:-1] if name != CAUSE] + [CAUSE, names[-1]]
        raise ValueError(
            "The level 'cause' must stand just before the year. Use "
            f"y.reorder_levels({order}).sort_index()."
        )
    return CAUSE in names


def all_causes(y: pd.DataFrame) -> pd.DataFrame:
    """Sum the causes, if there are any. A cause may have no rows in the first years."""
    if not has_causes(y):
        return y
    summed = gather_causes(y).all_causes
    years = summed.index.get_level_values(-1)
    return summed.iloc[
        np.lexsort([years.argsort().argsort(), group_numbers(summed.index)])
    ]


def of_all_causes(X: pd.DataFrame | None) -> pd.DataFrame | None:
    """Keep one row a year, if ``X`` repeats them for each cause, as exposures do."""
    if X is None or CAUSE not in X.index.names:
        return X
    by_year = X.droplevel(CAUSE)
    return by_year[~by_year.index.duplicated()].sort_index()


def _by_population(y: pd.DataFrame, fitted: pd.Index | None) -> dict[Key, pd.DataFrame]:
    """Split a frame by cause, leaving each population its levels of cause and year."""
    places = pd.DataFrame(np.arange(len(y)), y.index.droplevel(-2))
    rows = y.droplevel(list(range(y.index.nlevels - 2)))
    return {key: rows.iloc[own[0]] for key, own in match_y(places, fitted).items()}


def match_causes(
    y: pd.DataFrame, fitted: pd.Index | None, tables: Mapping[Key, Table]
) -> dict[Key, pd.DataFrame]:
    """Split ``y``, which must have the fitted causes, and put those first, in order."""
    was_split = next(iter(tables.values())).causes is not None
    if has_causes(y) != was_split:
        raise ValueError(
            f"y has {'no' if was_split else 'an'} index level named 'cause', unlike "
            "the data of the fit. Give it the same levels, or call fit again."
        )
    if not was_split:
        return match_y(y, fitted)

    matched = {}
    for key, rows in _by_population(y, fitted).items():
        had, given = pd.Index(tables[key].causes), rows.index.unique(0)
        if len(absent := had[~had.isin(given)]):
            with naming(population_name(key)):
                raise ValueError(
                    f"y lacks the cause {shown(absent[0])}, which the fit had. Add its "
                    "rows, with zeros if nobody died of it, or call fit again."
                )
        places = had.append(given).unique().get_indexer(rows.index.get_level_values(0))
        matched[key] = rows.iloc[np.argsort(places, kind="stable")]
    return matched


def with_causes(
    tables: Mapping[Key, Table],
    y: pd.DataFrame,
    populations: pd.Index | None,
    earlier: Mapping[Key, Table],
) -> dict[Key, Table]:
    """Add to tables of all causes their rows by cause, from ``y`` or from before."""
    given = _by_population(y, populations)
    found: dict[Key, Table] = {}
    for key, table in tables.items():
        frames = [given[key][table.columns]] if key in given else []
        if isinstance(old := earlier.get(key), CauseTable):
            frames.insert(0, old.by_cause)
        rows = pd.concat(frames).astype(float)
        index = pd.MultiIndex.from_product([rows.index.unique(0), table.y.index])
        rows = rows[~rows.index.duplicated(keep="last")].reindex(index, fill_value=0)
        by_cause = rows.set_axis(table.columns, axis=1)
        found[key] = CauseTable(**field_values(table), by_cause=by_cause)
    return found


def cause_history(table: Table, breaks: Any) -> CauseHistory:
    """Return the deaths that the shares are fitted to. A plain table has one cause."""
    years, n_ages = table.years, len(table.columns)
    each = split(table.observed).values()
    deaths = np.stack([own.reindex(years).fillna(0).to_numpy(float) for own in each], 1)
    totals = deaths.sum(axis=(1, 2), keepdims=True)

    ages = ages_in(table.columns)
    if ages is None or (np.diff(ages) <= 0).any():
        ages = 5.0 * np.arange(1, n_ages + 1)  # other parts are taken as groups
    with naming("breaks"):
        named = table.timeline.mark(list_of_years(breaks), table.last_position + 1)
    return CauseHistory(
        deaths=deaths / np.where(totals > 0, totals, 1),
        ages=ages,
        step=max(round(table.step), 1),
        named_breaks=named[-len(years) :],
    )
