"""A local level and trend, with its own past errors resampled.

docs/local.md has the steps, and says how the constants here and in the modules
used here were chosen.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.local._curve_errors import CurveErrors, fit_curve_errors
from sktime_coda.models.local._trend import choose_penalties, levels, trends
from sktime_coda.simplex import clr
from sktime_coda.simplex._spaces import Space

_SLOPE_SHARE = 0.2
_DEGREES_OF_FREEDOM = 12
_SCALE_PENALTY = 100


class Adaptive(Model, kind="adaptive"):
    """Each field has an entry for each space.

    Attributes
    ----------
    penalties : ndarray of shape (n_spaces, 2)
        The smoothing of the level and of the trend.
    states : tuple of (level, trend)
        Both are years x points, as estimated from the years up to each one.
    errors : tuple of CurveErrors
    """

    penalties: Array
    states: tuple[tuple[Array, Array], ...]
    errors: tuple[CurveErrors, ...]

    def extend(self, history: History) -> "Adaptive":
        curves = [space.to_curves(history.shares) for space in self.spaces]
        return replace(self, history=history, states=_states(curves, self.penalties))

    def line(self) -> tuple[Array, Array]:
        """Return the last level and trend in the first space."""
        level, trend = self.states[0]
        return level[-1], trend[-1]

    def residuals(self) -> Array:
        """Return the one-step errors in the first space, from the second year on."""
        level, trend = self.states[0]
        return self.spaces[0].to_curves(self.history.shares)[1:] - (level + trend)[:-1]

    def fitted(self, rows: Array) -> Array:
        before = np.maximum(rows - 1, 0)
        shares = [
            space.to_shares(level[before] + trend[before])
            for space, (level, trend) in zip(self.spaces, self.states, strict=True)
        ]
        return np.mean(shares, axis=0)

    def points(self, steps: Array) -> Array:
        shares = [
            space.to_shares(self._centres(which, steps))
            for which, space in enumerate(self.spaces)
        ]
        return np.mean(shares, axis=0)

    def _centres(self, which: int, steps: Array) -> Array:
        """Return steps x points forecasts in one space."""
        level, trend = self.states[which]
        return level[-1] + steps[:, None] * trend[-1]

    def _errors(
        self, which: int, steps: Array, n_draws: int, draws: Draws
    ) -> tuple[Array, Iterator[Array]]:
        """Return each path's scale in one space, and its errors at each step."""
        rng = draws.rng(which)
        return t_scales(n_draws, rng), self.errors[which].sample(steps, n_draws, rng)

    def _space_paths(self, which: int, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 5: one space's part of the paths, each with a Student-t scale.
        n_draws = len(range(which, len(draws), len(self.spaces)))
        spread, errors = self._errors(which, steps, n_draws, draws)
        for centre, error in zip(self._centres(which, steps), errors, strict=True):
            yield self.spaces[which].to_shares(centre + spread * error)

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 6: pool the spaces, and let ages that had no deaths have none.
        count = len(self.spaces)
        by_space = [self._space_paths(which, steps, draws) for which in range(count)]
        for point, *parts in zip(self.points(steps), *by_space, strict=True):
            shares = np.empty((len(draws), len(point)))
            for which, part in enumerate(parts):
                shares[which::count] = part
            yield self.history.with_zeros(shares, point)


def t_scales(n_draws: int, rng: np.random.Generator) -> Array:
    """Return a column of scales that give normal errors the tails of Student's t."""
    nu = _DEGREES_OF_FREEDOM
    return np.sqrt(nu / rng.chisquare(nu, (n_draws, 1)))


def fit_adaptive(
    history: History, space: Space | None, ordered: bool | None = None
) -> Adaptive:
    """Fit in ``space``, or else in the spaces that suit ordered or other parts."""
    # Step 1: the spaces to work in.
    ordered = looks_ordered(history.shares) if ordered is None else ordered
    n_parts = history.shares.shape[1]
    names = ("logit_qx", "log_hazard") if ordered else ("clr",)
    spaces = (space,) if space else tuple(Space(name, n_parts) for name in names)
    curves = [space.to_curves(history.shares) for space in spaces]

    # Step 2: the level and the trend, as seen from every past year.
    penalties = np.array(
        [choose_penalties(c, history.usable) if ordered else (0, 0) for c in curves]
    )
    states = _states(curves, penalties)

    # Steps 3 and 4: the errors of those past forecasts.
    errors = tuple(
        fit_curve_errors(
            data,
            *state,
            history.usable,
            slope_share=_SLOPE_SHARE,
            penalty=_SCALE_PENALTY * ordered,
        )
        for data, state in zip(curves, states, strict=True)
    )
    return Adaptive(history, spaces, penalties, states, errors)


def _states(curves: list[Array], penalties: Array) -> tuple[tuple[Array, Array], ...]:
    states = []
    for data, (for_level, for_trend) in zip(curves, penalties, strict=True):
        trend = trends(data, for_trend)
        states.append((levels(data, trend, for_level), trend))
    return tuple(states)


def looks_ordered(shares: Array) -> bool:
    """Tell whether neighbouring parts are alike, whatever their labels."""
    profile = clr(shares.mean(axis=0) + 1e-12)
    return bool(profile[1:] @ profile[:-1] > 0.5 * profile @ profile)
