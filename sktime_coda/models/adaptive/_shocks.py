"""Find the years in which mortality left its course, and draw such years ahead."""

from collections.abc import Iterator

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._lexis import Lexis

# The least excess in log rates, at ages 15 to 44 and at older ones. That of the young
# is far larger, since drugs and accidents move their rates quickly, and for good.
_LEAST = np.array([0.25, 0.04])
_SIGMAS = 2.5
_GAIN = 0.6  # the weight of the newest year in the course
_MEMORY = 25  # rows
_LONGEST, _LONGEST_WAR = 3, 6  # years
_WAR = np.log(2)  # the least excess that may last so long

FADE = 0.5  # what is left of a shock a year later
_CHANCE, _SIZE = 0.03, 0.1  # of a future shock: each year, and its mean log excess


class Shocks(Record, kind="shocks"):
    """Each field has an entry for each row of a history.

    Attributes
    ----------
    passing : ndarray of bool
        An excess that went away, or that is too new to be called lasting.
    jumps : ndarray
        The size in log rates of a sudden change that stayed, or 0.
    """

    passing: Array
    jumps: Array


def no_shocks(n_rows: int) -> Shocks:
    """Return what a history of ordinary years has."""
    return Shocks(np.zeros(n_rows, dtype=bool), np.zeros(n_rows))


def _indices(lexis: Lexis, curves: Array) -> Array:
    """Return years x 2 log rates, of young adults and of older ones."""
    hazards = np.exp(curves) * lexis.widths

    def band(first: int, stop: int) -> list[Array]:
        inside = lexis.between(first, stop)
        return [np.log(hazards[:, inside].sum(axis=1))] if inside.any() else []

    young = band(15, 45) or [np.zeros(len(curves))]
    old = band(45, 70) + (band(70, 90) or band(70, 100)) or young
    return np.column_stack([young[0], np.mean(old, axis=0)])


def _run(excess: Array, bar: Array, step: float) -> tuple[int, bool]:
    """Return how many rows a shock that starts now has, and whether it stayed."""
    heights = (excess / bar).max(axis=1)
    builds_up = len(heights) > 1 and heights[0] > 0.75 and heights[1] > 1.5
    if not (heights[0] > 1 or builds_up):
        return 0, False
    rows = max(int(_LONGEST / step), 1)
    if excess[:rows].max() > _WAR:
        rows = max(int(_LONGEST_WAR / step), 1)
    length = int(np.cumprod(heights > 0.5).sum())
    if length <= rows:
        return length, False
    # It stayed if it is hardly lower two rows on, or if a new shock has come on top.
    peak, after = heights[:rows].max(), heights[rows : min(length, rows + 2)]
    return rows, bool(after[0] > peak + 1 or (after[1:] > 0.75 * peak).any())


def _bar(errors: list[Array]) -> Array:
    """Return the excess in each index that counts as sudden."""
    if len(errors) < 4:
        return np.full(2, _WAR)
    recent = np.abs(errors[-_MEMORY:])
    size = np.minimum(recent, 4 * np.median(recent, axis=0)).mean(axis=0)
    sigma = np.sqrt(np.pi / 2) * size * (1 + 2 / len(recent))
    return np.maximum(_SIGMAS * sigma, _LEAST)


def find_shocks(lexis: Lexis, curves: Array, usable: Array) -> Shocks:
    """Follow the course of adult mortality, and mark the sudden departures from it.

    Rows outside ``usable`` are stepped over.
    """
    indices, rows = _indices(lexis, curves), np.flatnonzero(usable)
    passing, jumps = np.zeros(len(curves), dtype=bool), np.zeros(len(curves))
    level, at, ahead = indices[0], 0, int(_LONGEST_WAR / lexis.step) + 3
    changes: list[Array] = []
    errors: list[Array] = []
    while len(coming := rows[at + 1 : at + 1 + ahead]):
        trend = np.mean(changes[-_MEMORY:], axis=0) if changes else np.zeros(2)
        elapsed, bar = coming - rows[at], _bar(errors)
        excess = indices[coming] - level - elapsed[:, None] * trend
        length, stayed = _run(excess, bar, lexis.step)
        if stayed:
            steps = np.diff(excess[:length], axis=0, prepend=0)
            jumps[coming[:length]] = np.abs(steps).max(axis=1)
            level, at = indices[coming[length - 1]], at + length
            continue
        passing[coming[:length]] = True
        if length == len(coming):
            break
        at, error = at + length + 1, excess[length]
        if (length and (error > bar / 2).any()) or (error < -2 * bar).any():
            # What outlasts a shock stays, and so does a sudden fall.
            level, jumps[rows[at]] = indices[rows[at]], np.abs(error).max()
        else:
            errors.append(error)
            changes.append(trend + _GAIN * error / elapsed[length])
            level = level + elapsed[length] * changes[-1]
    return Shocks(passing, jumps)


def future_shocks(
    n_draws: int, step: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield each path's excess in adult log rates, a row at a time, without end."""
    excess, chance = np.zeros(n_draws), 1 - (1 - _CHANCE) ** step
    # A row of several years holds the mean excess of those years.
    size = _SIZE * min((1 - FADE**step) / (1 - FADE) / step, 1)
    while True:
        # One uniform number says whether a shock comes, and its exponential size.
        new = np.maximum(np.log(chance) - np.log1p(-rng.random(n_draws)), 0)
        excess = FADE**step * excess + size * new
        yield excess
