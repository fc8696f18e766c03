"""A wild bootstrap of whole-curve forecast errors, as dependent paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._error_curves import shapes_and_variance
from sktime_coda.models._history import first_origin
from sktime_coda.models.local.parameters import LocalParameters

_TINY = 1e-12


def past_errors(
    curves: Array,
    level: Array,
    trend: Array,
    usable: Array,
    step: int,
    params: LocalParameters,
) -> tuple[Array, Array]:
    """Return recent errors of ``level + step * trend``, and weights that sum to one."""
    origins = np.arange(first_origin(len(curves)) - 1, len(curves) - step)
    without_shocks = origins[usable[origins] & usable[origins + step]]
    if len(without_shocks) > 1:
        origins = without_shocks
    origins = origins[-params.error_memory :]
    weights = 0.5 ** ((origins[-1] - origins) / params.error_half_life)
    errors = curves[origins + step] - level[origins] - step * trend[origins]
    return errors, weights / weights.sum()


def long_horizon(n_years: int, params: LocalParameters) -> int:
    """Return the horizon, above 1, whose errors measure the trend's uncertainty."""
    longest = (n_years - first_origin(n_years)) // params.spans_per_history
    return int(np.clip(longest, 2, params.long_horizon))


def _g(step: int, slope_share: float) -> float:
    return (1 - slope_share) * step + slope_share * step**2


class CurveErrors(Record, kind="curve_errors"):
    """Errors whose variance h steps ahead is ``noise + growth * g(h)`` at each age.

    ``g(h) = (1 - slope_share) * h + slope_share * h**2``: a random walk, and an
    error in the trend.

    Attributes
    ----------
    noise, growth : ndarray of shape (n_points,)
    short, long : ndarray of shape (n_errors, n_points)
        Scaled past errors, which give each term's dependence between ages.
    slope_share : float
    lasting_share : float
        The part of the noise that a path keeps from year to year.
    """

    noise: Array
    growth: Array
    short: Array
    long: Array
    slope_share: float
    lasting_share: float

    def scale(self, step: int) -> Array:
        """Return the standard deviation at each age."""
        return np.sqrt(self.noise + self.growth * _g(step, self.slope_share))

    def by_year(self, lag: int, n_rows: int) -> "CurveErrors":
        """Place the past errors so that a year has the same row in all populations.

        ``lag`` counts the rows from the last of them to a year that all agree on.
        """

        def placed(curves: Array) -> Array:
            padded = np.pad(curves, ((n_rows - len(curves), 0), (0, 0)))
            return np.roll(padded, -lag, axis=0)

        return replace(self, short=placed(self.short), long=placed(self.long))

    def sample(
        self, steps: Array, n_draws: int, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Yield draws x points normal errors for each of the ascending steps.

        A draw is a sum of past error curves with random signs and sizes, so no old
        bias is carried forward.
        """
        short = self.short * np.sqrt(self.noise)
        long = self.long * np.sqrt(self.growth)
        lasting_share, slope_share = self.lasting_share, self.slope_share
        offset = np.sqrt(lasting_share) * rng.standard_normal((n_draws, len(short)))
        slope = np.sqrt(slope_share) * rng.standard_normal((n_draws, len(long)))
        walk = np.zeros_like(slope)
        for step in range(1, steps[-1] + 1):
            walk += slope + np.sqrt(1 - slope_share) * rng.standard_normal(walk.shape)
            fresh = np.sqrt(1 - lasting_share) * rng.standard_normal(offset.shape)
            if step in steps:
                yield (offset + fresh) @ short + walk @ long


def fit_curve_errors(
    curves: Array,
    level: Array,
    trend: Array,
    usable: Array,
    params: LocalParameters,
) -> CurveErrors:
    """Solve noise and growth from past errors at a short and a long horizon.

    Parameters
    ----------
    curves, level, trend : ndarray of shape (n_years, n_points)
        The data, and the level and trend estimated from the years up to each one.
    usable : ndarray of bool, shape (n_years,)
        Errors that start or end in other years are left out.
    params : LocalParameters
    """

    def split(errors: Array, weights: Array) -> tuple[Array, Array]:
        return shapes_and_variance(
            errors,
            weights,
            penalty=params.scale_penalty,
            largest_curve=params.largest_curve,
            least_age_scale=params.least_age_scale,
        )

    step = long_horizon(len(curves), params)
    one_step, weights = past_errors(curves, level, trend, usable, 1, params)
    short, near_variance = split(one_step, weights)
    long, far_variance = split(*past_errors(curves, level, trend, usable, step, params))

    growth = np.maximum(far_variance - near_variance, 0)
    growth /= _g(step, params.slope_share) - 1
    pooling = params.growth_pooling
    growth = (1 - pooling) * growth + pooling * np.median(growth)
    near_variance = near_variance * params.one_step_variance_factor
    growth = np.minimum(growth, near_variance)

    # A yearly change holds two years' noise; a one-step error holds one year's,
    # and an error in the level, which stays.
    changes, _ = past_errors(curves, curves, trend, usable, 1, params)
    change_size = weights @ np.abs(changes) + _TINY
    error_size = weights @ np.abs(one_step) + _TINY
    return CurveErrors(
        noise=near_variance - growth,
        growth=growth,
        short=short,
        long=long,
        slope_share=params.slope_share,
        lasting_share=max(1 - np.median(change_size / error_size) ** 2 / 2, 0),
    )
