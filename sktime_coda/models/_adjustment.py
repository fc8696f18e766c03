"""What is taken out of a table before a model sees it, and put back in its forecasts.

That is a pattern of seasons, and the end of any part that has vanished.
docs/methods/seasons.md has the formulas.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtrc

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._history import History
from sktime_coda.simplex import replace_zeros, zero_substitutes
from sktime_coda.simplex._maps import as_shares
from sktime_coda.simplex._spaces import Space

# Seasons are found if one part shows them clearly, or if most parts suggest them.
_SIGNIFICANCE, _OF_MOST_PARTS = 1e-3, 0.03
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


def adjust(
    history: History, gone: Array, period: float, *, is_sure: bool
) -> tuple[History, Adjustment | None]:
    """Return the history without its seasons, and the factors, if any are needed.

    ``gone`` marks the cells of vanished parts. Unless the caller ``is_sure`` of the
    seasons, they must pass a test.
    """
    found = _seasonal_factors(history, period, is_sure)
    if found is None:
        return history, Adjustment(~gone, ~gone[-1:], 1) if gone.any() else None
    past, cycle = found
    adjusted = replace(history, shares=as_shares(history.shares / past))
    return adjusted, Adjustment(past * ~gone, cycle * ~gone[-1], period)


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
    is_clear = p_values < _SIGNIFICANCE / len(ratios)
    if not (is_sure or is_clear.any() or np.median(p_values) < _OF_MOST_PARTS):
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
    is_empty = by_season(history.zeros | (shares == 0)) == counts
    is_off_season = is_empty & is_clear & (counts > 1)
    return np.exp(signal * past), np.exp(signal * cycle) * ~is_off_season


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
