"""Tell when a frame evidently does not have a row a year and a column a part."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._labels import parse_period
from sktime_coda._validation import shown

_YEAR_COLUMNS = ("year", "period", "index", "unnamed: 0")


def _are_years(labels: Any) -> bool:
    """Tell whether every label is a calendar year, or its text, period or date."""
    return all(map(parse_period, pd.unique(labels)))


def _is_named(name: Any, *names: str) -> bool:
    return str(name).strip().lower() in names


def _are_equal(totals: Any) -> bool:
    """Tell whether totals are those of life tables with one radix, after rounding."""
    return bool(np.ptp(totals) < 1e-3 * np.max(totals))


def check_layout(y: pd.DataFrame) -> None:
    """Refuse a frame with its years or its populations in the wrong place."""
    if not y.empty and (fault := _misplaced_years(y) or _side_by_side(y)):
        raise ValueError(fault)


def _misplaced_years(y: pd.DataFrame) -> str:
    rows, names = y.index.get_level_values(-1), list(y.index.names)
    has_years, by_age = _are_years(rows), _is_named(rows.name, "age")
    for place, name in enumerate(y.columns):
        if not _is_named(name, *_YEAR_COLUMNS):
            continue
        if (y.iloc[:, place] % 1).any() or not _are_years(y.iloc[:, place]):
            continue
        remedy = f"Move it to the index, with y.set_index({name!r})"
        if ages := [label for label in y.columns if _is_named(label, "age")]:
            remedy = (
                "Give each age a column, with "
                f"y.pivot(index={name!r}, columns={ages[0]!r}, values=...)"
            )
        elif has_years:
            remedy = f"Drop it, with y.drop(columns={name!r})"
        elif rows.has_duplicates:  # the labels of populations
            remedy = f"Move it to the index, with y.set_index({name!r}, append=True)"
        return (
            f"Column {name!r} holds years, which would be taken for deaths. {remedy}."
        )
    if has_years:
        return ""
    for level in range(len(names) - 1):
        is_year = _is_named(names[level], "year") or rows.dtype.kind == "O"
        if not (is_year and _are_years(y.index.unique(level))):
            continue
        if by_age:
            return (
                "y has a row for each year and age. Give each age a column, with "
                f"y[{shown(y.columns[0])}].unstack() or the like."
            )
        if rows.dtype.kind == "O" and not isinstance(rows, pd.PeriodIndex):
            return (
                "The year must be the last level of the index. Use "
                f"y.swaplevel({level}, -1).sort_index()."
            )
    if not _are_years(y.columns):
        return ""
    if by_age and y.shape[1] == 1:
        return (
            f"y holds the ages of one year, {y.columns[0]}. Give a table with a row "
            "for each year; a lone row becomes one with row.to_frame().T."
        )
    values = y.to_numpy(dtype=float, na_value=0)
    sums_down = y.shape[1] > 2 and _are_equal(values.sum(axis=0))
    if by_age or (sums_down and not _are_equal(values.sum(axis=1))):
        return (
            "y has the years as columns and the ages as rows. Transpose it with y.T"
            f"{', for each population apart' * (len(names) > 1)}."
        )
    return ""


def _side_by_side(y: pd.DataFrame) -> str:
    for level in (0, 1) if y.columns.nlevels == 2 else ():
        totals = y.astype(float).T.groupby(level=level, observed=True).sum().to_numpy()
        # A population that lacks a year has a total of zero there.
        is_table = 1 < len(totals) < y.shape[1] and (totals > 0).any()
        if is_table and _are_equal(totals[totals > 0]):
            return (
                "The columns of y hold several life tables side by side. If they are "
                "one composition, give the columns a single level. If not, move the "
                f"populations to the index, with y.stack({level}, future_stack=True)"
                ".dropna(how='all').swaplevel().sort_index()."
            )
    return ""
