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

from sktime_coda.datasets._limits import BYTES, check_limit
from sktime_coda.datasets._messages import listing
from sktime_coda.datasets._options import (
    Options,
    pick_sheets,
)
from sktime_coda.datasets._report import Log

_CHUNK = 2**22  # bytes read at a time
_IN_MEMORY = 2**26  # a larger copy of an open file goes to the disk
_MOST_LAYERS = 4  # such as an R file, which is gzip, in a zip
_ZIP = b"PK\x03\x04"
_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# How each kind of file starts; the first match decides.
_SIGNATURES = {
    "workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04",
    "Parquet": rb"PAR1",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{5}",
    "text": rb"",
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError)


class Content(NamedTuple):
    """An unpacked file, with its ``kind`` from ``_SIGNATURES`` and its bytes."""

    name: str
    kind: str
    file: Any
    size: int
    lines: int
    encoding: str | None


def open_content(
    source: Any, name: str, options: Options, log: Log, stack: ExitStack
) -> Content:
    """Open a source until ``stack`` closes, and measure it without loading it."""
    file, is_decoded = _open(source, name, stack)
    encoding = "utf-8" if is_decoded else options.encoding
    try:
        for _ in range(_MOST_LAYERS):
            head, size, lines = _measure(file, name)
            if compressor := _compressor_of(head):
                file = stack.enter_context(compressor.open(file))
                continue
            if head.startswith(_ZIP):
                archive = stack.enter_context(zipfile.ZipFile(file))
                if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                    member = _pick_member(archive, name, options, log)
                    file = stack.enter_context(archive.open(member))
                    continue
                size = sum(member.file_size for member in archive.infolist())
                check_limit(BYTES, size, name)
            file.seek(0)
            return Content(name, _kind_of(head), file, size, lines, encoding)
        raise RuntimeError("it is packed over and over")
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{name} is a truncated or damaged archive ({error}). Download it again."
        ) from None


def _open(source: Any, name: str, stack: ExitStack) -> tuple[Any, bool]:
    """Return a binary file, and whether the caller had already decoded its text."""
    if hasattr(source, "read"):
        copy = stack.enter_context(SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
        return copy, _copy(source, copy, name)
    path = Path(source).expanduser()
    if "://" in str(source) or path.is_dir():
        raise ValueError(f"{source} is a folder or a web address. Pass a file.")
    return stack.enter_context(path.open("rb")), False


def _copy(source: Any, file: Any, name: str) -> bool:
    """Copy the rest of an open file, put its position back, and tell if it is text."""
    with ExitStack() as stack:
        with suppress(AttributeError, OSError):
            if source.seekable():
                stack.callback(source.seek, source.tell())
        try:
            while chunk := source.read(_CHUNK):
                file.write(chunk.encode() if isinstance(chunk, str) else chunk)
                check_limit(BYTES, file.tell(), name)
        except (*_DAMAGE, UnicodeError) as error:
            raise ValueError(
                f"{name} cannot be read as it was opened ({error}). Pass its path, or "
                "use 'rb'."
            ) from None
    return isinstance(chunk, str)


def _measure(file: Any, name: str) -> tuple[bytes, int, int]:
    """Return a file's first bytes, its size and its number of lines."""
    file.seek(0)
    head, size, lines = b"", 0, 0
    while chunk := file.read(_CHUNK):
        head = head or chunk[:64]
        size += len(chunk)
        lines += chunk.count(b"\n")
        check_limit(BYTES, size, name)
    file.seek(0)
    return head, size, lines


def _compressor_of(head: bytes) -> Any:
    for signature, module in _COMPRESSORS.items():
        if head.startswith(signature):
            return module
    return None


def _kind_of(head: bytes) -> str:
    return next(kind for kind, start in _SIGNATURES.items() if re.match(start, head))


def _pick_member(
    archive: zipfile.ZipFile, name: str, options: Options, log: Log
) -> str:
    """Name the one file to read in a zip."""
    files = [own for own in archive.namelist() if not re.search("/$|^__MACOSX", own)]
    picked = files
    if len(files) > 1:
        picked = [files[i] for i in pick_sheets(files, name, options, log)]
    if len(picked) != 1:
        raise ValueError(
            f"{name} is an archive of {listing(files)}. Pick one, as in "
            f"sheet={min(files, default='')!r}."
        )
    return picked[0]
