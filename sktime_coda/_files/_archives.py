"""Open a source, unpack it, and measure it before anything is loaded."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

from sktime_coda._files._limits import BYTES, check_limit
from sktime_coda._labels import text_of

CHUNK = 2**20  # bytes that are read at a time
_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2, b"\xfd7z": lzma}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_HAS_SHEETS = re.compile(r"(?i)\.(xls[xmb]?|ods|rda(ta)?)$")


class File(NamedTuple):
    """An unpacked file.

    Attributes
    ----------
    name, member : str
        What messages call it, and its name in a zip.
    stream : binary file
    head : bytes
        How it starts.
    size : int
    sheets : list
        The names or positions of the sheets to read. Empty means all.
    encoding : str or None
    """

    name: str
    member: str
    stream: Any
    head: bytes
    size: int
    sheets: list[Any]
    encoding: str | None

    def pick(self, names: list[str]) -> list[str]:
        """Return the sheets that were asked for, of those that it has."""
        picked = [_named(names, sheet) for sheet in self.sheets]
        if not all(picked):
            held = ", ".join(map(repr, names[:30]))
            raise ValueError(
                f"{self.name} has no such sheet. Set sheet= to one of {held}."
            )
        return [
            name for name in names if not picked or any(name in own for own in picked)
        ]

    def library(self, module: str, extra: str) -> Any:
        """Import the library for its format, or name the extra that has it."""
        try:
            return import_module(module)
        except ImportError:
            raise ImportError(
                f"Reading {self.name} needs {module}: pip install "
                f"'sktime-coda[{extra}]'."
            ) from None


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn any failure of a library, which has no one exception, into a refusal."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"{name} is truncated or damaged, or is {kind} of a kind unknown here "
            f"({error!r}). Download it again."
        ) from error


def open_unpacked(
    source: Any, name: str, sheets: list[Any], encoding: str | None, stack: ExitStack
) -> File:
    """Open a source until ``stack`` closes. An open file is left as it was."""
    if hasattr(source, "read"):
        encoding = "utf-8" if isinstance(source.read(0), str) else encoding
        stream = _copy(source, name, stack)
    elif not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"Cannot read a {type(source).__name__}. Pass a path, an open file or a "
            "DataFrame."
        )
    elif "://" in str(source) or Path(source).is_dir():
        raise ValueError(f"{source} is a folder or a web address. Pass a file.")
    else:
        stream = stack.enter_context(Path(source).expanduser().open("rb"))

    stream, head, size = _decompressed(stream, name, stack)
    member = ""
    if head.startswith(b"PK\x03\x04"):
        with parsing(name, "an archive"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
        if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
            member, sheets = _pick_member(archive, name, sheets)
            with parsing(name, "an archive"):
                stream = stack.enter_context(archive.open(member))
            stream, head, size = _decompressed(stream, name, stack)
    stream.seek(0)
    return File(name, member, stream, head, size, sheets, encoding)


def _copy(source: Any, name: str, stack: ExitStack) -> Any:
    """Copy the rest of an open file, which may be readable only once."""
    copy = stack.enter_context(SpooledTemporaryFile(64 * CHUNK))  # noqa: SIM115
    if getattr(source, "seekable", bool)():
        stack.callback(source.seek, source.tell())
    for chunk in _chunks(source, name):
        copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
    copy.seek(0)
    return copy


def _chunks(stream: Any, name: str) -> Iterator[Any]:
    size = 0
    while True:
        with parsing(name, "a file"):
            chunk = stream.read(CHUNK)
        if not chunk:
            return
        size += len(chunk)
        check_limit(BYTES, size, name)
        yield chunk


def _decompressed(stream: Any, name: str, stack: ExitStack) -> tuple[Any, bytes, int]:
    """Return a stream without its compression, its first bytes and its size."""
    compressor = _COMPRESSORS.get(next(_chunks(stream, name), b"")[:3])
    stream.seek(0)
    if compressor:
        stream = stack.enter_context(compressor.open(stream))
    size = sum(map(len, _chunks(stream, name)))
    stream.seek(0)
    return stream, stream.read(CHUNK + 1), size


def _pick_member(
    archive: zipfile.ZipFile, name: str, sheets: list[Any]
) -> tuple[str, list[Any]]:
    """Name the one file to read, and give the sheets that are meant inside it."""
    files = [own for own in archive.namelist() if not re.search("/$|^__MACOSX", own)]
    picked = list(filter(_HAS_SHEETS.search, files)) if sheets else []
    may_be_member = sheets and (len(files) > 1 or isinstance(sheets[0], str))
    if may_be_member and (named := _named(files, sheets[0])):
        picked, sheets = named, sheets[1:]
    if len(picked or files) != 1:
        largest = max(archive.infolist(), key=lambda own: own.file_size).filename
        raise ValueError(
            f"{name} is an archive of {', '.join(map(repr, files[:30]))}. Name one, as "
            f"in sheet={largest!r}, or first in a list with any of its own sheets."
        )
    return (picked or files)[0], sheets


def _named(names: list[str], sheet: Any) -> list[str]:
    """Match a name, with its folders or without, or else a position."""
    wanted = f"/{text_of(sheet).casefold()}"
    found = [name for name in names if f"/{text_of(name).casefold()}".endswith(wanted)]
    return found if found or isinstance(sheet, str) else names[sheet : sheet + 1]
