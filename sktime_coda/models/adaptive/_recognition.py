"""Tell a life table from other compositions whose columns are numbered.

These numbers choose a method, and enter no forecast.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._lexis import Lexis

_STEPS = 1 / 53, 25  # the least and the most years between rows
# Ages are summed to these bands, in which noise and heaping on round ages cancel out.
_BANDS = 1, 5, 15, 25, 40, 50, 60, 70, 80, 90
_CHILDREN, _YOUNG = (5, 20), (15, 40)
_ADULTS = 40, 95  # the ages at which death rates follow Gompertz's law
_OLD_AGE = 55  # a life table reaches it, and its adult deaths peak after it
_SLOPES = 0.04, 0.2  # the rise in the adult log rate per year of age
_RATES_AT_75 = 0.003, 0.2
_LARGEST_SCATTER = 0.3  # of the adult log rates about their line
_INFANT_EXCESS = 1  # the log rate of infants, over that of some band of childhood
# A table with that excess may have an epidemic among its adults, or be very old. It
# needs only this slope in its last three bands, and deaths that go on into old age: at
# 60 to 80, so many times those of its safest band, and of its worst after childhood.
_LEAST_SLOPE, _OLD_AGES, _OVER_SAFEST, _OVER_WORST = 0.025, (60, 80), 1.15, 0.5
# One without it needs this slope, and this many times the deaths of young adults.
_CLEAR_SLOPE, _CLEAR_PEAK = 0.06, 1.5


def reaches_old_age(ages: Array) -> bool:
    """Tell whether columns with these numbers could be the ages of a life table."""
    return bool(ages.max() > _OLD_AGE and ages.min() < _ADULTS[1])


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

    lexis, shares = _typical_bands(lexis, shares)
    rates, density = lexis.to_curves(shares), shares[:-1] / lexis.widths
    adults, young = lexis.between(*_ADULTS), lexis.between(*_YOUNG)
    ages, adult_rates = lexis.middles[adults], rates[adults]
    slope, follows_gompertz = _gompertz(ages, adult_rates)

    of_children = rates[lexis.between(*_CHILDREN)]
    if lexis.ages[0] == 0 and (rates[0] > of_children + _INFANT_EXCESS).any():
        old_slope, _ = _gompertz(ages[-3:], adult_rates[-3:])
        rises = _LEAST_SLOPE < old_slope < _SLOPES[1]
        return follows_gompertz or (rises and _die_in_old_age(lexis, density))
    if not (follows_gompertz and young.any()):
        return follows_gompertz
    # Without infant deaths as its mark, a bell, a ramp or a pyramid could pass so far.
    peak = density[lexis.between(_OLD_AGE, np.inf)].max(initial=0)
    return bool(slope > _CLEAR_SLOPE and peak > _CLEAR_PEAK * density[young].mean())


def _die_in_old_age(lexis: Lexis, density: Array) -> bool:
    old = density[lexis.between(*_OLD_AGES)]
    younger = density[lexis.between(_CHILDREN[0], _OLD_AGES[0])]
    least = max(_OVER_SAFEST * younger.min(), _OVER_WORST * younger.max())
    return bool(len(old) and old.mean() > least)


def _typical_bands(lexis: Lexis, shares: Array) -> tuple[Lexis, Array]:
    """Return the bands' grid, and their shares in a typical year."""
    last = len(lexis.ages) - 1
    firsts = np.unique([0, *np.minimum(np.searchsorted(lexis.ages, _BANDS), last)])
    bands = Lexis(lexis.ages[firsts], lexis.step)
    if bands.between(*_ADULTS).sum() < 2:  # too few ages to sum
        firsts, bands = np.arange(last + 1), lexis
    # The median of three means: a war cannot move it, and zeros do not.
    thirds = np.array_split(np.add.reduceat(shares, firsts, axis=1), 3)
    return bands, np.median([third.mean(axis=0) for third in thirds], axis=0)


def _gompertz(ages: Array, log_rates: Array) -> tuple[float, bool]:
    """Return the slope of the rates, and whether their line is that of adults."""
    slope, at_75 = np.polyfit(ages - 75, log_rates, 1)
    is_human = (
        np.std(log_rates - slope * ages) < _LARGEST_SCATTER
        and _SLOPES[0] < slope < _SLOPES[1]
        and _RATES_AT_75[0] < np.exp(at_75) < _RATES_AT_75[1]
    )
    return float(slope), bool(is_human)
