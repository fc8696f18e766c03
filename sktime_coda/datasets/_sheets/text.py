"""Split a text file into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import (
    Options,
)
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._sheets import xtbml
from sktime_coda.datasets._sheets.decoding import XTBML, Decoder
from sktime_coda.datasets._sheets.sheet import Chunk, Rows, Sheet, chunked, make_sheet
from sktime_coda.datasets._sheets.table_library import CORNER
from sktime_coda.datasets._words.numbers import NUMBER

_GAPS = "  "  # Columns that are aligned with spaces, where one may lie inside a cell.
_OVER = re.compile(r"(?i)(?<=\d) +(years )?((and|or) (over|older|above|more)|\+(?!\d))")
_HEAD = re.compile(r"^(?:.*\n){,300}")  # the lines that show the file's form
_AFTER_CORNER = re.compile(rf'"?{re.escape(CORNER)}"?([,;\t])', re.IGNORECASE)
_BODY_SAMPLE = 200  # the last lines of the head, which are taken to be data
_MANY_VALUES = 125  # in that sample; a column with fewer may hold labels
_TITLE_LINES = 20
_END = "\x1a"  # which the decoder has removed from the text


def read(content: Content, options: Options, log: Log) -> list[Sheet]:
    """Read the one sheet of a text file."""
    decoder = Decoder(content)
    blocks = decoder.blocks()
    first = next(blocks, "")
    if not first.strip():
        raise ValueError(f"{content.name} is empty. Download or export it again.")
    if XTBML.match(first):
        return xtbml.read(content, chain([first], blocks), options)
    head = _HEAD.findall(first)[0] or first
    rest = filter(None, chain([first[len(head) :]], blocks))

    sample = [line[:20_000] for line in head.split("\n")]
    separator = _find_separator(sample)
    width = np.median([len(row) for row in _split(sample, separator)])
    check_limit("cells", content.lines * width, content.name)

    place = f"{content.name}, line"
    chunks = _chunks(head, rest, separator, options, place)
    sheet = make_sheet(place, "", chunks, options, separator)
    sheet.is_encoding_guessed = decoder.has_guessed
    return [sheet]


def _chunks(
    head: str, rest: Iterator[str], separator: str, options: Options, place: str
) -> Iterator[Chunk]:
    """Leave regular blocks to pandas, which is quick, and all others to ``_rows``."""

    def slowly(blocks: Iterable[str], line: int) -> Iterator[Chunk]:
        return chunked(_rows(blocks, line, separator, place), place, separator)

    line = 1
    parse = _quick_parser(head, separator, options)
    if parse is not None:
        for block in rest:
            frame = parse(block)
            if frame is None:
                rest = chain([block], rest)
                break
            # Only now is it known that no quoted cell runs on from the head.
            yield from slowly([head], line)
            line += head.count("\n")
            head = ""

            n_rows, width = frame.shape
            columns = (frame[position] for position in frame)
            yield Chunk(line + np.arange(n_rows), np.full(n_rows, width), columns)
            line += block.count("\n")
    yield from slowly(chain([head], rest), line)


def _quick_parser(
    head: str, separator: str, options: Options
) -> Callable[[str], pd.DataFrame | None] | None:
    """Return a parser for blocks like the end of the head, if pandas can read them.

    It gives None for a block that is not regular.
    """
    rows = _split(head.split("\n")[-_BODY_SAMPLE - 1 : -1], separator)
    columns = [set(cells) for cells in zip(*rows, strict=False)]
    with_fractions = [
        i for i, cells in enumerate(columns) if any(c.startswith("0.") for c in cells)
    ]
    has_decimal_points = options.decimal != "," and with_fractions
    ends_inside_quotes = head.count('"') % 2
    if separator == _GAPS or ends_inside_quotes or not has_decimal_points:
        return None
    # Codes must stay as they are written, and they mostly stand before the values.
    after_codes = range(with_fractions[0], len(columns))
    values = [i for i in after_codes if _are_plain_values(columns[i])]
    fractions = [i for i in values if i in with_fractions]

    def parse(block: str) -> pd.DataFrame | None:
        data = block.encode()
        has_codes = fractions != values and _has_leading_zero(data)
        floats = fractions if has_codes else values
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                dtype={
                    i: float if i in floats else object for i in range(len(columns))
                },
                keep_default_na=False,
                na_values=dict.fromkeys(floats, "."),
                skipinitialspace=True,
            )
        except ValueError:
            return None
        n_lines = block.rstrip().count("\n") + 1
        if frame.shape != (n_lines, len(columns)):
            return None
        has_short_row = (frame[len(columns) - 1] == "").any()
        return None if has_short_row else frame

    return parse


def _are_plain_values(cells: set[str]) -> bool:
    """Tell whether a column is many numbers, with no flag and no leading zero."""
    is_many = len(cells) > _MANY_VALUES
    return is_many and not re.search(r"[^\d.e -]| 0\d", " " + " ".join(cells))


def _has_leading_zero(data: bytes) -> bool:
    """Tell whether any number is written as the code 01001 is."""
    text = np.frombuffer(b" " + data, np.uint8)
    is_digit = text - ord("0") < 10
    is_first = ~is_digit[:-2] & (text[:-2] != ord("."))
    return bool((is_first & (text[1:-1] == ord("0")) & is_digit[2:]).any())


def _find_separator(sample: list[str]) -> str:
    """Choose the separator from the lines that look most like data."""
    for line in sample:
        if after_corner := _AFTER_CORNER.match(line):
            return after_corner[1]
    lines = [line for line in sample if re.search(r"\d", line)]
    if len(lines) > 100:
        lines = lines[-40:]
    for separator in (mark for mark in "\t;|" if mark in "".join(lines)):
        n_unsplit = sum(len(row) == 1 for row in _split(lines, separator))
        if 2 * n_unsplit < len(lines):
            return separator

    def n_numbers(separator: str) -> int:
        cells = chain.from_iterable(_split(lines, separator))
        whole = (cell for cell in cells if not cell.endswith(","))  # as in "0, 0.004"
        return sum(bool(NUMBER.fullmatch(cell)) for cell in whole)

    def n_equally_wide(separator: str) -> int:
        with_headings = _split(sample[:40] + lines, separator)
        widths = Counter(len(row) for row in with_headings if len(row) > 1)
        return max(widths.values(), default=0)

    if n_numbers(",") >= n_numbers(" "):
        return ","
    return max([" ", _GAPS], key=n_equally_wide)


def _split(lines: list[str], separator: str) -> Iterable[list[str]]:
    """Split each line on its own."""
    if separator == " ":
        top, body = lines[:_TITLE_LINES], lines[_TITLE_LINES:]
        # Without a quote or an age such as "85 and over", str.split does, and is quick.
        text = "".join(body)
        if text and not any(mark in text for mark in ("o", "O", '"', " +")):
            return chain(_split(top, separator), map(str.split, body))
        lines = [" ".join(_OVER.sub("+", line).split()) for line in lines]
    elif separator == _GAPS:
        lines = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines]
        separator = "\t"
    return (next(csv.reader([line[:100_000]], delimiter=separator)) for line in lines)


def _rows(blocks: Iterable[str], first_line: int, separator: str, place: str) -> Rows:
    """Give each row, whose quoted cells may span lines, with its first line."""
    if " " in separator:
        lines = (block.removesuffix("\n").split("\n") for block in blocks if block)
        rows = chain.from_iterable(_split(some, separator) for some in lines)
        yield from enumerate(rows, first_line)
        return

    # Only an open quotation swallows the line that is added at the end.
    with_end = chain.from_iterable(map(io.StringIO, chain(blocks, [_END])))
    reader = csv.reader(with_end, delimiter=separator, skipinitialspace=True)
    line = first_line
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if not (cells and cells[-1].endswith(_END)):
                yield line, cells
                line = first_line + reader.line_num
    raise ValueError(
        f"{place} {line}: a quotation mark is not closed, or a cell is far too long. "
        "If truncated, download it again."
    )
