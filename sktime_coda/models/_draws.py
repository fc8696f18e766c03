"""Which paths to draw, and the random numbers that they are drawn from."""

import hashlib
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array

BLOCK = 1000
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


def cut_blocks(rows: range) -> list[range]:
    """Cut path numbers into blocks. A seeded path depends on where its block starts."""
    return [rows[start : start + BLOCK] for start in range(0, len(rows), BLOCK)]


def evenly_spread(numbers: range) -> Array:
    """Return a point in (0, 1) for each number; any run of them lies evenly there."""
    return (np.array(numbers) + 0.5) * _GOLDEN_RATIO % 1


def antithetic(errors: Array, n_draws: int) -> Array:
    """Follow each draw by its opposite, which halves the work and centres the paths.

    The draws are the last axis but one.
    """
    *outer, _, width = errors.shape
    pairs = np.stack([errors, -errors], axis=-2)
    return pairs.reshape(*outer, -1, width)[..., :n_draws, :]


class Draws(Record):
    """Some of one population's paths.

    Attributes
    ----------
    seed : int
        The same for every population of a fit.
    population : tuple
        The population's labels; empty for a lone table.
    total : int
        How many paths there are in all.
    rows : range
        The numbers of those that are wanted now.
    """

    seed: int
    population: tuple[Any, ...]
    total: int
    rows: range

    def __len__(self) -> int:
        return len(self.rows)

    def blocks(self) -> list[Self]:
        """Cut the paths into blocks, each of which can be drawn without the others."""
        return [replace(self, rows=rows) for rows in cut_blocks(self.rows)]

    def pairs(self) -> Self:
        """Return a draw for each pair of these paths, which will mirror each other."""
        rows = range(self.rows.start // 2, (self.rows.stop + 1) // 2)
        return replace(self, rows=rows)

    def rng(self, *stream: int, shared: bool = False) -> np.random.Generator:
        """Return a new generator, independent between streams, blocks and populations.

        A ``shared`` one is the same for every population, which makes paths joint.
        """
        key = stream + ((self.rows.start,) if self.rows.start else ())
        if self.population and not shared:
            # From the labels' text: Python's own hash differs between processes.
            labels = ascii([str(label) for label in self.population]).encode()
            key += (int.from_bytes(hashlib.sha256(labels).digest()[:16]),)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
