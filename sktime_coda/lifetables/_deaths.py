"""Check a frame of life-table deaths, and read the ages from its columns."""

import re
import warnings
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import population_name
from sktime_coda._typing import Array
from sktime_coda._validation import (
    check_amounts,
    check_numeric,
    check_totals,
    is_count,
    is_number,
)
from sktime_coda.lifetables._by_age import OLDEST
from sktime_coda.lifetables._cause_rows import gather_causes, is_by_cause
from sktime_coda.lifetables._extent import all_died_out, blanks_past_end, table_end
from sktime_coda.lifetables._labels import population_rows
from sktime_coda.lifetables._table_checks import (
    LifeTableWarning,
    counts_fault,
    table_fault,
)

_LABEL = re.compile(r"(\d+)(?:\.0)?\s*(?:[-–]\s*(\d+)|(\+))?")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_BELOW = re.compile(r"<|under|less than", re.IGNORECASE)


class Deaths(NamedTuple):
    """Checked deaths, with ascending ages. The arrays may be the caller's own."""

    values: Array
    ages: Array
    index: pd.Index
    columns: pd.Index
    missing: Array  # rows that are wholly NaN; ``values`` holds ones there

    def series(self, values: Array, name: str) -> pd.Series:
        """Label one value for each row."""
        return pd.Series(np.where(self.missing, np.nan, values), self.index, name=name)

    def frame(self, values: Array, ages: Array) -> pd.DataFrame:
        """Label these rows' deaths in other groups; ``values`` is used as it is."""
        values[self.missing] = np.nan
        return pd.DataFrame(values, self.index, pd.Index(ages, np.int64, name="age"))

    def take(self, rows: Array) -> "Deaths":
        """Return some of the rows."""
        return self._replace(
            values=self.values[rows], index=self.index[rows], missing=self.missing[rows]
        )

    def from_column(self, first: int) -> "Deaths":
        """Return the table of those who live to the group at this position."""
        return self._replace(
            values=self.values[:, first:],
            ages=self.ages[first:],
            columns=self.columns[first:],
        )

    def check_ages(self, age: Any, name: str = "age") -> Array:
        """Return one age or several that the table covers; None means its first."""
        first, last = self.ages[[0, -1]].tolist()
        ages = np.atleast_1d(first if age is None else age)
        numbers = ages.ndim == 1 and len(ages) > 0 and ages.dtype.kind in "fiu"
        if numbers and len(set(ages)) == len(ages):
            if np.all((first <= ages) & (ages < last + 1)):
                return ages
            if last < ages.max() < OLDEST:
                raise ValueError(
                    f"{name}={age!r} is not valid, since the table's open group starts "
                    f"at {last}; use a younger age, or split that group with "
                    f"ungroup_ages(y, to_age={int(ages.max())})."
                )
        raise ValueError(
            f"{name}={age!r} is not valid; use a number from {first} to {last}, the "
            "table's first age and the start of its open group, or distinct ones."
        )


def check_to_age(to_age: Any, least: int, where: str) -> None:
    """Require a new open group that does not shorten a table."""
    if not (is_count(to_age, least) and to_age <= OLDEST):
        raise ValueError(
            f"to_age={to_age!r} is not valid; use a whole number from {least}, where "
            f"{where}, to {OLDEST}. To shorten a table, use group_ages."
        )


@lru_cache(maxsize=4096, typed=True)
def _read_label(label: Any) -> tuple[int, float | None]:
    """Return where an age group starts and, if its label says, where the next does."""
    if isinstance(label, pd.Interval):
        label = label.left
    if is_number(label):
        label = f"{float(label):g}"
    match = _LABEL.fullmatch(label.strip()) if isinstance(label, str) else None
    if match is None:
        raise ValueError(
            f"Column {label!r} is not an age. Label each column with the whole age at "
            "which its group starts, or as in '1-4' and '110+'."
        )
    start, end, is_open = match.groups()
    if int(start) > OLDEST:
        raise ValueError(
            f"Column {label} is too old to be an age. Ages go in the columns and years "
            "in the rows: if it is a year, use y.T."
        )
    return int(start), np.inf if is_open else int(end) + 1 if end else None


def read_ages(columns: pd.Index) -> Array:
    """Return the age at which each column's group starts, in the columns' order."""
    if isinstance(columns, pd.MultiIndex):
        raise ValueError(
            "The columns must be ages alone. A measure of interval bounds is not a "
            "bound of the measure: use predict_measure or predict_samples."
        )
    groups = [_read_label(label) for label in columns]
    starts = np.array([start for start, _ in groups], dtype=int)
    order = np.argsort(starts, kind="stable")
    for this, following in pairwise(order):
        start, end = groups[this]
        if starts[following] == start or end not in (None, starts[following]):
            raise ValueError(
                f"Age groups {columns[this]} and {columns[following]} overlap or leave "
                "a gap. Give every age exactly one column. If tables of other ages "
                "were joined, first give them the same ones, with group_ages or "
                "ungroup_ages."
            )
    return starts


def ages_in(labels: pd.Index) -> Array | None:
    """Return the first age in each label, such as "age_65", or None if one has none."""
    ages = [_age_in(str(label)) for label in labels.tolist()]
    return None if None in ages else np.array(ages)


@lru_cache(maxsize=4096)  # a fit reads its labels many times
def _age_in(label: str) -> float | None:
    if _BELOW.match(label.strip()):
        return 0.0
    match = _NUMBER.search(label)
    return float(match[0]) if match and float(match[0]) <= OLDEST else None


def whole_ages(labels: pd.Index) -> Array | None:
    """Return `ages_in` these labels, if those are whole numbers that ascend."""
    ages = ages_in(labels)
    if ages is None or (ages % 1).any() or (np.diff(ages) <= 0).any():
        return None
    return ages.astype(int)


def without_end_blanks(y: pd.DataFrame) -> pd.DataFrame:
    """Return ``y``, with zeros for any blanks that lie past the ends of its rows."""
    if y.empty or not y.iloc[:, -1].hasnans or (ages := whole_ages(y.columns)) is None:
        return y
    check_numeric(y)
    values = y.to_numpy(dtype=float, na_value=np.nan)
    filled = np.where(blanks_past_end(values, ages), 0, values)
    return pd.DataFrame(filled, y.index, y.columns)


def without_padding(y: pd.DataFrame) -> pd.DataFrame:
    """Do as `without_end_blanks`, and drop the columns past every row's end."""
    y, ages = without_end_blanks(y), whole_ages(y.columns)
    values = y.dropna().to_numpy(dtype=float)
    if ages is None or not len(values):
        return y
    return y.iloc[:, : table_end(values, ages) + 1]


def read_deaths(y: pd.DataFrame | Deaths, *, warn: bool = True) -> Deaths:
    """Check ``y``, which is left as it is, unless that has been done.

    A table by cause is summed over its causes.
    """
    if isinstance(y, Deaths):
        return y
    if not isinstance(y, pd.DataFrame) or len(y) < 1 or y.shape[1] < 2:
        raise ValueError(
            "y must be a DataFrame of deaths with a row for each year and at least two "
            "age groups as columns. For a single year, use y.loc[[year]]."
        )
    ages = read_ages(y.columns)
    if is_by_cause(y):
        y = gather_causes(y).all_causes
    if (np.diff(ages) < 0).any():
        y, ages = y.iloc[:, np.argsort(ages)], np.sort(ages)
    y = without_end_blanks(y)
    missing = y.iloc[:, 0].isna().to_numpy()
    if missing.any():
        missing = y.isna().all(axis=1).to_numpy()
    observed = y[~missing] if missing.any() else y
    _check_same_ages(observed)
    values = check_amounts(observed)
    check_totals(observed, values)
    if warn and (message := _fault(values, ages, observed.index)):
        warnings.warn(message, LifeTableWarning, stacklevel=3)
    if missing.any():
        values, known = np.ones(y.shape), values
        values[~missing] = known
    return Deaths(values, ages, y.index, y.columns, missing)


def _check_same_ages(y: pd.DataFrame) -> None:
    """Refuse populations that lack some of the others' ages in all their years."""
    if y.index.nlevels == 1 or not (is_blank := y.isna().to_numpy()).any():
        return
    for key, rows in population_rows(y.index).items():
        lacks = is_blank[rows].all(axis=0) & ~is_blank.all(axis=0)
        if lacks.any():
            raise ValueError(
                f"{population_name(key)} has no deaths at age {y.columns[lacks][0]} in "
                "any year, so its ages differ from the others'. Before joining the "
                "tables, give them the same ages: with group_ages or ungroup_ages, or "
                "with close_table if one's old ages were dropped."
            )


def _fault(values: Array, ages: Array, index: pd.Index) -> str | None:
    """Say why these rows are evidently not life-table deaths, if they are not."""
    if (message := table_fault(values, ages)) and not all_died_out(values, ages):
        return message
    if "sample" in index.names:  # the fit has judged the data
        return None
    for key, rows in population_rows(index).items():
        if message := counts_fault(values[rows], ages):
            return f"{population_name(key)}: {message}" if key else message
    return None
