"""Cut a sheet into blocks of numbers, each with its title and its headings."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._sheets.sheet import LABEL, NUMERIC, WORD, Sheet
from sktime_coda.datasets._words.labels import find_sex, parse_age, parse_period
from sktime_coda.datasets._words.numbers import NUMBER
from sktime_coda.datasets._words.terms import find_measure, find_roles

# The most rows of headings, of a title, and of numbers that are part of a title.
_HEADER_ROWS, _TITLE_ROWS, _PREAMBLE_ROWS = 8, 40, 5
_NOTE_ROWS = 40
_AGE_STEPS = {1, 4, 5, 9, 10}
_AXES = {"age", "year"}


@dataclass
class Block:
    """Rows of data. ``headings`` has the cells above each column, by its position."""

    sheet: Sheet
    title: list[str]
    header: list[int]
    headings: dict[int, list[str]]
    rows: NDArray

    @property
    def where(self) -> str:
        """The place of its first heading, or else of its first row, for a message."""
        first = self.header[0] if self.header else self.rows[0]
        return f"{self.sheet.place} {self.sheet.lines[first]}"

    @cached_property
    def notes(self) -> list[str]:
        """The lines of text below it, up to the next numbers."""
        after = range(self.rows[-1] + 1, len(self.sheet.lines))[:_NOTE_ROWS]
        rows = takewhile(lambda row: not _has_values(row), map(self.sheet.row, after))
        return [" ".join(filter(None, cells)) for cells in rows]


def _has_values(cells: list[str]) -> bool:
    n_numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return n_numbers > max(1, sum(map(bool, cells)) / 2)


def find_blocks(sheet: Sheet) -> list[Block]:
    """Split a sheet at its lines of text: new headings, or a title such as "Males"."""
    rows = np.flatnonzero(sheet.filled)
    is_data = _data_rows(sheet)[rows]
    if not is_data.any():
        return []
    usual_cells = np.median(sheet.filled[rows[is_data]])
    last_data_row = rows[is_data][-1]
    edges = np.flatnonzero(np.diff(is_data)) + 1

    blocks: list[Block] = []
    above: list[int] = []  # the rows of text since the last block
    for run, first in zip(np.split(rows, edges), [0, *edges], strict=True):
        while len(run) and (not is_data[first] or _is_axis(sheet, run[0], above)):
            above.append(run[0])
            run = run[1:]
        if not len(run):
            continue
        last = blocks[-1] if blocks and blocks[-1].header else None
        block = _make_block(sheet, above[-_TITLE_ROWS:], run, last)

        # A few short rows ahead of the table, such as "Radix: 100000", are its title.
        is_odd = (sheet.filled[run] < usual_cells).all() or not block.header
        is_ahead = not last and run[-1] < last_data_row and len(run) <= _PREAMBLE_ROWS
        if is_odd and is_ahead:
            above += list(run)
            continue
        above = []
        if last and block.headings == last.headings and block.title in ([], last.title):
            last.header = last.header + block.header  # a further page of one table
            last.rows = np.concatenate([last.rows, block.rows])
        elif len(block.rows):
            blocks.append(block)
    return blocks


def _data_rows(sheet: Sheet) -> NDArray:
    """Mark the rows with numbers, except sentences that merely mention some."""
    n_numbers, n_words = sheet.count(NUMERIC, LABEL), sheet.count(WORD)
    is_data = n_numbers > 0
    if is_data.any():
        words_per_number = 1 if sheet.separator == " " else 2
        is_sentence = (
            (n_words > words_per_number * n_numbers)
            & (n_words >= np.median(n_words[is_data]) + 2)
            & (n_numbers < np.median(n_numbers[is_data]))
        )
        is_data &= ~is_sentence
    for row in np.flatnonzero(is_data & (sheet.filled == 1)):
        is_data[row] = parse_age("".join(sheet.row(int(row)))) is not None
    return is_data


def _is_axis(sheet: Sheet, row: int, above: list[int]) -> bool:
    """Tell whether a row of numbers is a heading: all years, or all ages."""
    cells = sheet.row(row)
    before = sheet.row(above[-1]) if above else []
    used = [
        i
        for i, cell in enumerate(cells)
        if NUMBER.fullmatch(cell) or parse_age(cell) or parse_period(cell)
    ]
    has_headings = bool(before) and all(before[i] for i in used)

    if all(parse_period(cells[i]) for i in used):
        # A lone year labels its row if it comes first, or stands under full headings.
        labels_row = used == [0] or (has_headings and all(before[1:]))
        return not (len(used) == 1 and labels_row)

    ages = [age for i in used if (age := parse_age(cells[i]))]
    if len(ages) < max(len(used), 2):
        return False
    n_groups = sum(top >= 0 for _, top in ages)  # such as "1-4", which is no value
    if n_groups > 1 and len(set(ages)) > 1:
        return True
    steps = set(np.diff(sorted({start for start, _ in ages})))
    is_under_key = has_headings and find_roles(before[used[0]]) & _AXES
    return len(ages) > 2 and bool(steps) and steps <= _AGE_STEPS and not is_under_key


def _make_block(
    sheet: Sheet, above: list[int], run: NDArray, last: Block | None
) -> Block:
    """Share the text above some rows of data between a title and headings."""
    width = int(np.bincount(sheet.widths[run]).argmax())
    repeats_last = last and above and sheet.row(above[-1]) == sheet.row(last.header[-1])
    header = _header_rows(sheet, above, width, sure=bool(repeats_last or not last))
    title_rows = [sheet.row(row) for row in above if row not in header]
    title = [" ".join(filter(None, cells)) for cells in title_rows]
    if last and not header:
        return Block(sheet, title, last.header[-1:], last.headings, run)

    heading_rows = [_heading_cells(sheet, row, run, width) for row in header]
    column_numbers = [str(i + 1) for i in range(width)]
    if header and width > 3 and sheet.row(run[0])[:width] == column_numbers:
        header, run = [*header, run[0]], run[1:]
    return Block(sheet, title, header, _spread(heading_rows, len(sheet.columns)), run)


def _heading_cells(sheet: Sheet, row: int, run: NDArray, width: int) -> list[str]:
    """Return a row of headings, moved right if it has none over R's row names."""
    cells, size = sheet.row(row), sheet.widths[row]
    if size == width - 1 and all(cells[:size]):
        first, last = sheet.columns[0].take(run), sheet.columns[size].take(run)
        are_row_names = len(first.values) == len(run)
        if are_row_names and (last.kinds >= NUMERIC).any():
            return ["", *cells[:-1]]
    return cells


def _header_rows(sheet: Sheet, above: list[int], width: int, sure: bool) -> list[int]:
    """Pick the rows of headings from the text above a table, if it has any.

    ``sure`` says that it must have some, so that words which are not known will do.
    """
    near = {row: sheet.row(row) for row in above[-_HEADER_ROWS:]}
    fits = {row: sheet.widths[row] in (width - 1, width) for row in near}
    n_known = {row: sum(map(_is_known_heading, near[row])) for row in near}
    is_spaced = sheet.separator == " "

    wide = [row for row in near if sheet.filled[row] > 1]
    if not wide and near and not is_spaced:  # one heading, beside unnamed row labels
        lowest = near[above[-1]]
        is_heading = not lowest[0] and any(map(_is_known_heading, lowest))
        wide = above[-1:] if is_heading else []
    fewest_known = 1 if sure else 2
    known = [
        row
        for row in wide
        if n_known[row] >= fewest_known and (fits[row] or not is_spaced)
    ]
    if not (known or (sure and wide)):
        return []
    if is_spaced:
        return [max(reversed(known or wide), key=lambda row: n_known[row])]

    # The name of the first column may stand on rows of its own, between or below.
    names_key = {row for row in near if find_roles(near[row][0]) & _AXES}
    top = below = last = (known or wide)[-1]
    for row in reversed([row for row in near if row < last]):
        cells = near[row][: sheet.widths[row]]
        is_adjacent = sheet.lines[below] - sheet.lines[row] == 1 or n_known[row] > 1
        if is_adjacent and any(cells[1:]) and (fits[row] or not all(cells)):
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
    readers = (find_roles, find_measure, find_sex, parse_age, parse_period)
    return bool(cell) and any(read(cell) for read in readers)


def _spread(rows: list[list[str]], width: int) -> dict[int, list[str]]:
    """Repeat each heading that spans several columns over all of them."""
    headings: dict[int, list[str]] = {i: [] for i in range(width)}
    starts_span = [False] * width
    for depth, cells in enumerate(rows):
        # The lowest headings to the left of this row's first one name the keys.
        first_filled = next((i for i, cell in enumerate(cells) if cell), len(cells))
        keys = rows[-1][:first_filled]
        spanning = ""
        for i, cell in enumerate(cells):
            cell = re.sub(r"^Unnamed: \d.*", "", cell)  # pandas' name for a blank
            if cell or starts_span[i]:
                spanning = "" if _names_an_axis(cell) else cell
                starts_span[i] = True
            below = [row[i] for row in rows[depth + 1 :] if row[i]]
            if cell or (spanning and below and below[-1] not in keys):
                headings[i].append(cell or spanning)
    return headings


def _names_an_axis(cell: str) -> bool:
    """Tell whether a heading is "Age" or "Year" alone, which spans no other column."""
    is_key = find_roles(cell) & _AXES and not find_measure(cell)
    return bool(is_key and not re.search(r"\d", cell))
