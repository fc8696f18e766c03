"""Add up the rows into which a cause or a Lexis triangle splits a year and age."""

import numpy as np

from sktime_coda.datasets._cells.piece import FAULT, Piece
from sktime_coda.datasets._cells.populations import combine
from sktime_coda.datasets._report import Kind, Log


def sum_parts(piece: Piece, log: Log) -> None:
    """Sum a piece in place, or spoil it if its rows may not be added.

    Triangles divide the person-years as well as the deaths; causes do not.
    """
    cells, column = piece.cells, piece.split[0]
    # Codes start at 0, and a year or an age may be -1 or FAULT.
    slots = combine(cells.start.astype(np.int64) + 1, cells.age - FAULT, cells.top + 1)
    piece.cells = cells.take(np.unique(slots, return_index=True)[1])
    differ = not np.allclose(cells.value, piece.cells.value[slots], equal_nan=True)

    is_at_risk = piece.measure in ("exposures", "initial")
    has_triangles = any("lexis" in item.roles for item in piece.split)
    divides_lives = has_triangles or (is_at_risk and differ)
    if divides_lives or not is_at_risk:
        piece.cells.value[:] = np.bincount(slots, cells.value)

    is_count = piece.measure in ("deaths", "dx")
    objection = None
    if is_at_risk and differ and "cause" in column.roles:
        objection = "differ in their exposures"
    elif divides_lives and is_at_risk and not piece.certain:
        objection = (
            f"count those who enter them ({piece.column.option('initial')}) or "
            f"person-years ({piece.column.option('exposures')})"
        )
    elif divides_lives and not (is_at_risk or is_count):
        objection = "can be added only as counts. Pass deaths and exposures"
    elif not (divides_lives or is_at_risk or column.role):
        remedy = f"If they cover all deaths once, pass {column.option('part')}"
        if is_count and "cause" in column.roles:
            message = f"{cells.at(0)}: summed over {column.name!r}. {remedy}."
            log.warn(Kind.PARTS_SUMMED, message)
        else:
            objection = f"may be parts. {remedy}"

    if divides_lives and piece.measure == "initial":
        piece.measure = "entrants"
    if objection:
        piece.spoil(
            f"{column.name!r} gives several rows for each age, which {objection}. If "
            f"each is a whole table, pass {column.option('population')}."
        )
