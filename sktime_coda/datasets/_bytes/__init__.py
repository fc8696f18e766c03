"""Stage 1: open a path or a file, unpack it, and tell its format from its content."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

from sktime_coda.datasets._job import BYTES, Job, check_limit, listing

_STEP = 2**22
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MARKS = {"workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04", "Parquet": rb"PAR1"}
_MARKS |= {"R": rb"RD[XAB][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{5}", "text": rb""}
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError)


class Content(NamedTuple):
    """An unpacked file, with its ``kind`` from ``_MARKS`` and its size in bytes."""

    name: str
    kind: str
    file: Any
    size: int
    lines: int
    encoding: str | None


def open_content(source: Any, name: str, job: Job, stack: ExitStack) -> Content:
    """Open a source until ``stack`` closes, and measure it without loading it."""
    file: Any = stack.enter_context(SpooledTemporaryFile(2**26))  # noqa: SIM115
    if hasattr(source, "read"):
        code = "utf-8" if _copy(source, file, name) else job.encoding
    elif "://" in str(source) or (path := Path(source).expanduser()).is_dir():
        raise ValueError(f"{source} is a folder or a web address. Pass a file.")
    else:
        code, file = job.encoding, stack.enter_context(path.open("rb"))
    try:
        for _ in range(4):  # such as an R file, which is gzip, in a zip
            head, size, lines = _measure(file, name)
            if packers := [p for mark, p in _PACKERS.items() if head.startswith(mark)]:
                file = stack.enter_context(packers[0].open(file))
                continue
            if head.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                if member := _member(archive.namelist(), name, job):
                    file = stack.enter_context(archive.open(member))
                    continue
                size = sum(member.file_size for member in archive.infolist())
                check_limit(BYTES, size, name)
            kind = next(k for k, mark in _MARKS.items() if re.match(mark, head))
            file.seek(0)
            return Content(name, kind, file, size, lines, code)
        raise RuntimeError("it is packed over and over")
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        cause = f"a truncated or damaged archive ({error})"
        raise ValueError(f"{name} is {cause}. Download it again.") from None


def _copy(source: Any, file: Any, name: str) -> bool:
    """Copy the rest of an open file, put its position back, and tell if it is text."""
    with ExitStack() as stack:
        with suppress(AttributeError, OSError):
            if source.seekable():
                stack.callback(source.seek, source.tell())
        try:
            while chunk := source.read(_STEP):
                file.write(chunk.encode() if isinstance(chunk, str) else chunk)
                check_limit(BYTES, file.tell(), name)
        except (*_DAMAGE, UnicodeError) as error:
            cause = f"cannot be read as it was opened ({error})"
            raise ValueError(f"{name} {cause}. Pass its path, or use 'rb'.") from None
    return isinstance(chunk, str)


def _measure(file: Any, name: str) -> tuple[bytes, int, int]:
    file.seek(0)
    head, size, lines = b"", 0, 0
    while chunk := file.read(_STEP):
        head, size = head or chunk[:64], size + len(chunk)
        lines += chunk.count(b"\n")
        check_limit(BYTES, size, name)
    file.seek(0)
    return head, size, lines


def _member(names: list[str], name: str, job: Job) -> str | None:
    """Name the file to read in a zip, unless the zip is a workbook."""
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.intersection(names):
        return None
    names = [member for member in names if not re.search("/$|^__MACOSX", member)]
    if len(picked := job.pick(names, name) if names[1:] else range(len(names))) != 1:
        remedy = f"Pick one, as in sheet={min(names, default='')!r}"
        raise ValueError(f"{name} is an archive of {listing(names)}. {remedy}.")
    return names[picked[0]]
