"""What a fitted model gives, and the forecasts that follow from it."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import call
from typing import TypeVar

import numpy as np

from sktime_coda._records import Record, field_values
from sktime_coda._timeline import MAX_HORIZON
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.simplex._maps import as_shares
from sktime_coda.simplex._spaces import Space

_Parameters = TypeVar("_Parameters", bound=Record)
# Gives one year of a block of paths, whose random numbers have been drawn already.
Pending = Callable[[], Array]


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

    def partial_paths(
        self, steps: Array, draws: Draws, bands: Array
    ) -> Iterator[Pending]:
        """Yield the columns of `paths` from the first of each step's band on.

        The band's last column may hold all later ones, and a row may have any scale.
        """
        years = zip(self.paths(steps, draws), bands, strict=True)
        return (partial(np.asarray, shares[:, first:]) for shares, (first, _) in years)

    @property
    def is_joint(self) -> bool:
        """Whether its paths move with those of the other populations."""
        return False

    @property
    def most_paths(self) -> float:
        """How many paths the fit can give."""
        return np.inf

    @property
    def most_steps(self) -> int:
        """How far ahead it can forecast with what it has been given."""
        return MAX_HORIZON

    @property
    def band_factor(self) -> float:
        """How much further than its paths a simultaneous band must reach."""
        return 1.0

    @property
    def band_power(self) -> float:
        """The power of the shares on whose scale that band is made."""
        return 0.25

    def prepare(self, steps: Array) -> None:
        """Do once, before threads draw these steps, the work that all would repeat."""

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

    def sample(
        self, steps: Array, draws: Draws, bands: Array | None = None
    ) -> list[Iterator[Array]]:
        """Return each block's `paths` or `partial_paths`, for any steps, undrawn."""
        return [map(call, years) for years in self.sample_later(steps, draws, bands)]

    def sample_later(
        self, steps: Array, draws: Draws, bands: Array | None = None
    ) -> list[Iterator[Pending]]:
        """Do as `sample`, but leave each year to be finished on any thread.

        Past years borrow the errors of the first year ahead.
        """
        past, one, tiny = steps < 1, np.array([1]), 1e-100
        bands = self.whole_bands(steps) if bands is None else bands
        if past.any():
            # Once for all the blocks: an sktime forecaster may refit at every origin.
            centres = self.predict(np.append(steps[past], one)) + tiny

        def years(block: Draws) -> Iterator[Pending]:
            if past.any():
                errors = (next(self.paths(one, block)) + tiny) / centres[-1]
                for fitted, first in zip(centres[:-1], bands[past, 0], strict=True):
                    yield partial(np.asarray, as_shares(fitted * errors)[:, first:])
            if not past.all():
                yield from self.partial_paths(steps[~past], block, bands[~past])

        return [years(block) for block in draws.blocks()]

    def whole_bands(self, steps: Array) -> Array:
        """Return the bands that hold every column."""
        return np.tile([0, self.history.shares.shape[1] - 1], (len(steps), 1))


class DerivedModel(Model):
    """A model whose forecasts are made from those of another."""

    model: Model

    @property
    def is_joint(self) -> bool:
        return self.model.is_joint

    @property
    def most_paths(self) -> float:
        return self.model.most_paths

    @property
    def most_steps(self) -> int:
        return self.model.most_steps

    @property
    def band_factor(self) -> float:
        return self.model.band_factor

    @property
    def band_power(self) -> float:
        return self.model.band_power

    def prepare(self, steps: Array) -> None:
        self.model.prepare(steps)


def parameters_of(model: Record | None, kind: type[_Parameters]) -> _Parameters:
    """Return the record of this kind that a model was made with, or else the defaults.

    An update goes on with the parameters of the fit, whatever the defaults are by then.
    """
    held = () if model is None else field_values(model).values()
    return next((value for value in held if isinstance(value, kind)), kind())
