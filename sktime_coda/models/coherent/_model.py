"""One life table of a joint fit: steps 3 and 4 of docs/methods/coherent.md."""

from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import chain, count, islice, repeat
from typing import Any

import numpy as np

from sktime_coda._timeline import MAX_HORIZON
from sktime_coda._typing import Array
from sktime_coda.models._base import Traits
from sktime_coda.models._draws import Draws, antithetic
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._model import (
    PATH_STREAM,
    SHOCK_STREAM,
    STATE_STREAM,
    LifeTableModel,
    RandomDraws,
)
from sktime_coda.models.adaptive._shocks import future_shocks
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.coherent._dependence import Dependence
from sktime_coda.models.coherent.parameters import CoherentParameters

# Streams that start afresh in each calendar year, so that all populations agree on it.
_STEP_STREAM, _NOISE_STREAM = 3, 4


class JointModel(LifeTableModel):
    """A life table whose paths are drawn together with those of a panel.

    Its estimates stand at the leaders' last year, if that is later than its own.

    Attributes
    ----------
    panel_parameters : CoherentParameters
    lag : int
        The rows from the end of the history to the leaders' last year.
    carried_rates : ndarray of shape (max(lag, 0), n_points)
        The log rates of those rows.
    dependence : Dependence
    borrowing : float
        The other populations' weight in recent changes of the adults' rates.
    """

    panel_parameters: CoherentParameters
    lag: int
    carried_rates: Array
    dependence: Dependence
    borrowing: float

    @property
    def traits(self) -> Traits:
        return super().traits._replace(is_joint=True)

    @property
    def n_carried(self) -> int:
        return len(self.carried_rates)

    def extend(self, history: History) -> LifeTableModel:
        # Without the others, it is an adaptive model.
        return LifeTableModel(**self.own_fields()).extend(history)

    def own_fields(self) -> dict[str, Any]:
        """Return the fields that an adaptive model has too."""
        return {own.name: getattr(self, own.name) for own in fields(LifeTableModel)}

    def log_rates(self, steps: Array) -> Array:
        is_carried = steps <= self.n_carried
        rows = [self.carried_rates[steps[is_carried] - 1]]
        if not is_carried.all():
            rows.append(super().log_rates(steps[~is_carried] - self.n_carried))
        return np.vstack(rows)

    def _calendar(self) -> Iterator[int]:
        """Yield a number for each row ahead, the same for that year in all."""
        return count(MAX_HORIZON - self.lag)

    def _stepped(
        self,
        errors: Array,
        draws: Draws,
        transition: Array,
        step_noise: Array,
        *stream: int,
        row: int | None = None,
    ) -> Array:
        """Move the state's errors on by a row, which is ``row`` if it was carried."""
        size = len(step_noise)
        for substep in range(self.state_space.substeps):
            normal = self.dependence.shared(draws, size, *stream, substep, row=row)
            normal += self.dependence.alone(draws, size, *stream, substep)
            errors = errors @ transition.T + normal @ step_noise
        return errors

    def _random_draws(self, draws: Draws) -> RandomDraws:
        shape = len(draws), len(self.noise)
        shock_rng = draws.rng(SHOCK_STREAM, shared=True)
        shocks = future_shocks(len(draws), self.lexis.step, shock_rng, self.parameters)
        return RandomDraws(
            once=draws.rng(PATH_STREAM, shared=True),
            state_errors=self.state_errors(draws),
            shocks=chain(
                repeat(np.zeros(len(draws)), self.n_carried),
                islice(shocks, self.n_carried - self.lag, None),
            ),
            noise_weights=(
                draws.rng(_NOISE_STREAM, year, shared=True).standard_normal(shape)
                for year in self._calendar()
            ),
        )


class CoherentModel(JointModel, kind="coherent"):
    """A leader, whose changes fade into those of all the leaders.

    Attributes
    ----------
    panel_state : ndarray
        The leaders' mean state, in the same year as this population's.
    past_trend : ndarray of shape (n_points,)
        A row's change in log rates that the panel's past adds to the long-term rate.
    convergence : ndarray of shape (n_points,)
        A row's change that takes this population toward its peers.
    """

    panel_state: Array
    past_trend: Array
    convergence: Array

    def _smooth_forecast(self, horizon: int) -> Array:
        params = self.panel_parameters
        own = super()._smooth_forecast(horizon)
        of_panel = self.state_space.forecast(self.panel_state, horizon)
        years = self.lexis.step * np.arange(1, horizon + 1)[:, None]

        panel_weight = 1 - params.departure_persistence**years
        changes = panel_weight * np.diff(of_panel - own, axis=0)
        past_trend = (1 - self.parameters.takeover_persistence**years) * self.past_trend
        still_left = params.past_trend_persistence**years
        changes += still_left * (past_trend + self.convergence)
        own[1:] += np.cumsum(changes, axis=0)
        return own

    def state_errors(self, draws: Draws) -> Iterator[Array]:
        system, dependence = self.state_space, self.dependence
        root, step_noise = self.estimates.state_root.T, system.state_noise.T
        half, transition = replace(draws, rows=draws.rows[::2]), system.error_transition

        errors = dependence.alone(half, len(root), STATE_STREAM) @ root
        for row, year in enumerate(self._calendar()):
            if row == self.n_carried:  # the others' states are uncertain from here on
                errors += dependence.shared(half, len(root), STATE_STREAM) @ root
            carried_row = row if row < self.n_carried else None
            errors = self._stepped(
                errors,
                half,
                transition,
                step_noise,
                _STEP_STREAM,
                year,
                row=carried_row,
            )
            yield antithetic(errors @ system.design.T, len(draws))


def noise_by_year(
    noise: Array, ordinary: Array, lag: int, params: AdaptiveParameters
) -> Array:
    """Return the noise curves, placed so that a year has the same row in all."""
    memory = params.memory_rows
    rows_ago = len(ordinary) + lag - np.flatnonzero(ordinary)[-len(noise) :]
    placed = np.zeros((memory, noise.shape[1]))
    np.add.at(placed, rows_ago % memory, noise)
    return placed * np.linalg.norm(noise, axis=0) / np.linalg.norm(placed, axis=0)
