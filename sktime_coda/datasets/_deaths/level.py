"""Measure a table's mortality against a standard that is midway among human ones."""

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.measures import Reading

# Mortality differs least between populations at old ages.
OLD_AGES = 70, 90
_HAZARD_AT_85, _YEARLY_RISE = 0.1, 0.1  # of the standard, a Gompertz law
_WIDEST = 10  # years, of a group whose hazard is compared
_HIGHEST_QX = 1 - 1e-6


def standard_hazard(ages: NDArray) -> NDArray:
    """Return the standard's hazard at exact ages."""
    return _HAZARD_AT_85 * np.exp(_YEARLY_RISE * (ages - 85))


def relative_level(reading: Reading, ages: tuple[int, int] = OLD_AGES) -> float:
    """Return the hazard at these ages over the standard's, or NaN if it has none."""
    observed = expected = 0.0
    for part in reading.parts:
        starts, widths = part.ages[:-1], np.diff(part.ages)
        is_inside = (ages[0] <= starts) & (starts < ages[1]) & (widths <= _WIDEST)
        starts, widths = starts[is_inside], widths[is_inside]
        qx = part.raw_qx[:, is_inside]
        is_used = np.isfinite(qx)
        if reading.measure not in ("mx", "deaths"):  # The table may end, and be padded.
            is_used &= ~np.logical_or.accumulate(part.raw_qx >= 1, axis=1)[:, is_inside]
        standard = standard_hazard(starts + widths / 2)
        observed -= np.log1p(-qx[is_used].clip(max=_HIGHEST_QX)).sum()
        expected += (is_used * widths * standard).sum()
    return observed / expected if expected else np.nan
