"""Stage 4: give each number its population, sex, measure, year and age."""

from itertools import groupby

from sktime_coda.datasets._cells.context import Context, complete, name_tables
from sktime_coda.datasets._cells.melt import melt
from sktime_coda.datasets._cells.piece import Piece, fault_piece
from sktime_coda.datasets._job import Job, listing, spans
from sktime_coda.datasets._sheets.sheet import LABEL, NUMERIC
from sktime_coda.datasets._tables.roles import Table


def label_cells(tables: list[Table], name: str, stem: str, job: Job) -> list[Piece]:
    """Melt the tables of one source. One that fails becomes a piece with its fault."""
    found, titled = [], dict[str, Context]()
    named = Context.of([stem])._replace(sex=None)
    for table in tables:
        block, place = table.block, table.block.sheet.place
        titled[place] = Context.of(block.title).over(titled.get(place, Context()))
        context = Context.of([block.sheet.name], letters=True).over(titled[place])
        try:
            pieces = list(melt(table, job)) if table.values else []
        except ValueError as error:
            pieces = [fault_piece(error)]
        found += [(block, context.over(named), pieces)] if pieces else []
        uses = [f"{place} {spans(block.sheet.lines[block.rows])}"]
        for use, run in groupby(table.fields, lambda item: item.use):
            uses.append(f"{use}: " + listing(f"{f.letter} {f.name!r}" for f in run))
        job.report.tables.append("\n    ".join(uses))
    failed = sorted((t for t in tables if t.lacks), key=lambda t: -len(t.block.rows))
    if not found:
        empty = "holds no rows of numbers. If not truncated, check sheet= and cells=."
        raise ValueError(failed[0].lacks if failed else f"{name} {empty}")
    for table in failed:  # A short list with one number a row gives the contents.
        held = table.block.sheet.count(NUMERIC, LABEL)[table.block.rows]
        job.skip(f"a table at {table.lacks}", warn=held.max() > 1 or len(held) > 15)
    for block, context, pieces in found:
        complete(block, context, pieces, job, one=len(found) == 1)
    name_tables([block for block, _, _ in found], [own for _, _, own in found], job)
    return [piece for _, _, pieces in found for piece in pieces]
