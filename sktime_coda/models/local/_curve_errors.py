"""A wild bootstrap of whole-curve forecast errors, as dependent paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import smooth_over_age
from sktime_coda.models._history import first_origin

_HALF_LIFE = 6  # of the weight of a past error, in years
MEMORY = 40  # the origins kept; older ones would weigh under 1%
_LONG_STEP = 6
_LARGEST = 1.25  # an error curve's size, over the median one's
_FIRST_STEP = 1.25  # restores the one-step variance that this cap takes away
_POOLING = 0.2  # of each age's growth, toward the median age's
_TINY = 1e-12


def past_errors(
    curves: Array, level: Array, trend: Array, usable: Array, step: int
) -> tuple[Array, Array]:
    """Return recent errors of ``level + step * trend``, and weights that sum to one."""
    origins = np.arange(first_origin(len(curves)) - 1, len(curves) - step)
    clean = origins[usable[origins] & usable[origins + step]]
    origins = (clean if len(clean) > 1 else origins)[-MEMORY:]
    weights = 0.5 ** ((origins[-1] - origins) / _HALF_LIFE)
    errors = curves[origins + step] - level[origins] - step * trend[origins]
    return errors, weights / weights.sum()


def long_step(n_years: int) -> int:
    """Return the horizon whose errors measure the trend's uncertainty."""
    return int(np.clip((n_years - first_origin(n_years)) // 3, 2, _LONG_STEP))


def shapes_and_variance(
    errors: Array, weights: Array, penalty: float
) -> tuple[Array, Array]:
    """Return error curves scaled to unit weighted sums of squares, and variances."""
    # A war or an epidemic may not set the scale: cap the size of each error curve.
    sizes = np.mean(np.abs(errors) / (weights @ np.abs(errors) + _TINY), axis=1) + _TINY
    usual = np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf")
    errors = errors * np.minimum(_LARGEST * usual / sizes, 1)[:, None]
    scale = np.sqrt(np.pi / 2) * (weights @ np.abs(errors))
    floor = 0.01 * np.median(scale) + _TINY
    scale = np.exp(smooth_over_age(np.log(np.maximum(scale, floor)), penalty))
    shapes = np.sqrt(weights)[:, None] * errors + _TINY
    return shapes / np.linalg.norm(shapes, axis=0), scale**2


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

    def by_year(self, lag: int) -> "CurveErrors":
        """Place the past errors so that a year has the same row in all populations.

        ``lag`` counts the rows from the last of them to a year that all agree on.
        """

        def placed(curves: Array) -> Array:
            padded = np.pad(curves, ((MEMORY - len(curves), 0), (0, 0)))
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
        stays, slopes = self.lasting_share, self.slope_share
        offset = np.sqrt(stays) * rng.standard_normal((n_draws, len(short)))
        slope = np.sqrt(slopes) * rng.standard_normal((n_draws, len(long)))
        walk = np.zeros_like(slope)
        for step in range(1, steps[-1] + 1):
            walk += slope + np.sqrt(1 - slopes) * rng.standard_normal(walk.shape)
            fresh = np.sqrt(1 - stays) * rng.standard_normal(offset.shape)
            if step in steps:
                yield (offset + fresh) @ short + walk @ long


def fit_curve_errors(
    curves: Array,
    level: Array,
    trend: Array,
    usable: Array,
    *,
    slope_share: float,
    penalty: float,
) -> CurveErrors:
    """Solve noise and growth from past errors at a short and a long horizon.

    Parameters
    ----------
    curves, level, trend : ndarray of shape (n_years, n_points)
        The data, and the level and trend estimated from the years up to each one.
    usable : ndarray of bool, shape (n_years,)
        Errors that start or end in other years are left out.
    slope_share : float
    penalty : float
        Smooths the logs of the error scales over age.
    """
    step = long_step(len(curves))
    first, weights = past_errors(curves, level, trend, usable, 1)
    short, near = shapes_and_variance(first, weights, penalty)
    long, far = shapes_and_variance(
        *past_errors(curves, level, trend, usable, step), penalty
    )
    growth = np.maximum(far - near, 0) / (_g(step, slope_share) - 1)
    growth = (1 - _POOLING) * growth + _POOLING * np.median(growth)
    near = near * _FIRST_STEP
    growth = np.minimum(growth, near)
    # A yearly change holds two years' noise; a one-step error holds one year's,
    # and an error in the level, which stays.
    changes, _ = past_errors(curves, curves, trend, usable, 1)
    sizes = [weights @ np.abs(errors) + _TINY for errors in (changes, first)]
    lasting_share = max(1 - np.median(sizes[0] / sizes[1]) ** 2 / 2, 0)
    return CurveErrors(near - growth, growth, short, long, slope_share, lasting_share)
