"""What a fitted model gives, and the forecasts that follow from it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.simplex._maps import as_shares
from sktime_coda.simplex._spaces import Space

_TINY = 1e-100


class Traits(NamedTuple):
    """What those who summarise a model's paths must know of them.

    Attributes
    ----------
    is_joint : bool
        Whether they move with those of the other populations.
    most_paths : float
        How many the fit can give.
    band_factor, band_power : float
        How much further than they a simultaneous band must reach, and the power of
        the shares on whose scale it is made.
    has_chance : bool
        Whether they include the chance in who dies.
    """

    is_joint: bool = False
    most_paths: float = np.inf
    band_factor: float = 1.0
    band_power: float = 0.25
    has_chance: bool = True


class Model(Record):
    """One population's fitted model, which works on shares.

    Steps count from the last year of ``history``, and ascend. A subclass gives
    `extend`, `fitted`, `points` and `paths`.
    """

    history: History
    spaces: tuple[Space, ...]

    def extend(self, history: History) -> "Model":
        """Return the model moved to the end of ``history``, with its parameters."""
        raise NotImplementedError

    def fitted(self, rows: Array) -> Array:
        """Return one-step predictions of some rows of the history."""
        raise NotImplementedError

    def points(self, steps: Array) -> Array:
        """Return steps x parts forecasts, for steps of 1 or more."""
        raise NotImplementedError

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        """Yield one block's draws x parts, for each step of 1 or more.

        Row b of every step is one path, and may not depend on the other steps asked.
        """
        raise NotImplementedError

    @property
    def traits(self) -> Traits:
        """Those of its paths."""
        return Traits()

    @property
    def is_counted(self) -> bool:
        """Whether it takes the table as counts, and so replaces no zero."""
        return False

    def among(self, steps: Array, exposures: Array) -> "Model":
        """Give a counted model's tables these exposures, each from its step on."""
        raise NotImplementedError

    def given(self, X: Any) -> "Model":
        """Return the model that forecasts with these exogenous data."""
        return self

    def updated(self, table: Any) -> "Model":
        """Do as `extend`; a model that needs labels gets the whole table here."""
        return self.extend(table.history)

    def totals(self, steps: Array) -> Array:
        """Return the column that scales each step's shares to the data's units."""
        return self.history.totals[self.history.rows(steps), None]

    def predict(self, steps: Array) -> Array:
        """Return steps x parts shares, for past years and future ones."""
        past = steps < 1
        shares = np.empty((len(steps), self.history.shares.shape[1]))
        if past.any():
            shares[past] = self.fitted(self.history.rows(steps[past]))
        if not past.all():
            shares[~past] = self.points(steps[~past])
        return shares

    def sample(self, steps: Array, draws: Draws) -> Iterator[Array]:
        """Yield `paths` for any steps; past years borrow the errors of the next."""
        if len(past := steps[steps < 1]):
            *centres, first = self.predict(np.append(past, 1)) + _TINY
            errors = (next(self.paths(np.array([1]), draws)) + _TINY) / first
            yield from (as_shares(centre * errors) for centre in centres)
        if len(past) < len(steps):
            yield from self.paths(steps[len(past) :], draws)


class DerivedModel(Model):
    """A model whose forecasts are made from those of another."""

    model: Model

    @property
    def traits(self) -> Traits:
        return self.model.traits
