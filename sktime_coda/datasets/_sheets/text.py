"""Decode a text file and split it into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from statistics import median_low

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._job import Job
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._sheets.sheet import Rows, Sheet, make_sheet
from sktime_coda.datasets._words.numbers import NUMBER

_MARKS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-be": rb"(..){0,40}(\0[^\0]){8}",
    "utf-16-le": rb"(..){0,40}([^\0]\0){8}",
}
# What is valid UTF-8 is kept, and each other byte is read as Windows-1252.
_LEGACY = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_GAPS = "  "  # Columns that are aligned with spaces, where one may lie inside a cell.
_OVER = re.compile(r"(?i)(?<=\d) +(years )?((and|or) (over|older|above|more)|\+(?!\d))")
_FOREIGN = {
    r"(?i)<(!doctype|!--|\?xml|html|head|body|meta|script|div|table)": "an HTML or XML "
    "page. If the site needs it, log in and download again; else use pandas.read_html",
    "version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    r'\[\s*\{|\{\s*"': "JSON. Load it with pandas.read_json and pass the DataFrame",
    r"(?s)%PDF|.{0,1024}\0\0[^\0]": "not a text file. Save the table as xlsx or CSV",
}


def read(content: Content, job: Job) -> list[Sheet]:
    name, guesses = content.name, list[str]()
    blocks = _blocks(content, guesses)
    if not (first := next(blocks, "")).strip():
        raise ValueError(f"{name} is empty. Download or export it again.")
    sample = [line[:20_000] for line in first.split("\n", 300)[:300]]
    sep, blocks = _find_separator(sample), chain([first], blocks)
    width = median_low(map(len, _split(sample, sep)))
    check_limit("cells", content.lines * width, name)
    lines = (block.removesuffix("\n").split("\n") for block in blocks)
    spaced = enumerate(chain.from_iterable(_split(own, sep) for own in lines), 1)
    rows = spaced if " " in sep else _rows(blocks, sep, name)
    sheet = make_sheet(f"{name}, line", "", rows, job, sep)
    if guesses:
        sheet.doubt = f"{name} was read as Windows-1252; if wrongly, pass encoding=."
    return [sheet]


def _blocks(content: Content, guesses: list[str]) -> Iterator[str]:
    """Decode whole lines, a few at a time."""
    name, head, line = content.name, content.file.read(400), 1
    marked = (code for code, mark in _MARKS.items() if re.match(mark, head, re.DOTALL))
    stated = content.encoding or next(marked, None)
    errors, faulty = "surrogateescape", "[\udc80-\udcff]"
    if stated and b"\0" in "a".encode(stated):
        errors, faulty = "replace", "\ufffd"
    content.file.seek(0)
    with io.TextIOWrapper(content.file, stated or "utf-8", errors) as stream:
        while block := stream.read(2**20):
            block += (end := stream.readline(2**21))
            check_limit("characters in a line", len(end), name)
            for mark, kind in _FOREIGN.items() if line == 1 else ():
                if re.match(mark, block[:4096].lstrip("\ufeff \t\n")):
                    raise ValueError(f"{name}, line 1: this is {kind}.")
            if not block.isascii() and (bad := re.search(faulty, block)):
                if stated:
                    line += block.count("\n", 0, bad.start())
                    cause = f"the text is not valid {stated}. Check encoding="
                    raise ValueError(f"{name}, line {line}: {cause}, or download it.")
                block, guesses[:] = block.translate(_LEGACY), ["cp1252"]
            line += block.count("\n")
            yield block.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


def _find_separator(sample: list[str]) -> str:
    """Choose the separator from the lines that look most like data."""
    rows = [line for line in sample if re.search(r"\d", line)]
    rows = rows[-40:] if len(rows) > 100 else rows
    mixed = sample[:40] + rows  # with the headings
    for sep in "\t;|":
        if sum(len(row) == 1 for row in _split(rows, sep)) * 2 < len(rows):
            return sep

    def numbers(sep: str) -> int:
        return sum(bool(NUMBER.fullmatch(c)) for row in _split(rows, sep) for c in row)

    def regularity(sep: str) -> int:
        widths = Counter(len(row) for row in _split(mixed, sep) if row[1:])
        return max(widths.values(), default=0)

    return "," if numbers(",") >= numbers(" ") else max([" ", _GAPS], key=regularity)


def _split(lines: list[str], sep: str) -> Iterable[list[str]]:
    """Split each line on its own."""
    if sep == " ":
        body = "".join(lines[20:])
        if body and not any(mark in body for mark in ("o", "O", '"', " +")):
            return chain(_split(lines[:20], sep), map(str.split, lines[20:]))
        lines = [" ".join(_OVER.sub("+", line).split()) for line in lines]
    elif sep == _GAPS:
        lines, sep = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines], "\t"
    return (next(csv.reader([line[:100_000]], delimiter=sep)) for line in lines)


def _rows(blocks: Iterable[str], sep: str, name: str) -> Rows:
    """Give each row, whose quoted cells may span lines, with its first line."""
    # Only an open quotation swallows the line that is added at the end.
    ended = chain.from_iterable(map(io.StringIO, chain(blocks, ["\x1a"])))
    reader, line = csv.reader(ended, delimiter=sep, skipinitialspace=True), 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == ["\x1a"]:
                return
            if not (cells and cells[-1].endswith("\x1a")):
                yield line, cells
                line = reader.line_num + 1
    cause = "a quotation mark is not closed, or a cell is far too long"
    raise ValueError(f"{name}, line {line}: {cause}. If truncated, download it again.")
