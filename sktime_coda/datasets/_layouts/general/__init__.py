"""Read any long or wide table: find its blocks, headings and roles, and melt it."""

import numpy as np
import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda.datasets._layouts.context import Context, read_title, with_names
from sktime_coda.datasets._layouts.general.blocks import (
    TITLE_ROWS,
    Sheet,
    find_blocks,
    unfold,
)
from sktime_coda.datasets._layouts.general.table import Table
from sktime_coda.datasets._layouts.melt import unreadable
from sktime_coda.datasets._report import spans
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import stack
from sktime_coda.datasets._vocabulary import OTHER, says_age_reached

_LONGEST_CONTENTS = 15  # rows, of a list that is no table


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read every block of a sheet. One that fails leaves a row with its fault."""
    if raw.content is None or isinstance(raw.content, dict):
        request.report.skipped.append(f"{raw.where}: not a table of mortality.")
        return pd.DataFrame()
    sheet = Sheet(raw.cells(), request)
    blocks = find_blocks(sheet)
    if not blocks:
        return pd.DataFrame()
    is_text = np.ones(len(sheet.lines), bool)
    for block in blocks:
        is_text[block.header] = is_text[block.rows] = False
    if is_text.any():
        where = f"{sheet.place} {spans(sheet.lines[is_text])}"
        request.report.skipped.append(f"{where}: titles and notes.")
    notes = sheet.text(np.arange(blocks[-1].rows[-1] + 1, len(is_text))[:TITLE_ROWS])
    # A note on the population's ages says nothing of those of the deaths.
    is_reached = any(
        says_age_reached(n) for n in notes if "population" not in n.lower()
    )

    tables = [Table(fold, notes, request) for own in blocks for fold in unfold(own)]
    known = {table.headings for table in tables if table.values}
    found, of_titles = [], Context(reached=is_reached)
    for table in tables:
        block = table.block
        # A title also holds for the later tables of its sheet.
        of_titles = read_title(block.title, request).over(of_titles)
        context = with_names(of_titles, raw, request)
        if table.headings in known or _may_be_a_life_table(table, context):
            try:
                found.append(table.tidy(context))
            except ValueError as error:
                found.append(unreadable(error, sheet.place, context, request))
        else:
            reason = table.what_it_lacks()
            request.report.skipped.append(reason)
            request.report.no_tables.append((len(block.rows), reason))
        request.report.tables.append(table.describe())
    return stack(found) if found else pd.DataFrame()


def _may_be_a_life_table(table: Table, context: Context) -> bool:
    """Tell a table whose headings are unknown from contents and other quantities."""
    measures = {item.measure for item in table.columns} | {context.measure}
    is_of_one_year = len(context.periods) == 1 and "year" not in table.keys
    is_other = measures & {"ex", OTHER}
    is_likely = ("age" in table.keys or is_of_one_year) and not is_other
    has_measure = measures & {"qx", "px", "lx", "dx", "mx"} and "age" not in table.keys
    return len(table.block.rows) > _LONGEST_CONTENTS and bool(is_likely or has_measure)
