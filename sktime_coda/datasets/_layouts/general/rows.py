"""Mend the rows of a block as a reader would, and find those that cannot be trusted."""

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST, parse_age, parse_period
from sktime_coda._typing import Array
from sktime_coda.datasets._layouts.general.blocks import BLANK, NUMERIC, WORD, Block
from sktime_coda.datasets._layouts.general.headings import Column
from sktime_coda.datasets._tidy import KEYS, place_of, relabel
from sktime_coda.datasets._vocabulary import is_total


def remarks_and_totals(
    block: Block, keys: dict[str, Column], spare: list[Column], values: list[Column]
) -> Array:
    """Mark the totals whose keys are blank, and the last rows that are only notes."""
    sheet, axes = block.sheet, [keys[role] for role in ("age", "year") if role in keys]
    is_marked = np.zeros(len(block.rows), bool)
    for i in np.flatnonzero(
        np.any([item.kinds == BLANK for item in axes], axis=0)
    ).tolist():
        texts = (str(item.cells[i]) for item in spare + axes)
        is_marked[i] = any(len(text) > 1 and is_total(text) for text in texts)
    for i in range(len(block.rows) - 1, 0, -1):
        before, row = block.rows[i - 1 : i + 1]
        has_keys = all(parse_age(k.cells[i]) or parse_period(k.cells[i]) for k in axes)
        is_apart = sheet.lines[row] > sheet.lines[before] + 1 or not has_keys
        has_values = 2 * sum(item.kinds[i] == NUMERIC for item in values) >= len(values)
        is_note = WORD in sheet.kinds[row] and not has_values
        is_marked[i] |= is_apart and (is_note or sheet.row(row)[0].endswith(":"))
        if not is_marked[i]:
            break
    return is_marked


def fill_merged_labels(keys: list[Column], spare: list[Column], n_rows: int) -> None:
    """Repeat the labels that stand only at the top of their rows, as merged cells do.

    Such a label is written again only where one further left begins. A few blanks are
    totals or lost labels, unless a key further right tells their rows apart.
    """
    begins = np.zeros(n_rows, bool)
    for item in sorted(keys + spare, key=lambda item: item.position):
        is_given = item.kinds != BLANK
        if is_given.all() or not is_given[0]:
            continue
        given, is_apart = np.flatnonzero(is_given), is_given.copy()
        for key in (key for key in keys if key.position > item.position):
            is_apart |= np.diff(key.labels.codes, prepend=-1) != 0
        is_new = np.diff(item.labels.codes[given], prepend=-1) != 0
        if (is_new | begins[given]).all() and (
            is_apart.all() or is_given.mean() <= 0.5
        ):
            rows = np.repeat(given, np.diff(given, append=n_rows))
            item.cells, item.kinds = item.cells[rows], item.kinds[rows]
            item.labels = item.labels[rows]
            begins |= is_given


def shifted_rows(
    block: Block, keys: dict[str, Column], values: list[Column]
) -> pd.Series:
    """Word the fault of each row with too many or too few fields, or else give ""."""
    sheet, rows = block.sheet, block.rows
    widths = sheet.widths[rows]
    if len(block.headings) < sheet.cells.shape[1]:  # a fold
        widths = widths.clip(max=max(item.position for item in values) + 1)
    usual = int(np.bincount(widths).argmax())
    n_headed = max(sheet.widths[block.header], default=usual)
    lacks_heading = all(block.headings.get(i, True) for i in range(n_headed))
    has_numbers_beyond = (sheet.kinds[rows, n_headed:usual] == NUMERIC).any()
    are_too_few = lacks_heading and has_numbers_beyond
    if are_too_few or (sheet.separator == " " and n_headed > usual):
        raise ValueError(
            f"{block.where}: {n_headed} headings stand over rows of {usual} fields. "
            f"Quote cells that contain {sheet.separator!r}, or leave the headings out "
            f"with cells='{sheet.lines[rows[0]]}:' and name the columns by letter in "
            "columns=."
        )
    # Some programs leave out the empty cells at the end of a row.
    may_end_blank = (sheet.kinds[rows, usual - 1] == BLANK)[widths >= usual].any()
    last_key = max((item.position for item in keys.values()), default=-1)
    faults = pd.Series("", range(len(rows)), object)
    for i in np.flatnonzero(widths != usual):
        width, is_final = widths[i], rows[i] == len(sheet.lines) - 1
        if width > usual:
            is_sound = width <= n_headed or not sheet.kinds[rows[i], usual:].any()
            remedy = f"Quote cells that contain the separator {sheet.separator!r}"
        else:
            has_keys_alone = last_key < width <= min(item.position for item in values)
            is_trimmed = may_end_blank and sheet.separator != " " and not is_final
            is_sound = has_keys_alone or is_trimmed
            remedy = "The file looks truncated" if is_final else "Write . for no value"
        if not is_sound:
            faults[i] = f"{width} fields where other rows have {usual}. {remedy}."
    return faults


def sum_triangles(rows: pd.DataFrame, heading: str, at_risk: str) -> pd.DataFrame:
    """Add the counts of the two Lexis triangles of each year and age."""
    by_square = rows.groupby(KEYS, observed=True).value
    sizes = by_square.transform("size")
    if sizes.median() < 2:
        return rows
    if not rows.measure.isin(["deaths", "dx", "exposures", "initial", ""]).all():
        raise ValueError(
            f"{place_of(rows)}: {heading!r} gives several rows for each age, and only "
            "counts can be added. If those at risk are counted as they enter, pass "
            f"columns={{{at_risk!r}: 'initial'}}. Person-years have the role "
            "'exposures'."
        )
    sums = by_square.transform("sum", min_count=2).where(sizes == 2)
    return rows.assign(
        value=sums.mask((sizes == 1) & (rows.age_end == OLDEST), rows.value),
        measure=relabel(rows.measure, lambda own: own.replace("initial", "entrants")),
    ).drop_duplicates(KEYS)
