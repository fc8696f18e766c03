"""Refuse a table that the other columns of its source contradict."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.grid import Grid
from sktime_coda.datasets._convert.readings import Reading
from sktime_coda.lifetables._splitting._single_years import group_ax
from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.lifetables._tables._deaths import OVERRULE
from sktime_coda.lifetables._tables._radix import rounding_step

# Beyond rounding, two qx may differ by this share: more if one rests on an assumed ax,
# in single years and in wider groups.
_SLACK, _RATE_SLACK, _WIDE_SLACK = 0.02, 0.05, 0.1
_MATERIAL_SHARE = 5e-4  # of a year's deaths, that what is left must misplace
_YEARS_APART = 0.6  # from the source's life expectancy, which may be curtate
_FEWEST_ALIVE = 0.1  # the share of survivors at which life expectancy is compared


def check_measure(shares: Array, own: Reading, other: Reading) -> None:
    """Refuse a table if another measure gives different chances of dying."""
    lx, other_qx = from_age_on(shares), other.qx
    if other.measure == "dx":  # They may lack the oldest ages, so ours say how many.
        dx = np.where(np.isnan(other_qx), np.nan, other.grid.values[:, :-1])
        dx = dx * (1 - lx[:, -1:]) / dx.sum(axis=1, keepdims=True)
        other_qx = dx / (from_age_on(dx) + lx[:, -1:])
    slack = np.array(_SLACK)
    if {own.measure, other.measure} & {"mx", "deaths"}:
        slack = np.where(np.diff(own.grid.ages) > 1, _WIDE_SLACK, _RATE_SLACK)
    allowed = (slack + own.errors + other.errors) * np.maximum(own.qx, other_qx)
    misplaced = lx[:, :-1] * np.fmax(np.abs(own.qx - other_qx) - allowed, 0)
    if misplaced.sum(axis=1).max() > _MATERIAL_SHARE:
        own.grid.refuse(
            misplaced == misplaced.max(),
            f"gives a qx of {own.qx.flat[misplaced.argmax()]:.3g}, but "
            f"{other.measure} {other_qx.flat[misplaced.argmax()]:.3g}: {own.measure} "
            f"and {other.measure} describe different tables. Set measure= to the one "
            "that holds",
        )


def check_expectancy(shares: Array, ex: Grid, is_reached: bool) -> None:
    """Refuse a table whose life expectancy is not the one that its source gives."""
    given, is_open_known = ex.values, ex.values[:, -1] > 0
    ax, widths = group_ax(shares, ex.ages), np.diff(ex.ages)
    lx, dx = from_age_on(shares), shares[:, :-1]
    lived_closed = widths * lx[:, 1:] + ax[:, :-1] * dx
    lived_open = lx[:, -1] * np.where(is_open_known, given[:, -1], ax[:, -1])
    own = from_age_on(np.c_[lived_closed, lived_open]) / lx
    if is_reached and ex.ages[0] == 0:
        own[:, 0] -= lx[:, 1] / 2
    # The years lived in a very wide group, or in an unknown open one, are a guess.
    guessed = np.c_[dx * (widths - 5).clip(0), 2 * lived_open * ~is_open_known]
    gap = np.abs(own - given) - from_age_on(guessed) / lx / 4 - rounding_step(given) / 2
    gap[~np.isfinite(gap) | (lx < _FEWEST_ALIVE)] = 0
    ex.refuse(
        (gap > _YEARS_APART) & (gap == gap.max()),
        "is {}, but the table gives a life expectancy of "
        f"{own.flat[gap.argmax()]:.1f}. Check measure= and per=. {OVERRULE[:-1]}",
    )
