"""Make the tidy frame of a matrix of values, given the labels of its rows and columns."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files._limits import check_limit
from sktime_coda._files._numbers import read_numbers
from sktime_coda._labels import (
    OLDEST,
    Band,
    parse_age,
    parse_ages,
    parse_period,
    parse_sex,
    text_of,
)
from sktime_coda._typing import Array
from sktime_coda.datasets._layouts.context import Context
from sktime_coda.datasets._report import listing, spans
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import NO_LINE, categories
from sktime_coda.datasets._vocabulary import UNKNOWN_AGE, is_total

_EXAMPLES = {
    "age": "an age, such as '0', '1-4' or '85+' in a cell formatted as text",
    "year": "a year, such as '2019' or '2015-2019'",
    "sex": "a sex: 'female', 'male' or 'total'",
}
_NAMES = "population", "alias", "cause", "part", "measure", "place", "title", "fault"
_BIRTH = re.compile(r"(?i)birth|naissance|geboorte|geburt")
_FOOTNOTE = re.compile(r"(?<=\w)\s*([*†‡]+|[(\[][\da-z][)\]])$")
_UNKNOWN = -1, -1


def melt(
    values: pd.DataFrame,
    place: str,
    context: Context,
    request: Request,
    separator: str = "",
    **keys: Any,
) -> pd.DataFrame:
    """Give each value its keys, which are named as the columns of the tidy frame.

    The index of ``values`` holds their lines. A key is a Series with a label for each
    row, a list with one for each column, a matrix, or one label for all. Labels are
    spelled as in the source. ``context`` gives the keys that are absent.
    """
    if values.empty:
        raise ValueError(f"{place} 1: no rows of numbers follow. Export it again.")
    check_limit("values", values.size, place)
    remedy = "Say with decimal= which marks decimals"
    numbers, signs = read_numbers(values, place, request.decimal, separator, remedy)
    keys = {"place": place, "title": context.title, "fault": context.fault} | keys

    def matrix(key: Any) -> Array:
        return (
            key.to_numpy()[:, None] if isinstance(key, pd.Series) else np.asarray(key)
        )

    def spread(key: Any) -> Array:
        return np.broadcast_to(matrix(key), values.shape).ravel("F")

    def coded(key: Any) -> tuple[Array, list[str]]:
        codes, labels = pd.factorize(matrix(key).ravel(), use_na_sentinel=False)
        texts = ["" if pd.isna(label) else label for label in labels.tolist()]
        return codes.reshape(matrix(key).shape), texts

    rows: dict[str, Any] = {"line": spread(values.index.to_series())}
    faults = np.zeros(values.size, int)
    messages = [""]
    is_skipped = np.zeros(values.size, bool)
    reached = context.reached
    period = min(context.periods) if len(context.periods) == 1 else _UNKNOWN
    for role, absent in ("age", _UNKNOWN), ("year", period), ("sex", context.sex):
        codes, meanings = np.zeros((), int), [absent]
        if role in keys:
            codes, labels = coded(keys[role])
            labels = list(map(text_of, labels))
            meanings, skipped = _meanings(role, labels, request)
            reached |= role == "age" and on_new_year(labels)
            is_skipped |= spread(skipped[codes])
            if (is_unread := ~skipped & [not own for own in meanings]).any():
                first_message = len(messages)
                messages += _unread(role, labels, is_unread, request)
                marks = spread(is_unread[codes])
                faults[marks] = first_message + spread(codes)[marks]
        if role == "sex":
            rows[role] = categories(spread(codes), (sex or "" for sex in meanings))
        else:
            ends = np.array([own or _UNKNOWN for own in meanings], np.int16).T
            rows[role], rows[f"{role}_end"] = (spread(own[codes]) for own in ends)

    for name in _NAMES:
        codes, labels = coded(keys.get(name, ""))
        if name in ("population", "cause", "part"):
            labels = [_name(label, request, name != "population") for label in labels]
            is_skipped |= spread(np.array([own == "ignore" for own in labels])[codes])
        elif name == "measure":
            labels = [label or context.measure for label in labels]
        elif name == "fault":
            if any(labels):  # That of a whole row outranks that of a label.
                marks = spread(np.array(labels, bool)[codes])
                faults[marks] = len(messages) + spread(codes)[marks]
                messages += labels
            continue
        rows[name] = categories(spread(codes), labels)

    rows["value"] = np.where(faults, np.nan, numbers.ravel("F"))
    if len(unread := np.flatnonzero(np.isinf(rows["value"]))):
        codes, texts = pd.factorize(values.to_numpy().ravel("F")[unread])
        faults[unread] = len(messages) + codes
        messages += map(str, texts)
    rows["fault"] = categories(faults, messages)
    # A unit in a cell outranks one in a heading. That in a title may be the radix of a
    # table whose qx are plain.
    is_large = ((numbers > 10) & (numbers < np.inf)).any(axis=0)
    takes_title = is_large | (matrix(keys.get("measure", "")) == "")
    stated = matrix(keys.get("per", 0))
    stated = np.where(stated, stated, context.per * takes_title)
    rows["per"] = spread(np.where(signs, signs, stated))
    rows["sure"], rows["dated"] = spread(keys.get("sure", True)), spread("year" in keys)
    rows["reached"] = spread(reached)

    frame = pd.DataFrame(rows, copy=False)
    if is_skipped.any():
        where = f"{place} {spans(rows['line'][is_skipped])}"
        request.report.skipped.append(f"{where}: totals, and what is ignored.")
        return frame[~is_skipped]
    return frame


def unreadable(
    error: Any, place: str, context: Context, request: Request
) -> pd.DataFrame:
    """Stand in for a table that cannot be read, so that a selection can leave it out."""
    blank = pd.DataFrame([np.nan], [NO_LINE])
    return melt(blank, place, context._replace(fault=str(error)), request)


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
        bands.append(band if is_whole else UNKNOWN_AGE.fullmatch(label) and _UNKNOWN)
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


def _meanings(role: str, labels: list[str], request: Request) -> tuple[list, Array]:
    """Read distinct labels, and mark those of totals and those to be ignored."""
    meant = [request.labels.get(label.casefold(), label) for label in labels]
    parse = _PARSERS[role]
    # A number in labels= is translated only where its meaning fits the column.
    meanings = [a or b for a, b in zip(parse(meant), parse(labels), strict=True)]
    skipped = [
        text == "ignore" or (not meaning and is_total(text))
        for text, meaning in zip(meant, meanings, strict=True)
    ]
    return meanings, np.array(skipped)


def _unread(role: str, labels: list[str], marks: Array, request: Request) -> list[str]:
    """Word the fault of each label, with a remedy for all that are marked."""
    entries = listing(f"{labels[i]!r}: ..." for i in np.flatnonzero(marks))
    under = f" under {request.seen[f'={role}']!r}" if f"={role}" in request.seen else ""
    return [
        f"{label!r}{under} is not {_EXAMPLES[role]}. Put the meaning, or 'ignore', in "
        f"labels={{{entries}}}, or give the column another role in columns=."
        for label in labels
    ]


def _name(label: Any, request: Request, takes_codes: bool) -> str:
    """Spell a name without a footnote's mark, or as ``labels=`` says."""
    text = _FOOTNOTE.sub("", text_of(label))
    meant = request.labels.get(text.casefold(), text)
    # The same code may stand for a sex or an age, in another column.
    fits = takes_codes and parse_sex(meant) in (None, "total") and not parse_age(meant)
    return meant if fits or meant == "ignore" or not text.isdecimal() else text
