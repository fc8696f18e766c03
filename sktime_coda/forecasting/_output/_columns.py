"""Give a model's forecasts what was taken out of the table that it was fitted to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.forecasting._input._old_ages import OldAges
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._adjustment import Adjustment
from sktime_coda.models._base import DerivedModel, Model
from sktime_coda.models._draws import Draws
from sktime_coda.simplex._maps import as_shares

_COUNTING_STREAM = 100  # which no model uses


class Readjusted(DerivedModel):
    """A model with the seasons put back, and nothing in the parts that vanished."""

    adjustment: Adjustment

    def fitted(self, rows: Array) -> Array:
        return as_shares(self.model.fitted(rows) * self.adjustment.past[rows])

    def points(self, steps: Array) -> Array:
        return as_shares(self.model.points(steps) * self.adjustment.ahead(steps))

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        paths, factors = self.model.paths(steps, draws), self.adjustment.ahead(steps)
        return map(as_shares, map(np.multiply, paths, factors))


class InCallersColumns(DerivedModel):
    """A model whose old ages are summed, split or padded as its table's were."""

    old_ages: OldAges

    def fitted(self, rows: Array) -> Array:
        return self.old_ages.for_caller(self.model.fitted(rows))

    def points(self, steps: Array) -> Array:
        return self.old_ages.for_caller(self.model.points(steps))

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        for step, shares in zip(steps, self.model.paths(steps, draws), strict=True):
            yield self.old_ages.for_caller(shares, draws.rng(_COUNTING_STREAM, step))


def in_callers_terms(model: Model, table: Table) -> Model:
    """Return the model from which a population's outputs are made."""
    if (adjustment := table.adjustment) is not None:
        shares = as_shares(model.history.shares * adjustment.past)
        history = replace(model.history, shares=shares)
        model = Readjusted(history, model.spaces, model, adjustment)
    if (old_ages := table.old_ages) is None:
        return model
    shares = old_ages.for_caller(model.history.shares)
    zeros = np.ones(shares.shape, dtype=bool)  # after the open group, any may be zero
    zeros[:, : old_ages.last + 1] = model.history.zeros[:, : old_ages.last + 1]
    history = replace(model.history, shares=shares, zeros=zeros)
    return InCallersColumns(history, model.spaces, model, old_ages)


def as_fitted(model: Model) -> Model:
    """Undo `in_callers_terms`."""
    return as_fitted(model.model) if isinstance(model, DerivedModel) else model
