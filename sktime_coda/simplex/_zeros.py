"""Replacement of zeros, which have no logarithm."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.simplex._maps import closure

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


def replace_zeros(shares: Array, substitutes: Array) -> Array:
    """Put the substitutes in place of zeros, keeping the ratios of the other parts.

    References
    ----------
    Martín-Fernández, J. A., Barceló-Vidal, C. and Pawlowsky-Glahn, V. (2003). Dealing
    with zeros and missing values in compositional data sets using nonparametric
    imputation.
    """
    shares = np.asarray(shares)
    return closure(np.where(shares > 0, shares, substitutes))
