"""Recognise a table by cause of death, and gather the rows of each year's causes."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import level_numbers
from sktime_coda._typing import Array
from sktime_coda._validation import check_numeric, shown
from sktime_coda.lifetables._tables._radix import is_radix

CAUSE = "cause"  # the name of the index level
# In the ``attrs`` of a frame by cause, so that some of its rows are known for a part.
OF_CAUSES = "sktime_coda_of_causes"
_TOTAL = re.compile(
    r"(?i)[\W_]*(grand |sub)?(totals?|all)([ _]?(causes?|deaths))?[\W_]*"
)
_ROUNDING = 1e-3  # the share by which a table's deaths may miss its radix


class CauseRows(NamedTuple):
    """The rows of a frame by cause. A cause that has no row in a year has no deaths.

    Attributes
    ----------
    values : ndarray of shape (n_tables, n_causes, n_columns)
        A table is one year of one population and sample.
    all_causes : pandas.DataFrame
        Their sum, with a row for each table.
    causes : pandas.Index
    places : (ndarray, ndarray)
        The table and the cause of each row of the frame.
    index : pandas.Index
        The frame's own.
    """

    values: Array
    all_causes: pd.DataFrame
    causes: pd.Index
    places: tuple[Array, Array]
    index: pd.Index

    @property
    def shares(self) -> Array:
        """Each cause's share at each age; one without deaths has the next younger's."""
        return shares_within_ages(self.values)

    def share_of(self, cause: Any) -> Array:
        """Return tables x ages shares of one cause or several, by label or its text."""
        known = [str(label) for label in self.causes]
        wanted = set(map(str, cause if pd.api.types.is_list_like(cause) else [cause]))
        if not (wanted and wanted <= set(known)):
            raise ValueError(
                f"cause={shown(cause)} is not valid; use one or more of "
                f"{', '.join(map(shown, self.causes))}."
            )
        return self.shares[:, np.isin(known, list(wanted))].sum(axis=1)


def is_by_cause(y: object) -> bool:
    """Tell whether ``y`` has a level "cause", whose rows divide each year's deaths."""
    return isinstance(y, pd.DataFrame) and CAUSE in y.index.names[:-1]


def shares_within_ages(values: Array) -> Array:
    """Close tables x causes x ages over the causes, filling in ages without deaths."""
    totals = values.sum(axis=1, keepdims=True)
    shares = values / np.where(totals > 0, totals, 1)
    if totals.all():
        return shares
    positions = np.where(totals[:, 0] > 0, np.arange(values.shape[2]), np.nan)
    nearest = pd.DataFrame(positions).ffill(axis=1).bfill(axis=1).fillna(0)
    return np.take_along_axis(shares, nearest.to_numpy(int)[:, None], axis=2)


def gather_causes(y: pd.DataFrame) -> CauseRows:
    """Check a frame that has the level "cause", and put each year's rows together."""
    check_numeric(y)
    level = y.index.names.index(CAUSE)
    tables = level_numbers(y.index, [i for i in range(y.index.nlevels) if i != level])
    own, codes = pd.factorize(y.index.codes[level])
    if (codes < 0).any():
        raise ValueError(
            "A row of y has a missing label in place of its cause. Name it."
        )
    causes = y.index.levels[level][codes]

    shape = tables.max() + 1, len(causes)
    n_rows = np.bincount(tables * len(causes) + own, minlength=np.prod(shape))
    n_rows = n_rows.reshape(shape)
    _refuse(y, n_rows[tables, own, None] > 1, "is duplicated. Keep one row")
    given = y.to_numpy(dtype=float, na_value=np.nan)
    _refuse(y, given < 0, "is negative at age {}. Correct it")

    values = np.zeros((*shape, y.shape[1]))
    values[tables, own] = given
    sums = values.sum(axis=1)
    if np.isnan(sums).any():
        is_blank = np.isnan(values).sum(axis=1) == n_rows.sum(axis=1, keepdims=True)
        fault = "is missing at age {}, where other causes are not. Fill it in, or use 0"
        _refuse(y, np.isnan(given) & ~is_blank[tables], fault)

    index = y.index[np.unique(tables, return_index=True)[1]].droplevel(level)
    all_causes = pd.DataFrame(sums, index, y.columns)
    all_causes.attrs[OF_CAUSES] = True
    if not n_rows.all():
        _check_absent(all_causes, n_rows == 0, causes)
    _refuse_totals(np.nan_to_num(values, copy=False), causes)
    return CauseRows(values, all_causes, causes, (tables, own), y.index)


def _refuse_totals(values: Array, causes: pd.Index) -> None:
    """Refuse a cause that is the total of others, by its name or by its deaths."""
    some = values[values.any(axis=(1, 2)).argmax() :][:5]  # of the tables
    sizes, first = some.sum(axis=2), some[0]
    largest = sizes[0].argmax()
    named = [cause for cause in causes if _TOTAL.fullmatch(str(cause))]
    is_whole = is_radix(sizes[:, largest]).all() and not is_radix(sizes[0].sum())
    # Causes that are fixed multiples of one table may add up by accident.
    is_sum = np.allclose(2 * first[largest], first.sum(axis=0), _ROUNDING)
    if named or is_whole or (is_sum and np.linalg.matrix_rank(first) > 1):
        total = shown(named[0] if named else causes[largest])
        raise ValueError(
            f"The cause {total} holds all of a table's deaths. If it is the total of "
            f"the others, use y.drop({total}, level='cause'). If each row is a whole "
            "table, give the level another name than 'cause'."
        )


def _refuse(y: pd.DataFrame, marked: Array, fault: str) -> None:
    if marked.any():
        row, column = np.argwhere(marked)[0]
        labels = ", ".join(map(str, y.index[row]))
        raise ValueError(f"The row ({labels}) {fault.format(y.columns[column])}.")


def _check_absent(all_causes: pd.DataFrame, is_absent: Array, causes: pd.Index) -> None:
    """Refuse a year that lacks a cause's row, and with it some of its deaths."""
    index = all_causes.index
    series = level_numbers(index, list(range(index.nlevels - 1)))
    totals = pd.Series(all_causes.sum(axis=1, min_count=1).to_numpy())
    is_short = totals < (1 - _ROUNDING) * totals.groupby(series).transform("max")
    is_expected = pd.DataFrame(~is_absent).groupby(series).transform("any")
    is_lost = is_absent & is_expected.to_numpy() & is_short.to_numpy()[:, None]
    if is_lost.any():
        table, cause = np.argwhere(is_lost)[0]
        raise ValueError(
            f"The cause {shown(causes[cause])} has no row for {shown(index[table])}, "
            "whose deaths fall short of other years'. Add the row, with zeros if "
            "nobody died of it."
        )
