"""Decode a text file."""

import re
from io import IncrementalNewlineDecoder

from charset_normalizer import from_bytes

from sktime_coda._files._archives import File
from sktime_coda._files._limits import check_limit
from sktime_coda._files._raw import Raw

# The likeliest comes first. A table has too few accents to tell other code pages by.
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252"]
_SAMPLE = 2**12  # bytes, from which the number of cells is estimated
# How files that are no tables start, what they are, and the remedy.
_NOT_TABLES = {
    r"(?is)(?!.*<XTbML)<(!doctype|!--|\?xml|html|head|body|meta|script|div|table)": (
        "an HTML or XML page. If the site needs it, log in and download again; else "
        "use pandas.read_html"
    ),
    "version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    r'\[\s*\{|\{\s*"': "JSON. Load it with pandas.read_json and pass the DataFrame",
    "%PDF": "a PDF. Save the table as xlsx or CSV",
}


def read(file: File) -> list[Raw]:
    """Return the text of a file, with plain line ends."""
    first_line = re.split(rb"[\r\n]", file.head, maxsplit=1)[0]
    check_limit("characters in a line", len(first_line), file.name)
    n_numbers = len(re.findall(rb"\d[\d.]*", file.head[:_SAMPLE].replace(b"\0", b"")))
    check_limit("cells", n_numbers * file.size / _SAMPLE, file.name)

    encodings = [file.encoding] if file.encoding else _ENCODINGS
    data = file.stream.read()
    found = from_bytes(
        data, cp_isolation=encodings, threshold=9, preemptive_behaviour=False
    )
    if not found:
        raise ValueError(
            f"{file.name} is not a text file in "
            f"{file.encoding or 'Unicode or cp1252'}. Name its codec with encoding=, "
            "or save the table as xlsx or CSV."
        )
    best = min(found, key=lambda own: file.encoding or _ENCODINGS.index(own.encoding))
    text = IncrementalNewlineDecoder(None, True).decode(str(best), True)
    text = text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "").rstrip("\n")
    if not text or text.isspace():
        raise ValueError(f"{file.name} is empty. Download or export it again.")
    for start, what in _NOT_TABLES.items():
        if re.match(start, text[:_SAMPLE].lstrip()):
            raise ValueError(f"{file.name}, line 1: this is {what}.")
    return [Raw(file.name, "", text, encoding="" if file.encoding else best.encoding)]
