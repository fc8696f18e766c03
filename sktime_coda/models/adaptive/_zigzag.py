"""Size a population's period effects by how its adults' surprises alternate."""

import math

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-12


class Zigzag:
    """The running correlation of each surprise with the one before it.

    A surprise that the next row takes back was a period effect, and one that it repeats
    was a change in the state. So the correlation shows which the filter underrates.
    """

    def __init__(self, basis: Array, lexis: Lexis, params: AdaptiveParameters) -> None:
        self._adults = basis[lexis.between(*params.adult_ages)].mean(axis=0)
        self._params = params
        self._last = self._products = self._squares = 0.0

    def add(self, change: Array, explained: Array) -> None:
        """Take a row's change in the state's log rates, and its covariance."""
        variance = self._adults @ explained @ self._adults
        surprise = float(self._adults @ change / math.sqrt(abs(variance) + _TINY))
        kept = 0.5 ** (1 / self._params.memory_rows)
        self._products = kept * self._products + surprise * self._last
        self._squares = kept * self._squares + surprise**2
        self._last = surprise

    @property
    def factor(self) -> float:
        """That on the covariance of the next row's period effect."""
        squares = self._squares + self._params.surprise_prior_rows
        return math.exp(-self._params.zigzag_gain * self._products / squares)
