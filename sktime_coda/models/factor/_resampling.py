"""Weights for recent years, and the resampling of whole curves with them."""

from collections.abc import Iterator

import numpy as np

from sktime_coda._typing import Array


def recency(n_years: int, half_life: float | None) -> Array | None:
    """Return weights that halve every ``half_life`` rows back, or else None."""
    if half_life is None:
        return None
    return 0.5 ** (np.arange(n_years)[::-1] / half_life)


def chances_of(usable: Array, half_life: float | None) -> Array | None:
    """Return the `recency` of the usable years, scaled to sum to one."""
    weights = recency(len(usable), half_life)
    return None if weights is None else weights[usable] / weights[usable].sum()


def lingering_picks(
    pool: Array,
    chances: Array | None,
    steps: Array,
    n_draws: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield each path's row of the pool, picked with these chances at each step.

    A path keeps its row for another year with a chance equal to the pool's lag-one
    autocorrelation, so residuals that persist in the data persist in the paths.
    """
    weighted = pool if chances is None else pool * np.sqrt(chances)[:, None]
    persistence = np.sum(weighted[1:] * weighted[:-1]) / max(
        np.sum(weighted**2), 1e-300
    )
    picks = rng.choice(len(pool), n_draws, p=chances)
    for step in range(1, steps[-1] + 1):
        if step > 1:
            fresh = rng.choice(len(pool), n_draws, p=chances)
            picks = np.where(rng.random(n_draws) < persistence, picks, fresh)
        if step in steps:
            yield picks
