"""Honour the life expectancy that a source gives its open group."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit

from sktime_coda.datasets._deaths.measures import Part
from sktime_coda.lifetables import _single_years as single
from sktime_coda.lifetables._conversions import qx_to_dx
from sktime_coda.lifetables._deaths import Deaths

_PENSION_AGE = 65  # where the effect on life expectancy is measured


def honour_open_group(part: Part, to_age: int) -> tuple[float, str]:
    """Spread the open group out to an age, if later; say how much it still misses."""
    start, first = int(part.ages[-1]), part.ages[:-1].searchsorted(_PENSION_AGE)
    reach, last = part.shares[:, -1] / tails(part.shares)[:, first], len(part.ages) - 1
    if to_age > start:
        _extend(part, to_age)
    if start >= 110 or not np.isfinite(part.life).any():
        return 0, ""
    own = _expectancy(part, start)
    moved = np.nan_to_num(reach * np.abs(own - part.life), posinf=0)
    row = int(moved.argmax())
    return moved[row], (
        f"{part.grid.which(row, last)}: the open group {start}+ lives "
        f"{part.life[row]:.1f} years, but {own[row]:.1f} in a frame of deaths, which "
        f"moves e{part.ages[first]} by {moved[row]:.1f}. Mend it with extend_to=110."
    )


def as_deaths(shares: NDArray, ages: NDArray) -> Deaths:
    rows = pd.RangeIndex(len(shares))
    return Deaths(shares, ages, rows, pd.Index(ages), rows.isna())


def tails(values: NDArray) -> NDArray:
    """Sum each row from every age on."""
    return values[:, ::-1].cumsum(axis=1)[:, ::-1]


def _extend(part: Part, to_age: int) -> None:
    """Tilt the measures' own curve, by bisection, until they give the source's life."""
    start, closed, left = part.ages[-1], part.shares[:, :-1], part.shares[:, -1:]
    singles = single.split_closed(as_deaths(part.shares, part.ages))
    curve = logit(single.open_qx(singles, left[:, 0], start).clip(max=0.999))
    curve, tilt = np.pad(curve, [(0, 0), (0, to_age - start)], "edge"), 0 * left
    starts = np.r_[start : to_age : min(start - part.ages[-2], 5), to_age]
    part.ages, years = np.r_[part.ages[:-1], starts], np.arange(curve.shape[1]) + 0.5
    for step in 0.5 ** np.arange(1, 15):
        dx = qx_to_dx(expit(curve + np.sinh(4 * tilt) / 4 * years))
        part.shares = np.c_[closed, left * np.add.reduceat(dx, starts - start, axis=1)]
        excess = np.nan_to_num(_expectancy(part, start) - part.life, neginf=0)
        tilt += step * np.sign(excess)[:, None]


def _expectancy(part: Part, age: int) -> NDArray:
    first = part.ages[1:].searchsorted(age - single.CLOSED_YEARS, "right")
    deaths = as_deaths(part.shares[:, first:], part.ages[first:])
    lives = single.survivors(single.single_year_deaths(deaths, age))
    return single.years_lived(lives, 0.5)
