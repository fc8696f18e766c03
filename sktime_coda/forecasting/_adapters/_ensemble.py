"""Paths for sktime's ``EnsembleForecaster``, which itself gives only points."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_coda._sktime.compositions import aggregate
from sktime_coda._typing import Array
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._fit import Fit
from sktime_coda.models._base import Model, Traits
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
    def traits(self) -> Traits:
        joint, paths, factors, powers, chances = zip(
            *(m.traits for m in self.members), strict=True
        )
        return Traits(all(joint), min(paths), max(factors), max(powers), any(chances))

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
            member.sample(steps + lag, replace(draws, seed=seed))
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


class PooledFit(Fit):
    """Stands for an ensemble during one call. Its members have the caller's columns."""

    def forecast(self, X: Any) -> Model:
        return self.model


def pool(ensemble: Any, fits: list[tuple[Table, Model]]) -> Fit:
    """Pool the members' fits to one population."""
    first_table, first_model = fits[0]
    model = PooledModel(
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
    return PooledFit(first_table, model)
