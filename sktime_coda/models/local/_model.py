"""A local level and trend, with its own past errors resampled.

The steps are numbered as in docs/methods/local.md.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.models._error_curves import tail_scales
from sktime_coda.models._history import History
from sktime_coda.models.local._curve_errors import CurveErrors, fit_curve_errors
from sktime_coda.models.local._trend import (
    choose_gain,
    choose_penalties,
    levels,
    trends,
)
from sktime_coda.models.local.parameters import LocalParameters
from sktime_coda.simplex import clr
from sktime_coda.simplex._spaces import Space

_TINY = 1e-12


class LocalModel(Model, kind="local"):
    """Each field but the first and the last has an entry for each space.

    Attributes
    ----------
    parameters : LocalParameters
    penalties : ndarray of shape (n_spaces, 2)
        The smoothing of the level and of the trend.
    states : tuple of (level, trend)
        Both are years x points, as estimated from the years up to each one.
    errors : tuple of CurveErrors
    rows_a_year : float
    """

    parameters: LocalParameters
    penalties: Array
    states: tuple[tuple[Array, Array], ...]
    errors: tuple[CurveErrors, ...]
    _: KW_ONLY
    rows_a_year: float = 1

    def extend(self, history: History) -> "LocalModel":
        curves = [space.to_curves(history.shares) for space in self.spaces]
        states = _states(
            curves, self.penalties, self.parameters.in_rows(self.rows_a_year)
        )
        return replace(self, history=history, states=states)

    def level_and_trend(self) -> tuple[Array, Array]:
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
        scales = tail_scales(n_draws, rng, self.parameters.tail_degrees_of_freedom)
        return scales, self.errors[which].sample(steps, n_draws, rng)

    def _space_paths(self, which: int, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 5: one space's part of the paths, each with a Student-t scale.
        n_draws = len(range(which, len(draws), len(self.spaces)))
        scales, errors = self._errors(which, steps, n_draws, draws)
        for centre, error in zip(self._centres(which, steps), errors, strict=True):
            yield self.spaces[which].to_shares(centre + scales * error)

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 6: pool the spaces, and let ages that had no deaths have none.
        count = len(self.spaces)
        by_space = [self._space_paths(which, steps, draws) for which in range(count)]
        for point, *parts in zip(self.points(steps), *by_space, strict=True):
            shares = np.empty((len(draws), len(point)))
            for which, part in enumerate(parts):
                shares[which::count] = part
            yield self.history.with_zeros(shares, point)


def fit_local(
    history: History,
    space: Space | None,
    params: LocalParameters,
    ordered: bool | None = None,
    rows_a_year: float = 1,
) -> LocalModel:
    """Fit in ``space``, or else in the spaces that suit ordered or other parts."""
    # Step 1: the spaces to work in.
    if ordered is None:
        ordered = looks_ordered(history.shares, params)
    n_parts = history.shares.shape[1]
    names = ("logit_qx", "log_hazard") if ordered else ("clr",)
    spaces = (space,) if space else tuple(Space(name, n_parts) for name in names)
    by_space = [space.to_curves(history.shares) for space in spaces]

    # Step 2: the level and the trend, as seen from every past year.
    if rows_a_year > 1:
        gain = choose_gain(by_space[0], history.usable, params.in_rows(rows_a_year))
        params = replace(params, level_gain=gain)
    in_rows = params.in_rows(rows_a_year)
    penalties = np.array(
        [
            choose_penalties(curves, history.usable, in_rows) if ordered else (0, 0)
            for curves in by_space
        ]
    )
    states = _states(by_space, penalties, in_rows)

    # Steps 3 and 4: the errors of those past forecasts.
    error_params = params if ordered else replace(params, scale_penalty=0)
    errors = tuple(
        fit_curve_errors(curves, level, trend, history.usable, error_params)
        for curves, (level, trend) in zip(by_space, states, strict=True)
    )
    return LocalModel(
        history, spaces, params, penalties, states, errors, rows_a_year=rows_a_year
    )


def _states(
    by_space: list[Array], penalties: Array, params: LocalParameters
) -> tuple[tuple[Array, Array], ...]:
    states = []
    for curves, (for_level, for_trend) in zip(by_space, penalties, strict=True):
        trend = trends(curves, for_trend, params)
        states.append((levels(curves, trend, for_level, params), trend))
    return tuple(states)


def looks_ordered(shares: Array, params: LocalParameters) -> bool:
    """Tell whether neighbouring parts are alike, whatever their labels."""
    profile = clr(shares.mean(axis=0) + _TINY)
    of_neighbours = profile[1:] @ profile[:-1]
    return bool(of_neighbours > params.ordered_correlation * profile @ profile)
