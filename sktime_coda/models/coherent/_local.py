"""The local method for a panel: trends that fade into its own, and joint paths."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from sktime_coda._records import field_values
from sktime_coda._typing import Array
from sktime_coda.models._base import Traits
from sktime_coda.models._draws import Draws
from sktime_coda.models._error_curves import tail_scales
from sktime_coda.models._history import History
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent.parameters import CoherentParameters
from sktime_coda.models.local._model import LocalModel

_TINY = 1e-12


class CoherentLocalModel(LocalModel, kind="coherent_local"):
    """The tuples have an entry for each space.

    Attributes
    ----------
    panel_parameters : CoherentParameters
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

    panel_parameters: CoherentParameters
    panel_trends: tuple[Array, ...]
    departures: tuple[Array, ...]
    moves: tuple[Array, ...]
    lag: int
    borrowing: float

    @property
    def traits(self) -> Traits:
        return super().traits._replace(is_joint=True)

    def extend(self, history: History) -> LocalModel:
        # Without the others, it is a local model.
        own = {field.name: getattr(self, field.name) for field in fields(LocalModel)}
        return LocalModel(**own).extend(history)

    def level_and_trend(self) -> tuple[Array, Array]:
        now, later = self._centres(0, max(self.lag, 0) + np.arange(2))
        return now, later - now

    def _centres(self, which: int, steps: Array) -> Array:
        level, _ = self.states[which]
        panel_trend = self.panel_trends[which]
        fade = self.panel_parameters.local_departure_persistence
        carried = np.minimum(steps, max(self.lag, 0))
        shared = self.moves[which][carried] + (steps - carried)[:, None] * panel_trend
        own = (1 - self.borrowing) * fade * (1 - fade**steps) / (1 - fade)
        return level[-1] + shared + own[:, None] * self.departures[which]

    def _errors(
        self, which: int, steps: Array, n_draws: int, draws: Draws
    ) -> tuple[Array, Iterator[Array]]:
        # All give a past year's error curve the same random weight.
        rng, errors = draws.rng(which, shared=True), self.errors[which]
        scales = tail_scales(n_draws, rng, self.parameters.tail_degrees_of_freedom)
        lag = max(self.lag, 0)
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


def join_local(
    panel: Panel, models: Sequence[LocalModel], params: CoherentParameters
) -> list[CoherentLocalModel]:
    """Turn separate fits, in the same spaces, into one."""
    noise = np.array([np.median(model.errors[0].noise) for model in models]) + _TINY
    growth = np.array([np.median(model.errors[0].growth) for model in models]) + _TINY
    lengths = panel.stops - panel.starts
    trend_rows = np.minimum(lengths, params.local_trend_rows)

    # Each row's weights of the leaders, of which a history's first row has none.
    weights = panel.lay_out([np.arange(length) > 0 for length in lengths])
    weights *= (panel.leaders * trend_rows / (noise + growth))[:, None]
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), 1)
    first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]

    def leaders_mean(parts: list[Array]) -> Array:
        return np.einsum("it,itx->tx", weights, panel.lay_out(parts))

    trends, changes = [], []
    for states in zip(*(model.states for model in models), strict=True):
        steps = [np.diff(level, axis=0, prepend=level[:1]) for level, _ in states]
        changes.append(leaders_mean(steps))
        trends.append(leaders_mean([trend for _, trend in states]))

    ends = np.clip(panel.stops - 1, first, last)
    departures = []
    for model, end in zip(models, ends, strict=True):
        pairs = zip(model.states, trends, strict=True)
        departures.append(tuple(own[-1] - mean[end] for (_, own), mean in pairs))

    # A departure is believed as far as departures stand out from a trend's own error.
    signal = np.array([np.median(own[0] ** 2) for own in departures])
    signal = np.maximum(signal, signal[panel.leaders].mean())
    trend_variance = (noise / trend_rows + growth) / trend_rows
    shrinkage = trend_variance / (trend_variance + signal)

    def moves(change: Array, stop: int) -> Array:
        since_stop = np.cumsum(change[stop : last + 1], axis=0)
        return np.vstack([np.zeros_like(change[0]), since_stop])

    return [
        CoherentLocalModel(
            **field_values(model),
            panel_parameters=params,
            panel_trends=tuple(trend[last] for trend in trends),
            departures=departures[i],
            moves=tuple(moves(change, panel.stops[i]) for change in changes),
            lag=int(panel.lags[i]),
            borrowing=float(shrinkage[i] * (1 - weights[i, ends[i]])),
        )
        for i, model in enumerate(models)
    ]
