"""Honour the life expectancy that a source gives its open group."""

import numpy as np
from scipy.special import expit, logit

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.table import Table
from sktime_coda.lifetables._splitting._single_years import (
    single_year_deaths,
    survivors,
    years_lived,
)
from sktime_coda.lifetables._tables._conversions import dx_to_qx, from_age_on, qx_to_dx

_PENSION_AGE = 65  # where the effect on life expectancy is measured
_YEARS_MOVED = 0.1
USUAL_END = 110
_BISECTIONS = 14


def open_group_matters(part: Table) -> bool:
    """Tell whether a frame of deaths would move the life expectancy of the source.

    It cannot hold the open group's own, which the measures therefore estimate.
    """
    start = part.ages[-1]
    if start >= USUAL_END or not (part.is_ex_given and np.isfinite(part.open_ex).any()):
        return False
    lx = from_age_on(part.shares)
    reaching = lx[:, -1] / lx[:, part.ages[:-1].searchsorted(_PENSION_AGE)]
    return bool(
        (
            reaching * np.abs(_expectancy(part, start) - part.open_ex) > _YEARS_MOVED
        ).any()
    )


def extend_open_group(part: Table, to_age: int) -> None:
    """Spread the open group out to an age, in place, keeping its life expectancy.

    The measures' own curve is tilted, by bisection, until it gives the source's.
    """
    start = part.ages[-1]
    closed, outliving = part.shares[:, :-1], part.shares[:, -1:]
    qx = dx_to_qx(_deaths_from(part, start)).clip(max=0.999)
    logits = np.pad(logit(qx), [(0, 0), (0, to_age - start)], "edge")
    years_in = np.arange(logits.shape[1]) + 0.5

    width = min(start - part.ages[-2], 5)
    new_ages = np.append(np.arange(start, to_age, width), to_age)
    part.ages = np.append(part.ages[:-1], new_ages)

    tilt = np.zeros_like(outliving)
    for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
        slope = np.sinh(4 * tilt) / 4  # fine near 0, and steep at the ends
        dx = qx_to_dx(expit(logits + slope * years_in))
        spread_out = outliving * np.add.reduceat(dx, new_ages - start, axis=1)
        part.shares = np.hstack([closed, spread_out])
        excess = np.nan_to_num(_expectancy(part, start) - part.open_ex, neginf=0)
        tilt += step * np.sign(excess)[:, None]


def _deaths_from(part: Table, age: int) -> Array:
    """Return the deaths by single years from an age on, as the measures split them."""
    return single_year_deaths(part.shares, part.ages)[:, age - part.ages[0] :]


def _expectancy(part: Table, age: int) -> Array:
    return years_lived(survivors(_deaths_from(part, age)), 0.5)
