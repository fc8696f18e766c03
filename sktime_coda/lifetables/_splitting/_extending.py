"""Spread an open group out to older ages, so that it keeps a given life expectancy.

A frame of deaths has no place for that, so the measures otherwise estimate it.
"""

import numpy as np
from scipy.special import expit, logit

from sktime_coda._typing import Array
from sktime_coda.lifetables._splitting._single_years import (
    single_year_deaths,
    survivors,
    years_lived,
)
from sktime_coda.lifetables._tables._conversions import dx_to_qx, from_age_on, qx_to_dx

_PENSION_AGE = 65
_BISECTIONS = 14


def years_lost(shares: Array, ages: Array, open_ex: Array) -> Array:
    """Return how far each row's e65 is moved by not knowing its open group's."""
    lx = from_age_on(shares)
    reaching = lx[:, -1] / lx[:, ages[:-1].searchsorted(_PENSION_AGE)]
    return reaching * np.abs(_expectancy(shares, ages, ages[-1]) - open_ex)


def extend_open_group(
    shares: Array, ages: Array, open_ex: Array, to_age: int
) -> tuple[Array, Array]:
    """Return the new shares and ages. ``open_ex`` may be NaN.

    The measures' own curve is tilted, by bisection, until it gives that.
    """
    start = ages[-1]
    closed, outliving = shares[:, :-1], shares[:, -1:]
    qx = dx_to_qx(single_year_deaths(shares, ages)[:, start - ages[0] :]).clip(
        max=0.999
    )
    logits = np.pad(logit(qx), [(0, 0), (0, to_age - start)], "edge")
    years_in = np.arange(logits.shape[1]) + 0.5
    new_ages = np.append(np.arange(start, to_age, min(start - ages[-2], 5)), to_age)
    ages = np.append(ages[:-1], new_ages)
    tilt = np.zeros_like(outliving)
    for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
        slope = np.sinh(4 * tilt) / 4  # fine near 0, and steep at the ends
        dx = qx_to_dx(expit(logits + slope * years_in))
        spread_out = outliving * np.add.reduceat(dx, new_ages - start, axis=1)
        shares = np.hstack([closed, spread_out])
        excess = np.nan_to_num(_expectancy(shares, ages, start) - open_ex, neginf=0)
        tilt += step * np.sign(excess)[:, None]
    return shares, ages


def _expectancy(shares: Array, ages: Array, age: int) -> Array:
    return years_lived(
        survivors(single_year_deaths(shares, ages)[:, age - ages[0] :]), 0.5
    )
