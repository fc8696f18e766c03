"""Cut a sheet into blocks of numbers, each with its title and its headings."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._files._numbers import MISSING, NUMBER
from sktime_coda._files._raw import Cells
from sktime_coda._labels import find_sex, parse_age, parse_period, text_of
from sktime_coda._typing import Array
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._vocabulary import (
    find_measure,
    find_roles,
    find_symbol,
    is_age,
    translate,
)

# Kinds of cell. A label is an age group or a period that is not a plain number.
BLANK, ABSENT, NUMERIC, LABEL, WORD = range(5)
# The most rows of headings, of a title, and of numbers that are part of a title.
_HEADER_ROWS, TITLE_ROWS, _PREAMBLE_ROWS = 8, 40, 5
_AGE_STEPS = {1, 4, 5, 9, 10}
_AXES = {"age", "year"}


class Sheet:
    """The rows of a sheet that are not blank, with the kind of each cell."""

    def __init__(self, given: Cells, request: Request) -> None:
        self.place, self.separator = given.place, given.separator
        cells, lines = given.frame.to_numpy(object), given.frame.index.to_numpy()
        if request.cells:
            is_inside = np.zeros(cells.shape, bool)
            for rows, columns in request.cells:
                in_rows = (rows.start <= lines) & (lines < rows.stop)
                is_inside[in_rows, columns.start : columns.stop] = True
            cells = np.where(is_inside, cells, "")
        self.cells = np.array(cells, order="F")
        kinds = np.full_like(self.cells, NUMERIC, np.int8)
        for column, own in zip(self.cells.T, kinds.T, strict=True):
            codes, distinct = pd.factorize(column)
            found = np.full(len(distinct), NUMERIC)
            for i in np.flatnonzero(~np.isfinite(pd.to_numeric(distinct, "coerce"))):
                if not NUMBER.fullmatch(str(distinct[i])):
                    distinct[i] = translate(text_of(distinct[i]), request.labels)
                    found[i] = _kind(distinct[i])
            column[:], own[:] = distinct[codes], found[codes]
        is_used = kinds.any(axis=1)
        if not is_used.all():
            self.cells = self.cells[is_used]
        self.kinds, self.lines = kinds[is_used], lines[is_used]
        self.widths = given.widths[is_used]
        self.filled = np.count_nonzero(self.kinds, axis=1)

    def row(self, row: int) -> list[str]:
        """Return the text of each cell of a row."""
        return list(map(text_of, self.cells[row]))

    def text(self, rows: Array | list[int]) -> list[str]:
        """Return rows as lines of text."""
        return [" ".join(filter(None, self.row(row))) for row in rows]


def _kind(text: str) -> int:
    if MISSING.fullmatch(text) and text not in ("x", "X"):
        return ABSENT if text else BLANK
    if NUMBER.fullmatch(text):
        return NUMERIC
    return LABEL if parse_age(text) or parse_period(text) else WORD


class Block(NamedTuple):
    """Rows of data. ``headings`` has the cells above each column, by its position."""

    sheet: Sheet
    title: list[str]
    header: list[int]
    headings: dict[int, list[str]]
    rows: Array

    @property
    def where(self) -> str:
        """The place of its first heading, or else of its first row, for a message."""
        return f"{self.sheet.place} {self.sheet.lines[[*self.header, self.rows[0]][0]]}"


def find_blocks(sheet: Sheet) -> list[Block]:
    """Split a sheet at its lines of text: new headings, or a title such as "Males"."""
    is_data = _data_rows(sheet)
    data = np.flatnonzero(is_data)
    blocks: list[Block] = []
    above: list[int] = []  # the rows of text since the last block
    usual_cells = np.median(sheet.filled[data]) if len(data) else 0
    for run in np.split(np.arange(len(is_data)), np.flatnonzero(np.diff(is_data)) + 1):
        while len(run) and (not is_data[run[0]] or _is_axis(sheet, run[0], above)):
            above.append(run[0])
            run = run[1:]
        if not len(run):
            continue
        last = blocks[-1] if blocks and blocks[-1].header else None
        block = _make_block(sheet, above[-TITLE_ROWS:], run, last)
        # A few short rows ahead of the table, such as "Radix: 100000", are its title.
        is_odd = (sheet.filled[run] < usual_cells).all() or not block.header
        if is_odd and not last and run[-1] < data[-1] and len(run) <= _PREAMBLE_ROWS:
            above += list(run)
            continue
        above = []
        if last and block.headings == last.headings and block.title in ([], last.title):
            blocks[-1] = last._replace(rows=np.r_[last.rows, block.rows])  # a new page
        elif len(block.rows):
            blocks.append(block)
    return blocks


def _data_rows(sheet: Sheet) -> Array:
    """Mark the rows with numbers, except sentences that merely mention some."""
    n_numbers = np.isin(sheet.kinds, (NUMERIC, LABEL)).sum(axis=1)
    n_words = (sheet.kinds == WORD).sum(axis=1)
    is_data = n_numbers > 0
    if is_data.any():
        is_sentence = (
            (n_words > (1 if sheet.separator == " " else 2) * n_numbers)
            & (n_words >= np.median(n_words[is_data]) + 2)
            & (n_numbers < np.median(n_numbers[is_data]))
        )
        # A row that fills the same cells as the row of data above it goes on with it.
        is_alike = (np.diff(sheet.kinds > BLANK, axis=0) == 0).all(axis=1)
        is_sentence[1:] &= ~(is_alike & (is_data & ~is_sentence)[:-1])
        is_data &= ~is_sentence
    for row in np.flatnonzero(is_data & (sheet.filled == 1)):  # not a year, or a total
        is_data[row] = parse_age(*sheet.text([int(row)])) is not None
    return is_data


def _is_axis(sheet: Sheet, row: int, above: list[int]) -> bool:
    """Tell whether a row of numbers is a heading: all years, or all ages."""
    cells, before = sheet.row(row), sheet.row(above[-1]) if above else []
    used = np.flatnonzero(np.isin(sheet.kinds[row], (NUMERIC, LABEL))).tolist()
    has_headings = bool(before) and all(before[i] for i in used)
    if all(parse_period(cells[i]) for i in used):
        # A lone year labels its row if it comes first, or stands under full headings.
        labels_row = used == [0] or (has_headings and all(before[1:]))
        return not (len(used) == 1 and labels_row)
    ages = {age for i in used if (age := parse_age(cells[i]))}
    if len(used) < 2 or not all(is_age(cells[i]) for i in used):
        return False
    if len(ages) > 1 and sum(last > first for first, last in ages) > 1:  # as "1-4" is
        return True
    steps = set(np.diff(sorted({age.first for age in ages})))
    is_under_key = has_headings and find_roles(before[used[0]]) & _AXES
    return len(used) > 2 and bool(steps) and steps <= _AGE_STEPS and not is_under_key


def _make_block(
    sheet: Sheet, above: list[int], run: Array, last: Block | None
) -> Block:
    """Share the text above some rows of data between a title and headings."""
    width = int(np.bincount(sheet.widths[run]).argmax())
    repeats_last = last and above and sheet.row(above[-1]) == sheet.row(last.header[-1])
    header = _header_rows(sheet, above, width, sure=bool(repeats_last or not last))
    title = sheet.text([row for row in above if row not in header])
    if last and not header:
        return Block(sheet, title, last.header[-1:], last.headings, run)
    rows = [sheet.row(row) for row in header]
    if header and sheet.widths[header[-1]] == width - 1 and all(rows[-1][: width - 1]):
        are_row_names = len(set(sheet.cells[run, 0])) == len(run)  # as R writes them
        if are_row_names and (sheet.kinds[run, width - 1] >= NUMERIC).any():
            rows[-1] = ["", *rows[-1][:-1]]
    if (
        header
        and width > 3
        and sheet.row(run[0])[:width] == [*map(str, range(1, width + 1))]
    ):
        run = run[1:]  # It numbers the columns.
    return Block(sheet, title, header, _spread(rows, sheet.cells.shape[1]), run)


def _header_rows(sheet: Sheet, above: list[int], width: int, sure: bool) -> list[int]:
    """Pick the rows of headings from the text above a table, if it has any.

    ``sure`` says that it must have some, so that words which are not known will do.
    """
    near = {row: sheet.row(row) for row in above[-_HEADER_ROWS:]}
    fits = {row: sheet.widths[row] in (width - 1, width) for row in near}
    n_known = {row: sum(map(_is_known_heading, near[row])) for row in near}
    is_spaced = sheet.separator == " "
    wide = [row for row in near if sheet.filled[row] > 1]
    # One heading may stand beside row labels that have none.
    wide = wide or [row for row in above[-1:] if n_known[row] and not near[row][0]]
    known = [
        row for row in wide if n_known[row] > (not sure) and fits[row] >= is_spaced
    ]
    if not (known or (sure and wide)):
        return []
    if is_spaced:
        return [max(reversed(known or wide), key=n_known.__getitem__)]

    # The name of the first column may stand on rows of its own, between or below.
    names_key = {row for row in near if find_roles(near[row][0]) & _AXES}
    top = below = last = (known or wide)[-1]
    for row in reversed([row for row in near if row < last]):
        cells = near[row][: sheet.widths[row]]
        is_near = sheet.lines[below] - sheet.lines[row] == 1 or n_known[row] > 1
        is_near |= row in wide and not cells[0]
        if is_near and any(cells[1:]) and (fits[row] or not all(cells)):
            top = row
        elif row in wide or row not in names_key or len(cells[0].split()) > 3:
            break
        below = row
    # Rows below the last heading may give units, unless they start with a year.
    units = {
        row for row in {*wide, *names_key} if not re.search(r"\d{4}", near[row][0])
    }
    return [row for row in near if top <= row and (row <= last or row in units)]


def _is_known_heading(cell: str) -> bool:
    readers = find_roles, find_measure, find_sex, is_age, parse_period
    return bool(cell) and any(read(cell) for read in readers)


def _spread(rows: list[list[str]], width: int) -> dict[int, list[str]]:
    """Repeat each heading that spans several columns over all of them."""
    headings: dict[int, list[str]] = {i: [] for i in range(width)}
    starts_span = [False] * width
    for depth, cells in enumerate(rows):
        # The lowest headings to the left of this row's first one name the keys.
        keys = rows[-1][: np.array(cells, bool).argmax()]
        spanning = ""
        for i, cell in enumerate(cells):
            cell = re.sub(r"^Unnamed: \d.*", "", cell)  # pandas' name for a blank
            if cell or starts_span[i]:
                is_axis = find_roles(cell) & _AXES and not find_measure(cell)
                spanning = "" if is_axis and not re.search(r"\d", cell) else cell
                starts_span[i] = True
            below = [row[i] for row in rows[depth + 1 :] if row[i]]
            if cell or (spanning and below and below[-1] not in keys):
                headings[i].append(cell or spanning)
    return headings


def unfold(block: Block) -> list[Block]:
    """Split a block whose parts stand side by side, where a key's heading recurs."""
    # pandas and R add a number to a heading that recurs, as in "Age.1".
    lowest = [(own or [""])[-1] for own in block.headings.values()]
    bare = [re.sub(r"[\W\d_]+$", "", own).casefold() for own in lowest]
    for first, name in enumerate(bare):
        if not name or not (first == 0 or find_roles(name) & _AXES):
            continue
        starts = [i for i in range(first, len(bare)) if bare[i] == name]
        starts = [i for i in starts if not any(map(find_symbol, block.headings[i]))]
        starts = [i for i in starts if any(bare[i + 1 :]) or i == first]
        is_key = not (find_measure(lowest[first]) or is_age(lowest[first]))
        if is_key and len(starts) > 1 and np.diff(starts).min() > 1:
            break
    else:
        return [block]
    folds = []
    for start, stop in zip(starts, [*starts[1:], len(bare)], strict=True):
        headings = {i: block.headings[i] for i in (*range(first), *range(start, stop))}
        rows = block.rows[block.sheet.kinds[block.rows, start:stop].any(axis=1)]
        # What stands above all its values, such as a country, tells it from the others.
        above = [headings[i][:-1] for i in range(start + 1, stop) if headings[i]]
        title = (
            [text for text in above[0] if all(text in own for own in above)]
            if above
            else []
        )
        if len(rows):
            folds.append(
                block._replace(title=block.title + title, headings=headings, rows=rows)
            )
    return folds
