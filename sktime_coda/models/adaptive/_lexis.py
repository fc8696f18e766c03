"""A life table's ages and calendar, and how to tell it from other compositions."""

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array

_STEPS = 1 / 53, 25  # the least and the most years between rows
_TINY = 1e-300
_LARGEST_LOG_RATE = 20.0  # nobody survives it, and it cannot overflow
_RUN = 10  # about the square root of the number of ages

# What human mortality looks like. These numbers choose a method, and enter no forecast.
_ADULTS = 40, 95  # the ages at which death rates follow Gompertz's law
_CHILDREN, _YOUNG = (5, 20), (15, 40)
_OLD_AGE = 55  # a life table reaches it, and its adult deaths peak after it
_SLOPES = 0.04, 0.2  # the rise in the adult log rate per year of age
_RATES_AT_75 = 0.003, 0.2
_LARGEST_SCATTER = 0.3  # of the adult log rates about their line
_INFANT_EXCESS = 1  # the log rate of infants, over that of some age of childhood
# A table without that excess needs this slope, and an old-age peak of deaths that is
# this many times those of young adults.
_CLEAR_SLOPE, _CLEAR_PEAK = 0.06, 1.5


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


def is_life_table(lexis: Lexis, shares: Array) -> bool:
    """Tell whether years x parts shares are those of human deaths at these ages.

    Labels cannot tell: incomes, hours and the ages of the living are numbered too.
    """
    adults = lexis.between(*_ADULTS)
    has_the_ages = adults.sum() > 1 and lexis.between(_OLD_AGE, _ADULTS[1]).any()
    if not (has_the_ages and _STEPS[0] <= lexis.step <= _STEPS[1]):
        return False
    if np.allclose(shares, shares[0], rtol=1e-12, atol=0):
        return False  # one table, repeated, is no record of mortality

    # The median of three means: a war cannot move it, and zeros do not.
    thirds = np.array_split(shares, 3)
    shares = np.median([third.mean(axis=0) for third in thirds], axis=0)
    rates = lexis.to_curves(shares)
    years_from_75 = lexis.middles[adults] - 75
    slope, at_75 = np.polyfit(years_from_75, rates[adults], 1)
    follows_gompertz = (
        np.std(rates[adults] - slope * years_from_75) < _LARGEST_SCATTER
        and _SLOPES[0] < slope < _SLOPES[1]
        and _RATES_AT_75[0] < np.exp(at_75) < _RATES_AT_75[1]
    )
    if not follows_gompertz:
        return False

    young = lexis.between(*_YOUNG)
    of_children = rates[lexis.between(*_CHILDREN)]
    infants_die = lexis.ages[0] == 0 and (rates[0] > of_children + _INFANT_EXCESS).any()
    if infants_die or not young.any():
        return True
    # Without that mark of a life table, a bell, a ramp or a pyramid could pass so far.
    density = shares[:-1] / lexis.widths
    peak = density[lexis.between(_OLD_AGE, np.inf)].max()
    return bool(slope > _CLEAR_SLOPE and peak > _CLEAR_PEAK * density[young].mean())
