"""Give a model's forecasts the caller's columns, where it was fitted to others."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.forecasting._input._old_ages import OldAges
from sktime_coda.models._base import DerivedModel, Model
from sktime_coda.models._draws import Draws

_COUNTING_STREAM = 100  # which no model uses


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


def in_callers_columns(model: Model, old_ages: OldAges | None) -> Model:
    """Return the model from which a population's outputs are made."""
    if old_ages is None:
        return model
    shares = old_ages.for_caller(model.history.shares)
    zeros = np.ones(shares.shape, dtype=bool)  # after the open group, any may be zero
    zeros[:, : old_ages.last + 1] = model.history.zeros[:, : old_ages.last + 1]
    history = replace(model.history, shares=shares, zeros=zeros)
    return InCallersColumns(history, model.spaces, model, old_ages)


def as_fitted(model: Model) -> Model:
    """Undo `in_callers_columns`."""
    return model.model if isinstance(model, InCallersColumns) else model
