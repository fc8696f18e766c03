"""Spread deaths over single years of age, inside wide groups and the open one.

Every measure that depends on survival reads this one table, so all agree.
"""

import numpy as np
from scipy.special import logit, softmax

from sktime_coda._typing import Array
from sktime_coda.lifetables._conversions import ax_from_qx, dx_to_qx, qx_to_dx
from sktime_coda.lifetables._deaths import Deaths

# The open group is followed to this age, and for at least this many years.
_LAST_AGE = 130
_LEAST_OPEN_YEARS = 15
# Its death rates continue those of the last few closed years along a logistic curve.
_WINDOW = 5
CLOSED_YEARS = 2 * _WINDOW  # all that the open group depends on
# The slope of that curve is the table's own only if the open group starts this late:
# the slope at younger ages is a poor guide to the one at which most people die.
_OWN_SLOPE_AGE = 85
_SLOPE_LIMITS = (0.08, 0.16)
USUAL_SLOPE = 0.12


def closed_ax(deaths: Deaths) -> Array:
    """Return the years lived in each closed group by those who die in it."""
    ax = ax_from_qx(dx_to_qx(deaths.values), deaths.ages)
    widths = np.diff(deaths.ages)
    # Deaths in the middle of single years can give no mean outside these limits.
    return np.clip(ax, np.where(widths > 1, 0.5, 0), widths - 0.5)


def first_year_ax(deaths: Deaths, age: int) -> Array:
    """Return the part of the year after ``age`` that is lived by those dying in it."""
    if age > 0 or deaths.ages[1] > 1:
        return np.full(len(deaths.values), 0.5)
    q0 = deaths.values[:, 0] / deaths.values.sum(axis=1)
    return ax_from_qx(np.column_stack([q0, np.ones_like(q0)]), [0, 1])[:, 0]


def open_ax(deaths: Deaths) -> Array:
    """Return the years lived in the open group by those who reach it."""
    return years_lived(survivors(single_year_deaths(deaths, deaths.ages[-1])), 0.5)


def single_year_deaths(deaths: Deaths, age: int) -> Array:
    """Return the deaths at ``age``, ``age + 1``, ... up to an age nobody outlives."""
    closed = split_closed(deaths)
    shares = qx_to_dx(open_qx(closed, deaths.values[:, -1], deaths.ages[-1]))
    return np.hstack(
        [closed[:, age - deaths.ages[0] :], deaths.values[:, -1:] * shares]
    )


def survivors(dx: Array) -> Array:
    """Return the chance of living 0, 1, ... more years; the last is 0.

    Where a table has nobody left, a life ends within the year.
    """
    lx = np.zeros((len(dx), dx.shape[1] + 1))
    np.cumsum(dx[:, ::-1], axis=1, out=lx[:, -2::-1])
    lx[lx[:, 0] == 0, 0] = 1.0
    lx /= lx[:, :1].copy()
    return lx


def years_lived(survival: Array, first_ax: Array | float) -> Array:
    """Integrate a survival curve given at whole years."""
    return survival.sum(axis=1) - 0.5 + (first_ax - 0.5) * (1 - survival[:, 1])


def split_closed(deaths: Deaths) -> Array:
    """Split each wide group by a geometric progression that keeps its ax."""
    widths = np.diff(deaths.ages)
    if (widths == 1).all():
        return deaths.values[:, :-1]
    ax = closed_ax(deaths)
    dx = np.repeat(deaths.values[:, :-1], widths, axis=1)
    tilts = np.sinh(np.linspace(-4.5, 4.5, 181))
    for group in np.flatnonzero(widths > 1):
        years = np.arange(widths[group])
        patterns = softmax(np.outer(tilts / 2, years), axis=1)
        means = patterns @ (years + 0.5)
        # Mixing the two patterns on either side of ax gives that mean exactly.
        place = np.interp(ax[:, group], means, np.arange(len(tilts)))
        below = np.minimum(place.astype(int), len(tilts) - 2)
        mix = (place - below)[:, None]
        start = deaths.ages[group] - deaths.ages[0]
        dx[:, start : start + len(years)] *= (
            patterns[below] * (1 - mix) + patterns[below + 1] * mix
        )
    return dx


def _pooled_rate(dx: Array, outliving: Array, end: int) -> tuple[Array, Array]:
    """Return the logit of the death rate just before age ``end``, and its mean age."""
    exposure = np.cumsum(dx[:, ::-1], axis=1)[:, ::-1] - dx / 2 + outliving[:, None]
    exposure += np.finfo(float).tiny
    total = exposure.sum(axis=1)
    rate = np.clip(dx.sum(axis=1) / total, 1e-4, 0.99)
    return logit(rate), exposure @ np.arange(end - dx.shape[1], end) / total


def last_age(start: int) -> int:
    """Return the age that nobody outlives, if the open group starts at ``start``."""
    return int(max(_LAST_AGE, start + _LEAST_OPEN_YEARS))


def open_qx(closed: Array, outliving: Array, start: int) -> Array:
    """Return qx in each year of the open group, from the last closed single years."""
    last = closed[:, -_WINDOW:]
    level, centre = _pooled_rate(last, outliving, start)
    slope = np.full(len(closed), USUAL_SLOPE)
    if start >= _OWN_SLOPE_AGE and closed.shape[1] >= CLOSED_YEARS:
        earlier_level, earlier_centre = _pooled_rate(
            closed[:, -CLOSED_YEARS:-_WINDOW],
            outliving + last.sum(axis=1),
            start - _WINDOW,
        )
        rise = (level - earlier_level) / (centre - earlier_centre)
        slope = np.clip(rise, *_SLOPE_LIMITS)
    ages = np.arange(start, last_age(start) + 1)
    # m / (1 + m / 2), where m is logistic.
    qx = 1 / (1.5 + np.exp(slope[:, None] * (centre[:, None] - ages) - level[:, None]))
    qx[:, -1] = qx[outliving == 0] = 1
    return qx
