"""How far a table's rates scatter from year to year, which shows the population's size.

The variance of a Poisson rate is its mean over the exposure. So one over the scatter,
which is the variance over the mean, is an exposure.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean, smooth_over_age
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._error_curves import SD_PER_MEAN_ABSOLUTE
from sktime_coda.models.adaptive._noise import smoothing_penalty
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-12
# In place of SD_PER_MEAN_ABSOLUTE, for a change from or to no deaths. With it, the mean
# size of a change is within a tenth of its limit for Poisson counts of any mean.
_SD_PER_LONE_CHANGE = 1.09


def scatters(
    rates: Array,
    is_seen: Array,
    lived: Array,
    ordinary: Array,
    lexis: Lexis,
    params: AdaptiveParameters,
) -> tuple[Array, Array]:
    """Return each cell's recent scatter, and the one that chance alone would give it.

    The table's own person-years, ``lived``, take a population's size from the ages
    that show it to those without deaths, and for the second result to the smoothed.
    """
    is_clean = ordinary[1:] & ordinary[:-1]
    if is_clean.sum() < 2:
        is_clean[:] = True
    earlier, later = rates[:-1][is_clean], rates[1:][is_clean]
    tells = (is_seen[1:] & is_seen[:-1])[is_clean] & (earlier + later > 0)
    sizes = _sizes_of_changes(earlier, later, lexis, params) * np.sqrt(lived)

    # Each row takes its latest change, but the first rows borrow from the next few.
    latest = np.cumsum(np.append(False, is_clean)) - 1
    latest = latest.clip(min(params.noise_warm_up_rows, len(sizes) - 1))
    now, lately = (
        recent_mean(rates[ordinary], half_life)[ordinary.cumsum() - 1]
        for half_life in (1, params.noise_half_life)
    )

    def among(cells: Array, penalty: float) -> Array:
        mean = sizes.sum(where=cells) / max(cells.sum(), 1) + _TINY
        means = recent_mean(np.where(cells, sizes, mean), params.noise_half_life)
        found = np.exp(2 * smooth_over_age(np.log(means), penalty))[latest] / lived
        # Where deaths are many, the noise keeps its share of a rate that falls.
        steady = params.many_deaths * found
        return found * (now + steady) / (lately + steady)

    is_raw = lexis.ages[:-1] < params.smoothed_from_age
    return (
        among(tells, smoothing_penalty(lexis, params)),
        among(tells & (is_raw | ~is_raw[0]), params.noise_smoothing_penalty),
    )


def _sizes_of_changes(
    earlier: Array, later: Array, lexis: Lexis, params: AdaptiveParameters
) -> Array:
    """Return sizes whose mean is the root of the scatter, unless both rates are 0."""
    has_both = earlier * later > 0
    ratios = np.divide(later, earlier, out=np.ones_like(later), where=has_both)
    # What moves all adults alike is no noise.
    adults = lexis.between(*params.adult_ages)
    common = np.sqrt(np.median(ratios[:, adults], axis=1, keepdims=True))
    earlier, later = earlier * common, later / common

    sums = earlier + later + _TINY
    sizes = np.abs(later - earlier) + params.noise_least_change * sums / 2
    sizes *= np.where(has_both, SD_PER_MEAN_ABSOLUTE, _SD_PER_LONE_CHANGE)
    return sizes / np.sqrt(sums)
