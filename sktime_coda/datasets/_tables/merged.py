"""Repeat the labels that stand only at the top of their rows, as merged cells do."""

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._sheets.sheet import BLANK
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table


def fill_merged_labels(table: Table) -> None:
    """Fill in the columns of labels that form an outline.

    In an outline a label is written again only where one further left begins, as
    "male" is under each population.
    """
    outer: list[NDArray] = []
    fields = [*table.keys.values(), *table.spare]
    for item in sorted(fields, key=lambda item: item.position):
        is_given = ~item.cells.is_kind(BLANK)
        if is_given.all() or not is_given[0]:
            continue
        may_repeat = np.zeros(len(is_given), dtype=bool)
        for has_outer_label in outer:
            if is_given[has_outer_label].all():
                may_repeat |= has_outer_label

        given = np.flatnonzero(is_given)
        is_new = np.diff(item.cells.codes[given], prepend=-1) != 0
        is_outline = (is_new | may_repeat[given]).all()
        if is_outline and _spans_rows(item, is_given, table):
            outer.append(is_given)
            lengths = np.diff(given, append=len(is_given))
            item.cells = item.cells.take(np.repeat(given, lengths))


def _spans_rows(item: Field, is_given: NDArray, table: Table) -> bool:
    """Tell labels of several rows from a label for each row, of which some are lost."""
    if is_given.mean() <= 0.5:
        return True
    is_told_apart = is_given.copy()
    for key in table.keys.values():
        if key.position > item.position:
            is_told_apart |= np.diff(key.cells.codes, prepend=-1) != 0
    return bool(is_told_apart.all())
