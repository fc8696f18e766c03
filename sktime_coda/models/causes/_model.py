"""A model of all causes, whose every forecast is divided among the causes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._base import DerivedModel, Model
from sktime_coda.models._draws import Draws
from sktime_coda.models.causes._shares import CauseShares


class CauseModel(DerivedModel):
    """Its parts are the ages of the first cause, then those of the next, and so on."""

    shares: CauseShares

    def predict(self, steps: Array) -> Array:
        return self.shares.points(steps, self.model.predict(steps))

    def sample(self, steps: Array, draws: Draws) -> Iterator[Array]:
        return self.shares.paths(steps, draws, self.model.sample(steps, draws))


def divide_among_causes(model: Model, shares: CauseShares) -> CauseModel:
    """Return the model by cause whose deaths add up to those of ``model``."""
    past = np.arange(1 - len(model.history.shares), 1)
    history = replace(model.history, shares=shares.points(past, model.history.shares))
    return CauseModel(history, model.spaces, model, shares)
