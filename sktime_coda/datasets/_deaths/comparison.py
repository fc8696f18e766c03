"""Compare one reading of a table with another, and with its life expectancy."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import Grid
from sktime_coda.datasets._deaths.measures import Reading, Shares
from sktime_coda.datasets._words.numbers import rounding_step
from sktime_coda.lifetables._splitting._single_years import group_ax
from sktime_coda.lifetables._tables._conversions import from_age_on

# Beyond rounding, two qx may differ by this share: more if one rests on an assumed ax,
# in single years and in wider groups.
_SLACK, _RATE_SLACK, _WIDE_SLACK = 0.02, 0.05, 0.1
_POISSON_ERRORS = 3
_MATERIAL_SHARE = 5e-4  # of a year's deaths, that what is left must misplace
_YEARS_APART = 0.6  # from the source's life expectancy, which may be curtate
_FEWEST_ALIVE = 0.1  # the share of survivors at which life expectancy is compared


class _Overlap(NamedTuple):
    """The years and closed groups that two parts share. The first gives lx and ages."""

    part: Shares
    rows: NDArray
    ages: NDArray
    lx: NDArray
    qx: NDArray
    other_qx: NDArray
    errors: NDArray


def disagreement(own: Reading, other: Reading) -> str | None:
    """Say where two measures give different chances of dying, if they do."""
    has_rates = {own.measure, other.measure} & {"mx", "deaths"}
    for part, rows, ages, lx, qx, other_qx, errors in _overlaps(own, other):
        slack = np.array(_SLACK)
        if has_rates:
            slack = np.where(np.diff(ages) > 1, _WIDE_SLACK, _RATE_SLACK)
        allowed = (slack + errors) * np.maximum(qx, other_qx)
        misplaced = lx * np.fmax(np.abs(qx - other_qx) - allowed, 0)

        if (misplaced.sum(axis=1) > _MATERIAL_SHARE).any():
            row, age = divmod(int(misplaced.argmax()), qx.shape[1])
            return (
                f"{part.grid.which(rows[row], age)} gives a qx of {qx[row, age]:.3g}, "
                f"but {other.measure} {other_qx[row, age]:.3g}: {own.measure} and "
                f"{other.measure} describe different tables."
            )
    return None


def are_survival_ratios(px: Reading, table: Reading) -> bool:
    """Tell whether "px" are a table's ratios L(x + 1) / L(x), which Italy calls Px.

    They lie half way between the px of one group and of the next.
    """
    from_own = from_half_way = 0.0
    for overlap in _overlaps(table, px):
        own, theirs = np.log1p(-overlap.qx), np.log1p(-overlap.other_qx[:, :-1])
        half_way = (own[:, :-1] + own[:, 1:]) / 2
        is_used = np.isfinite(half_way + theirs) & (overlap.ages[:-2] >= 5)
        weights = overlap.lx[:, :-1][is_used]
        from_own += weights @ np.abs(theirs - own[:, :-1])[is_used]
        from_half_way += weights @ np.abs(theirs - half_way)[is_used]
    return from_half_way < from_own / 2


def _overlaps(own: Reading, other: Reading) -> Iterator[_Overlap]:
    for one, two in product(own.parts, other.parts):
        n = min(len(one.ages), len(two.ages)) - 1  # closed groups
        ages = one.ages[: n + 1]
        if (ages != two.ages[: n + 1]).any():
            continue
        _, rows, other_rows = np.intersect1d(
            one.grid.years, two.grid.years, assume_unique=True, return_indices=True
        )
        lx = from_age_on(one.shares)[rows]
        other_qx = two.raw_qx[other_rows, :n]
        if other.measure == "dx" and not two.is_open_marked:
            # They may lack the oldest ages, so the other measure says how many.
            dx = two.shares[other_rows, :n]
            dx = dx * (1 - lx[:, [n]]) / dx.sum(axis=1, keepdims=True)
            other_qx = dx / (from_age_on(dx) + lx[:, [n]])
        errors = _errors(one, own)[rows, :n] + _errors(two, other)[other_rows, :n]
        yield _Overlap(
            one, rows, ages, lx[:, :n], one.raw_qx[rows, :n], other_qx, errors
        )


def _errors(part: Shares, reading: Reading) -> NDArray:
    """Return the relative errors of qx, from rounding and from the noise of counts."""
    if reading.measure != "deaths":
        return part.errors
    return part.errors + _POISSON_ERRORS / np.sqrt(part.grid.values[:, :-1])


def expectancy_gap(reading: Reading, ex: Grid, is_age_reached: bool) -> str | None:
    """Say where a table's life expectancy is not the one that its source gives."""
    for part in reading.parts:
        given = ex.on(part.grid.years, part.ages).values
        open_ex = np.where(given[:, -1] > 0, given[:, -1], part.open_ex)
        is_open_known = np.isfinite(open_ex)

        ax, widths = group_ax(part.shares, part.ages), np.diff(part.ages)
        lx, dx = from_age_on(part.shares), part.shares[:, :-1]
        lived_closed = widths * lx[:, 1:] + ax[:, :-1] * dx
        lived_open = lx[:, -1] * np.where(is_open_known, open_ex, ax[:, -1])
        own = from_age_on(np.c_[lived_closed, lived_open]) / lx
        if is_age_reached and part.ages[0] == 0:
            own[:, 0] -= lx[:, 1] / 2

        # The years lived in a very wide group, or in an unknown open one, are a guess.
        guessed = np.c_[dx * (widths - 5).clip(0), 2 * lived_open * ~is_open_known]
        margin = from_age_on(guessed) / lx / 4
        gap = np.abs(own - given) - margin - rounding_step(given) / 2
        gap[~np.isfinite(gap) | (lx < _FEWEST_ALIVE)] = 0
        worst = divmod(int(gap.argmax()), gap.shape[1])
        if gap[worst] > _YEARS_APART:
            return (
                f"{part.grid.which(*worst)} gives a life expectancy of "
                f"{own[worst]:.1f}, but the source says {given[worst]:g}."
            )
    return None
