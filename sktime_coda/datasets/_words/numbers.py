"""Read cells as numbers, whichever marks they use for decimals and thousands."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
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

_ENOUGH_VOTES = 200
_SAMPLE = 499  # values, from which the precision is told


def _form(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number that is written with these two marks."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    fraction = rf"[{decimal}][\d{_SPACES}]*"
    return re.compile(rf"[-+]?(?:{grouped}|\d*)(?:{fraction})?(?:[eE].+)?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def decimal_mark(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """Find the decimal mark, or give None and a cell like "1,234" that needs it."""
    votes = {".": 0, ",": 0}
    ambiguous = None
    has_whole_numbers = False
    for cell in cells:
        digits = _digits(cell) if isinstance(cell, str) else None
        if not digits:
            continue
        marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] >= _ENOUGH_VOTES:
                break
        elif re.search("[.,]", digits):
            ambiguous = ambiguous or cell
        else:
            has_whole_numbers = True

    if any(votes.values()) or ambiguous is None:
        return max(votes, key=lambda mark: votes[mark]), None
    # Thousands points would leave the smaller numbers without any.
    if "." in ambiguous and not has_whole_numbers:
        return ".", None
    return None, ambiguous


def plain_numbers(cells: NDArray) -> NDArray:
    """Read, in long runs at once, the cells that Python takes for numbers."""
    with suppress(TypeError, ValueError, OverflowError):
        return cells.astype(float)
    if len(cells) == 1:
        return np.full(1, np.nan)
    eighth = (len(cells) + 7) // 8
    starts = range(0, len(cells), eighth)
    return np.concatenate([plain_numbers(cells[i : i + eighth]) for i in starts])


def parse_numbers(cells: NDArray, plain: NDArray, mark: str) -> tuple[NDArray, NDArray]:
    """Read cells: NaN if missing, inf if no number. Also give the unit of a % or ‰."""
    values, units = plain.copy(), np.zeros(len(cells))
    for i in np.flatnonzero(~np.isfinite(plain) | (mark == ",")):
        cell = cells[i]
        if isinstance(cell, str) or not np.isfinite(plain[i]):
            values[i] = _number(str(cell), mark)
            units[i] = {"%": 1e2, "‰": 1e3}.get(str(cell).strip()[-1:], 0)
    return values, units


def _number(cell: str, decimal: str) -> float:
    digits = _digits(cell)
    if digits and _FORMS[decimal].fullmatch(digits):
        return float(re.sub(rf"[^-+\deE{decimal}]", "", digits).replace(",", "."))
    return np.nan if MISSING.fullmatch(cell) else np.inf


def _digits(cell: str) -> str | None:
    match = NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-"))
    return match[1] if match else None


def rounding_step(values: NDArray) -> float:
    """Find the last decimal place that the values use."""
    finite = values[np.isfinite(values)]
    powers = 10.0 ** np.arange(12)
    scaled = np.outer(powers, finite[:: len(finite) // _SAMPLE + 1])
    are_whole = (np.abs(scaled - scaled.round()) <= 1e-13 * np.abs(scaled)).all(axis=1)
    return float(1 / powers[are_whole.argmax() if are_whole.any() else -1])
