"""Recognise a table by cause of death, and gather the rows of each year's causes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_numeric, shown
from sktime_coda.lifetables._labels import level_numbers

CAUSE = "cause"  # the name of the index level
_TOTALS = ("total", "all", "all causes")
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
    """

    values: Array
    all_causes: pd.DataFrame
    causes: pd.Index
    places: tuple[Array, Array]


def is_by_cause(y: object) -> bool:
    """Tell whether ``y`` has a level "cause", whose rows are not whole tables each."""
    if not isinstance(y, pd.DataFrame) or CAUSE not in y.index.names[:-1] or y.empty:
        return False
    rows = y.iloc[:: len(y) // 500 + 1]
    check_numeric(rows)
    totals = rows.dropna(how="all").sum(axis=1).to_numpy(dtype=float)
    if y.index.unique(CAUSE).size < 2 or not (len(totals) and (totals > 0).all()):
        return True
    radix = 10 ** np.round(np.log10(totals[0]))
    return not np.allclose(totals, radix, rtol=_ROUNDING)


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
    if totals := [cause for cause in causes if str(cause).lower() in _TOTALS]:
        raise ValueError(
            f"The cause {totals[0]!r} would be added to its own parts. Drop it, with "
            f"y.drop({totals[0]!r}, level='cause'); if the others do not cover all "
            "deaths, use read_life_table(y, causes=True)."
        )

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
    if not n_rows.all():
        _check_absent(all_causes, n_rows == 0, causes)
    return CauseRows(
        np.nan_to_num(values, copy=False), all_causes, causes, (tables, own)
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
