"""Stage 4: give each number its population, sex, measure, year and age."""

from itertools import groupby

from sktime_coda.datasets._cells.context import Context, complete
from sktime_coda.datasets._cells.melt import melt
from sktime_coda.datasets._cells.piece import Piece, fault_piece
from sktime_coda.datasets._cells.table_names import name_tables
from sktime_coda.datasets._messages import listing, spans
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Kind, Log, Refusal
from sktime_coda.datasets._sheets.sheet import LABEL, NUMERIC
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._tables.roles import Table

_LONGEST_CONTENTS = 15  # rows, of a list with one number a row


def label_cells(
    tables: list[Table], name: str, stems: list[str], options: Options, log: Log
) -> list[Piece]:
    """Melt the tables of one source. One that fails becomes a piece with its fault."""
    of_file_name = Context.of(stems)._replace(sex=None)
    # A title also holds for its sheet's later tables.
    of_titles: dict[str, Context] = {}
    blocks, contexts, found = [], [], []
    for table in tables:
        block, sheet = table.block, table.block.sheet
        earlier = of_titles.get(sheet.place, Context())
        of_title = Context.of(block.title)
        of_titles[sheet.place] = of_title.over(earlier)
        try:
            pieces = list(melt(table, options, log)) if table.values else []
        except ValueError as error:
            pieces = [fault_piece(error)]
        log.report.tables.append(_describe(table))
        if pieces:
            of_sheet_name = Context.of([sheet.name], letters=True)
            _compare_sexes(block, of_title, of_sheet_name, log)
            blocks.append(block)
            contexts.append(
                of_sheet_name.over(of_titles[sheet.place]).over(of_file_name)
            )
            found.append(pieces)

    unusable = [table for table in tables if table.lacks]
    unusable.sort(key=lambda table: -len(table.block.rows))
    if unusable and not found:
        raise Refusal.of(unusable[0].lacks or "")
    if not found:
        raise ValueError(
            f"{name} holds no rows of numbers. If not truncated, check sheet= and "
            "cells=."
        )
    for table in unusable:
        warning = None if _is_list_of_contents(table.block) else Kind.UNREADABLE_TABLE
        log.skip(f"a table at {table.lacks}", warning)

    for block, context, pieces in zip(blocks, contexts, found, strict=True):
        complete(block, context, pieces, options, log, is_only_table=len(found) == 1)
    name_tables(blocks, found, options)
    return [piece for pieces in found for piece in pieces]


def _compare_sexes(
    block: Block, of_title: Context, of_sheet_name: Context, log: Log
) -> None:
    if {of_sheet_name.sex, of_title.sex} == {"female", "male"}:
        log.warn(
            Kind.SEX_DOUBTED,
            f"{block.where}: its title and its sheet's name give different sexes, and "
            f"it was read as {of_sheet_name.sex}. Correct one of them.",
        )


def _describe(table: Table) -> str:
    """Say where a table stands, and what became of each column."""
    sheet = table.block.sheet
    lines = [f"{sheet.place} {spans(sheet.lines[table.block.rows])}"]
    for use, fields in groupby(table.fields, lambda item: item.use):
        columns = listing(f"{item.letter} {item.name!r}" for item in fields)
        lines.append(f"{use}: {columns}")
    return "\n    ".join(lines)


def _is_list_of_contents(block: Block) -> bool:
    n_numbers = block.sheet.count(NUMERIC, LABEL)[block.rows]
    return n_numbers.max() <= 1 and len(n_numbers) <= _LONGEST_CONTENTS
