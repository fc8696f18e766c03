"""Read the distinct labels of a table's ages, years, sexes and names."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from sktime_coda._labels import (
    OLDEST,
    Band,
    parse_age,
    parse_ages,
    parse_period,
    parse_sex,
)
from sktime_coda.datasets._report import listing
from sktime_coda.datasets._request import IGNORE, Request
from sktime_coda.datasets._vocabulary import UNKNOWN_AGE, is_total

_EXAMPLES = {
    "age": "an age, such as '0', '1-4' or '85+' in a cell formatted as text",
    "year": "a year, such as '2019' or '2015-2019'",
    "sex": "a sex: 'female', 'male' or 'total'",
}
_BIRTH = re.compile(r"(?i)birth|naissance|geboorte|geburt")
_FOOTNOTE = re.compile(r"(?<=\w)\s*([*†‡]+|[(\[][\da-z][)\]])$")
UNKNOWN = -1, -1


def read_labels(
    role: str, labels: list[str], request: Request
) -> tuple[list[Any], list[str]]:
    """Return each label's meaning, and its fault. That of a total is `IGNORE`."""
    meant = [request.labels.get(label.casefold(), label) for label in labels]
    parse = _PARSERS[role]
    meanings = parse(meant)
    if meant != labels:  # A number is translated only where its meaning fits.
        meanings = [a or b for a, b in zip(meanings, parse(labels), strict=True)]
    unread = {
        label: text
        for label, text, own in zip(labels, meant, meanings, strict=True)
        if not own
    }
    unknown = [
        label for label, text in unread.items() if text != IGNORE and not is_total(text)
    ]
    under = f" under {request.headings[role]!r}" if role in request.headings else ""
    message = (
        f"{under} is not {_EXAMPLES[role]}. Put the meaning, or 'ignore', in "
        f"labels={{{listing(f'{own!r}: ...' for own in unknown)}}}, or give the "
        "column another role in columns=."
    )
    faults = dict.fromkeys(unread, IGNORE) | {
        own: f"{own!r}{message}" for own in unknown
    }
    return meanings, [
        IGNORE if text == IGNORE else faults.get(label, "")
        for label, text in zip(labels, meant, strict=True)
    ]


def on_new_year(labels: list[str]) -> bool:
    """Tell whether ages have a row for the newborn: 0, 0.5, 1.5, or "birth", 0, 1."""
    firsts = [band.first for band in parse_ages(labels) if band]
    has_halves = 2 * sum(first % 1 == 0.5 for first in firsts) > len(firsts)
    return 0 in firsts and (has_halves or any(map(_BIRTH.fullmatch, labels)))


def _ages(labels: list[str]) -> list[Any]:
    """Read whole ages. Those on the first of January become the ages reached."""
    is_shifted = on_new_year(labels)
    has_birth = is_shifted and any(map(_BIRTH.fullmatch, labels))
    bands: list[Any] = []
    for label, band in zip(labels, parse_ages(labels), strict=True):
        if band and is_shifted:
            band = Band(*np.ceil(np.add(band, has_birth)).clip(max=OLDEST))
        elif has_birth and _BIRTH.fullmatch(label):
            band = Band(0, 0)
        # The interval (60, 65] may start at the exact age 60, or at 61.
        is_whole = band and not band.first % 1 and not label.startswith("(")
        bands.append(band if is_whole else UNKNOWN_AGE.fullmatch(label) and UNKNOWN)
    return bands


def _sexes(labels: list[str]) -> list[Any]:
    """Read sexes. Beside an H, for hombres, M stands for mujeres."""
    letters = {"h": "male", "m": "female"} if "h" in map(str.casefold, labels) else {}
    return [letters.get(label.casefold()) or parse_sex(label) for label in labels]


_PARSERS: dict[str, Callable[[list[str]], list[Any]]] = {
    "age": _ages,
    "year": lambda labels: [parse_period(label, counted=True) for label in labels],
    "sex": _sexes,
}


def read_name(label: str, request: Request, takes_codes: bool) -> str:
    """Spell a name without a footnote's mark, or as ``labels=`` says."""
    text = _FOOTNOTE.sub("", label)
    meant = request.labels.get(text.casefold(), text)
    # The same code may stand for a sex or an age, in another column.
    fits = takes_codes and parse_sex(meant) in (None, "total") and not parse_age(meant)
    return meant if fits or meant == IGNORE or not text.isdecimal() else text
