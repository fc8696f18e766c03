"""Paths for sktime's ``EnsembleForecaster``, which itself gives only points."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sktime_coda._panels import Key, match_x, stack
from sktime_coda._sktime.compositions import aggregate
from sktime_coda._typing import Array
from sktime_coda._warnings import muted
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws, evenly_spread
from sktime_coda.simplex import closure
from sktime_coda.simplex._maps import as_shares

_TINY = 1e-100


class PooledModel(Model):
    """The ensemble's point forecast, with the errors of one member on each path.

    The members err together, since they saw the same data. The mean of their paths,
    which are drawn apart, would therefore vary far too little.

    Attributes
    ----------
    members : tuple of Model
    seeds : tuple of int
    lags : tuple of int
        What each member adds to a step, if its history ends in another year.
    how, weights
        The ensemble's ``aggfunc`` and ``weights``.
    """

    members: tuple[Model, ...]
    seeds: tuple[int, ...]
    lags: tuple[int, ...]
    how: str
    weights: Sequence[float] | None

    @property
    def is_joint(self) -> bool:
        return all(member.is_joint for member in self.members)

    @property
    def most_paths(self) -> float:
        return min(member.most_paths for member in self.members)

    @property
    def most_steps(self) -> int:
        pairs = zip(self.members, self.lags, strict=True)
        return min(member.most_steps - lag for member, lag in pairs)

    @property
    def band_factor(self) -> float:
        return max(member.band_factor for member in self.members)

    @property
    def band_power(self) -> float:
        return max(member.band_power for member in self.members)

    def prepare(self, steps: Array) -> None:
        for member, lag in zip(self.members, self.lags, strict=True):
            member.prepare(steps + lag)

    def _member_points(self, steps: Array) -> Array:
        pairs = zip(self.members, self.lags, strict=True)
        return np.array([member.predict(steps + lag) for member, lag in pairs])

    def points(self, steps: Array) -> Array:
        return aggregate(self._member_points(steps), self.how, self.weights)

    def fitted(self, rows: Array) -> Array:
        return self.points(rows + 1 - len(self.history.shares))

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        weights = np.ones(len(self.members)) if self.weights is None else self.weights
        places = evenly_spread(draws.rows)
        chosen = np.searchsorted(np.cumsum(closure(np.array(weights)))[:-1], places)
        by_member = [
            member.sample(steps + lag, replace(draws, seed=seed))[0]
            for member, seed, lag in zip(
                self.members, self.seeds, self.lags, strict=True
            )
        ]
        own_points = self._member_points(steps)
        points = aggregate(own_points, self.how, self.weights)
        for row, point in enumerate(points):
            paths = np.array([next(years) for years in by_member])
            drawn = paths[chosen, np.arange(len(draws))]
            errors = (drawn + _TINY) / (own_points[chosen, row] + _TINY)
            yield as_shares(point * errors / point.sum()) * point.sum()


class PooledEnsemble(BaseCoDaForecaster):
    """Stands for a fitted ensemble of our forecasters, during one call."""

    @classmethod
    def of(
        cls, ensemble: Any, members: Sequence[tuple[BaseCoDaForecaster, Any]]
    ) -> Self:
        """Pool the ensemble's members, each of which comes with its exogenous data."""
        first = members[0][0]
        populations = first._populations
        tables = {key: member._table for key, member in first._members().items()}
        any_table = next(iter(tables.values()))
        n_paths = min(len(member._draws(any_table)) for member, _ in members)
        pooled = cls(None, None, first.zeros, first.band, n_paths, None)
        pooled._fh = first._fh

        given: dict[Key, list[tuple[Table, Model]]] = {key: [] for key in tables}
        for member, X in members:
            own = member._members()
            for key, future in match_x(member._accept_X(X), populations, own).items():
                model = own[key]._forecasting_model(future)
                given[key].append((own[key]._table, model))
        models = {key: _pool(ensemble, fits) for key, fits in given.items()}

        pooled._note_fit(
            stack({k: t.observed for k, t in tables.items()}, populations), None
        )
        with muted(Warning):  # the members have given them
            pooled._keep(tables, models, populations, {})
        return pooled


def _pool(ensemble: Any, fits: list[tuple[Table, Model]]) -> Model:
    """Pool the members' fits to one population."""
    first_table, first_model = fits[0]
    return PooledModel(
        history=first_model.history,
        spaces=first_model.spaces,
        members=tuple(model for _, model in fits),
        seeds=tuple(table.seed for table, _ in fits),
        lags=tuple(
            first_table.last_position - table.last_position for table, _ in fits
        ),
        how=ensemble.aggfunc,
        weights=ensemble.weights,
    )
