"""Quantiles and simultaneous bands of sampled curves."""

from collections.abc import Sequence

import numpy as np

from sktime_coda._typing import Array


def quantiles(draws: Array, levels: Sequence[float]) -> Array:
    """Return parts x levels quantiles of draws x parts, as `numpy.quantile` does.

    A vectorised sort is several times quicker than NumPy's repeated partitions. The
    bounds of an interval need only the two tails in order.
    """
    place, ordered = np.asarray(levels) * (len(draws) - 1), draws.T.copy()
    tail = int(np.ceil(np.minimum(place, len(draws) - 1 - place)).max()) + 1
    if tail < len(draws) / 5:
        ordered.partition(tail, axis=1)
        ordered[:, tail:].partition(-tail, axis=1)
        ordered[:, :tail].sort(axis=1)
        ordered[:, -tail:].sort(axis=1)
    else:
        ordered.sort(axis=1)
    return sorted_quantiles(ordered, levels)


def sorted_quantiles(ordered: Array, levels: Sequence[float]) -> Array:
    """Return parts x levels quantiles of parts x draws that are in order."""
    place = np.asarray(levels) * (ordered.shape[1] - 1)
    low, high = (ordered[:, side(place).astype(int)] for side in (np.floor, np.ceil))
    return np.minimum(low + (high - low) * (place % 1), high)


def bound_levels(coverage: Sequence[float]) -> list[float]:
    """Return the quantile levels of each coverage's lower and upper bound, in turn."""
    return [0.5 + side * level / 2 for level in coverage for side in (-1, 1)]


def pointwise_band(draws: Array, coverage: Sequence[float]) -> Array:
    """Return parts x coverages x (lower, upper) bounds that hold at each part."""
    return quantiles(draws, bound_levels(coverage)).reshape(-1, len(coverage), 2)


def simultaneous_band(
    shares: Array, coverage: Sequence[float], factor: float, power: float
) -> Array:
    """Return bounds, laid out as `pointwise_band`'s, that hold whole curves.

    Each part's distance from its median is measured in units of its spread on that
    side, and the band reaches ``factor`` times as far as a quantile of the draws'
    largest distances. A root, of this ``power``, makes the distances nearly symmetric
    and, unlike logs, allows zeros.
    """
    roots = shares**power
    low, median, high = quantiles(roots, [0.025, 0.5, 0.975]).T
    spread = np.maximum([median - low, high - median], 0.1 * roots.std(axis=0) + 1e-12)
    distance = np.maximum((median - roots) / spread[0], (roots - median) / spread[1])
    reach = factor * np.quantile(distance.max(axis=1), coverage)[:, None]
    band = median[:, None, None] + reach * (spread.T * [-1, 1])[:, None, :]
    band = np.clip(band, 0, 1) ** (1 / power)
    inner = pointwise_band(shares, coverage)
    band[..., 0] = np.minimum(band[..., 0], inner[..., 0])
    band[..., 1] = np.maximum(band[..., 1], inner[..., 1])
    return band
