"""Stage 3: find the tables in a sheet, and account for the rows outside them."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sktime_coda.datasets._job import Job, spans
from sktime_coda.datasets._sheets.sheet import BLANK, LABEL, NUMERIC, WORD, Sheet
from sktime_coda.datasets._tables.blocks import Block, find_blocks
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table, make_table
from sktime_coda.datasets._words.labels import parse_age, parse_period, text_of


def find_tables(sheet: Sheet, job: Job, of_exposures: bool) -> list[Table]:
    """Give every block of numbers as a table, even one that ``lacks`` something."""
    tables, outside = [], sheet.filled > 0
    for block in find_blocks(sheet):
        outside[block.header] = outside[block.rows] = False
        whole = make_table(block, job, of_exposures)
        tables += [make_table(b, job, of_exposures) for b in _unfold(whole)] or [whole]
    # Splitting at spaces makes a cell of each number in a sentence.
    words, numbers = sheet.count(WORD) * (sheet.separator == " "), sheet.count(NUMERIC)
    lost = outside & (sheet.count(NUMERIC, LABEL) > words.clip(min=1)) & (numbers > 0)
    for row in np.flatnonzero(outside & (sheet.filled == 1) & (numbers == 1)):
        lost[row] = not parse_period("".join(sheet.row(int(row))))  # else a title
    if lost.any():
        where = f"{sheet.place} {spans(sheet.lines[lost])}"
        job.skip(f"numbers at {where}: no table has them. Try cells=.", warn=True)
    if (text := outside & ~lost).any():
        job.skip(f"{sheet.place} {spans(sheet.lines[text])}: titles and notes.")
    return tables


def _unfold(table: Table) -> list[Block]:
    """Split a table where its keys come again, if they then hold something else."""
    block, places = table.block, [item.position for item in table.values] or [0]
    lead = [item for item in table.fields if item.position < min(places)]
    rest = table.fields[len(lead) :]
    later = [f for f in rest if f.position < max(places) and f not in table.values]
    keys = [key for key in lead if not key.roles & {"note", "unit"}]
    twins = {item: key for key in keys for item in later if _repeats(item, key)}
    if all(_meanings(item) == _meanings(key) for item, key in twins.items()):
        return []
    cuts, panels = [0], []
    for at in sorted(item.position for item in twins):
        cuts += [at] if any(cuts[-1] <= place < at for place in places) else []
    for start, end in pairwise([*cuts, len(block.headings)]):
        own = [item for item in rest if start <= item.position < end]
        fields = [key for key in lead if key not in map(twins.get, own)] + own
        own += [key for key in twins.values() if key in fields]
        rows = block.rows[~np.all([f.cells.is_kind(BLANK) for f in own], axis=0)]
        headings = {item.position: item.heading for item in fields}
        title = block.title + headings[min(p for p in places if p >= start)][:-1]
        panels.append(replace(block, title=title, headings=headings, rows=rows))
    return [panel for panel in panels if len(panel.rows)]


def _repeats(item: Field, key: Field) -> bool:
    one, two = (re.sub(r"[\W\d_]+$", "", f.own).casefold() for f in (item, key))
    are_ages = "age" in key.roles & item.roles and not (item.doubt or key.doubt)
    return one == two != "" or (are_ages and item.cells.share(parse_age) > 0.5)


def _meanings(item: Field) -> list:
    known = [(parse_age(c) or [text_of(c).casefold()])[0] for c in item.cells.values]
    return [known[code] for code in item.cells.codes]
