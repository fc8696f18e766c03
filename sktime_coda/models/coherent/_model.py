"""One life table of a joint fit; docs/coherent.md has the steps."""

from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import chain, count, islice, repeat

import numpy as np

from sktime_coda._timeline import MAX_HORIZON
from sktime_coda._typing import Array
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._model import Chances, Mortality
from sktime_coda.models.adaptive._shocks import future_shocks
from sktime_coda.models.adaptive._state_space import TREND_FADE
from sktime_coda.models.coherent._dependence import Dependence

# What is left a year later: of a departure from the panel's change, and of what the
# panel's past adds to the long-term rate.
_GAP_FADE, _PAST_FADE = 0.97, 0.99


class Coherent(Mortality, kind="coherent"):
    """A life table whose changes fade into the panel's, and whose paths are joint.

    Its estimates stand at the panel's last year, if that is later than its own.

    Attributes
    ----------
    panel_state : ndarray
        The leaders' mean state, in the same year as this population's.
    record, closing : ndarray of shape (n_points,)
        A row's change in log rates that the panel's record adds to the long-term rate,
        and that takes this population toward its peers.
    lag : int
        The rows from the end of the history to the leaders' last year.
    between : ndarray of shape (max(lag, 0), n_points)
        The log rates of those rows.
    dependence : Dependence
    borrowing : float
        The other populations' weight in recent changes of the adults' rates.
    """

    panel_state: Array
    record: Array
    closing: Array
    lag: int
    between: Array
    dependence: Dependence
    borrowing: float

    @property
    def is_joint(self) -> bool:
        return True

    @property
    def carried(self) -> int:
        return len(self.between)

    def extend(self, history: History) -> Mortality:
        # Without the others, it is an adaptive model.
        own = {field.name: getattr(self, field.name) for field in fields(Mortality)}
        return Mortality(**own).extend(history)

    def _smooth_course(self, horizon: int) -> Array:
        curves = super()._smooth_course(horizon)
        theirs = self.dynamics.run_on(self.panel_state, horizon)
        years = self.lexis.step * np.arange(1, horizon + 1)[:, None]
        changes = (1 - _GAP_FADE**years) * np.diff(theirs - curves, axis=0)
        record = (1 - TREND_FADE**years) * self.record
        changes += _PAST_FADE**years * (record + self.closing)
        curves[1:] += np.cumsum(changes, axis=0)
        return curves

    def _curves(self, steps: Array) -> Array:
        later = steps > self.carried
        ahead = [super()._curves(steps[later] - self.carried)] if later.any() else []
        return np.vstack([self.between[steps[~later] - 1], *ahead])

    def _calendar(self) -> Iterator[int]:
        """Yield a number for each row ahead, the same for that year in all."""
        return count(MAX_HORIZON - self.lag)

    def _course_errors(self, draws: Draws) -> Iterator[Array]:
        dynamics, start = self.dynamics, self.estimates.state_root.T
        noise, parts, n_draws = self._step_noise(), self.dependence, len(draws)
        draws = replace(draws, rows=draws.rows[::2])
        errors = parts.alone(draws, len(start), 1) @ start
        for row, year in enumerate(self._calendar()):
            if row == self.carried:  # the others' states are uncertain from here on
                errors += parts.shared(draws, len(start), 1) @ start
            carried = row if row < self.carried else None
            for tick in range(dynamics.ticks):
                stream = len(noise), 3, year, tick
                steps = parts.shared(draws, *stream, row=carried)
                steps += parts.alone(draws, *stream)
                errors = errors @ dynamics.transition.T + steps @ noise
            yield _mirrored(errors @ dynamics.observe.T, n_draws)

    def _chances(self, draws: Draws) -> Chances:
        n, shape = len(draws), (len(draws), len(self.noise))
        shocks = future_shocks(n, self.lexis.step, draws.rng(2, shared=True))
        return Chances(
            once=draws.rng(0, shared=True),
            course=self._course_errors(draws),
            shocks=chain(
                repeat(np.zeros(n), self.carried),
                islice(shocks, self.carried - self.lag, None),
            ),
            noise=(
                draws.rng(4, year, shared=True).standard_normal(shape)
                for year in self._calendar()
            ),
        )


def _mirrored(errors: Array, n_draws: int) -> Array:
    """Follow each draw by its opposite, which halves the work and centres the paths."""
    return np.stack([errors, -errors], axis=1).reshape(2 * len(errors), -1)[:n_draws]
