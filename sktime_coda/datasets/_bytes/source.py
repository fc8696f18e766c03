"""Open what the caller passed, as often as the reader needs it."""

import lzma
import os
import zlib
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path, PurePath
from tempfile import SpooledTemporaryFile
from typing import Any

import pandas as pd

from sktime_coda.datasets._limits import BYTES, check_limit

CHUNK = 2**22  # bytes read at a time
DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError)
_IN_MEMORY = 2**26  # a larger copy of an open file goes to the disk


class Source:
    """A path, an open file or a DataFrame.

    An open file may be readable only once, so it is copied. The copy lasts until
    ``stack`` closes.
    """

    def __init__(self, given: Any, stack: ExitStack) -> None:
        self.given = given
        is_frame = isinstance(given, pd.DataFrame)
        self.is_open_file = hasattr(given, "read") and not is_frame
        name = getattr(given, "name", None) if self.is_open_file else given
        self.path = PurePath(name) if isinstance(name, str | os.PathLike) else None
        self.name = "DataFrame" if is_frame else str(self.path or "open file")
        self._stack = stack

    def open(self, stack: ExitStack) -> tuple[Any, bool]:
        """Return a binary file, and whether the caller had already decoded its text."""
        if self.is_open_file:
            return self._copy
        if self.path is None:
            raise TypeError(
                f"Cannot read a {type(self.given).__name__}. Pass a path, an open file "
                "or a DataFrame, or a list or dict of them."
            )
        path = Path(self.given).expanduser()
        if "://" in str(self.given) or path.is_dir():
            raise ValueError(f"{self.given} is a folder or a web address. Pass a file.")
        return stack.enter_context(path.open("rb")), False

    @cached_property
    def _copy(self) -> tuple[Any, bool]:
        """Copy the rest of an open file, and put its position back."""
        copy = self._stack.enter_context(SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
        with ExitStack() as stack:
            with suppress(AttributeError, OSError):
                if self.given.seekable():
                    stack.callback(self.given.seek, self.given.tell())
            try:
                while chunk := self.given.read(CHUNK):
                    copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
                    check_limit(BYTES, copy.tell(), self.name)
            except (*DAMAGE, UnicodeError) as error:
                raise ValueError(
                    f"{self.name} cannot be read as it was opened ({error}). Pass its "
                    "path, or use 'rb'."
                ) from None
        return copy, isinstance(chunk, str)
