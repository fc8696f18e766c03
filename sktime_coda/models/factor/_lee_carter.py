"""The compositional Lee-Carter bootstrap of section 3.4 of the paper."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from sktime_coda._threads import thread_map
from sktime_coda._typing import Array
from sktime_coda._validation import check_cells, check_covariance_size, check_size
from sktime_coda.functional._covariance import weighted_deviations
from sktime_coda.functional._pca import leading_components, principal_components
from sktime_coda.models._base import Traits
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.factor._factor import FactorModel, project, rebuild
from sktime_coda.models.factor._resampling import chances_of, recency
from sktime_coda.models.factor._score_errors import (
    ScoreErrors,
    accumulate,
    fit_score_errors,
)
from sktime_coda.models.factor._score_models import (
    AnyScoreModels,
    ScoreMethod,
    fit_scores,
    fit_scores_with_errors,
)
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.scores import ScoreModels
from sktime_coda.simplex import closure
from sktime_coda.simplex._spaces import Space

Shape = tuple[int, int, int]  # draws, years, points

_BATCH = 25  # draws decomposed at once
_ROWS = 2000  # score series simulated at once


class LeeCarter(FactorModel, kind="lee_carter"):
    """The fit to the data, and a fit to each bootstrap copy of the data.

    Attributes
    ----------
    draw_means : ndarray of shape (n_draws, n_points)
    draw_bases : ndarray of shape (n_draws, n_components, n_points)
    draw_series : ndarray of shape (n_draws, n_components, n_years)
    draw_models : models of those series, a draw's components together
    errors : ScoreErrors or None
        Past errors, for score models that should be simulated and cannot be.
    n_paths : int or None
        By default, one for each copy. With joint errors, each gives a mirrored pair.
    """

    draw_means: Array
    draw_bases: Array
    draw_series: Array
    draw_models: AnyScoreModels
    errors: ScoreErrors | None
    n_paths: int | None = None

    @property
    def traits(self) -> Traits:
        return super().traits._replace(most_paths=self.n_paths or len(self.draw_means))

    def extend(self, history: History) -> Self:
        # Each draw keeps its scores for unchanged years, and projects the others.
        curves = self.spaces[0].to_curves(history.shares)
        before = self.spaces[0].to_curves(self.history.shares)
        series = self.draw_bases @ curves.T
        series -= self.draw_bases @ self.draw_means[..., None]
        n = min(len(curves), len(before))
        same = np.flatnonzero((curves[:n] == before[:n]).all(axis=1))
        series[..., same] = self.draw_series[..., same]
        return replace(super().extend(history), draw_series=series)

    def _future_scores(self, steps: Array, draws: Draws) -> Array:
        """Return steps x draws x components: each draw's scores, run forward."""
        horizon, (k, n) = int(steps[-1]), self.series.shape
        check_size(draws.total, horizon, k)
        block = slice(draws.rows.start * k, draws.rows.stop * k)
        models, series = self.draw_models[block], self.draw_series.reshape(-1, n)[block]
        if isinstance(models, ScoreModels) and not self.joint_errors:
            uniform = draws.rng(1).random((horizon, len(series)))
            scores = _simulate(models, series, self.history.usable, uniform, steps)
            return scores.reshape(len(steps), -1, k)
        scores = (
            models.forecast(series, horizon).T[steps - 1].reshape(len(steps), -1, k)
        )
        if self.errors is None:
            return scores
        return scores + list(self.errors.sample(steps, draws, 1))

    def draw(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Step 6: future scores, times each draw's own components, plus its mean.
        space, block = self.spaces[0], slice(draws.rows.start, draws.rows.stop)
        start, bases = self.draw_means[block], self.draw_bases[block]
        if self.jump_off == "actual":
            last = np.einsum("bk,bkp->bp", self.draw_series[block, :, -1], bases)
            start = space.to_curves(self.history.shares[-1]) - last
        if self.smoothing is not None:
            kernel, offsets, _ = self.smoothing
            start, bases = start @ kernel + offsets[-1], bases @ kernel
        for scores in self._future_scores(steps, draws):
            yield start + np.einsum("bk,bkp->bp", scores, bases)

    def draw_joint_errors(self, steps: Array, pairs: Draws) -> Iterator[Array]:
        # To the past errors, add how far each copy's forecast lies from the data's.
        past, copies = super().draw_joint_errors(steps, pairs), self.draw(steps, pairs)
        for point, errors, own in zip(self.curves(steps), past, copies, strict=True):
            yield errors + own - point


def fit_lee_carter(
    history: History,
    space: Space,
    draws: Draws,
    params: FactorParameters,
    *,
    n_components: int | float | str,
    score_method: ScoreMethod,
    score_errors: str,
    resample: str,
    jump_off: str,
    kernel: Array | None,
    half_life: float | None,
) -> LeeCarter:
    """Fit the model; the options are those of ``CoDaLCForecaster``."""
    # Step 1: principal components, their scores and the residual matrix.
    check_covariance_size(space.n_parts)
    curves, usable = space.to_curves(history.shares), history.usable
    weights, chances = recency(len(curves), half_life), chances_of(usable, half_life)
    mean = np.average(curves[usable], axis=0, weights=chances)
    deviations = weighted_deviations(curves[usable], chances)
    covariance = deviations.T @ deviations / usable.sum()
    basis, eigenvalues = principal_components(covariance, n_components)
    series, residuals = project(curves - mean, basis)
    sizes = {"draws": len(draws), "components": len(basis)}
    check_cells(sizes | {"years and ages": sum(curves.shape)}, "Lower n_bootstrap.")
    joint, errors = params if score_errors == "joint" else None, None
    if isinstance(score_method, str) and not joint:
        score_models = fit_scores(series, score_method)
    else:
        score_models, past = fit_scores_with_errors(series, usable, score_method, joint)
        errors = None if joint else fit_score_errors(past, usable)

    # Steps 2 to 4, for every draw, or for every pair of those that mirror each other.
    pick = partial(_RESAMPLERS[resample], residuals[usable], chances)
    fit = rebuild(mean, series.T, basis)
    copies = draws.pairs() if joint else draws
    means, bases, scores = _bootstrap(fit, pick, weights, basis, copies)

    # Step 5: a model of each score of each draw.
    draw_models = fit_scores(scores.reshape(-1, len(curves)), score_method)
    model = LeeCarter(
        history=history,
        spaces=(space,),
        mean=mean,
        basis=basis,
        eigenvalues=eigenvalues[: len(basis)],
        series=series,
        residuals=residuals,
        score_models=score_models,
        jump_off=jump_off,
        draw_means=means,
        draw_bases=bases,
        draw_series=scores,
        draw_models=draw_models,
        errors=errors,
        n_paths=len(draws),
        parameters=params,
        kernel=kernel,
    )
    return model.with_joint_errors(past) if joint else model


def _pick_years(
    residuals: Array, chances: Array | None, rng: np.random.Generator, shape: Shape
) -> Array:
    return rng.choice(residuals, shape[:2], p=chances)


def _pick_cells(
    residuals: Array, chances: Array | None, rng: np.random.Generator, shape: Shape
) -> Array:
    if chances is None:
        return residuals.take(rng.integers(residuals.size, size=shape))
    years = rng.choice(len(residuals), shape, p=chances)
    return residuals[years, rng.integers(shape[2], size=shape)]


_RESAMPLERS = {"cell": _pick_cells, "year": _pick_years}


def _bootstrap(
    fit: Array,
    pick: Callable[[np.random.Generator, Shape], Array],
    weights: Array | None,
    basis: Array,
    draws: Draws,
) -> tuple[Array, Array, Array]:
    """Add picked residuals to the fit; return each copy's decomposition."""
    (n, p), k = fit.shape, len(basis)
    means, bases, series = (np.empty((len(draws), *s)) for s in [(p,), (k, p), (k, n)])
    shares = closure(np.ones(n) if weights is None else weights)

    def fill(start: int) -> None:
        batch = slice(start, start + _BATCH)
        curves = pick(draws.rng(0, start), (len(means[batch]), n, p))
        curves += fit
        means[batch] = shares @ curves
        curves -= means[batch, None]
        weighted = curves if weights is None else curves * np.sqrt(weights)[:, None]
        bases[batch] = leading_components(weighted, basis)
        series[batch] = bases[batch] @ curves.mT

    thread_map(fill, range(0, len(draws), _BATCH))
    return means, bases, series


def _simulate(
    models: ScoreModels, series: Array, usable: Array, uniform: Array, steps: Array
) -> Array:
    """Continue each series with its own residuals, picked by horizon x series draws."""
    scores = np.empty((len(steps), len(series)))
    for start in range(0, len(series), _ROWS):
        rows = slice(start, start + _ROWS)
        residuals = models[rows].residuals(series[rows])
        pool = np.isfinite(residuals)
        pool[:, 1:] &= usable[1:] & usable[:-1]
        counts = pool.sum(axis=1)
        values, starts = np.append(residuals[pool], 0), np.cumsum(counts) - counts
        shocks = values[starts + (uniform[:, rows] * counts).astype(int)]
        psi = models[rows].psi(len(shocks)).T.copy()
        forecasts = models[rows].forecast(series[rows], len(shocks)).T[steps - 1]
        scores[:, rows] = forecasts + [accumulate(psi, shocks, step) for step in steps]
    return scores
