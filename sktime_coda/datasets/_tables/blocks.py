"""Cut a sheet into blocks of numbers, each with its title and its headings."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._sheets.sheet import LABEL, NUMERIC, WORD, Sheet
from sktime_coda.datasets._words.labels import find_sex, parse_age, parse_period
from sktime_coda.datasets._words.numbers import NUMBER
from sktime_coda.datasets._words.terms import find_measure, find_roles

_HEADER_ROWS, _TITLE_ROWS, _PREAMBLE_ROWS = 8, 40, 5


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
        return f"{self.sheet.place} {self.sheet.lines[[*self.header, self.rows[0]][0]]}"


def find_blocks(sheet: Sheet) -> list[Block]:
    """Split a sheet at its lines of text: new headings, or a title such as "Males"."""
    rows, above, blocks = np.flatnonzero(sheet.filled), list[int](), list[Block]()
    if not (is_data := _data_rows(sheet)[rows]).any():
        return []
    usual, final = np.median(sheet.filled[rows[is_data]]), rows[is_data][-1]
    edges = np.flatnonzero(np.diff(is_data)) + 1
    for run, first in zip(np.split(rows, edges), [0, *edges], strict=True):
        while len(run) and (not is_data[first] or _is_axis(sheet, run[0], above)):
            above.append(run[0])
            run = run[1:]
        if not len(run):
            continue
        last = blocks[-1] if blocks and blocks[-1].header else None
        block = _make_block(sheet, above[-_TITLE_ROWS:], run, last)
        # A few short rows ahead of the table, such as "Radix: 100000", are its title.
        is_odd = (sheet.filled[run] < usual).all() or not block.header
        is_ahead = not last and run[-1] < final and len(run) <= _PREAMBLE_ROWS
        above = [*above, *run] if is_odd and is_ahead else []
        if last and block.headings == last.headings and block.title in ([], last.title):
            last.header = last.header + block.header  # a further page of one table
            last.rows = np.concatenate([last.rows, block.rows])
        elif len(block.rows) and not above:
            blocks.append(block)
    return blocks


def _data_rows(sheet: Sheet) -> NDArray:
    numbers, words = sheet.count(NUMERIC, LABEL), sheet.count(WORD)
    if (is_data := numbers > 0).any():
        sentence = words > numbers * (1 if sheet.separator == " " else 2)
        sentence &= words >= np.median(words[is_data]) + 2
        is_data &= ~(sentence & (numbers < np.median(numbers[is_data])))
    for row in np.flatnonzero(is_data & (sheet.filled == 1)):
        is_data[row] = parse_age("".join(sheet.row(int(row)))) is not None
    return is_data


def _is_axis(sheet: Sheet, row: int, above: list[int]) -> bool:
    """Tell whether a row of numbers is a heading: all years, or all ages."""
    cells, before = sheet.row(row), sheet.row(above[-1]) if above else []
    tests = (NUMBER.fullmatch, parse_age, parse_period)
    used = [i for i, cell in enumerate(cells) if any(test(cell) for test in tests)]
    headed = bool(before) and all(before[i] for i in used)
    if all(parse_period(cells[i]) for i in used):
        return not (len(used) == 1 and (used == [0] or (headed and all(before[1:]))))
    ages = [age for i in used if (age := parse_age(cells[i]))]
    if len(ages) < max(len(used), 2):
        return False
    if sum(top >= 0 for _, top in ages) > 1 and len(set(ages)) > 1:
        return True
    steps = set(np.diff(sorted({start for start, _ in ages})))
    named = headed and find_roles(before[used[0]]) & {"age", "year"}
    return len(ages) > 2 and bool(steps) and steps <= {1, 4, 5, 10} and not named


def _make_block(sheet: Sheet, above: list, run: NDArray, last: Block | None) -> Block:
    width = int(np.bincount(sheet.widths[run]).argmax())
    again = last and above and sheet.row(above[-1]) == sheet.row(last.header[-1])
    header = _header_rows(sheet, above, width, sure=bool(again or not last))
    title = [" ".join(filter(None, sheet.row(r))) for r in above if r not in header]
    if last and not header:
        return Block(sheet, title, last.header[-1:], last.headings, run)
    rows = [sheet.row(row) for row in header]
    for cells, size in zip(rows, sheet.widths[header], strict=True):
        if size == width - 1 and all(cells[:size]):  # R has none over its row names.
            names, end = sheet.columns[0].take(run), sheet.columns[size].take(run)
            if len(names.values) == len(run) and (end.kinds >= NUMERIC).any():
                cells[:] = ["", *cells[:-1]]
    numbers = [str(i + 1) for i in range(width)]
    if header and width > 3 and sheet.row(run[0])[:width] == numbers:
        header, run = [*header, run[0]], run[1:]  # The columns are numbered.
    return Block(sheet, title, header, _spread(rows, len(sheet.columns)), run)


def _header_rows(sheet: Sheet, above: list[int], width: int, sure: bool) -> list[int]:
    """Pick the rows of headings from the text above a table, if it has any."""
    near = {row: sheet.row(row) for row in above[-_HEADER_ROWS:]}
    fits = {row: sheet.widths[row] in (width - 1, width) for row in near}
    tests = (find_roles, find_measure, find_sex, parse_age, parse_period)
    weight = {r: sum(any(t(c) for t in tests) for c in near[r] if c) for r in near}
    several, spaced = [r for r in near if sheet.filled[r] > 1], sheet.separator == " "
    named = [r for r in several if weight[r] > (not sure) and (fits[r] or not spaced)]
    if not (named or (sure and several)):
        return []
    if spaced:
        return [max(reversed(named or several), key=weight.__getitem__)]
    # The name of the first column may stand on rows of its own, between or below.
    keyed = {row for row in near if find_roles(near[row][0]) & {"age", "year"}}
    top = below = last = (named or several)[-1]
    for row in reversed([row for row in near if row < last]):
        cells = near[row][: sheet.widths[row]]
        adjacent = sheet.lines[below] - sheet.lines[row] == 1 or weight[row] > 1
        if adjacent and any(cells[1:]) and (fits[row] or not all(cells)):
            top = row
        elif row in several or row not in keyed or len(cells[0].split()) > 3:
            break
        below = row
    units = {r for r in {*several, *keyed} if not re.search(r"\d{4}", near[r][0])}
    return [row for row in near if top <= row and (row <= last or row in units)]


def _spread(rows: list[list[str]], width: int) -> dict[int, list[str]]:
    """Repeat each heading that spans several columns over all of them."""
    headings, starts = {i: list[str]() for i in range(width)}, [False] * width
    for depth, cells in enumerate(rows):
        span, keys = "", rows[-1][: next(i for i, c in enumerate([*cells, 1]) if c)]
        for i, cell in enumerate(re.sub(r"^Unnamed: \d.*", "", c) for c in cells):
            if cell or starts[i]:
                is_key = find_roles(cell) & {"age", "year"} and not find_measure(cell)
                span = "" if is_key and not re.search(r"\d", cell) else cell
                starts[i] = True
            below = [row[i] for row in rows[depth + 1 :] if row[i]]
            if cell or (span and below and below[-1] not in keys):
                headings[i].append(cell or span)
    return headings
