"""The complete, positive shares that a model is fitted to."""

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.simplex import replace_zeros, zero_substitutes
from sktime_coda.simplex._maps import as_shares

# A drawn share becomes zero below both this multiple of its part's least past share,
# and this multiple of its point forecast.
_OF_LEAST, _OF_POINT = np.sqrt(2), 0.99

MIN_YEARS = 7  # to measure forecast errors
TOO_FEW_ERRORS = (
    "Too few consecutive usable years to measure forecast errors. Name fewer "
    "shock_years, or use a longer series."
)


class History(Record, kind="history"):
    """Evenly spaced years, from the first usable one to the last.

    Attributes
    ----------
    shares : ndarray of shape (n_years, n_parts)
        Rows sum to one; a lone column keeps its values, and has totals of one.
        Shock years are interpolated between their neighbours.
    totals : ndarray of shape (n_years,)
        Row totals; a shock year has that of the year before.
    usable : ndarray of bool, shape (n_years,)
        False in shock years.
    zeros : ndarray of bool, shape (n_years, n_parts)
        Where a zero was replaced.
    exposures : ndarray of shape (n_years, n_parts) or None
        The person-years of a life table, if the caller gave them; 0 in shock years.
    """

    shares: Array
    totals: Array
    usable: Array
    zeros: Array
    exposures: Array | None = None

    def rows(self, steps: Array) -> Array:
        """Return the row that is nearest to each step from the last year."""
        last = len(self.shares) - 1
        return np.clip(last + steps, 0, last)

    def with_zeros(self, draws: Array, point: Array) -> Array:
        """Let the parts that have had a zero have one in draws x parts shares."""
        had_zeros = self.zeros.any(axis=0)
        if not had_zeros.any():
            return draws
        least = _OF_LEAST * self.shares.min(axis=0) * had_zeros
        return as_shares(draws * (draws >= np.minimum(least, _OF_POINT * point)))


def first_origin(n_years: int) -> int:
    """Return how many years the earliest past forecast is made from."""
    return min(6, n_years - 4)


def _fill_shocks(shares: Array, known: Array) -> Array:
    """Spread rows over the positions ``known``, joining them geometrically."""
    filled = np.empty((known[-1] + 1, shares.shape[1]))
    filled[known] = shares
    for row in np.flatnonzero(np.diff(known) > 1):
        start, stop = known[row], known[row + 1]
        logs = np.log(np.maximum(shares[row : row + 2], 1e-300))
        between = np.linspace(logs[0], logs[1], stop - start + 1)[1:-1]
        filled[start + 1 : stop] = as_shares(np.exp(between))
    return filled


def make_history(amounts: Array, usable: Array, *, keep_zeros: bool) -> History:
    """Prepare valid amounts, which have a row for each true value of ``usable``."""
    # Row-major, so that rounding does not depend on how pandas laid the frame out.
    amounts = np.ascontiguousarray(amounts)
    totals = amounts.sum(axis=1) if amounts.shape[1] > 1 else np.ones(len(amounts))
    shares = as_shares(amounts)
    zeros = np.zeros((len(usable), amounts.shape[1]), dtype=bool)
    if not keep_zeros:
        zeros[usable] = shares == 0
        shares = replace_zeros(shares, zero_substitutes(shares))
    return History(
        shares=_fill_shocks(shares, np.flatnonzero(usable)),
        totals=totals[np.cumsum(usable) - 1],
        usable=usable,
        zeros=zeros,
    )
