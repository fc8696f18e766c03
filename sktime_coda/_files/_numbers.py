"""Read cells as numbers, whichever marks they use for decimals and thousands."""

import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array

_FLAG = r"(?:\s+[bcdefnprsuz]{1,3}|\s*(?:[*†‡]+|\([a-z]\)|\[[a-z]\]))?"
_SPACES = r" '’\u00a0\u202f\u2009"
NUMBER = re.compile(
    rf"\s*([-+−]?[.,]?\d[\d.,]*(?:[{_SPACES}]\d{{3}}[\d.,]*)*(?:[eE][-+]?\d+)?)"
    rf"\s*([%‰]?){_FLAG}\s*"
)
MISSING = re.compile(
    rf"(?i)\s*(?:[.…]+|[-–—]+|:|x|/|\*+|#?n[./]?a\.?|nan|null|none|\[[a-z]\]|"
    rf"not applicable|suppressed)?{_FLAG}\s*"
)
# A number with each decimal mark. The other mark may group its thousands.
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+|\d*)"
        rf"(?:[{decimal}][\d{_SPACES}]*)?(?:[eE].+)?"
    )
    for decimal, thousands in (".,", ",.")
}
_SIGNS = {"%": 100, "‰": 1000}
_SAMPLE = 997  # cells, from which the decimal mark is told


def read_numbers(
    cells: pd.DataFrame, place: str, decimal: str | None, separator: str, remedy: str
) -> tuple[Array, Array]:
    """Return the values: NaN if missing, inf if no number. Also the units of % and ‰.

    A mark that may be for decimals or for thousands is refused with ``remedy``.
    """
    values = cells.to_numpy()
    if values.dtype.kind in "iuf":
        return values.astype(float), np.zeros(values.shape)
    flat = values.ravel("F")
    if not decimal:
        decimal, doubtful = _decimal_mark(flat[:: len(flat) // _SAMPLE + 1])
        if doubtful and separator != ",":
            line = cells.index[(values == doubtful).any(axis=1).argmax()]
            raise ValueError(
                f"{place} {line}: the mark in {doubtful!r} may be for decimals or for "
                f"thousands. {remedy}."
            )
    found = np.zeros((2, len(flat)))
    found[0] = pd.to_numeric(flat, errors="coerce")
    odd = np.flatnonzero(~np.isfinite(found[0]) | (decimal == ","))
    codes, distinct = pd.factorize(flat[odd], use_na_sentinel=False)
    parsed = [_number(cell, decimal) for cell in distinct]
    found[:, odd] = np.reshape(parsed, (-1, 2))[codes].T
    numbers, units = (own.reshape(values.shape, order="F") for own in found)
    return numbers, units


def _decimal_mark(cells: Array) -> tuple[str, str | None]:
    """Find the decimal mark. If nothing shows it, also give a cell that needs it."""
    matches = [NUMBER.fullmatch(cell) for cell in cells if isinstance(cell, str)]
    digits = {match[0]: match[1] for match in matches if match}
    points, commas = (
        sum(bool(form.fullmatch(own)) for own in digits.values())
        for form in _FORMS.values()
    )
    marked = [cell for cell in digits if re.search("[.,]", digits[cell])]
    # Thousands points would leave the smaller numbers without any.
    all_have_points = all("." in own for own in digits.values())
    if points != commas or not marked or all_have_points:
        return "," if commas > points else ".", None
    return ".", marked[0]


def _number(cell: Any, decimal: str) -> tuple[float, float]:
    if not isinstance(cell, str):
        if isinstance(cell, Real):
            return float(cell), 0
        return np.nan if pd.isna(cell) else np.inf, 0
    match = NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-"))
    if match and _FORMS[decimal].fullmatch(match[1]):
        digits = re.sub(rf"[^-+\deE{decimal}]", "", match[1]).replace(",", ".")
        return float(digits), _SIGNS.get(match[2], 0)
    return np.nan if MISSING.fullmatch(cell) else np.inf, 0
