"""Check the person-years that are given as ``X``, and pair them with a life table."""

import numpy as np
import pandas as pd

from sktime_coda._panels import rows_of
from sktime_coda._typing import Array
from sktime_coda._validation import check_numeric, first_cell, shown
from sktime_coda.lifetables._old_age._kannisto import FIRST_AGE
from sktime_coda.lifetables._tables._conversions import dx_to_qx
from sktime_coda.lifetables._tables._deaths import ages_in
from sktime_coda.lifetables._tables._extent import open_groups
from sktime_coda.lifetables._tables._recognition import reaches_old_age

_MANY_DEATHS = 10  # at one age; the age before it cannot then have been empty
_REMEDY = (
    "X holds the person-years of y, as read_life_table(..., return_exposures=True) "
    "gives them. To pass other data by this forecaster, wrap it in sktime's IgnoreX."
)


def has_ages(X: pd.DataFrame, columns: pd.Index) -> bool:
    """Tell whether ``X`` has the ages of these columns, in any order and spelling."""
    given = ages_in(X.columns)
    return given is not None and set(given) == set(_ages(columns))


def refuse_one_for_all(X: pd.DataFrame | None, y: pd.DataFrame | None) -> None:
    """Refuse one table of exposures for a panel, though it may share other data."""
    if X is None or y is None or X.index.nlevels > 1 or y.index.nlevels == 1:
        return
    ages = ages_in(X.columns)
    if ages is not None and reaches_old_age(ages) and len(rows_of(y.index)) > 1:
        raise ValueError(
            "y has several populations, and X the exposures of one. Give each its own "
            "rows in X, labelled as in y."
        )


def of_table(X: pd.DataFrame, y: pd.DataFrame) -> Array:
    """Return the exposures of the rows of ``y``, each of which ``X`` has."""
    X, ages, deaths = (
        _by_age(X.loc[y.index], y.columns),
        _ages(y.columns),
        y.to_numpy(float),
    )
    is_closed = np.arange(len(ages)) < open_groups(deaths, ages)[:, None]
    exposures = _filled(X, is_closed)

    # A law gives deaths to the oldest ages, even if nobody is there.
    of_next_age = np.roll(exposures * dx_to_qx(deaths) * is_closed, -1, axis=1)
    is_lived = is_closed & ((ages < FIRST_AGE) | (of_next_age > _MANY_DEATHS))
    remedy = "Give the person-years lived there, those of the people who died included"
    is_lost = (exposures == 0) & (deaths > 0) & is_lived
    _refuse(X, is_lost, "is zero, though y has deaths,", remedy)
    return exposures


def of_future(X: pd.DataFrame, columns: pd.Index) -> Array:
    """Return the exposures of later years, whose oldest ages may be blank."""
    ages = _ages(columns)
    return _filled(_by_age(X, columns), ages < min(FIRST_AGE, ages[-1]))


def _ages(columns: pd.Index) -> Array:
    if (ages := ages_in(columns)) is None:
        some = ", ".join(map(shown, columns[:3]))
        raise ValueError(f"The columns of X, such as {some}, are not ages. {_REMEDY}")
    return ages


def _by_age(X: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    """Give ``X`` the columns of a table, by their ages."""
    ages, given = pd.Index(_ages(columns)), pd.Index(_ages(X.columns))
    if (is_odd := ~given.isin(ages) | given.duplicated()).any():
        odd = shown(X.columns[is_odd][0])
        raise ValueError(f"X has a column {odd} that y has not. {_REMEDY}")
    if (lacks := ~ages.isin(given)).any():
        raise ValueError(f"X has no column for age {columns[lacks][0]}. {_REMEDY}")
    check_numeric(X)
    values = X.to_numpy(dtype=float, na_value=np.nan)[:, given.get_indexer(ages)]
    return pd.DataFrame(values, X.index, columns)


def _filled(X: pd.DataFrame, is_needed: Array) -> Array:
    """Return valid exposures, with zeros for the blanks that are not needed."""
    values = X.to_numpy()
    _refuse(X, values < 0, "is negative", "Correct it")
    _refuse(X, np.isinf(values), "is infinite", "Correct it")
    _refuse(
        X, np.isnan(values) & is_needed, "is missing", "Write 0 if nobody is at risk"
    )
    return np.nan_to_num(values)


def _refuse(X: pd.DataFrame, marks: Array, cause: str, remedy: str) -> None:
    if marks.any():
        raise ValueError(f"The exposure {cause} at {first_cell(X, marks)}. {remedy}.")
