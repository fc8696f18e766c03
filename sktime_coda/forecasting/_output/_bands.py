"""Quantiles and simultaneous bands of sampled curves."""

from collections.abc import Sequence

import numpy as np

from sktime_coda._typing import Array


def quantiles(draws: Array, levels: Sequence[float]) -> Array:
    """Return parts x levels quantiles of draws x parts, as `numpy.quantile` does.

    A vectorised sort is several times quicker than NumPy's repeated partitions. The
    bounds of an interval need only the two tails in order.
    """
    place = np.asarray(levels) * (len(draws) - 1)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    ordered = draws.T.copy()
    tail = np.minimum(above, len(draws) - 1 - below).max() + 1
    if tail < len(draws) / 5:
        ordered.partition(tail, axis=1)
        ordered[:, tail:].partition(-tail, axis=1)
        ordered[:, :tail].sort(axis=1)
        ordered[:, -tail:].sort(axis=1)
    else:
        ordered.sort(axis=1)
    low, high = ordered[:, below], ordered[:, above]
    return np.minimum(low + (high - low) * (place % 1), high)


def pointwise_band(draws: Array, coverage: Sequence[float]) -> Array:
    """Return parts x coverages x (lower, upper) bounds that hold at each part."""
    levels = [0.5 + side * level / 2 for level in coverage for side in (-1, 1)]
    return quantiles(draws, levels).reshape(-1, len(coverage), 2)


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
