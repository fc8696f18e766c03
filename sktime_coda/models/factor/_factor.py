"""What the two component models share: curves = mean + scores x components."""

from dataclasses import replace
from typing import Self

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._base import Model
from sktime_coda.models._history import History
from sktime_coda.models.factor._score_models import AnyScoreModels


def recency(n_years: int, half_life: float | None) -> Array | None:
    """Return weights that halve every ``half_life`` rows back, or else None."""
    if half_life is None:
        return None
    return 0.5 ** (np.arange(n_years)[::-1] / half_life)


def of_usable(weights: Array | None, usable: Array) -> Array | None:
    """Return the weights of the usable years, scaled to sum to one."""
    return None if weights is None else weights[usable] / weights[usable].sum()


def project(centred: Array, basis: Array) -> tuple[Array, Array]:
    """Split centred curves into scores (one series a row) and residuals."""
    series = basis @ centred.T
    return series, centred - series.T @ basis


def rebuild(mean: Array, scores: Array, basis: Array) -> Array:
    """Return the curves of years x components scores."""
    # Not a matrix product, whose rounding depends on the number of rows.
    return mean + np.einsum("tk,kp->tp", scores, basis)


class FactorModel(Model):
    """A model of the scores of the curves in its one space.

    Attributes
    ----------
    mean : ndarray of shape (n_points,)
    basis : ndarray of shape (n_components, n_points)
        Orthonormal rows.
    eigenvalues : ndarray
        Those of the first stage's components.
    series, residuals : ndarray
        As from `project`.
    score_models : models of the rows of ``series``
    jump_off : {"fit", "actual"}
    """

    mean: Array
    basis: Array
    eigenvalues: Array
    series: Array
    residuals: Array
    score_models: AnyScoreModels
    jump_off: str

    def extend(self, history: History) -> Self:
        centred = self.spaces[0].to_curves(history.shares) - self.mean
        series, residuals = project(centred, self.basis)
        return replace(self, history=history, series=series, residuals=residuals)

    def scores(self, steps: Array) -> Array:
        """Return forecasts for steps ahead, and one-step predictions for past years."""
        past, models = steps < 1, self.score_models
        scores = np.empty((len(steps), len(self.basis)))
        if past.any():
            fitted = self.series - np.nan_to_num(models.residuals(self.series))
            scores[past] = fitted.T[self.history.rows(steps[past])]
        if not past.all():
            forecasts = models.forecast(self.series, int(steps.max()))
            scores[~past] = forecasts.T[steps[~past] - 1]
        return scores

    def curves(self, steps: Array) -> Array:
        """Return the predicted curves, each moved by its origin's residual if asked."""
        curves = rebuild(self.mean, self.scores(steps), self.basis)
        if self.jump_off == "actual":
            curves += self.residuals[self.history.rows(steps - 1)]
        return curves

    def fitted(self, rows: Array) -> Array:
        return self.points(rows + 1 - len(self.residuals))

    def points(self, steps: Array) -> Array:
        return self.spaces[0].to_shares(self.curves(steps))
