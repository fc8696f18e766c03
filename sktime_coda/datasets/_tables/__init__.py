"""Stage 3: find the tables in a sheet, and account for the rows outside them."""

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._messages import spans
from sktime_coda.datasets._options import (
    Options,
)
from sktime_coda.datasets._report import Kind, Log
from sktime_coda.datasets._sheets.sheet import LABEL, NUMERIC, WORD, Sheet
from sktime_coda.datasets._tables.blocks import find_blocks
from sktime_coda.datasets._tables.folds import unfold
from sktime_coda.datasets._tables.merged import fill_merged_labels
from sktime_coda.datasets._tables.roles import Table, make_table
from sktime_coda.datasets._words.labels import parse_period


def find_tables(
    sheet: Sheet, options: Options, log: Log, of_exposures: bool
) -> list[Table]:
    """Give every block of numbers as a table, even one that ``lacks`` something."""
    tables = []
    is_outside = sheet.filled > 0
    for block in find_blocks(sheet):
        is_outside[block.header] = False
        is_outside[block.rows] = False
        whole = make_table(block, options, log, of_exposures)
        folds = [make_table(fold, options, log, of_exposures) for fold in unfold(whole)]
        tables += folds or [whole]
    for table in tables:
        fill_merged_labels(table)
    _report_other_rows(sheet, is_outside, log)
    return tables


def _report_other_rows(sheet: Sheet, is_outside: NDArray, log: Log) -> None:
    """Warn of numbers that no table has, and list the titles and notes."""
    n_numbers = sheet.count(NUMERIC)
    # Splitting at spaces makes a cell of each number in a sentence.
    n_words = sheet.count(WORD) * (sheet.separator == " ")
    looks_like_data = sheet.count(NUMERIC, LABEL) > n_words.clip(min=1)
    is_lost = is_outside & looks_like_data & (n_numbers > 0)
    for row in np.flatnonzero(is_outside & (sheet.filled == 1) & (n_numbers == 1)):
        is_lost[row] = not parse_period("".join(sheet.row(int(row))))  # else a title

    if is_lost.any():
        where = f"{sheet.place} {spans(sheet.lines[is_lost])}"
        what = f"numbers at {where}: no table has them. Try cells=."
        log.skip(what, Kind.NUMBERS_OUTSIDE_TABLES)
    is_text = is_outside & ~is_lost
    if is_text.any():
        log.skip(f"{sheet.place} {spans(sheet.lines[is_text])}: titles and notes.")
