"""Read the frames that a scheme keeps: their headings, numbers and populations."""

import re
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._labels import parse_sex, text_of
from sktime_coda._typing import Array
from sktime_coda._validation import shown
from sktime_coda.lifetables._tables._labels import (
    has_labels,
    locate,
    population_levels,
    some_populations,
)

Labels = dict[int, Any]  # of a population, by the position of their level
_SAME_WORD = 0.85  # the likeness from which one word is taken for a slip of another


def words(heading: Any) -> list[str]:
    """Split a heading into its words, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading))
    return re.findall(r"[^\W_]+", spaced.casefold().replace("'s", "").replace("’s", ""))


def plain(heading: Any) -> str:
    """Spell a heading without case, spacing or punctuation."""
    return "".join(words(heading)).replace("gender", "sex")


def resembles(heading: Any, name: str) -> bool:
    """Tell whether a heading has all the words of a name, perhaps misspelt or cut."""
    given, wanted = words(heading), words(name)

    def is_like(word: str, other: str) -> bool:
        is_slip = word[:1] == other[:1] and (
            sorted(word) == sorted(other)
            or SequenceMatcher(None, word, other).ratio() >= _SAME_WORD
        )
        is_cut = len(wanted) > 1 and len(word) > 2 and other.startswith(word)
        return is_slip or is_cut

    has_all = all(any(is_like(word, own) for word in given) for own in wanted)
    is_run_together = len(given) == 1 and len(given[0]) >= len(plain(name)) - 1
    return has_all or (is_run_together and is_like(given[0], plain(name)))


def sex_of(label: Any) -> str | None:
    """Return "female" or "male", if a label is a way to write it."""
    sex = parse_sex(label)
    return None if sex == "total" else sex


class Records(NamedTuple):
    """A frame of the caller's, whose columns are found by name.

    Attributes
    ----------
    frame : pandas.DataFrame
    name : str
        What messages call it.
    row_word : str
        What they call the labels of its index.
    """

    frame: pd.DataFrame
    name: str
    row_word: str = "row"

    def heading(self, *names: Any) -> Any:
        """Return the heading that spells one of these names, or None."""
        wanted = set(map(plain, names))
        found = [heading for heading in self.frame if plain(heading) in wanted]
        if len(found) > 1:
            raise ValueError(
                f"The columns {found[0]!r} and {found[1]!r} of {self.name} both give "
                f"the {names[0]}. Keep one."
            )
        return found[0] if found else None

    def place(self, row: Any) -> str:
        """Name the row at this position."""
        return f"{self.row_word} {self.frame.index[row]} of {self.name}"

    def refuse(self, heading: Any, is_bad: Array, remedy: str) -> None:
        """Raise an error for the first of any marked cells of a column."""
        if is_bad.any():
            row, others = is_bad.argmax(), is_bad.sum() - 1
            raise ValueError(
                f"The {heading} in {self.place(row)} is {self.frame[heading].iloc[row]}"
                f"{f', and {others} more are wrong' * bool(others)}. Use {remedy}."
            )

    def numbers(self, heading: Any, least: float, stop: float, unit: str = "") -> Array:
        """Return a column's numbers, with NaN for blanks, or for an absent column."""
        if heading is None:
            return np.full(len(self.frame), np.nan)
        column = self.frame[heading]
        if column.dtype.kind in "bmM":  # True is no number of years, nor is a date
            column = column.astype(str).where(column.notna())
        found = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        is_bad = ~((found >= least) & (found < stop))
        is_bad[is_bad] = ~is_blank(column[is_bad])
        limits = f"a number of at least {least:g}" + f" and below {stop:g}" * (
            stop < np.inf
        )
        self.refuse(heading, is_bad, limits + unit)
        return found


def is_blank(column: pd.Series) -> Array:
    """Mark the cells that hold nothing."""
    cells = column.astype(object)
    return (cells.isna() | (cells.astype(str).str.strip() == "")).to_numpy(bool)


def population_headings(records: Records, index: pd.Index) -> dict[int | None, Any]:
    """Return the columns that name populations, by their level of the index.

    Under None is a column "population" that has the labels of any level, or of all.
    """
    levels = population_levels(index)
    named = {level: records.heading(index.names[level]) for level in levels}
    general, level = records.heading("population"), sex_level(index)
    is_all_named = general is not None and len(levels) == 1
    if level is not None and named[level] is None and not is_all_named:
        named[level] = records.heading("sex")
    headings: dict[int | None, Any] = {
        level: heading for level, heading in named.items() if heading is not None
    }
    if general is not None and len(headings) < len(levels):
        others = {level: h for level, h in headings.items() if h != general}
        return {None: general, **others}
    return headings


def sex_level(index: pd.Index) -> int | None:
    """Return the level of the index that holds the sexes, if there is one."""
    for level in population_levels(index):
        are_sexes = [bool(sex_of(label)) for label in index.levels[level]]
        if any(are_sexes) and are_sexes.count(False) < 2:  # one may be their total
            return level
    return None


def populations(records: Records, index: pd.Index) -> list[tuple[Labels, Array]]:
    """Return the labels of each population that has rows in a frame, and those rows."""
    frame, name = records.frame, records.name
    headings, general = (
        population_headings(records, index),
        records.heading("population"),
    )
    if not population_levels(index):
        if general is not None and frame[general].nunique() > 1:
            raise ValueError(
                f"{name} has several populations, but y is a single table. Join a "
                "table for each with pandas.concat({name: table, ...}), or drop the "
                f"column {general!r}."
            )
        return [({}, np.arange(len(frame)))]
    if not headings:
        raise ValueError(
            f"y has several populations, so {name} needs a column 'population', with "
            f"labels from {some_populations(index)}."
        )
    found: dict[tuple[Any, ...], list[Array]] = {}
    for cells, rows in distinct_rows(frame, headings.values()):
        place = records.place(rows[0])
        if any(pd.isna(cell) is True for cell in cells):
            raise ValueError(f"{place.capitalize()} has no population. Name it.")
        labels = find_labels(index, dict(zip(headings, cells, strict=True)), place)
        found.setdefault(tuple(sorted(labels.items())), []).append(rows)
    groups = [(dict(key), np.sort(np.concatenate(own))) for key, own in found.items()]
    if len({tuple(labels) for labels, _ in groups}) > 1:
        raise ValueError(
            f"The populations of {name} name different levels of the index of y. Use "
            f"{some_populations(index)}."
        )
    return groups


def distinct_rows(
    frame: pd.DataFrame, headings: Iterable[Any]
) -> list[tuple[list[Any], Array]]:
    """Return each distinct combination of these columns' cells, and its rows."""
    columns = [frame[heading] for heading in headings]
    numbers = np.zeros(len(frame), dtype=np.int64)
    for column in columns:
        codes, cells = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(cells) + codes)[0]
    each = pd.Series(numbers).groupby(numbers).indices.values()
    return [
        ([own.iloc[rows[:1]].tolist()[0] for own in columns], rows) for rows in each
    ]


def find_labels(index: pd.Index, cells: Mapping[Any, Any], place: str) -> Labels:
    """Return the labels that one row's cells stand for, which the index must have."""
    labels = locate(index, cells[None], place) if None in cells else {}
    for level, cell in cells.items():
        if level is not None and level not in labels:
            labels[level] = _as_in_level(cell, index.levels[level].tolist())
    if not has_labels(index, labels).any():
        raise ValueError(
            f"The population {'/'.join(map(str, labels.values()))} of {place} is not "
            f"in the index of y. Use {some_populations(index)}."
        )
    return labels


def _as_in_level(cell: Any, labels: list[Any]) -> Any:
    """Spell a sex as the index does: "F" and "Women" may both be "female"."""
    if cell in labels or not sex_of(cell):
        return cell
    return next((label for label in labels if sex_of(label) == sex_of(cell)), cell)


def check_one_sex(records: Records, rows: Array, *headings: Any) -> None:
    """Refuse both sexes in these columns, of rows that would get the same table."""
    sexes: set[Any] = set()
    for heading in (heading for heading in headings if heading is not None):
        cells = records.frame[heading].iloc[rows].dropna().unique()
        sexes |= {sex_of(cell) or text_of(cell) for cell in cells if str(cell).strip()}
        if len(sexes) > 1:
            listed = " and ".join(sorted(map(shown, sexes))[:2])
            raise ValueError(
                f"By its column {heading!r}, {records.name} has {listed}, but both "
                "would get the same table. Give y a table for each sex, with "
                "pandas.concat({'female': women, 'male': men}, names=['sex']), and "
                f"{records.name} a column 'sex'. If y is for both sexes together, drop "
                f"the column {heading!r}."
            )
