"""Decode a text file, a block of whole lines at a time."""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._limits import check_limit

XTBML = re.compile(r"(?s)\s*(<[?!].{,4000}?>\s*)?<XTbML\b")
_BLOCK = 2**20  # characters
# How a file in each encoding starts, with a byte-order mark or without.
_SIGNATURES = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-be": rb"(..)*?(\0[^\0]){8}",
    "utf-16-le": rb"(..)*?([^\0]\0){8}",
}
# What is valid UTF-8 is kept, and each other byte is read as Windows-1252.
_AS_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# How files that are no tables start, what they are, and the remedy.
_NOT_TABLES = {
    r"(?i)<(!doctype|!--|\?xml|html|head|body|meta|script|div|table)": (
        "an HTML or XML page. If the site needs it, log in and download again; else "
        "use pandas.read_html"
    ),
    "version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    r'\[\s*\{|\{\s*"': "JSON. Load it with pandas.read_json and pass the DataFrame",
    r"(?s)%PDF|.{0,1024}\0\0[^\0]": "not a text file. Save the table as xlsx or CSV",
}


class Decoder:
    """The text of a file.

    Attributes
    ----------
    has_guessed : bool
        Whether any block so far held bytes that were taken as Windows-1252.
    """

    def __init__(self, content: Content) -> None:
        self._content = content
        self.has_guessed = False

    def blocks(self) -> Iterator[str]:
        """Yield the text in blocks that end at the end of a line."""
        name, file = self._content.name, self._content.file
        known = self._content.encoding or _encoding_of(file.read(200))
        is_wide = known and b"\0" in "a".encode(known)
        errors = "replace" if is_wide else "surrogateescape"
        undecoded = re.compile("\ufffd" if is_wide else "[\udc80-\udcff]")

        file.seek(0)
        line = 1
        stream = io.TextIOWrapper(file, known or "utf-8", errors)
        with ExitStack() as stack:
            stack.callback(_release, stream)
            while block := stream.read(_BLOCK):
                rest_of_line = stream.readline(2 * _BLOCK)
                check_limit("characters in a line", len(rest_of_line), name)
                block += rest_of_line
                if line == 1:
                    _refuse_other_files(block, name)
                fault = None if block.isascii() else undecoded.search(block)
                if fault and known:
                    line += block.count("\n", 0, fault.start())
                    raise ValueError(
                        f"{name}, line {line}: the text is not valid {known}. Check "
                        "encoding=, or download it."
                    )
                if fault:
                    block = block.translate(_AS_WINDOWS)
                    self.has_guessed = True
                line += block.count("\n")
                yield block.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


def _release(stream: io.TextIOWrapper) -> None:
    """Leave the file under a stream open, so that it can be read again."""
    if not stream.closed:
        stream.detach()


def _encoding_of(head: bytes) -> str | None:
    for encoding, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return encoding
    return None


def _refuse_other_files(block: str, name: str) -> None:
    start = block[:4096].lstrip("\ufeff \t\n")
    if XTBML.match(start):
        return
    for signature, what in _NOT_TABLES.items():
        if re.match(signature, start):
            raise ValueError(f"{name}, line 1: this is {what}.")
