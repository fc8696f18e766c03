"""Read the year, age, sex and measure of each row of a table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._job import Job, listing, spans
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
        return self.meanings[self.codes[row]]


def read_keys(table: Table, job: Job) -> tuple[dict[str, Key], NDArray, NDArray]:
    """Give the keys of all rows, a mask of those that are data, and their faults."""
    sheet, rows, keys, said = table.block.sheet, table.block.rows, {}, job.labels.get
    keep, faults = np.ones(len(rows), bool), np.full(len(rows), "", object)

    def skip(marked: NDArray, why: str, warn: bool = False) -> None:
        if len(lines := sheet.lines[rows[marked & keep]]):
            job.skip(f"{sheet.place} {spans(lines)}: {why}.", warn=warn)
        keep[marked] = False

    for role, item in table.keys.items():
        column, parse = filled_down(item.cells), _parser(role, table, job)
        texts = [text_of(cell) for cell in column.values]
        # A number in labels= is translated only where its meaning fits the column.
        meanings = [parse(said(text, text)) or parse(text) for text in texts]
        keys[role] = Key(codes := column.codes, meanings)
        skip(column.marks(lambda c: "ignore" in (c, said(text_of(c)))), "ignored")
        if role not in _EXAMPLES or all(meanings):
            continue
        bad = np.array([not meaning for meaning in meanings])[codes]
        total, blank = column.marks(is_total), column.is_kind(BLANK)
        for other in table.spare if blank.any() else []:
            total |= blank & other.cells.marks(is_total)
        skip(bad & total, "totals")
        unknown = column.marks(lambda cell: labels.UNKNOWN_AGE.fullmatch(text_of(cell)))
        skip(unknown & (role == "age"), "rows of unknown age", warn=True)
        asked = [f"{texts[c]!r}: ..." for c in np.unique(codes[bad & keep])]
        remedy = f"Put the meaning, or 'ignore', in labels={{{listing(asked)}}}"
        remedy += f", or pass {item.option('population')}" if role == "sex" else ""
        cause = f"under {item.name!r} is not {_EXAMPLES[role]}. {remedy}."
        faults[bad] = np.array([f"{t!r} {cause}" for t in texts], "O")[codes[bad]]
    # The closing rows may be sums, or remarks that happen to hold a number.
    has_values = np.any([f.cells.is_kind(NUMERIC) for f in table.values], axis=0)
    closing = np.logical_and.accumulate((~keep | (faults != ""))[::-1])[::-1]
    for i in np.flatnonzero(closing & keep):
        cells = sheet.row(rows[i])
        is_short = not has_values[i] and sheet.filled[rows[i]] < sheet.filled[rows[0]]
        is_note = is_short and any(map(str.isalpha, "".join(cells)))
        closing[i] = is_note or is_total(cells[0]) or cells[0].endswith(":")
    skip(closing, "sums and notes")
    _check_widths(table, faults)
    return keys, keep, faults


def filled_down(column: Column) -> Column:
    """Fill a column that gives each label once, at the top of its rows."""
    given = np.flatnonzero(~column.is_kind(BLANK))
    once = np.diff(column.codes[given]).all() and 2 * len(given) <= len(column.codes)
    if not (len(given) and given[0] == 0 and once):
        return column
    return column.take(np.repeat(given, np.diff(given, append=len(column.codes))))


def _parser(role: str, table: Table, job: Job) -> Any:
    if role != "sex":
        return {"age": parse_age, "year": _year, "end": _year}.get(role, _measure)
    held, codes = {text_of(c).casefold() for c in table.keys[role].cells.values}, {}
    if {"h", "m"} <= held:  # hombres and mujeres
        codes = {"m": "female"}
    elif table.keys[role].numeric and ("2" in held or "0" not in held):
        codes = {"1": "male", "2": "female", "3": "total", "0": "total"}
        read = "read as 1 for male, 2 for female and 0 or 3 for both, unless in labels="
        job.warn(f"{table.block.where}: sex is {read}." if held - {*job.labels} else "")
    return lambda text: codes.get(text.casefold().removesuffix(".0")) or parse_sex(text)


def _year(text: str) -> tuple[int, int] | None:
    counted = text.isdecimal() and len(text) <= 4
    return (int(text), int(text)) if counted else labels.parse_period(text)


def _measure(text: str) -> tuple[str, float | None, bool]:
    found = terms.find_measure(text) or terms.OTHER
    measure = {"Lx": terms.OTHER, "Ex": "exposures"}.get(found, found)
    return measure, terms.find_unit(text), bool(terms.find_symbol(text))


def _check_widths(table: Table, faults: NDArray) -> None:
    """Fault each row with too many or too few fields, whose values may have shifted."""
    sheet, rows = table.block.sheet, table.block.rows
    usual = int(np.bincount(widths := sheet.widths[rows]).argmax())
    # Some programs leave out the empty cells at the end of a row.
    ragged = sheet.columns[usual - 1].is_kind(BLANK)[rows][widths >= usual].any()
    headed = max((f.position + 1 for f in table.fields if f.heading), default=0)
    last_key = max((item.position for item in table.keys.values()), default=-1)
    is_panel = len(table.block.headings) < len(sheet.columns)
    for i in np.flatnonzero(widths != usual):
        final = not sheet.filled[rows[i] + 1 :][:1].any() and rows[i] == rows[-1]
        if widths[i] > usual:
            fine = widths[i] <= headed or not any(sheet.row(rows[i])[usual:])
            remedy = f"Quote cells that contain the separator {sheet.separator!r}"
        else:
            fine = last_key < widths[i] <= min(f.position for f in table.values)
            fine |= ragged and sheet.separator != " " and not final
            remedy = "The file looks truncated" if final else "Write . for no value"
        if not (fine or (is_panel and widths[i] >= headed)):
            faults[i] = f"{widths[i]} fields where other rows have {usual}. {remedy}."
