"""Mend the rows of a block as a reader would, and find those that cannot be trusted."""

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST, parse_period
from sktime_coda._typing import Array
from sktime_coda.datasets._layouts.general.blocks import BLANK, NUMERIC, WORD, Block
from sktime_coda.datasets._layouts.general.headings import Column
from sktime_coda.datasets._tidy import KEYS, place_of, relabel
from sktime_coda.datasets._vocabulary import is_age, is_total


def remarks_and_totals(
    block: Block, keys: dict[str, Column], spare: list[Column], values: list[Column]
) -> Array:
    """Mark the totals whose keys are blank, and the last rows that are only notes."""
    axes = [keys[role] for role in ("age", "year") if role in keys]
    lacks_key = np.any([item.kinds == BLANK for item in axes] or [False], axis=0)
    is_marked = np.zeros(len(block.rows), bool)
    for i in np.flatnonzero(lacks_key):
        texts = (str(item.cells[i]) for item in spare + axes)
        is_marked[i] = any(len(text) > 1 and is_total(text) for text in texts)
    for i in reversed(range(1, len(block.rows))):
        has_keys = all(
            is_age(f"{k.cells[i]}") or parse_period(k.cells[i]) for k in axes
        )
        follows_gap = np.diff(block.sheet.lines[block.rows[i - 1 : i + 1]]) > 1
        kinds = np.array([item.kinds[i] for item in values])
        has_words = WORD in block.sheet.kinds[block.rows[i]]
        is_note = has_words and (kinds == NUMERIC).mean() < 0.5
        first = "".join(block.sheet.text(block.rows[[i]])).split()[0]
        is_sum = first.endswith(":") or is_total(first)
        if not (
            is_marked[i]
            or (is_note and (follows_gap or not has_keys))
            or (is_sum and not has_keys)
        ):
            break
        is_marked[i] = True
    return is_marked


def fill_merged_labels(columns: list[Column]) -> None:
    """Repeat the labels that stand only at the top of their rows, as merged cells do.

    Such a label is written again only where one further left begins.
    """
    begins = np.zeros(len(columns[0].cells) if columns else 0, bool)
    for item in sorted(columns, key=lambda item: item.position):
        given = np.flatnonzero(item.kinds != BLANK)
        if item.kinds[0] == BLANK:
            continue
        is_new = np.diff(item.labels.codes[given], prepend=-1) != 0
        if len(given) < len(begins) and (is_new | begins[given]).all():
            rows = np.repeat(given, np.diff(given, append=len(begins)))
            item.cells, item.kinds = item.cells[rows], item.kinds[rows]
            item.labels = item.labels[rows]
            begins[given] = True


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
            f"{block.where}: {n_headed} headings stand over rows of {usual} fields. Quote "
            f"cells that contain {sheet.separator!r}, or leave the headings out with "
            f"cells='{sheet.lines[rows[0]]}:' and name the columns by letter in columns=."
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
            f"columns={{{at_risk!r}: 'initial'}}. Person-years have the role 'exposures'."
        )
    sums = by_square.transform("sum", min_count=2).where(sizes == 2)
    return rows.assign(
        value=sums.mask((sizes == 1) & (rows.age_end == OLDEST), rows.value),
        measure=relabel(rows.measure, lambda own: own.replace("initial", "entrants")),
    ).drop_duplicates(KEYS)
