"""One population's table and model, and the forecasts in the caller's terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.forecasting._input._old_ages import OldAges
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._adjustment import Adjustment
from sktime_coda.models._base import DerivedModel, Model
from sktime_coda.models._draws import Draws
from sktime_coda.models.causes._model import divide_among_causes
from sktime_coda.models.causes._shares import CauseShares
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
            rng = draws.rng(_COUNTING_STREAM, step) if self.traits.has_chance else None
            yield self.old_ages.for_caller(shares, rng)


class Fit(Record, kind="fit"):
    """All that a forecaster holds of one population."""

    table: Table
    model: Model

    def forecast(self, X: pd.DataFrame | None) -> Model:
        """Return the model of the outputs: what the table lost, it puts back."""
        model = self.model.given(X)
        if X is not None and model.is_counted and self.table.grid:
            model = model.among(*self.table.exposures_ahead(X))
        if (adjustment := self.table.adjustment) is not None:
            shares = as_shares(model.history.shares * adjustment.past)
            history = replace(model.history, shares=shares)
            model = Readjusted(history, model.spaces, model, adjustment)
        if (old_ages := self.table.old_ages) is None:
            return model
        history = replace(
            model.history, shares=old_ages.for_caller(model.history.shares)
        )
        return InCallersColumns(history, model.spaces, model, old_ages)


class CauseFit(Fit, kind="cause_fit"):
    """A table by cause, the model of all its causes, and the shares that divide it."""

    shares: CauseShares

    def forecast(self, X: pd.DataFrame | None) -> Model:
        return divide_among_causes(super().forecast(X), self.shares)
