"""Kannisto's logistic model for death rates at old ages.

Every row (a year) is fitted on its own. Ages run along the last axis, ``ages`` holds
the start of each group, and the last group is open.
"""

import numpy as np
from numpy.typing import NDArray

FIRST_AGE = 80
LAST_OBSERVED_AGE = 95
_FEW_DEATHS = 100
_MIN_GROUPS = 3
# A rate that is this many times its neighbour, or gives qx >= 1, is noise.
_WILD_RATIO = 1.5
_WILD_RATE = 2.0
# A weak normal prior on (logit of the rate at 80, slope). It has no visible effect
# on a national population, and keeps a fit to a handful of deaths finite and rising.
_PRIOR_MEAN = np.array([-2.5, 0.11])
_PRIOR_PRECISION = np.array([2.0, 0.04]) ** -2.0


def smooth_counts(
    deaths: NDArray, exposures: NDArray, ages: NDArray, start: NDArray | None = None
) -> NDArray[np.float64]:
    """Compute death rates, smoothed at old ages as in the HMD Methods Protocol.

    Parameters
    ----------
    deaths, exposures : ndarray of shape (n_years, n_ages)
        Counts and person-years; NaN where missing.
    ages : ndarray of shape (n_ages,)
        Start of each age group.
    start : ndarray of shape (n_years,), optional
        Age from which fitted rates replace observed ones. By default,
        :func:`smoothing_age` of ``deaths``.

    Returns
    -------
    ndarray of shape (n_years, n_ages)
        Death rates. Years with fewer than three closed groups observed from age 80
        on are not smoothed.
    """
    known = (exposures > 0) & ~np.isnan(deaths)
    mx = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=known)
    if start is None:
        start = smoothing_age(deaths, ages)
    old, offsets = _old_groups(ages)
    weights = np.where(known, exposures, 0.0)[:, old]
    return _replace(
        mx,
        ages,
        start,
        _fit(mx[:, old], weights, offsets, np.tile(_PRIOR_MEAN, (len(mx), 1))),
    )


def smoothing_age(deaths: NDArray, ages: NDArray) -> NDArray:
    """Find each year's first age from 80 on with at most 100 deaths, or else 95."""
    return _first_age(~(deaths > _FEW_DEATHS), ages)


def smooth_rates(mx: NDArray, ages: NDArray) -> NDArray[np.float64]:
    """Replace missing and wild old-age rates when exposures are unknown.

    A rate from age 80 on is wild if it is missing or zero or, in single years of
    age, if it is 2 or more or differs from the one before by a factor above 1.5.
    Years without a wild rate are returned as they are. In the others, fitted rates
    take over at the first wild one, and at 95 at the latest.

    Parameters
    ----------
    mx : ndarray of shape (n_years, n_ages)
        Death rates; NaN where missing.
    ages : ndarray of shape (n_ages,)
        Start of each age group.

    Returns
    -------
    ndarray of shape (n_years, n_ages)
        Death rates.
    """
    old, offsets = _old_groups(ages)
    rates, widths = mx[:, old], np.diff(ages)[old]
    before = np.concatenate([rates[:, :1], rates[:, :-1]], axis=1)
    jumps = (rates > _WILD_RATIO * before) | (before > _WILD_RATIO * rates)
    wild = np.zeros(mx.shape, dtype=bool)
    wild[:, old] = ~(rates > 0) | ((jumps | (rates >= _WILD_RATE)) & (widths == 1))
    if not wild.any():
        return np.array(mx, dtype=np.float64)
    start = np.where(wild.any(axis=1), _first_age(wild, ages), np.inf)

    # The table's own survivors stand in for exposures, up to a factor that the
    # scatter about a first fit reveals.
    hazard = widths * np.clip(np.nan_to_num(rates), 0.05, 1.0)
    survivors = np.exp(hazard - np.cumsum(hazard, axis=1))
    weights = np.where(np.isnan(rates), 0.0, 1e3 * widths * survivors)
    theta = np.tile(_PRIOR_MEAN, (len(rates), 1))  # The second fit starts at the first.
    first = _fit(rates, weights, offsets, theta)
    pearson = np.nansum(weights * (rates - first) ** 2 / first, axis=1)
    dispersion = pearson / np.maximum((weights > 0).sum(axis=1) - 2, 1)
    weights /= np.maximum(dispersion, 1e-3)[:, None]
    return _replace(mx, ages, start, _fit(rates, weights, offsets, theta))


def _old_groups(ages: NDArray) -> tuple[NDArray, NDArray]:
    """Give the positions of closed groups from 80 on, and their midpoints less 80."""
    old = np.flatnonzero(ages[:-1] >= FIRST_AGE)
    return old, (ages[old] + ages[old + 1]) / 2 - FIRST_AGE


def _first_age(flags: NDArray, ages: NDArray) -> NDArray:
    return np.where(flags & (ages >= FIRST_AGE), ages, np.inf).min(
        axis=1, initial=LAST_OBSERVED_AGE
    )


def _replace(mx: NDArray, ages: NDArray, start: NDArray, fitted: NDArray) -> NDArray:
    old, _ = _old_groups(ages)
    enough = np.isfinite(mx[:, old]).sum(axis=1) >= _MIN_GROUPS
    use = (ages[old] >= start[:, None]) & enough[:, None]
    result = np.array(mx, dtype=np.float64)
    result[:, old] = np.where(use, fitted, mx[:, old])
    return result


def _fit(
    rates: NDArray, exposures: NDArray, offsets: NDArray, theta: NDArray
) -> NDArray:
    """Fit logit(m) = a + b offset to Poisson deaths by Fisher scoring; return m.

    ``theta`` holds the starting values of a and b, and is updated in place.
    """
    design = np.column_stack([np.ones_like(offsets), offsets])
    products = (design[:, :, None] * design[:, None, :]).reshape(-1, 4)
    rates = np.nan_to_num(rates)
    prior = np.diag(_PRIOR_PRECISION).ravel()
    active = np.arange(len(rates))
    for _round in range(100):
        mu, weight = _logistic(theta[active] @ design.T), exposures[active]
        score = (weight * (rates[active] - mu) * (1 - mu)) @ design
        score -= _PRIOR_PRECISION * (theta[active] - _PRIOR_MEAN)
        a, b, _, d = ((weight * mu * (1 - mu) ** 2) @ products + prior).T
        # The score times the inverse of the information, [[a, b], [b, d]].
        step = score * np.transpose([d, a]) - score[:, ::-1] * b[:, None]
        step /= (a * d - b * b)[:, None]
        size = np.abs(step @ design.T).max(axis=1, initial=0.0)
        theta[active] += step / np.maximum(size, 1.0)[:, None]
        active = active[size > 1e-8]
        if not active.size:
            break
    theta[:, 1] = np.maximum(theta[:, 1], 0.0)
    return _logistic(theta @ design.T)


def _logistic(x: NDArray) -> NDArray:
    return 1.0 / (1.0 + np.exp(-x.clip(-30.0, 30.0)))
