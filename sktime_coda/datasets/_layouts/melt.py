"""Make the tidy frame of a matrix of values, from its rows' and columns' labels."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files._limits import check_limit
from sktime_coda._files._numbers import read_numbers
from sktime_coda._labels import (
    text_of,
)
from sktime_coda._typing import Array
from sktime_coda.datasets._layouts.context import Context
from sktime_coda.datasets._layouts.keys import (
    UNKNOWN,
    on_new_year,
    read_labels,
    read_name,
)
from sktime_coda.datasets._report import spans
from sktime_coda.datasets._request import IGNORE, Request
from sktime_coda.datasets._tidy import NO_LINE, categories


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
    matrices = {name: _matrix(key) for name, key in keys.items()}

    def spread(matrix: Any) -> Array:
        return np.broadcast_to(matrix, values.shape).ravel("F")

    rows: dict[str, Any] = {"line": spread(values.index.to_numpy()[:, None])}
    faults = []  # codes, and their messages; the later outrank the earlier
    reached = context.reached
    period = min(context.periods) if len(context.periods) == 1 else UNKNOWN
    for role, absent in ("age", UNKNOWN), ("year", period), ("sex", context.sex):
        codes, labels = _coded(matrices.get(role, ""))
        meanings: list[Any] = [absent]
        if role in keys:
            meanings, messages = read_labels(role, labels, request)
            faults.append((codes, messages))
            reached |= role == "age" and on_new_year(labels)
        if role == "sex":
            rows[role] = categories(spread(codes), (sex or "" for sex in meanings))
        else:
            ends = np.array([own or UNKNOWN for own in meanings], np.int16).T
            rows[role], rows[f"{role}_end"] = (spread(own[codes]) for own in ends)
    for role in "population", "cause", "part":
        codes, labels = _coded(matrices.get(role, ""))
        names = [read_name(label, request, role != "population") for label in labels]
        rows[role] = categories(spread(codes), names)
        faults.append((codes, [IGNORE * (name == IGNORE) for name in names]))
    for role in "alias", "place", "title", "measure":
        codes, labels = _coded(matrices.get(role, ""), str)
        blank = context.measure * (role == "measure")
        rows[role] = categories(spread(codes), (label or blank for label in labels))

    faults.append(_coded(matrices["fault"], str))
    rows["fault"] = _last_faults(faults, spread)
    rows["value"] = np.where(rows["fault"] == "", spread(numbers), np.nan)
    if np.isinf(rows["value"]).any():  # A number that cannot be read keeps its text.
        texts = _coded(np.where(np.isinf(numbers), values, ""))
        rows["fault"] = _last_faults([texts, *faults], spread)
    # A unit in a cell outranks one in a heading. That in a title may be the radix of a
    # table whose qx are plain.
    is_large = ((numbers > 10) & (numbers < np.inf)).any(axis=0)
    of_title = context.per * (is_large | (matrices.get("measure", "") == ""))
    stated = matrices.get("per", 0)
    rows["per"] = spread(np.where(signs, signs, np.where(stated, stated, of_title)))
    rows["sure"] = spread(matrices.get("sure", True))
    rows["dated"], rows["reached"] = spread("year" in keys), spread(reached)

    frame = pd.DataFrame(rows, copy=False)
    if (is_skipped := rows["fault"] == IGNORE).any():
        where = f"{place} {spans(rows['line'][is_skipped])}"
        request.report.skipped.append(f"{where}: totals, notes and what is ignored.")
        return frame[~is_skipped]
    return frame


def _matrix(key: Any) -> Array:
    """Shape a key so that it broadcasts over the values."""
    is_down = isinstance(key, pd.Series | pd.Categorical)
    return np.asarray(key)[:, None] if is_down else np.asarray(key)


def _coded(
    matrix: Any, spell: Callable[[Any], str] = text_of
) -> tuple[Array, list[str]]:
    """Return the code of each label, and the distinct ones as text."""
    codes, labels = pd.factorize(np.ravel(matrix), use_na_sentinel=False)
    texts = ["" if pd.isna(label) else spell(label) for label in labels.tolist()]
    return codes.reshape(np.shape(matrix)), texts


def _last_faults(
    faults: list[tuple[Array, list[str]]], spread: Callable
) -> pd.Categorical:
    """Give each value the last of its faults, unless any says to ignore it."""
    found, messages = np.zeros((), int), ["", IGNORE]
    for codes, own in (fault for fault in faults if any(fault[1])):
        new = [1 if text == IGNORE else len(messages) + i for i, text in enumerate(own)]
        is_new = np.array(list(map(bool, own)))[codes] & (found != 1)
        found = np.where(is_new, np.take(new, codes), found)
        messages += own
    return categories(spread(found), messages)


def unreadable(
    error: Any, place: str, context: Context, request: Request
) -> pd.DataFrame:
    """Stand in for an unreadable table, so that a selection can leave it out."""
    blank = pd.DataFrame([np.nan], [NO_LINE])
    return melt(blank, place, context._replace(fault=str(error)), request)
