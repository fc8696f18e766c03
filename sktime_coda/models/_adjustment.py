"""What is taken out of a table before a model sees it, and put back in its forecasts.

That is a pattern of seasons, and the zeros of a part that is out of season or has
vanished. docs/methods/seasons.md has the formulas.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtrc

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._history import History, make_history
from sktime_coda.simplex import replace_zeros, zero_substitutes
from sktime_coda.simplex._maps import as_shares
from sktime_coda.simplex._spaces import Space
from sktime_coda.simplex._zeros import vanished

# Seasons are found if one part shows them clearly, or if most parts suggest them.
_SIGNIFICANCE, _OF_MOST_PARTS = 1e-3, 0.03
# A part has a closed season if this share of its zeros lie where it never is.
_OFF_SEASON = 0.75
_TINY = 1e-20


class Adjustment(Record, kind="adjustment"):
    """The factors that take a model's shares to those of the table.

    Attributes
    ----------
    past : ndarray of shape (n_years, n_parts)
        Those of the history's rows.
    cycle : ndarray of shape (n_seasons, n_parts)
        Those of later rows, by season.
    period : float
        The rows in a cycle, which for weeks is no whole number; 1 without seasons.
    """

    past: Array
    cycle: Array
    period: float

    def ahead(self, steps: Array) -> Array:
        """Return steps x parts factors, for steps of 1 or more."""
        return self.cycle[_seasons(len(self.past) - 1 + steps, self.period)]

    def widened(self, n_parts: int) -> "Adjustment":
        """Give the last part's factors to each of those that it is split into."""
        columns = np.arange(n_parts).clip(max=self.cycle.shape[1] - 1)
        return replace(self, past=self.past[:, columns], cycle=self.cycle[:, columns])


def _seasons(rows: Array, period: float) -> Array:
    return np.round(rows * round(period) / period).astype(int) % round(period)


def _absences(amounts: Array, usable: Array, period: float) -> tuple[Array, Array]:
    """Mark the zeros that are no chance: in the usable rows, and in later seasons."""
    gone, seasons = vanished(amounts), _seasons(np.flatnonzero(usable), period)
    exists = np.logical_or.accumulate(amounts > 0) & ~gone
    in_season = 1.0 * (seasons == np.arange(round(period))[:, None])
    n_zeros, n_rows = in_season @ (exists & (amounts == 0)), in_season @ exists
    is_off = (n_zeros == n_rows) & (n_rows > 1)
    is_off &= (n_zeros * is_off).sum(axis=0) > _OFF_SEASON * n_zeros.sum(axis=0)
    return gone | (is_off[seasons] & (amounts == 0)), is_off | gone[-1]


def _carried_on(amounts: Array, absent: Array) -> Array:
    """Fill each absent cell with its part's last ratio to the steady parts."""
    steady = amounts[:, ~absent.any(axis=0)].sum(axis=1, keepdims=True)
    steady = steady if steady.all() else np.ones_like(steady)
    rows = np.where(absent, absent.argmin(axis=0), np.arange(len(absent))[:, None])
    rows = np.maximum.accumulate(rows)
    return np.take_along_axis(amounts / steady, rows, axis=0) * steady


def adjust(
    history: History, amounts: Array, period: float, *, is_sure: bool, are_ages: bool
) -> tuple[History, Adjustment | None]:
    """Return the history that a model should see, and the factors, if any are needed.

    ``amounts`` are its usable rows, with their zeros. Unless the caller ``is_sure`` of
    the seasons, they must pass a test. Ages neither vanish nor have a closed season.
    """
    usable = history.usable
    absent, later = _absences(amounts + are_ages, usable, period)
    if absent.any():
        has_zeros = not history.shares.all()  # so the space allows them
        filled = make_history(
            _carried_on(amounts, absent), usable, keep_zeros=has_zeros
        )
        history = replace(history, shares=filled.shares, zeros=filled.zeros)
    found = _seasonal_factors(history, period, is_sure)
    if found is None and not absent.any():
        return history, None
    if found is None and (later == later[0]).all():
        period, later = 1, later[:1]
    past, cycle = found or (1.0, 1.0)
    history = replace(history, shares=as_shares(history.shares / past))
    past = past * ~absent[np.cumsum(usable) - 1]
    return history, Adjustment(past, cycle * ~later, period)


def _seasonal_factors(
    history: History, period: float, is_sure: bool
) -> tuple[Array, Array] | None:
    """Return the factors of past rows and of the seasons, by a moving average."""
    shares, usable, width = history.shares, history.usable, round(period)
    if width < 2 or usable.sum() < 2 * width:
        return None
    positive = replace_zeros(shares, zero_substitutes(shares))
    left = _detrended(Space("clr", shares.shape[1]).to_curves(positive), width)
    known, seasons = 1.0 * usable[:, None], _seasons(np.arange(len(shares)), period)

    def by_season(values: Array) -> Array:
        sums = np.zeros((width, values.shape[1]))
        np.add.at(sums, seasons, known * values)
        return sums

    sums, counts = by_season(left), by_season(known)
    means = sums / np.maximum(counts, 1)
    ratios, p_values = _test_means(left[usable], means[seasons][usable], width)
    is_clear = p_values.min() < _SIGNIFICANCE / len(ratios)
    if not (is_sure or is_clear or np.median(p_values) < _OF_MOST_PARTS):
        return None

    def smoothed(window: int) -> tuple[Array, Array]:
        """Average neighbouring seasons. A row's own cycle is left out of its mean."""
        around = partial(uniform_filter1d, size=window, axis=0, mode="wrap")
        own = partial(around, mode="constant")
        total, count = around(sums), around(counts)
        others = (count[seasons] - own(known)).clip(1 / window)
        past = (total[seasons] - own(known * left)) / others
        return past, total / count.clip(1 / window)

    tried = map(smoothed, range(1, width // 6 + 2, 2))
    past, cycle = min(tried, key=lambda fit: np.sum(known * (left - fit[0]) ** 2))
    signal = 1 - 1 / np.maximum(ratios, 1)
    return np.exp(signal * past), np.exp(signal * cycle)


def _test_means(values: Array, means: Array, n_groups: int) -> tuple[Array, Array]:
    """Return each column's F ratio and p-value, in an analysis of variance."""
    noise = values - means
    squares = np.sum(noise**2, axis=0) + _TINY
    # The moving average has cost a degree of freedom in each cycle.
    freedom = max(len(values) * (1 - 1 / n_groups) - n_groups, 1)
    ratios = np.sum(means**2, axis=0) / (n_groups - 1) / (squares / freedom)
    # Rows whose noise lingers count as fewer.
    lingering = (np.sum(noise[1:] * noise[:-1], axis=0) / squares).clip(0, 0.9)
    share = (1 - lingering**2) / (1 + lingering**2)
    return ratios, fdtrc(share * (n_groups - 1), share * freedom, ratios)


def _detrended(curves: Array, width: int) -> Array:
    """Subtract the mean of the nearest whole cycle, allowing for a slope."""
    rows = np.arange(len(curves))
    slope = (curves[width:] - curves[:-width]).mean(axis=0) / width
    curves = curves - np.outer(rows, slope)
    centres = rows.clip(width // 2, len(rows) - (width + 1) // 2)
    return curves - uniform_filter1d(curves, width, axis=0)[centres]
