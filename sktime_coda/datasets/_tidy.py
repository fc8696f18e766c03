"""The tidy frame, which every layout gives and all later steps read.

It has a row for each number of a source, and these columns:

population, alias, sex, cause, part, measure
    Categories, with "" where nothing is stated. ``alias`` holds a population's codes
    and other names, and ``part`` any split other than by cause.
year, year_end, age, age_end
    The first and last of a period and of a group, or -1 if they are unknown.
value, per
    The number, which is NaN if missing and inf if unreadable; and its unit, or 0.
sure, dated, reached
    Whether a symbol or the caller gave the measure, the table itself gives the year,
    and the ages are those reached during the year.
place, line, title
    Where it stands, and under which title.
fault
    Why it cannot be read, or "". That is raised only if the row is selected.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from sktime_coda._typing import Array
from sktime_coda.datasets._report import Refusal

KEYS = ["population", "sex", "cause", "part", "measure", "year", "age", "age_end"]
JOINT = " / "  # between the names that make up one
NO_LINE = -(2**30)  # of a fault whose message has its own place


def categories(codes: Any, names: Iterable[str]) -> pd.Categorical:
    """Return ``names[codes]`` as categories, even if some names are the same."""
    distinct: dict[str, int] = {}
    own = [distinct.setdefault(name, len(distinct)) for name in names]
    small = np.array(own, np.min_scalar_type(-len(own) - 1))
    return pd.Categorical.from_codes(
        small[codes], dtype=_kind(*distinct), validate=False
    )


@lru_cache(maxsize=64)  # Most columns of most tables hold the same few names.
def _kind(*names: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(names, dtype=object))


def relabel(column: Any, spell: Callable[[str], str]) -> pd.Categorical:
    """Give each category of a column another name."""
    column = column.array if isinstance(column, pd.Series) else column
    return categories(column.codes, map(spell, column.categories))


def joined(first: Any, second: Any) -> pd.Categorical:
    """Join each row's names from two columns of categories."""
    one, two = pd.Categorical(first), pd.Categorical(second)
    size = len(two.categories)
    codes, pairs = pd.factorize(one.codes.astype(int) * size + two.codes)
    names = zip(
        one.categories[pairs // size], two.categories[pairs % size], strict=True
    )
    return categories(
        codes, (JOINT.join(filter(None, dict.fromkeys(n))) for n in names)
    )


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put tidy frames below one another."""
    if len(frames) == 1:
        return frames[0]
    columns = {}
    for name, first in frames[0].items():
        join = union_categoricals if first.dtype == "category" else np.concatenate
        columns[name] = join([frame[name].array for frame in frames])
    return pd.DataFrame(columns, copy=False)


def held(column: pd.Series) -> list[str]:
    """Return the categories that occur in a column."""
    names, codes = column.array.categories.tolist(), column.array.codes
    return (
        [names[code] for code in pd.unique(codes)] if names[1:] else names[: len(codes)]
    )


def place_of(rows: pd.DataFrame, row: Any = 0) -> str:
    """Locate the row at a position, for a message."""
    return f"{rows.place.iloc[row]} {rows.line.iloc[row]}"


def refuse_faults(rows: pd.DataFrame) -> None:
    """Raise the first fault of a row or a table. Those of values may not matter."""
    is_faulty: Array = (rows.fault.array != "") & ~np.isinf(rows.value.to_numpy())
    if is_faulty.any():
        first = rows.iloc[is_faulty.argmax()]
        where = f"{first.place} {first.line}: " if first.line > NO_LINE else ""
        raise Refusal(where + first.fault, first.year)
