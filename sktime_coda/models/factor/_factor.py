"""What the two component models share: curves = mean + scores x components."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._base import Model, Traits
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models._past_errors import PastErrors, fit_past_errors
from sktime_coda.models.factor._resampling import chances_of, lingering_picks
from sktime_coda.models.factor._score_models import AnyScoreModels
from sktime_coda.models.factor._smoothing import Smoothing, smooth_history
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.simplex._maps import as_shares

_ERROR_STREAM, _NOISE_STREAM = 2, 3


def project(centred: Array, basis: Array) -> tuple[Array, Array]:
    """Split centred curves into scores (one series a row) and residuals."""
    series = basis @ centred.T
    return series, centred - series.T @ basis


def rebuild(mean: Array, scores: Array, basis: Array) -> Array:
    """Return the curves of years x components scores."""
    # Not a matrix product, whose rounding depends on the number of rows.
    return mean + np.einsum("tk,kp->tp", scores, basis)


class FactorModel(Model):
    """A model of the scores of the curves in its one space. A subclass gives `draw`.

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
    parameters : FactorParameters
    kernel : ndarray of shape (n_parts, n_parts), or None
        If forecasts are smoothed over age, the weights of each age's neighbours.
    joint_errors : PastErrors or None
        Those of the scores and the residuals together, if paths take them.
    """

    mean: Array
    basis: Array
    eigenvalues: Array
    series: Array
    residuals: Array
    score_models: AnyScoreModels
    jump_off: str
    _: KW_ONLY
    parameters: FactorParameters = FactorParameters()
    kernel: Array | None = None
    joint_errors: PastErrors | None = None

    @property
    def error_curves(self) -> PastErrors | None:
        """The whole curves of past errors that the paths take, if any."""
        return self.joint_errors

    @property
    def traits(self) -> Traits:
        factor = self.error_curves.parameters.band_factor if self.error_curves else 1.0
        # On square roots, the band reaches zero at an age that may soon have no deaths.
        return Traits(band_factor=factor, band_power=0.5 if self.joint_errors else 0.25)

    @cached_property
    def _noise_chances(self) -> Array:
        return cast(Array, chances_of(self.history.usable, self.parameters.half_life))

    @cached_property
    def smoothing(self) -> Smoothing | None:
        """The history's levels and noise, if forecasts are smoothed."""
        if self.kernel is None:
            return None
        space = self.spaces[0]
        return smooth_history(self.history, space, self.kernel, self._noise_chances)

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
        origins = self.history.rows(steps - 1)
        if self.jump_off == "actual":
            curves += self.residuals[origins]
        if self.smoothing is None:
            return curves
        return rebuild(self.smoothing.offsets[origins], curves, self.smoothing.kernel)

    def fitted(self, rows: Array) -> Array:
        return self.points(rows + 1 - len(self.residuals))

    def points(self, steps: Array) -> Array:
        return self.spaces[0].to_shares(self.curves(steps))

    def with_joint_errors(
        self, score_errors: Array, unseen: dict[int, Array] | None = None
    ) -> Self:
        """Return the model with the whole error curves of its past forecasts.

        ``score_errors`` are scores x origins x horizons. To each origin's are added
        the residual curves of the years that followed, or those given as ``unseen``.
        """
        usable, missed = self.history.usable, {}
        for origin in self.parameters.origins(usable):
            later = slice(origin + 1, origin + 1 + score_errors.shape[2])
            start = self.residuals[origin] * (self.jump_off == "actual")
            residuals = unseen[origin] if unseen else self.residuals[later] - start
            errors = score_errors[:, origin, : len(residuals)].T @ self.basis
            errors += residuals
            if self.smoothing is not None:
                kernel, offsets, _ = self.smoothing
                errors = errors @ kernel + offsets[later] - offsets[origin]
            if np.isfinite(errors).all():  # or the score model needs a longer series
                missed[origin] = errors
        fitted = fit_past_errors(missed, usable, self.parameters)
        return replace(self, joint_errors=fitted)

    def draw(self, steps: Array, draws: Draws) -> Iterator[Array]:
        """Yield draws x points curves for each step, by the paper's bootstrap."""
        raise NotImplementedError

    def draw_joint_errors(self, steps: Array, pairs: Draws) -> Iterator[Array]:
        """Yield pairs x points departures from the forecast, for each step."""
        assert self.joint_errors is not None
        return self.joint_errors.sample(steps, len(pairs), pairs.rng(_ERROR_STREAM))

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        if self.joint_errors:
            years = self._joint_paths(steps, draws)
        else:
            years = map(self.spaces[0].to_shares, self.draw(steps, draws))
        if self.error_curves and self.history.zeros.any():
            return map(self.history.with_zeros, years, self.points(steps))
        return years

    def _joint_paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        space, smoothing = self.spaces[0], self.smoothing
        errors = self.draw_joint_errors(steps, draws.pairs())
        if smoothing:
            chances, rng = self._noise_chances, draws.rng(_NOISE_STREAM)
            picks = lingering_picks(
                smoothing.noise - 1, chances, steps, len(draws), rng
            )
        for point, error in zip(self.curves(steps), errors, strict=True):
            shares = space.mirrored(point, error)[: len(draws)]
            if smoothing:
                # A past fall in the log of a tiny share may be huge. Drawn as a rise,
                # it would give one age all the deaths.
                forecast = space.to_shares(point)
                ceiling = self.parameters.headroom * np.sqrt(forecast * forecast.max())
                np.minimum(shares, ceiling, out=shares)
                shares *= smoothing.noise[next(picks)]
            yield as_shares(shares)
