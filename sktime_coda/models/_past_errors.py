"""Paths made from the whole error curves of forecasts from past origins.

docs/methods/compositions.md has the formulas, and says how the values were chosen.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.models._error_curves import shapes_and_variance, tail_scales
from sktime_coda.models._history import TOO_FEW_ERRORS, first_origin


class PastErrorParameters(Record, kind="past_error_parameters"):
    """How past errors are measured and drawn. Times are in rows of the table."""

    # The most refits, and the least share of the history that each one is given.
    most_origins: int = 30
    least_training_share: float = 1 / 3
    # A horizon is measured if this share of the origins have an error at it.
    least_origin_share: float = 0.5
    # The half-life of an origin's weight.
    half_life: float = 10
    # The most that an error curve's size can be, over that of the median curve.
    largest_curve: float = 2.5
    # Past the measured horizons, errors grow as a power of the horizon: at least as
    # those of a random walk do, and at most as those of a wrong trend.
    growth_powers: tuple[float, float] = (0.5, 1)
    # Overlapping errors tell their own size poorly, so paths have Student's t tails.
    tail_degrees_of_freedom: float = 6
    # A simultaneous band reaches this many times as far as the paths alone ask, since a
    # few dozen curves do not show every way to stray. It is from benchmarks/bands.py.
    band_factor: float = 1.35

    def origins(self, usable: Array) -> Array:
        """Return the last rows that past forecasts may see, latest first."""
        n_years = len(usable)
        fewest = max(first_origin(n_years), int(self.least_training_share * n_years))
        rows = np.arange(n_years - 2, fewest - 2, -1)
        return rows[usable[rows]][: self.most_origins]

    def longest_horizon(self, n_origins: int) -> int:
        """Return how far ahead the forecasts from so many origins should reach."""
        return max(int((1 - self.least_origin_share) * n_origins), 1)


class PastErrors(Record, kind="past_errors"):
    """A wild bootstrap of error curves, which keeps ages and horizons dependent.

    Attributes
    ----------
    curves : ndarray of shape (n_horizons, n_origins, n_points)
        The errors, scaled so that their squares sum over origins to the variances.
    growth_power : float
        Later horizons have the last one's errors, times this power of their ratio.
    parameters : PastErrorParameters
    gap_weights : ndarray of shape (n_horizons,), or None
        If the curves are another forecaster's, the weights of the gaps from it.
    """

    curves: Array
    growth_power: float
    parameters: PastErrorParameters
    gap_weights: Array | None = None

    def sample(
        self, steps: Array, n_draws: int, rng: np.random.Generator, gaps: Any = None
    ) -> Iterator[Array]:
        """Yield draws x points errors for each step.

        A path gives each origin one random weight, for all its ages and horizons. The
        weights take either sign, so no old bias is carried forward. The steps x
        points ``gaps`` are drawn as one more origin's errors.
        """
        last, n_origins, _ = self.curves.shape
        weights = rng.standard_normal((n_draws, n_origins))
        scales = tail_scales(n_draws, rng, self.parameters.tail_degrees_of_freedom)
        if self.gap_weights is not None:
            weights = np.hstack([weights, rng.standard_normal((n_draws, 1))])
        weights *= scales
        for place, step in enumerate(steps):
            row = min(step, last) - 1
            curves = max(step / last, 1) ** self.growth_power * self.curves[row]
            if self.gap_weights is not None:
                curves = np.vstack([curves, self.gap_weights[row] * gaps[place]])
            yield weights @ curves


def fit_past_errors(
    forecasts_missed: dict[int, Array], usable: Array, params: PastErrorParameters
) -> PastErrors:
    """Scale the horizons x points errors of the forecast from each origin's row.

    Errors that end in a year that is not usable are left out.
    """
    origins = np.array(list(forecasts_missed))
    shapes_given = [missed.shape for missed in forecasts_missed.values()]
    n_horizons, n_points = max(shapes_given, default=(0, 0))
    errors = np.zeros((n_horizons, len(origins), n_points))
    known = np.zeros((n_horizons, len(origins)), dtype=bool)
    for place, (origin, missed) in enumerate(forecasts_missed.items()):
        errors[: len(missed), place] = missed
        known[: len(missed), place] = usable[origin + 1 :][: len(missed)]
    n_measured = int(np.cumprod(known.sum(axis=1) >= 2).sum())
    if not n_measured:
        raise ValueError(TOO_FEW_ERRORS)

    recency = 0.5 ** ((origins.max() - origins) / params.half_life)
    shapes = np.zeros_like(errors[:n_measured])
    variances = np.empty((n_measured, n_points))
    for horizon, rows in enumerate(known[:n_measured]):
        shapes[horizon, rows], variances[horizon] = shapes_and_variance(
            errors[horizon, rows],
            recency[rows] / recency[rows].sum(),
            penalty=0,
            largest_curve=params.largest_curve,
            least_age_scale=0,
        )
    # A later year is never known better than an earlier one, though by chance its
    # errors may have been smaller.
    scales = np.sqrt(np.maximum.accumulate(variances))
    return PastErrors(
        curves=shapes * scales[:, None],
        growth_power=_growth_power(scales, params),
        parameters=params,
    )


def _growth_power(scales: Array, params: PastErrorParameters) -> float:
    """Return the power of the horizon by which errors grew, in their later half."""
    last, middle = len(scales), len(scales) // 2
    if not middle:
        return params.growth_powers[0]
    growth = np.mean(np.log(scales[-1] / scales[middle - 1]))
    return float(np.clip(growth / np.log(last / middle), *params.growth_powers))
