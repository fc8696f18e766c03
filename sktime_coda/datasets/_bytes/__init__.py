"""Stage 1: open a path or a file, unpack it, and tell its format from its content."""

import bz2
import gzip
import lzma
import re
import zipfile
from contextlib import ExitStack
from typing import Any, NamedTuple

from sktime_coda.datasets._bytes.archive import pick_member
from sktime_coda.datasets._bytes.source import CHUNK, DAMAGE, Source
from sktime_coda.datasets._limits import BYTES, check_limit
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Log

_MOST_LAYERS = 4  # such as an R file, which is gzip, in a zip
_ZIP = b"PK\x03\x04"
_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# How each kind of file starts; the first match decides.
_SIGNATURES = {
    "workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04",
    "Parquet": rb"PAR1",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{5}",
    "Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01",
    "text": rb"",
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Content(NamedTuple):
    """An unpacked file, with its ``kind`` from ``_SIGNATURES`` and its bytes.

    ``members`` are its names in the zips around it, from the outside in.
    """

    name: str
    kind: str
    file: Any
    size: int
    lines: int
    encoding: str | None
    members: list[str]


def open_content(
    source: Source, options: Options, log: Log, stack: ExitStack
) -> tuple[Content, Options]:
    """Open a source until ``stack`` closes, and measure it without loading it.

    Also return the options, less the entries of ``sheet=`` that named members of a zip.
    """
    name, members = source.name, list[str]()
    file, is_decoded = source.open(stack)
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
                    member, options = pick_member(archive, name, members, options, log)
                    members.append(member)
                    file = stack.enter_context(archive.open(member))
                    continue
                size = sum(part.file_size for part in archive.infolist())
                check_limit(BYTES, size, name)
            file.seek(0)
            kind = _kind_of(head)
            return Content(name, kind, file, size, lines, encoding, members), options
        raise RuntimeError("it is packed over and over")
    except (*DAMAGE, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{name} is a truncated or damaged archive ({error}). Download it again."
        ) from None


def _measure(file: Any, name: str) -> tuple[bytes, int, int]:
    """Return a file's first bytes, its size and its number of lines."""
    file.seek(0)
    head, size, lines = b"", 0, 0
    while chunk := file.read(CHUNK):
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
