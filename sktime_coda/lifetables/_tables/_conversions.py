"""Conversions between the columns of a life table.

Ages run along the last axis. ``ages`` holds the start of each age group, and the
last group is open.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Andreev and Kingkade's a0, as tabulated in the HMD Methods Protocol (version 6):
# the two break points in m0, then (intercept, slope) of the three segments.
_INFANT_RULES = {
    "female": (
        (0.01724, 0.06891),
        ((0.14903, -2.05527), (0.04667, 3.88089), (0.31411, 0.0)),
    ),
    "male": (
        (0.02300, 0.08307),
        ((0.14929, -1.99545), (0.02832, 3.26021), (0.29915, 0.0)),
    ),
}
# Coale and Demeny's 4a1, in the same form.
_CHILD_RULES = {
    "female": ((0.107,), ((1.522, -1.518), (1.361, 0.0))),
    "male": ((0.107,), ((1.651, -2.816), (1.352, 0.0))),
}
# Yearly growth of the log hazard inside a wide group, from age 15 on.
_ADULT_SLOPE = 0.095
_ADULT_AGE = 15
# Mean age at death in a first group such as 0-4, where most deaths are of infants.
_FIRST_GROUP_SHARE = 0.15


def from_age_on(values: NDArray) -> NDArray:
    """Sum the values from every age on, as deaths are summed to survivors."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def person_years(dx: NDArray, ages: NDArray) -> NDArray:
    """Return roughly the years lived in each group, as if the last were closed too."""
    widths = np.diff(ages)
    return (from_age_on(dx) - dx / 2) * np.append(widths, widths[-1])


def qx_to_dx(qx: ArrayLike) -> NDArray[np.float64]:
    """Turn probabilities of dying into the age distribution of deaths.

    Parameters
    ----------
    qx : array_like of shape (..., n_ages)
        Probability of dying in each group. The last is taken as 1.

    Returns
    -------
    ndarray of shape (..., n_ages)
        Shares of deaths, summing to 1.
    """
    dx = np.array(qx, dtype=np.float64)
    dx[..., -1] = 1.0
    dx[..., 1:] *= np.cumprod(1.0 - dx[..., :-1], axis=-1)
    return dx


def dx_to_qx(dx: ArrayLike) -> NDArray[np.float64]:
    """Turn life-table deaths into probabilities of dying.

    Parameters
    ----------
    dx : array_like of shape (..., n_ages)
        Deaths, with any total.

    Returns
    -------
    ndarray of shape (..., n_ages)
        Probability of dying in each group; 1 where nobody is left.
    """
    dx = np.asarray(dx, dtype=np.float64)
    # Summing from the oldest age avoids the cancellation in radix - cumsum.
    lx = np.empty(dx.shape)
    np.cumsum(dx[..., ::-1], axis=-1, out=lx[..., ::-1])
    is_empty = lx == 0
    lx[is_empty] = 1
    qx = np.divide(dx, lx, out=lx)
    qx[is_empty] = 1
    return qx


def mx_to_qx(
    mx: ArrayLike, ages: ArrayLike, *, sex: str | None = None
) -> NDArray[np.float64]:
    """Turn central death rates into probabilities of dying.

    In a group of width n, ``q = n m / (1 + (n - a) m)`` with the ``a`` of
    :func:`ax_from_qx`, and at most 1.

    Parameters
    ----------
    mx : array_like of shape (..., n_ages)
        Deaths per person-year.
    ages : array_like of shape (n_ages,)
        Start of each age group.
    sex : {"female", "male", "total"}, optional
        Selects the rules for ages below 5. By default, the mean of the sexes.

    Returns
    -------
    ndarray of shape (..., n_ages)
        Probability of dying in each group; 1 in the open one.
    """
    mx = np.asarray(mx, dtype=np.float64)
    ages = _check_ages(ages, mx)
    widths = np.diff(ages)
    closed = mx[..., :-1]
    ax, sloped = _fixed_ax(closed, ages, sex)
    qx = np.ones_like(mx)
    qx[..., :-1] = np.minimum(widths * closed / (1.0 + (widths - ax) * closed), 1.0)
    if sloped.any():
        columns = np.flatnonzero(sloped)
        qx[..., columns] = _sloped_qx(mx[..., columns], ages[columns], widths[columns])
    return qx


def ax_from_qx(
    qx: ArrayLike, ages: ArrayLike, *, sex: str | None = None
) -> NDArray[np.float64]:
    """Estimate the years lived in each closed group by those who die in it.

    Age 0 follows Andreev and Kingkade, ages 1-4 Coale and Demeny, and other
    single years get 0.5. In wider groups the density of deaths is exponential,
    tilted down by the group's mortality and, from age 15, up by ageing. To first
    order that is Greville's ``n / 2 - n**2 (m - 0.095) / 12``, but it stays inside
    the group however high mortality is.

    Parameters
    ----------
    qx : array_like of shape (..., n_ages)
        Probability of dying in each group.
    ages : array_like of shape (n_ages,)
        Start of each age group.
    sex : {"female", "male", "total"}, optional
        Selects the rules for ages below 5. By default, the mean of the sexes.

    Returns
    -------
    ndarray of shape (..., n_ages - 1)
        Mean years lived in the group.
    """
    qx = np.asarray(qx, dtype=np.float64)
    ages = _check_ages(ages, qx)
    closed = qx[..., :-1]
    # The rules are written in m0, which depends on a0: a few rounds settle both.
    q0 = m0 = closed[..., :1]
    for _ in range(8):
        m0 = q0 / (1.0 - (1.0 - _by_rule(_INFANT_RULES, m0, sex)) * q0)
    ax, sloped = _fixed_ax(np.broadcast_to(m0, closed.shape), ages, sex)
    if sloped.any():
        hazard = -np.log1p(-np.minimum(closed[..., sloped], 1.0 - 1e-16))
        ax[..., sloped] = _sloped_ax(hazard, ages[:-1][sloped], np.diff(ages)[sloped])
    return ax


def _check_ages(ages: ArrayLike, values: NDArray) -> NDArray[np.float64]:
    ages = np.asarray(ages, dtype=np.float64)
    if ages.shape != values.shape[-1:] or not np.all(np.diff(ages) > 0):
        raise ValueError(
            f"ages must be {values.shape[-1]} increasing numbers, the start of each "
            f"age group; got {ages}."
        )
    return ages


def _by_rule(rules: dict, m0: NDArray, sex: str | None) -> NDArray[np.float64]:
    """Evaluate a piecewise linear rule in the infant death rate."""
    if sex is None or sex == "total":
        return (_by_rule(rules, m0, "female") + _by_rule(rules, m0, "male")) / 2
    if sex not in rules:
        raise ValueError(f"sex must be 'female', 'male', 'total' or None; got {sex!r}.")
    breaks, segments = rules[sex]
    line = np.asarray(segments)[np.searchsorted(breaks, m0, side="right")]
    return line[..., 0] + line[..., 1] * m0


def _fixed_ax(
    mx: NDArray, ages: NDArray, sex: str | None
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Give the ax that depend on m0 at most, and a mask of the other groups."""
    widths = np.diff(ages)
    ax = np.broadcast_to(widths / 2, mx.shape).copy()
    sloped = widths > 1
    infant = _by_rule(_INFANT_RULES, mx[..., :1], sex)
    if ages[:2].tolist() == [0, 1]:
        ax[..., :1] = infant
    elif ages[0] == 0 and sloped[:1].any():
        ax[..., 0] = _FIRST_GROUP_SHARE * widths[0]
        sloped[0] = False
    if ages[:3].tolist() == [0, 1, 5]:
        ax[..., 1] = _by_rule(_CHILD_RULES, mx[..., 0], sex)
        sloped[1] = False
    return ax, sloped


def _sloped_ax(hazard: NDArray, starts: NDArray, widths: NDArray) -> NDArray:
    """Mean of an exponentially tilted density, given the group's total hazard."""
    tilt = np.where(starts >= _ADULT_AGE, _ADULT_SLOPE, 0.0) * widths - hazard
    flat = np.abs(tilt) < 1e-4
    safe = np.where(flat, 1.0, tilt)
    share = 0.5 + 0.5 / np.tanh(safe / 2) - 1.0 / safe
    return widths * np.where(flat, 0.5 + tilt / 12, share)


def _sloped_qx(mx: NDArray, starts: NDArray, widths: NDArray) -> NDArray:
    """Solve for the qx of wide groups whose life-table rate is ``mx``."""
    hazard = widths * mx
    for _ in range(30):
        qx = -np.expm1(-hazard)
        rate = qx / (widths - (widths - _sloped_ax(hazard, starts, widths)) * qx)
        hazard = hazard * np.divide(mx, rate, out=np.ones_like(mx), where=rate > 0)
    return -np.expm1(-hazard)
