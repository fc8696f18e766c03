"""A life table's ages and calendar, and its map from deaths to log death rates."""

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array

_TINY = 1e-300
_LARGEST_LOG_RATE = 20.0  # nobody survives it, and it cannot overflow
_RUN = 10  # about the square root of the number of ages


class Lexis(Record, kind="lexis"):
    """The grid of a life table. Its curves are the log death rates of closed groups.

    Attributes
    ----------
    ages : ndarray of shape (n_parts,)
        Where each group starts; the last is open.
    step : float
        The calendar years from one row to the next.
    """

    ages: Array
    step: float

    @property
    def widths(self) -> Array:
        """The years of age in each closed group."""
        return np.diff(self.ages)

    @property
    def middles(self) -> Array:
        """The mean whole age in each closed group."""
        return self.ages[:-1] + (self.widths - 1) / 2

    def between(self, first: float, stop: float) -> Array:
        """Mark the closed groups whose middles lie from ``first`` up to ``stop``."""
        return (first <= self.middles) & (self.middles < stop)

    def to_curves(self, shares: Array) -> Array:
        """Map shares, along the last axis, to log death rates per year of age."""
        survivors = np.cumsum(shares[..., :0:-1], axis=-1)[..., ::-1]
        hazards = np.log1p(shares[..., :-1] / np.maximum(survivors, _TINY))
        return np.log(np.maximum(hazards, _TINY) / self.widths)

    def to_shares(self, curves: Array) -> Array:
        """Return the shares of any finite log death rates."""
        shares = np.empty((*curves.shape[:-1], len(self.ages)))
        self.fill_shares(shares.T, np.array(curves.T, dtype=float), 1.0)
        return shares

    def fill_shares(
        self, shares: Array, log_rates: Array, times: Array | float
    ) -> None:
        """Write the shares of the rates ``times`` this, with age on the first axis.

        Paths spend most of their time here, so ``log_rates`` is used up as work space,
        and ``times`` may lie in ``shares``.
        """
        work = np.clip(log_rates, -np.inf, _LARGEST_LOG_RATE, out=log_rates)
        np.exp(work, out=work)
        work *= times
        np.multiply(work.T, -self.widths.astype(float), out=work.T)
        np.expm1(work, out=work)  # minus qx

        shares[0] = 1
        np.add(work, 1, out=shares[1:])
        _running_product(shares)  # the survivors
        shares[:-1] *= np.negative(work, out=work)


def _running_product(rows: Array) -> None:
    """Do `numpy.cumprod` down the rows, in place; for long rows, several times as fast.

    It works within all runs of rows at once, and then from one run to the next.
    """
    for place in range(1, _RUN):
        later = rows[place::_RUN]
        later *= rows[place - 1 :: _RUN][: len(later)]
    for start in range(_RUN, len(rows), _RUN):
        rows[start : start + _RUN] *= rows[start - 1]
