"""Split a table that is folded: its parts stand side by side, each with its keys."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from sktime_coda.datasets._sheets.sheet import BLANK
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words.labels import parse_age, text_of


def unfold(table: Table) -> list[Block]:
    """Split a table where its keys come again, if they then hold something else."""
    block = table.block
    value_places = [item.position for item in table.values] or [0]
    leading = [item for item in table.fields if item.position < min(value_places)]
    rest = table.fields[len(leading) :]
    between_values = [
        item
        for item in rest
        if item.position < max(value_places) and item not in table.values
    ]
    keys = [key for key in leading if _may_be_key(key, table)]
    key_of = {
        item: key for key in keys for item in between_values if _repeats(item, key)
    }
    if all(_meanings(item) == _meanings(key) for item, key in key_of.items()):
        return []

    starts = [0]
    for position in sorted(item.position for item in key_of):
        if any(starts[-1] <= place < position for place in value_places):
            starts.append(position)

    folds = []
    for start, stop in pairwise([*starts, len(block.headings)]):
        own = [item for item in rest if start <= item.position < stop]
        replaced = [key_of.get(item) for item in own]
        fields = [key for key in leading if key not in replaced] + own
        telling = own + [key for key in key_of.values() if key in fields]
        is_empty = np.all([item.cells.is_kind(BLANK) for item in telling], axis=0)

        headings = {item.position: item.heading for item in fields}
        first_value = min(place for place in value_places if place >= start)
        title = block.title + headings[first_value][:-1]
        rows = block.rows[~is_empty]
        if len(rows):
            folds.append(replace(block, title=title, headings=headings, rows=rows))
    return folds


def _may_be_key(item: Field, table: Table) -> bool:
    """Rule out notes, units, and values under a heading that is not known."""
    if item in table.keys.values():
        return True
    is_varied = len(item.cells.values) > len(item.cells.codes) / 2
    are_values = item.numeric and is_varied and not item.roles
    return not (are_values or item.roles & {"note", "unit"})


def _repeats(item: Field, key: Field) -> bool:
    """Tell whether a column is a key again, by its heading or as one more of ages."""
    if _bare_heading(item) == _bare_heading(key) != "":
        return True
    are_ages = "age" in key.roles & item.roles and not (item.penalty or key.penalty)
    return are_ages and item.cells.share(parse_age) > 0.5


def _bare_heading(item: Field) -> str:
    """Drop what pandas or R adds to a repeated heading, as in "Age.1"."""
    return re.sub(r"[\W\d_]+$", "", item.last_heading).casefold()


def _meanings(item: Field) -> list[Any]:
    """Return each row's first age, or else its text."""
    distinct = []
    for cell in item.cells.values:
        age = parse_age(cell)
        distinct.append(age[0] if age else text_of(cell).casefold())
    return [distinct[code] for code in item.cells.codes]
