"""The local method for a panel: trends that fade into its own, and joint paths."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from sktime_coda._records import field_values
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.local._model import Adaptive, t_scales

_FADE = 0.9  # what is left, a step later, of a departure from the panel's trend
_ROWS = 10  # about as many as a local trend rests on
_TINY = 1e-12


class CoherentLocal(Adaptive, kind="coherent_local"):
    """The tuples have an entry for each space.

    Attributes
    ----------
    panel_trends : tuple of ndarray
        The leaders' mean trend in their last year.
    departures : tuple of ndarray
        The history's last trend, less the leaders' at that time.
    moves : tuple of ndarray of shape (n_carried + 1, n_points)
        The leaders' mean change since the end of this history, up to that year.
    lag : int
        The rows from the end of the history to the leaders' last year.
    borrowing : float
        The part of its departure from the panel's trend that is dropped at once.
    """

    panel_trends: tuple[Array, ...]
    departures: tuple[Array, ...]
    moves: tuple[Array, ...]
    lag: int
    borrowing: float

    @property
    def is_joint(self) -> bool:
        return True

    def extend(self, history: History) -> Adaptive:
        # Without the others, it is an adaptive model.
        own = {field.name: getattr(self, field.name) for field in fields(Adaptive)}
        return Adaptive(**own).extend(history)

    def line(self) -> tuple[Array, Array]:
        now, later = self._centres(0, max(self.lag, 0) + np.arange(2))
        return now, later - now

    def _centres(self, which: int, steps: Array) -> Array:
        (level, _), theirs = self.states[which], self.panel_trends[which]
        carried = np.minimum(steps, max(self.lag, 0))
        shared = self.moves[which][carried] + (steps - carried)[:, None] * theirs
        own = (1 - self.borrowing) * _FADE * (1 - _FADE**steps) / (1 - _FADE)
        return level[-1] + shared + own[:, None] * self.departures[which]

    def _errors(
        self, which: int, steps: Array, n_draws: int, draws: Draws
    ) -> tuple[Array, Iterator[Array]]:
        # All give a past year's error curve the same random weight.
        rng, errors = draws.rng(which, shared=True), self.errors[which]
        scales, lag = t_scales(n_draws, rng), max(self.lag, 0)
        shared = errors.sample(np.arange(1, steps[-1] + 1), n_draws, rng)
        own = errors.sample(np.arange(1, lag + 2), n_draws, draws.rng(which))

        def years() -> Iterator[Array]:
            error = kept = np.zeros(1)
            for step in range(1, steps[-1] + 1):
                if step <= lag:
                    error = kept = next(own)
                else:
                    error = kept + next(shared)
                if step in steps:
                    yield error

        return scales, years()


def join_local(panel: Panel, models: Sequence[Adaptive]) -> list[CoherentLocal]:
    """Turn separate fits, in the same spaces, into one."""
    firsts = [model.errors[0] for model in models]
    noise = np.array([np.median(errors.noise) for errors in firsts]) + _TINY
    growth = np.array([np.median(errors.growth) for errors in firsts]) + _TINY
    rows = np.minimum(panel.stops - panel.starts, _ROWS)
    weights = panel.lay_out([np.arange(n) > 0 for n in panel.stops - panel.starts])
    weights *= (panel.leaders * rows / (noise + growth))[:, None]
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), 1)
    first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]

    def mean(parts: list[Array]) -> Array:
        return np.einsum("it,itx->tx", weights, panel.lay_out(parts))

    by_space = list(zip(*(model.states for model in models), strict=True))
    trends = [mean([trend for _, trend in states]) for states in by_space]
    changes = [
        mean([np.diff(level, axis=0, prepend=level[:1]) for level, _ in states])
        for states in by_space
    ]
    ends = np.clip(panel.stops - 1, first, last)
    departures = [
        tuple(own[-1] - t[end] for (_, own), t in zip(m.states, trends, strict=True))
        for m, end in zip(models, ends, strict=True)
    ]
    # A departure is believed as far as departures stand out from a trend's own error.
    sizes = np.array([np.median(own[0] ** 2) for own in departures])
    errors = (noise / rows + growth) / rows
    doubts = errors / (errors + np.maximum(sizes, sizes[panel.leaders].mean()))

    def moves(change: Array, stop: int) -> Array:
        return np.vstack([0 * change[0], np.cumsum(change[stop : last + 1], axis=0)])

    return [
        CoherentLocal(
            **field_values(model),
            panel_trends=tuple(trend[last] for trend in trends),
            departures=departures[i],
            moves=tuple(moves(change, panel.stops[i]) for change in changes),
            lag=int(panel.lags[i]),
            borrowing=float(doubts[i] * (1 - weights[i, ends[i]])),
        )
        for i, model in enumerate(models)
    ]
