"""Continue a table's death rates through its open group, along a logistic curve."""

import numpy as np
from scipy.special import logit

from sktime_coda._typing import Array
from sktime_coda.lifetables._splitting.parameters import SplittingParameters
from sktime_coda.lifetables._tables._conversions import from_age_on

# The open group is followed to this age, and for at least this many years.
_LAST_AGE = 130
_LEAST_OPEN_YEARS = 15
# The curve's level and slope are measured in the last two spans of so many years.
_SPAN = 5
CLOSED_YEARS = 2 * _SPAN  # all that the open group depends on


def last_age(start: int) -> int:
    """Return the age that nobody outlives, if the open group starts at ``start``."""
    return int(max(_LAST_AGE, start + _LEAST_OPEN_YEARS))


def open_qx(
    closed: Array, outliving: Array, start: int, params: SplittingParameters
) -> Array:
    """Return qx from ``start`` to `last_age`, given the single years' deaths before.

    Mortality differs less between tables the older the age. So the curve of a young
    open group heads for the point where all tables meet, and a fall in the rates before
    it fades with age, as it does in a full table.
    """
    last = closed[:, -_SPAN:]
    level, centre = _pooled_rate(last, outliving, start)
    slope = np.full(len(closed), params.usual_slope)
    if closed.shape[1] >= CLOSED_YEARS:
        earlier_level, earlier_centre = _pooled_rate(
            closed[:, -CLOSED_YEARS:-_SPAN], outliving + last.sum(axis=1), start - _SPAN
        )
        rise = (level - earlier_level) / (centre - earlier_centre)
        slope = np.clip(rise, *params.slope_limits)
    if weight := np.interp(start, params.own_slope_ages, [1, 0]):
        to_meet = (params.convergence_logit - level) / (params.convergence_age - centre)
        slope += weight * (np.maximum(to_meet, params.slope_limits[0]) - slope)

    ages = np.arange(start, last_age(start) + 1)
    # m / (1 + m / 2), where m is logistic.
    qx = 1 / (1.5 + np.exp(slope[:, None] * (centre[:, None] - ages) - level[:, None]))
    qx[:, -1] = qx[outliving == 0] = 1
    return qx


def _pooled_rate(dx: Array, outliving: Array, end: int) -> tuple[Array, Array]:
    """Return the logit of the death rate just before age ``end``, and its mean age."""
    exposure = from_age_on(dx) - dx / 2 + outliving[:, None]
    exposure += np.finfo(float).tiny
    total = exposure.sum(axis=1)
    rate = np.clip(dx.sum(axis=1) / total, 1e-4, 0.99)
    return logit(rate), exposure @ np.arange(end - dx.shape[1], end) / total
