"""Vectors of five lags, as tuples: the compiler keeps them in registers."""

from sktime_coda._jit import helper
from sktime_coda._typing import Array

MAX_LAG = 5
Lags = tuple[float, float, float, float, float]
ZEROS = (0.0, 0.0, 0.0, 0.0, 0.0)


@helper
def push(first: float, x: Lags) -> Lags:
    """Put a value in front, dropping the last."""
    return first, x[0], x[1], x[2], x[3]


@helper
def shift(x: Lags) -> Lags:
    """Drop the first value, and append zero."""
    return x[1], x[2], x[3], x[4], 0.0


@helper
def add(x: Lags, factor: float, y: Lags) -> Lags:
    """Return ``x + factor * y``."""
    return (
        x[0] + factor * y[0],
        x[1] + factor * y[1],
        x[2] + factor * y[2],
        x[3] + factor * y[3],
        x[4] + factor * y[4],
    )


@helper
def dot(x: Lags, y: Lags) -> float:
    """Return the inner product."""
    return x[4] * y[4] + x[3] * y[3] + x[2] * y[2] + x[1] * y[1] + x[0] * y[0]


@helper
def take(values: Array, start: int, stop: int) -> Lags:
    """Return ``values[start:stop]``, padded with zeros."""
    x = ZEROS
    for i in range(stop - 1, start - 1, -1):
        x = push(values[i], x)
    return x


@helper
def reverse(x: Lags, count: int) -> Lags:
    """Return the first ``count`` values backwards, padded with zeros."""
    backwards = ZEROS
    for _ in range(count):
        backwards, x = push(x[0], backwards), shift(x)
    return backwards
