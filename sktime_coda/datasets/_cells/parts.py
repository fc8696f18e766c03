"""Add up the rows into which a Lexis triangle or the like splits a year and age."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._cells.piece import Piece, slots_of
from sktime_coda.datasets._cells.populations import combine
from sktime_coda.datasets._options import AT_RISK, Options
from sktime_coda.datasets._report import Kind, Log, Refusal, Remedy
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words.labels import is_total, text_of
from sktime_coda.datasets._words.numbers import parse_numbers

_FEWEST_PARTS = 3  # with the total; of two equal ones, neither is a total
_ROUNDING = 0.01  # the share by which parts may miss their total


def totals_among(
    parts: list[Field],
    table: Table,
    keep: NDArray,
    key_codes: list[NDArray],
    decimal: str,
    options: Options,
    log: Log,
) -> dict[Field, NDArray]:
    """Mark the rows of each column of parts that hold the total of the others.

    A total says so, as "Total" does, or its values are the sum of the others'.
    """
    totals = {item: item.cells.marks(is_total) for item in parts}
    for item in parts:
        if totals[item].any():
            continue
        others = (other.cells.codes[keep] for other in parts if other is not item)
        slots, labels = combine(*key_codes, *others), item.cells.codes[keep]
        values = np.column_stack([_values(own, decimal)[keep] for own in table.values])
        largest, rest, is_ever_beaten = _largest_part(values, slots, labels)

        label = text_of(item.cells.values[largest])
        what = f"{table.block.where}: {label!r} under {item.name!r}"
        # labels= may give the same code another meaning in the column of sexes.
        is_said = is_total(options.labels.get(label, "")) and not is_ever_beaten
        if rest <= _ROUNDING or is_said:
            totals[item] = item.cells.codes == largest
            report_total(what, log)
        elif np.isfinite(rest) and not is_ever_beaten:
            doubt_largest_part(what, item, log)
    return totals


def report_total(what: str, log: Log) -> None:
    """Record that a part was taken for the total of the others."""
    log.skip(f"{what} is the total, so the other parts are not added to it.")


def doubt_largest_part(what: str, column: Field, log: Log) -> None:
    """Warn that a part may be a total, unless the caller gave its column a role."""
    if log.is_trial or not column.role:
        log.warn(
            Kind.TOTAL_AMONG_PARTS,
            f"{what} is the largest part at every age, and was added to the others. If "
            "it is their total, give it the meaning 'total' in labels=.",
        )


def _values(item: Field, decimal: str) -> NDArray:
    values, _ = parse_numbers(item.cells.values, item.cells.plain, decimal)
    return np.where(np.isfinite(values), values, np.nan)[item.cells.codes]


def _largest_part(
    values: NDArray, slots: NDArray, labels: NDArray
) -> tuple[int, float, bool]:
    """Find the largest part, its gap from the others' sum, and if one ever exceeds it.

    The gap is a share of that part, or NaN. Values that all parts share, as exposures
    do, are left out.
    """
    by_slot = pd.DataFrame(values).groupby(slots)
    highest = by_slot.transform("max").to_numpy()
    is_split = highest > by_slot.transform("min").to_numpy()
    is_split &= by_slot.transform("count").to_numpy() >= _FEWEST_PARTS
    values = np.where(is_split, np.nan_to_num(values), 0)
    largest = int(np.bincount(labels, values.sum(axis=1)).argmax())

    is_own = (labels == largest)[:, None]
    gaps = pd.DataFrame(np.where(is_own, values, -values)).groupby(slots).sum()
    size = (values * is_own).sum()
    gap = gaps.abs().to_numpy().sum() / size if size > 0 else np.nan
    return largest, gap, bool((is_own & is_split & (values < highest)).any())


def sum_parts(piece: Piece, log: Log) -> None:
    """Sum a piece in place, or spoil it if its rows may not be added.

    Triangles divide the person-years as well as the deaths; other parts need not.
    """
    cells, column = piece.cells, piece.split[0]
    slots = slots_of(cells)
    piece.cells = cells.take(np.unique(slots, return_index=True)[1])
    differ = not np.allclose(cells.value, piece.cells.value[slots], equal_nan=True)

    is_at_risk = piece.measure in AT_RISK
    has_triangles = any("lexis" in item.roles for item in piece.split)
    divides_lives = has_triangles or (is_at_risk and differ)
    if divides_lives or not is_at_risk:
        piece.cells.value[:] = np.bincount(slots, cells.value)

    is_count = piece.measure in ("deaths", "dx")
    objection = None
    remedies: list[Remedy] = []
    if divides_lives and is_at_risk and not piece.certain:
        objection = "may count those who enter them, or person-years"
        remedies = [
            piece.column.remedy("initial", "they count those who enter"),
            piece.column.remedy("exposures", "they are person-years"),
        ]
    elif divides_lives and not (is_at_risk or is_count):
        objection = "can be added only as counts. Pass deaths and exposures"
    elif not (divides_lives or is_at_risk or column.role):
        objection = "may be parts"
        remedies = [column.remedy("part", "they cover all deaths once")]

    if divides_lives and piece.measure == "initial":
        piece.measure = "entrants"
    if objection:
        message = (
            f"{column.name!r} gives several rows for each age, which {objection}. Its "
            "role in columns= is 'part' to add them, or 'population' to keep each."
        )
        piece.spoil(Refusal(message, *remedies))
