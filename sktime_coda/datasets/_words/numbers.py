"""Read cells as numbers, whichever marks they use for decimals and thousands."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FLAG = r"(?:\s+[bcdefnprsuz]{1,3}|\s*(?:[*†‡]+|\([a-z]\)|\[[a-z]\]))?"
_SPACES = r" '’\u00a0\u202f\u2009"
NUMBER = re.compile(
    rf"\s*([-+−]?[.,]?\d[\d.,]*(?:[{_SPACES}]\d{{3}}[\d.,]*)*(?:[eE][-+]?\d+)?)"
    rf"\s*[%‰]?{_FLAG}\s*"
)
MISSING = re.compile(
    rf"(?i)\s*(?:[.…]+|[-–—]+|:|x|/|\*+|#?n[./]?a\.?|nan|null|none|\[[a-z]\]|"
    rf"not applicable|suppressed)?{_FLAG}\s*"
)


_FORM = r"[-+]?(?:[1-9]\d{{0,2}}(?:[{1}{2}]\d{{3}})+|\d*)(?:[{0}][\d{2}]*)?(?:[eE].+)?"
_FORMS = {marks[0]: re.compile(_FORM.format(*marks, _SPACES)) for marks in (".,", ",.")}


def decimal_mark(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """Find the decimal mark, or give None and a cell like "1,234" that needs it."""
    votes, doubtful, whole = {".": 0, ",": 0}, None, False
    for cell in takewhile(lambda _: max(votes.values()) < 200, cells):
        digits = _digits(cell) if isinstance(cell, str) else None
        marks = [mark for mark in _FORMS if digits and _FORMS[mark].fullmatch(digits)]
        if len(marks) == 1:
            votes[marks[0]] += 1
        elif digits:
            whole |= not re.search("[.,]", digits)
            doubtful = doubtful or (cell if re.search("[.,]", digits) else None)
    # Thousands points would leave the smaller numbers without any.
    if any(votes.values()) or doubtful is None or ("." in doubtful and not whole):
        return max(votes, key=votes.__getitem__), None
    return None, doubtful


def plain_numbers(cells: NDArray) -> NDArray:
    """Read, in long runs at once, the cells that Python takes for numbers."""
    with suppress(TypeError, ValueError, OverflowError):
        return cells.astype(float)
    if (step := (len(cells) + 7) // 8) == len(cells):
        return np.full(1, np.nan)
    starts = range(0, len(cells), step)
    return np.concatenate([plain_numbers(cells[i : i + step]) for i in starts])


def parse_numbers(cells: NDArray, plain: NDArray, mark: str) -> tuple[NDArray, NDArray]:
    """Read cells: NaN if missing, inf if no number. Also give the unit of a % or ‰."""
    values, units = plain.copy(), np.zeros(len(cells))
    for i in np.flatnonzero(~np.isfinite(plain) | (mark == ",")):
        if isinstance(cell := cells[i], str) or not np.isfinite(plain[i]):
            values[i] = _number(str(cell), mark)
            units[i] = {"%": 1e2, "‰": 1e3}.get(str(cell).strip()[-1:], 0)
    return values, units


def _number(cell: str, decimal: str) -> float:
    if (digits := _digits(cell)) and _FORMS[decimal].fullmatch(digits):
        return float(re.sub(rf"[^-+\deE{decimal}]", "", digits).replace(",", "."))
    return np.nan if MISSING.fullmatch(cell) else np.inf


def _digits(cell: str) -> str | None:
    match = NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-"))
    return match[1] if match else None
