"""The dynamic factor model of sections 3.2 and 3.3 of the paper."""

from collections.abc import Iterator

import numpy as np

from sktime_coda._typing import Array
from sktime_coda._validation import check_covariance_size
from sktime_coda.functional import (
    independence_test,
    long_run_covariance,
    principal_components,
)
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.factor._factor import FactorModel, project
from sktime_coda.models.factor._score_errors import ScoreErrors
from sktime_coda.models.factor._score_models import ScoreMethod, fit_scores_with_errors
from sktime_coda.simplex._spaces import Space

_TEST_LEVEL = 0.05


class DynamicFactors(FactorModel, kind="dfm"):
    """Both stages' components, one above the other in ``basis``.

    Attributes
    ----------
    bandwidth : float
    independence : (statistic, p_value)
        The test of the first stage's residuals.
    residual_bandwidth, residual_eigenvalues
        Those of the second stage; None and empty without one.
    errors : ScoreErrors
    """

    bandwidth: float
    independence: tuple[float, float]
    residual_bandwidth: float | None
    residual_eigenvalues: Array
    errors: ScoreErrors

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Section 3.3: forecast + resampled score errors + a resampled residual curve.
        errors = self.errors.sample(steps, draws, 0)
        pool = self.residuals[self.history.usable]
        picks = _lingering_picks(pool, steps, len(draws), draws.rng(1))
        for point, error, pick in zip(self.curves(steps), errors, picks, strict=True):
            yield self.spaces[0].to_shares(point + error @ self.basis + pick)


def fit_dfm(
    history: History,
    space: Space,
    *,
    n_components: int | float | str,
    n_residual_components: int | float | str,
    second_stage: str | bool,
    score_method: ScoreMethod,
    refit_scores: bool,
    symmetric: bool,
    jump_off: str,
) -> DynamicFactors:
    """Fit the model; the options are those of ``CoDaDFMForecaster``."""
    check_covariance_size(space.n_parts)
    curves = space.to_curves(history.shares)
    mean = curves[history.usable].mean(axis=0)

    # Steps 1 and 2: components of the long-run covariance of the differences.
    first, eigenvalues, bandwidth = _stage(np.diff(curves, axis=0), n_components)

    # Steps 3 and 4: are the residual curves independent?
    outside = np.eye(curves.shape[1]) - first.T @ first
    left = (curves - mean) @ outside
    test = independence_test(left)
    wanted = test.p_value < _TEST_LEVEL if second_stage == "auto" else second_stage

    # Steps 5 and 6: if not, components of their long-run covariance.
    basis, residual_eigenvalues, residual_bandwidth = first, np.empty(0), None
    if wanted and n_residual_components != 0 and np.abs(left).max() > 1e-9:
        second, residual_eigenvalues, residual_bandwidth = _stage(
            left, n_residual_components
        )
        basis = np.vstack([first, second @ outside])
    series, residuals = project(curves - mean, basis)

    # Section 3.3: a model of each score, and its errors at each horizon.
    score_models, errors = fit_scores_with_errors(
        series, history.usable, score_method, refit=refit_scores
    )
    return DynamicFactors(
        history=history,
        spaces=(space,),
        mean=mean,
        basis=basis,
        eigenvalues=eigenvalues,
        series=series,
        residuals=residuals,
        score_models=score_models,
        jump_off=jump_off,
        bandwidth=bandwidth,
        independence=(test.statistic, test.p_value),
        residual_bandwidth=residual_bandwidth,
        residual_eigenvalues=residual_eigenvalues,
        errors=errors.with_random_signs() if symmetric else errors,
    )


def _stage(curves: Array, rule: int | float | str) -> tuple[Array, Array, float]:
    """Return the components of a long-run covariance, their eigenvalues, and h."""
    covariance, bandwidth = long_run_covariance(curves)
    components, eigenvalues = principal_components(covariance, rule)
    return components, eigenvalues[: len(components)], bandwidth


def _lingering_picks(
    pool: Array, steps: Array, n_draws: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield draws x points rows of the pool, picked uniformly at each step.

    A path keeps its row for another year with a chance equal to the pool's lag-one
    autocorrelation, so residuals that persist in the data persist in the paths.
    """
    persistence = np.sum(pool[1:] * pool[:-1]) / max(np.sum(pool**2), 1e-300)
    picks = rng.integers(len(pool), size=n_draws)
    for step in range(1, steps[-1] + 1):
        if step > 1:
            fresh = rng.integers(len(pool), size=n_draws)
            picks = np.where(rng.random(n_draws) < persistence, picks, fresh)
        if step in steps:
            yield pool[picks]
