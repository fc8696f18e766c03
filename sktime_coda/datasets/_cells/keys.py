"""Read the year, age, sex and measure of each row of a table."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._cells.sex_codes import sex_codes
from sktime_coda.datasets._messages import listing, spans
from sktime_coda.datasets._options import (
    Options,
)
from sktime_coda.datasets._report import Kind, Log
from sktime_coda.datasets._sheets.sheet import BLANK, NUMERIC, Column
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words import labels, terms
from sktime_coda.datasets._words.labels import is_total, parse_age, parse_sex, text_of

_EXAMPLES = {
    "age": "an age, such as '0', '1-4' or '85+' in a cell formatted as text",
    "year": "a year, such as '2019' or '2015-2019'",
    "sex": "a sex: 'female', 'male' or 'total'",
}


class Key(NamedTuple):
    """The meaning of each row's cell in one column: ``meanings[codes[row]]``."""

    codes: NDArray
    meanings: list[Any]

    def at(self, row: int) -> Any:
        """Return the meaning of one row's cell."""
        return self.meanings[self.codes[row]]


class RowMeasure(NamedTuple):
    """What a cell that names its row's quantity says."""

    measure: str
    per: float | None
    certain: bool


class _Rows:
    """Which rows of a table are data, and why any of those cannot be read."""

    def __init__(self, table: Table, log: Log) -> None:
        self._block, self._log = table.block, log
        self.keep = np.ones(len(table.block.rows), bool)
        self.faults = np.full(len(table.block.rows), "", object)

    def skip(self, marked: NDArray, why: str, warning: Kind | None = None) -> None:
        sheet = self._block.sheet
        lines = sheet.lines[self._block.rows[marked & self.keep]]
        if len(lines):
            self._log.skip(f"{sheet.place} {spans(lines)}: {why}.", warning)
        self.keep[marked] = False


def read_keys(
    table: Table, options: Options, log: Log
) -> tuple[dict[str, Key], NDArray, NDArray]:
    """Give the keys of all rows, a mask of those that are data, and their faults."""
    rows, keys = _Rows(table, log), {}
    for role, item in table.keys.items():
        column = item.cells
        parse = _parser(role, table, options, log)
        texts = [text_of(cell) for cell in column.values]
        translated = [options.labels.get(text, text) for text in texts]
        pairs = list(zip(texts, translated, strict=True))
        # A number in labels= is translated only where its meaning fits the column.
        meanings = [parse(meant) or parse(text) for text, meant in pairs]
        keys[role] = Key(column.codes, meanings)

        is_ignored = np.array(["ignore" in pair for pair in pairs])
        rows.skip(is_ignored[column.codes], "ignored")
        if role in _EXAMPLES and not all(meanings):
            _settle_unknown_keys(table, role, column, keys[role], rows)

    rows.skip(_closing_remarks(table, rows), "sums and notes")
    _check_widths(table, rows.faults)
    return keys, rows.keep, rows.faults


def _parser(
    role: str, table: Table, options: Options, log: Log
) -> Callable[[str], Any]:
    if role == "age":
        return table.keys["age"].ages_on_new_year() or parse_age
    if role in ("year", "end"):
        return _parse_year
    if role != "sex":
        return _parse_measure
    codes = sex_codes(table, options, log)
    return lambda text: codes.get(text.casefold().removesuffix(".0")) or parse_sex(text)


def is_age_reached(table: Table) -> bool:
    """Tell whether the heading or the cells of the ages say that they are reached."""
    ages = table.keys.get("age")
    headings = [item.name for item in (table.values[:1] if ages is None else [ages])]
    is_said = any(map(terms.says_age_reached, headings))
    return is_said or (ages is not None and bool(ages.ages_on_new_year()))


def _parse_year(text: str) -> tuple[int, int] | None:
    if text.isdecimal() and len(text) <= 4:  # Years may also be counted from 1.
        return int(text), int(text)
    return labels.parse_period(text)


def _parse_measure(text: str) -> RowMeasure:
    found = terms.find_measure(text) or terms.OTHER
    measure = {"Lx": terms.OTHER, "Ex": "exposures"}.get(found, found)
    return RowMeasure(measure, terms.find_unit(text), bool(terms.find_symbol(text)))


def _settle_unknown_keys(
    table: Table, role: str, column: Column, key: Key, rows: _Rows
) -> None:
    """Skip totals and unknown ages, and fault the other cells that have no meaning."""
    is_unknown = np.array([not meaning for meaning in key.meanings])[key.codes]
    says_total = column.marks(is_total)
    is_blank = column.is_kind(BLANK)
    if is_blank.any():
        for other in table.spare:
            says_total |= is_blank & other.cells.marks(is_total)
    rows.skip(is_unknown & says_total, "totals")
    if role == "age":
        no_age = column.marks(lambda cell: labels.UNKNOWN_AGE.fullmatch(text_of(cell)))
        rows.skip(no_age, "rows of unknown age", Kind.UNKNOWN_AGE)

    item = table.keys[role]
    texts = [text_of(cell) for cell in column.values]
    left = np.unique(key.codes[is_unknown & rows.keep])
    entries = listing(f"{texts[code]!r}: ..." for code in left)
    remedy = f"Put the meaning, or 'ignore', in labels={{{entries}}}"
    if role == "sex":
        remedy += ", or give the column another role in columns="
    cause = f"under {item.name!r} is not {_EXAMPLES[role]}. {remedy}."
    messages = np.array([f"{text!r} {cause}" for text in texts], object)
    rows.faults[is_unknown] = messages[key.codes[is_unknown]]


def _closing_remarks(table: Table, rows: _Rows) -> NDArray:
    """Mark the unreadable last rows that are sums, or remarks that hold a number."""
    sheet, positions = table.block.sheet, table.block.rows
    has_values = np.any([item.cells.is_kind(NUMERIC) for item in table.values], axis=0)
    is_unread = ~rows.keep | (rows.faults != "")
    is_closing = np.logical_and.accumulate(is_unread[::-1])[::-1]
    for i in np.flatnonzero(is_closing & rows.keep):
        cells = sheet.row(positions[i])
        is_short = sheet.filled[positions[i]] < sheet.filled[positions[0]]
        has_letters = any(map(str.isalpha, "".join(cells)))
        is_note = is_short and has_letters and not has_values[i]
        is_closing[i] = is_note or is_total(cells[0]) or cells[0].endswith(":")
    return is_closing


def _check_widths(table: Table, faults: NDArray) -> None:
    """Fault each row with too many or too few fields, whose values may have shifted."""
    sheet, rows = table.block.sheet, table.block.rows
    widths = sheet.widths[rows]
    usual = int(np.bincount(widths).argmax())
    # Some programs leave out the empty cells at the end of a row.
    may_end_blank = sheet.columns[usual - 1].is_kind(BLANK)[rows][widths >= usual].any()
    n_headed = max((f.position + 1 for f in table.fields if f.heading), default=0)
    last_key = max((item.position for item in table.keys.values()), default=-1)
    first_value = min(item.position for item in table.values)
    is_fold = len(table.block.headings) < len(sheet.columns)

    for i in np.flatnonzero(widths != usual):
        row, width = rows[i], widths[i]
        if is_fold and width >= n_headed:
            continue
        if width > usual:
            is_sound = width <= n_headed or not any(sheet.row(row)[usual:])
            remedy = f"Quote cells that contain the separator {sheet.separator!r}"
        else:
            is_final = row == rows[-1] and not sheet.filled[row + 1 : row + 2].any()
            has_keys_alone = last_key < width <= first_value
            is_trimmed = may_end_blank and sheet.separator != " " and not is_final
            is_sound = has_keys_alone or is_trimmed
            remedy = "The file looks truncated" if is_final else "Write . for no value"
        if not is_sound:
            faults[i] = f"{width} fields where other rows have {usual}. {remedy}."
