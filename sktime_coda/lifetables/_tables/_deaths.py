"""Check a frame of life-table deaths, and read the ages from its columns."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST, Band, parse_ages, parse_period
from sktime_coda._panels import population_name
from sktime_coda._typing import Array
from sktime_coda._validation import (
    at_place,
    check_amounts,
    check_choice,
    check_numeric,
    check_totals,
    is_count,
)
from sktime_coda.lifetables._tables._cause_rows import (
    OF_CAUSES,
    CauseRows,
    gather_causes,
    is_by_cause,
    shares_within_ages,
)
from sktime_coda.lifetables._tables._extent import (
    all_died_out,
    blanks_past_end,
    table_end,
)
from sktime_coda.lifetables._tables._labels import population_rows
from sktime_coda.lifetables._tables._recognition import (
    FULL_AGE,
    causes_fault,
    counts_fault,
    table_fault,
)

# Forecasts hide what was wrong with their data, so they say it under this key of their
# ``attrs``. An empty text says that the data were judged sound.
FAULT = "sktime_coda_fault"
# A distant forecast of a sound table may have a shape that no data have. It is taken as
# whole for as long as it has the last age and the total that stand under this key.
WHOLE = "sktime_coda_whole"
APART = "sktime_coda_apart"  # marks paths whose populations were drawn independently
OVERRULE = "If you know better, pass check=False."
_MOST_ROWS = 1000  # of each population, that are judged


class Deaths(NamedTuple):
    """Checked deaths, with ascending ages. The arrays may be the caller's own."""

    values: Array
    ages: Array
    index: pd.Index
    columns: pd.Index
    missing: Array  # rows that are wholly NaN; ``values`` holds ones there
    check: bool  # whether to refuse a measure that the table cannot support
    cause_rows: CauseRows | None

    @property
    def by_cause(self) -> CauseRows:
        """The deaths of each cause, which the table must have."""
        if self.cause_rows is None:
            raise ValueError(
                "y must be a table by cause, with an index level named 'cause' before "
                "the year. Read one with read_life_table(path, causes=True), and "
                "forecast it with CoDaCauseForecaster. For a single year, use "
                "y.xs(year, level='year', drop_level=False)."
            )
        return self.cause_rows

    def series(self, values: Array, name: str) -> pd.Series:
        """Label one value for each row."""
        return pd.Series(np.where(self.missing, np.nan, values), self.index, name=name)

    def groups_of(self, ages: Array) -> Array:
        """Return the column in whose group each age lies."""
        return self.ages.searchsorted(ages, "right") - 1

    def frame(self, values: Array, ages: Array) -> pd.DataFrame:
        """Label these rows' deaths in other groups, divided among any causes."""
        values[self.missing] = np.nan
        columns = pd.Index(ages, np.int64, name="age")
        if (rows := self.cause_rows) is None:
            return pd.DataFrame(values, self.index, columns)
        # Where a group was split, each piece gets all of it, and so has its shares.
        groups = self.groups_of(ages)
        shares = shares_within_ages(np.add.reduceat(rows.values, groups, axis=2))
        return pd.DataFrame(
            (shares * values[:, None])[rows.places], rows.index, columns
        )

    def take(self, rows: Array) -> "Deaths":
        """Return some of the rows."""
        return self._replace(
            values=self.values[rows], index=self.index[rows], missing=self.missing[rows]
        )

    @property
    def age_limit(self) -> int:
        """The first age that is too old for a measure to start from."""
        return max(int(self.ages[-1]), FULL_AGE) + 1

    def check_ages(self, age: Any, name: str = "age") -> Array:
        """Return one age or several that the table covers; None means its first."""
        first = self.ages[0]
        ages = np.atleast_1d(first if age is None else age)
        numbers = ages.ndim == 1 and 0 < len(set(ages)) == len(ages)
        numbers = numbers and ages.dtype.kind in "fiu"
        if not (numbers and np.all((first <= ages) & (ages < self.age_limit))):
            raise ValueError(
                f"{name}={age!r} is not valid; use a number from {first} to "
                f"{self.age_limit - 1}, or distinct ones. For older ages, first use "
                "ungroup_ages(y, to_age=...)."
            )
        return ages


def check_to_age(to_age: Any, least: int, where: str) -> None:
    """Require a new open group that does not shorten a table."""
    if not (is_count(to_age, least) and to_age <= OLDEST):
        raise ValueError(
            f"to_age={to_age!r} is not valid; use a whole number from {least}, where "
            f"{where}, to {OLDEST}. To shorten a table, use group_ages."
        )


def _read_label(label: Any, band: Band | None) -> tuple[int, float | None]:
    """Return where an age group starts and, if its label says, where the next does."""
    if band is None and parse_period(label):
        raise ValueError(
            f"Column {label} is too old to be an age. Ages go in the columns and years "
            "in the rows: if it is a year, use y.T."
        )
    if band is None or band.first % 1:
        raise ValueError(
            f"Column {label!r} is not an age. Label each column with the whole age at "
            "which its group starts, or as in '1-4' and '110+'."
        )
    end = np.inf if band.last == OLDEST else band.last + 1
    return int(band.first), end if band.last > band.first else None


def read_ages(columns: pd.Index) -> Array:
    """Return the age at which each column's group starts, in the columns' order."""
    if isinstance(columns, pd.MultiIndex):
        raise ValueError(
            "The columns must be ages alone. A measure of interval bounds is not a "
            "bound of the measure: use predict_measure or predict_samples."
        )
    groups = list(map(_read_label, columns, parse_ages(_exact(columns))))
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
    bands = parse_ages(_exact(labels), among_words=True)
    return np.array([band.first for band in bands if band]) if all(bands) else None


def _exact(labels: pd.Index) -> list[Any]:
    """Take any Interval among a table's columns for exact ages."""
    return [
        own.left if isinstance(own, pd.Interval) else own for own in labels.tolist()
    ]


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
    return y.astype(float).mask(blanks_past_end(values, ages), 0)


def without_padding(y: pd.DataFrame) -> pd.DataFrame:
    """Do as `without_end_blanks`, and drop the columns past every row's end."""
    y, ages = without_end_blanks(y), whole_ages(y.columns)
    values = y.dropna().to_numpy(dtype=float)
    if ages is None or not len(values):
        return y
    return y.iloc[:, : table_end(values, ages) + 1]


def read_deaths(y: pd.DataFrame | Deaths, check: bool) -> Deaths:
    """Read ``y``, which is left as it is. A table by cause is summed over its causes.

    ``check`` refuses one that is evidently not whole life-table deaths.
    """
    if isinstance(y, Deaths):
        return y
    if not isinstance(y, pd.DataFrame) or len(y) < 1 or y.shape[1] < 2:
        raise ValueError(
            "y must be a DataFrame of deaths with a row for each year and at least two "
            "age groups as columns. For a single year, use y.loc[[year]]."
        )
    check_choice("check", check, True, False)
    ages, fault = read_ages(y.columns), y.attrs.get(FAULT)
    if (np.diff(ages) < 0).any():
        y, ages = y.iloc[:, np.argsort(ages)], np.sort(ages)
    causes = gather_causes(y) if is_by_cause(y) else None
    y = without_end_blanks(causes.all_causes if causes else y)
    missing = y.iloc[:, 0].isna().to_numpy()
    if missing.any():
        missing = y.isna().all(axis=1).to_numpy()
    observed = y[~missing] if missing.any() else y
    _check_same_ages(observed)
    values = check_amounts(observed)
    check_totals(observed, values)
    if check and fault is None:
        fault = find_fault(values, ages, observed.index, y.attrs)
    if check and fault:
        raise ValueError(f"{fault} {OVERRULE}")
    if missing.any():
        values, known = np.ones(y.shape), values
        values[~missing] = known
    return Deaths(values, ages, y.index, y.columns, missing, check, causes)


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


def find_fault(
    values: Array, ages: Array, index: pd.Index, attrs: Mapping[Any, Any]
) -> str:
    """Say why any population's rows are evidently not life-table deaths."""
    last_age, total = attrs.get(WHOLE, (None, None))
    if ages[-1] == last_age and np.allclose(values[:_MOST_ROWS].sum(axis=1), total):
        return ""
    for key, rows in population_rows(index).items():
        own = values[rows[:_MOST_ROWS]]
        of_shape = table_fault(own, ages)
        if of_shape and all_died_out(own, ages):
            of_shape = None
        of_causes = causes_fault(own, ages) if OF_CAUSES in attrs else None
        if fault := of_causes or of_shape or counts_fault(own, ages):
            return at_place(population_name(key), fault)
    return ""


def refuse_apart(y: Any, populations: Iterable[Mapping[int, Any]], check: bool) -> None:
    """Refuse to join these populations, if their paths were drawn independently."""
    first, *others = populations
    if (
        check
        and APART in getattr(y, "attrs", ())
        and any(own != first for own in others)
    ):
        raise ValueError(
            "This measure joins populations whose paths were drawn independently, so "
            f"its spread would be wrong. Use CoDaCoherentForecaster. {OVERRULE}"
        )
