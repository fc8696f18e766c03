"""Decode a text file and split it into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._job import Job, check_limit
from sktime_coda.datasets._sheets.sheet import Chunks, Rows, Sheet, chunked, make_sheet
from sktime_coda.datasets._words.numbers import NUMBER

_MARKS = {"utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-16": rb"\xff\xfe|\xfe\xff"}
_MARKS |= {"utf-16-be": rb"(..)*?(\0[^\0]){8}", "utf-16-le": rb"(..)*?([^\0]\0){8}"}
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
    name, place, guesses = content.name, f"{content.name}, line", list[str]()
    blocks = _blocks(content, guesses)
    if not (first := next(blocks, "")).strip():
        raise ValueError(f"{name} is empty. Download or export it again.")
    head = re.findall(r"^(?:.*\n){,300}", first)[0] or first
    sample = [line[:20_000] for line in head.split("\n")]
    width = np.median([*map(len, _split(sample, sep := _find_separator(sample)))])
    check_limit("cells", content.lines * width, name)
    rest = filter(None, chain([first[len(head) :]], blocks))
    sheet = make_sheet(place, "", _chunks(head, rest, sep, job, place), job, sep)
    sheet.doubt = "".join(guesses[:1])
    return [sheet]


def _chunks(head: str, rest: Iterator[str], sep: str, job: Job, place: str) -> Chunks:
    """Leave regular rows to pandas, which is quick, and all others to ``_rows``."""
    rows, line = _split(head.split("\n")[-201:-1], sep), 1
    held = [set(cells) for cells in zip(*rows, strict=False)]
    # Only values become floats, and only if their decimal mark is plainly a point.
    many = {i: " ".join(own) for i, own in enumerate(held) if len(own) > 125}
    gaps = {i: "." for i in many if not re.search(r"[^\d.e -]| 0\d", " " + many[i])}
    is_plain = job.decimal != "," and any(c[:2] == "0." for s in held for c in s)
    types = {i: float if i in gaps else object for i in range(len(held))}
    parse = partial(pd.read_csv, sep=sep.replace(" ", r"\s+"), header=None, dtype=types)
    parse = partial(parse, keep_default_na=False, na_values=gaps, skipinitialspace=True)
    for block in rest if is_plain and sep != _GAPS and not head.count('"') % 2 else ():
        frame, size = pd.DataFrame(), block.rstrip().count("\n") + 1
        with suppress(ValueError):
            frame = parse(io.BytesIO(block.encode()))
        if frame.shape != (size, len(held)) or (frame[len(held) - 1] == "").any():
            rest = chain([block], rest)
            break
        yield from chunked(_rows([head], line, sep, place), place, sep)
        line, head = line + head.count("\n"), ""
        yield line + np.arange(size), np.full(size, len(held)), map(frame.get, frame)
        line += block.count("\n")
    yield from chunked(_rows(chain([head], rest), line, sep, place), place, sep)


def _blocks(content: Content, guesses: list[str]) -> Iterator[str]:
    """Decode whole lines, a few at a time."""
    name, head, line = content.name, content.file.read(200), 1
    marked = (code for code, mark in _MARKS.items() if re.match(mark, head, re.DOTALL))
    stated = content.encoding or next(marked, None)
    is_wide = stated and b"\0" in "a".encode(stated)
    errors = "replace" if is_wide else "surrogateescape"
    faulty = re.compile("\ufffd" if is_wide else "[\udc80-\udcff]")
    content.file.seek(0)
    with io.TextIOWrapper(content.file, stated or "utf-8", errors) as stream:
        while block := stream.read(2**20):
            block += (end := stream.readline(2**21))
            check_limit("characters in a line", len(end), name)
            for mark, kind in _FOREIGN.items() if line == 1 else ():
                if re.match(mark, block[:4096].lstrip("\ufeff \t\n")):
                    raise ValueError(f"{name}, line 1: this is {kind}.")
            if not block.isascii() and (bad := faulty.search(block)):
                if stated:
                    line += block.count("\n", 0, bad.start())
                    cause = f"the text is not valid {stated}. Check encoding="
                    raise ValueError(f"{name}, line {line}: {cause}, or download it.")
                block = block.translate(_LEGACY)
                guesses += [f"{name} was read as Windows-1252; else pass encoding=."]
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


def _rows(blocks: Iterable[str], line: int, sep: str, place: str) -> Rows:
    """Give each row, whose quoted cells may span lines, with its first line."""
    if " " in sep:
        lines = (block.removesuffix("\n").split("\n") for block in blocks if block)
        yield from enumerate(chain.from_iterable(_split(b, sep) for b in lines), line)
        return
    # Only an open quotation swallows the line that is added at the end.
    ended, first = chain.from_iterable(map(io.StringIO, chain(blocks, ["\x1a"]))), line
    reader = csv.reader(ended, delimiter=sep, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in reader:
            if cells == ["\x1a"]:
                return
            if not (cells and cells[-1].endswith("\x1a")):
                yield line, cells
                line = first + reader.line_num
    cause = "a quotation mark is not closed, or a cell is far too long"
    raise ValueError(f"{place} {line}: {cause}. If truncated, download it again.")
