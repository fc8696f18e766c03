"""The noise in a life table's log rates, most of it from counting few deaths."""

from dataclasses import replace

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._error_curves import shapes_and_variance
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_MOST_EXPOSURE = 1e9  # for NumPy to draw the deaths at any rate


def noise_curves(
    lexis: Lexis,
    residuals: Array,
    period_effects: Array,
    ordinary: Array,
    params: AdaptiveParameters,
) -> Array:
    """Scale recent residual curves, so that their squares sum to future variances."""
    residuals = residuals + (params.period_scale - 1) * period_effects
    residuals = residuals[ordinary][1:][-params.memory_rows :]
    rows_ago = np.arange(len(residuals))[::-1]
    weights = 0.5 ** (rows_ago / params.noise_half_life)
    shapes, variances = shapes_and_variance(
        residuals,
        weights / weights.sum(),
        penalty=smoothing_penalty(lexis, params),
        largest_curve=params.largest_curve,
        least_age_scale=params.least_age_scale,
    )
    return shapes * np.sqrt(variances)


def smoothing_penalty(lexis: Lexis, params: AdaptiveParameters) -> float:
    """Return the penalty that smooths over as many years, however wide the groups."""
    return float(params.noise_smoothing_penalty / np.median(lexis.widths) ** 4)


class Counting(Record, kind="counting"):
    """The chance in future tables, which depends on how many people are at risk.

    Attributes
    ----------
    steps, ahead : ndarray
        The steps at which the exposures change, and what they change to. The first
        are those of the last row, at step 0.
    deaths : ndarray of shape (n_points,)
        What the last row's exposures lead one to expect.
    dispersion : ndarray of shape (n_points,)
        The variance of the deaths, over their mean.
    is_raw : ndarray of bool, shape (n_points,)
        The ages whose rates no law has smoothed.
    period_share : ndarray of shape (n_points,)
        The share of the noise's variance that is no chance, but a period effect.
    """

    steps: Array
    ahead: Array
    deaths: Array
    dispersion: Array
    is_raw: Array
    period_share: Array

    def given(self, steps: Array, exposures: Array) -> "Counting":
        """Let steps x parts exposures hold, each from its step on."""
        kept = self.steps < steps.min(initial=self.steps[-1] + 1)
        ahead = np.vstack([self.ahead[kept], exposures[:, : len(self.deaths)]])
        return replace(self, steps=np.append(self.steps[kept], steps), ahead=ahead)

    def at(
        self, step: int, underlying: bool, params: AdaptiveParameters
    ) -> tuple[Array, Array]:
        """Return the factors on the noise curves, and the exposures of counted ages.

        Those have so few deaths that each is drawn; at the others the exposure is 0.
        Where nobody is at risk, a table holds the underlying rate.
        """
        exposures = self.ahead[self.steps.searchsorted(step, "right") - 1] * (
            not underlying
        )
        # A law that smooths old ages rests on all of them together.
        before, now = (
            np.where(self.is_raw, own, own @ ~self.is_raw)
            for own in (self.ahead[0], exposures)
        )
        # The variance of chance, over that in the last row.
        ratios = np.divide(before, now, out=1.0 * (now > 0), where=before * now > 0)
        is_few = self.is_raw & (self.deaths < params.few_deaths * np.maximum(ratios, 1))
        chance = (1 - self.period_share) * ratios * params.chance_scale**2 * ~is_few
        counted = is_few * np.minimum(exposures / self.dispersion, _MOST_EXPOSURE)
        return np.sqrt(self.period_share + chance), counted
