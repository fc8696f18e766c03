"""Replacement of zeros, which have no logarithm."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.simplex._maps import as_shares

_NEVER_SEEN = 1e-6


class ZeroReplacementWarning(UserWarning):
    """Zeros in the data were replaced by small positive shares."""


def zero_substitutes(shares: Array) -> Array:
    """Return, for each part, the share that stands in for a zero.

    It is half the smallest positive share of that part: about half a death where
    deaths are rare. It is never more than the part's mean share, or a part that is
    mostly zero would be inflated. A part that is never positive gets the least of
    the others' substitutes, and at most one in a million.
    """
    shares = np.asarray(shares)
    halves = np.where(shares > 0, shares, np.inf).min(axis=0) / 2
    values = np.minimum(halves, shares.mean(axis=0))
    return np.where(
        values > 0, values, values.min(where=values > 0, initial=_NEVER_SEEN)
    )


def vanished(amounts: Array) -> Array:
    """Mark the last zeros of each part that has evidently ceased.

    They are at least two, and over twice as many as in any pause of that part.
    """
    rows = np.arange(len(amounts))[:, None]
    latest = np.maximum.accumulate(np.where(amounts > 0, rows, -1))
    runs = np.where(latest < 0, 0, rows - latest)  # zeros in a row, after its start
    is_last = rows > latest[-1]
    longest_pause = np.where(is_last, 0, runs).max(axis=0)
    has_ceased = runs[-1] > np.maximum(2 * longest_pause, 1)
    return is_last & has_ceased


def zero_floors(shares: Array) -> Array:
    """Return the shares below which a part is zero again, after a map and its inverse.

    Only the parts that have vanished or never been seen have one, and those that pad a
    row. It lies between the substitute and the least true share, if there is any.
    """
    is_padding = np.logical_and.accumulate(shares[:, ::-1] == 0, axis=1)[:, ::-1]
    is_padding[is_padding.sum(axis=1) < 2] = False  # a single zero is chance
    is_absent = (is_padding | vanished(shares)).any(axis=0)
    return zero_substitutes(shares) * np.where(shares.any(axis=0), 1.5 * is_absent, 10)


def replace_zeros(shares: Array, substitutes: Array) -> Array:
    """Put the substitutes in place of zeros, keeping the ratios of the other parts.

    References
    ----------
    Martín-Fernández, J. A., Barceló-Vidal, C. and Pawlowsky-Glahn, V. (2003). Dealing
    with zeros and missing values in compositional data sets using nonparametric
    imputation.
    """
    shares = np.asarray(shares)
    return as_shares(np.where(shares > 0, shares, substitutes))
