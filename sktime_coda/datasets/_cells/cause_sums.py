"""Hold the values of a table's causes against their total."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import nnls

from sktime_coda.datasets._cells.piece import FAULT, Cells, Piece
from sktime_coda.datasets._messages import listing
from sktime_coda.datasets._report import Kind, Log
from sktime_coda.datasets._words.numbers import rounding_step

REMAINDER = "other"
_NEARLY = 0.01  # the share of a total by which causes that make it up may miss it
_EXACTLY = 1e-3  # the same, in any one cell and beyond the rounding of its digits


def fill_in_total(piece: Piece, is_lacking: NDArray, total: str | None) -> None:
    """Sum the causes in years without a total, if they make it up in the others."""
    assert piece.by_cause is not None
    cells, sums = piece.cells, piece.by_cause.sum(axis=1, skipna=False).to_numpy()
    is_sound = cells.age != FAULT
    is_known = is_sound & ~is_lacking & np.isfinite(sums + cells.value)
    if is_near(sums[is_known], cells.value[is_known]):
        cells.value[is_lacking] = sums[is_lacking]
        return
    for cell in np.flatnonzero(is_lacking & is_sound):
        cells.age[cell] = FAULT
        cells.text[cell] = (
            f"{cells.start[cell]} has no row for {total!r}, and the other causes do "
            "not add up to that. Add its rows, or choose other years with year=."
        )


def is_near(found: NDArray, whole: NDArray) -> bool:
    return bool(np.abs(found - whole).sum() < _NEARLY * whole.sum())


def holds_the_others(whole: NDArray, others: NDArray) -> bool:
    """Tell whether they never exceed it together, or else make it up with overlaps."""
    if (others.sum(axis=1) <= whole + _slack(whole, others)).all():
        return True
    summed = others.sum(axis=1)
    if is_near(summed * whole.sum() / summed.sum(), whole):
        return False  # Parts in fixed proportions make up each other.
    return is_near(others @ nnls(others, whole)[0], whole)


def _slack(whole: NDArray, causes: NDArray) -> NDArray:
    """Return how far rounding may put the causes' sum from their total."""
    return _EXACTLY * whole + rounding_step(causes) * (causes.shape[1] + 1) / 2


def with_remainder(cells: Cells, by_cause: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Hold the causes against their total, and add what they leave of it."""
    whole = np.nan_to_num(cells.value)
    by_cause = by_cause.fillna(0).mul(np.isfinite(cells.value), axis=0)
    slack = _slack(whole, by_cause.to_numpy())
    if (by_cause.sum(axis=1) > whole + slack).any():
        by_cause = _without_nested(cells, by_cause, slack, log)

    left = whole - by_cause.sum(axis=1).to_numpy()
    for cell in np.flatnonzero((left < -slack) & (cells.age != FAULT)):
        cells.text[cell] = (
            f"at age {cells.age[cell]} in {cells.start[cell]}, the causes add up to "
            f"{whole[cell] - left[cell]:g}, which is more than their total of "
            f"{whole[cell]:g}. Correct them, or remove any that is part of another."
        )
        cells.age[cell] = FAULT
    if (left > slack).any():
        same = [name for name in by_cause if name.casefold() == REMAINDER]
        name = next(iter(same), REMAINDER)
        by_cause[name] = by_cause.get(name, 0) + left.clip(min=0)
    return by_cause


def _without_nested(
    cells: Cells, by_cause: pd.DataFrame, slack: NDArray, log: Log
) -> pd.DataFrame:
    """Drop the causes that are parts of others, if the rest make up the total."""
    whole = np.nan_to_num(cells.value)
    is_needed = nnls(by_cause.to_numpy(), whole)[0] > 0.5
    kept = by_cause.loc[:, is_needed]
    if (np.abs(kept.sum(axis=1) - whole) > slack).any():
        return by_cause
    nested = listing(map(repr, by_cause.columns[~is_needed]))
    what = f"the causes {nested}, since the others already make up the total."
    log.skip(what, Kind.NESTED_CAUSES)
    return kept.copy()
