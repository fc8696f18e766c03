"""The dynamic factor model of sections 3.2 and 3.3 of the paper."""

from collections.abc import Iterator
from typing import NamedTuple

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
from sktime_coda.models._past_errors import (
    PastErrorParameters,
    PastErrors,
    fit_past_errors,
)
from sktime_coda.models.factor._factor import FactorModel, of_usable, project, recency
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
    half_life : float or None
        Of a year's weight, in rows.
    unseen_residuals : PastErrors or None
        Those of years that the components had not seen, if paths take them.
    """

    bandwidth: float
    independence: tuple[float, float]
    residual_bandwidth: float | None
    residual_eigenvalues: Array
    errors: ScoreErrors
    half_life: float | None
    unseen_residuals: PastErrors | None

    @property
    def band_factor(self) -> float:
        unseen = self.unseen_residuals
        return unseen.parameters.band_factor if unseen else 1.0

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Section 3.3: forecast + resampled score errors + a resampled residual curve.
        errors = self.errors.sample(steps, draws, 0)
        picks = self._residual_curves(steps, len(draws), draws.rng(1))
        for point, error, pick in zip(self.curves(steps), errors, picks, strict=True):
            shares = self.spaces[0].to_shares(point + error @ self.basis + pick)
            if self.unseen_residuals:
                limits = self.unseen_residuals.parameters.zero_limits
                centre = self.spaces[0].to_shares(point)
                shares = self.history.with_zeros(shares, centre, limits)
            yield shares

    def _residual_curves(
        self, steps: Array, n_draws: int, rng: np.random.Generator
    ) -> Iterator[Array]:
        if self.unseen_residuals:
            return self.unseen_residuals.sample(steps, n_draws, rng)
        usable = self.history.usable
        chances = of_usable(recency(len(usable), self.half_life), usable)
        return _lingering_picks(self.residuals[usable], chances, steps, n_draws, rng)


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
    half_life: float | None,
    out_of_sample: PastErrorParameters | None,
) -> DynamicFactors:
    """Fit the model; the options are those of ``CoDaDFMForecaster``."""
    check_covariance_size(space.n_parts)
    curves, usable = space.to_curves(history.shares), history.usable

    # Steps 1 to 3: components of the long-run covariance of the differences.
    mean, first, left = _first_stage(curves, usable, half_life, n_components)

    # Step 4: are the residual curves independent?
    test = independence_test(left)
    wanted = test.p_value < _TEST_LEVEL if second_stage == "auto" else second_stage

    # Steps 5 and 6: if not, components of their long-run covariance.
    second = _second_stage(
        left, first, half_life, n_residual_components if wanted else 0
    )
    basis = np.vstack([first.components, second.components])
    series, residuals = project(curves - mean, basis)

    # Section 3.3: a model of each score, and its errors at each horizon.
    score_models, errors = fit_scores_with_errors(
        series, usable, score_method, refit=refit_scores
    )
    unseen = None
    if out_of_sample:
        counts = len(first.components), len(second.components)
        unseen = _unseen_residuals(
            curves, usable, half_life, counts, jump_off, out_of_sample
        )
    return DynamicFactors(
        history=history,
        spaces=(space,),
        mean=mean,
        basis=basis,
        eigenvalues=first.eigenvalues,
        series=series,
        residuals=residuals,
        score_models=score_models,
        jump_off=jump_off,
        bandwidth=first.bandwidth,
        independence=(test.statistic, test.p_value),
        residual_bandwidth=second.bandwidth if len(second.components) else None,
        residual_eigenvalues=second.eigenvalues,
        errors=errors.with_random_signs() if symmetric else errors,
        half_life=half_life,
        unseen_residuals=unseen,
    )


class _Stage(NamedTuple):
    """The components of one long-run covariance."""

    components: Array
    eigenvalues: Array
    bandwidth: float

    def outside(self, curves: Array) -> Array:
        """Return what the components leave of some curves."""
        return curves @ (np.eye(curves.shape[1]) - self.components.T @ self.components)


def _stage(curves: Array, half_life: float | None, rule: int | float | str) -> _Stage:
    weights = recency(len(curves), half_life)
    covariance, bandwidth = long_run_covariance(curves, weights=weights)
    components, eigenvalues = principal_components(covariance, rule)
    return _Stage(components, eigenvalues[: len(components)], bandwidth)


def _first_stage(
    curves: Array, usable: Array, half_life: float | None, rule: int | float | str
) -> tuple[Array, _Stage, Array]:
    """Return the mean curve, the first stage, and its residual curves."""
    weights = of_usable(recency(len(curves), half_life), usable)
    mean = np.average(curves[usable], axis=0, weights=weights)
    stage = _stage(np.diff(curves, axis=0), half_life, rule)
    return mean, stage, stage.outside(curves - mean)


def _second_stage(
    left: Array, first: _Stage, half_life: float | None, rule: int | float | str
) -> _Stage:
    """Return the components of the first stage's residual curves, if any."""
    if rule == 0 or np.abs(left).max() <= 1e-9:
        return _Stage(first.components[:0], np.empty(0), np.nan)
    stage = _stage(left, half_life, rule)
    return stage._replace(components=first.outside(stage.components))


def _unseen_residuals(
    curves: Array,
    usable: Array,
    half_life: float | None,
    counts: tuple[int, int],
    jump_off: str,
    params: PastErrorParameters,
) -> PastErrors:
    """Refit the components at past origins; keep what they leave of later years."""
    origins = params.origins(usable)
    horizon, missed = params.longest_horizon(len(origins)), {}
    for origin in origins:
        seen = slice(origin + 1)
        mean, first, left = _first_stage(
            curves[seen], usable[seen], half_life, counts[0]
        )
        second = _second_stage(left, first, half_life, counts[1])
        start = curves[origin] if jump_off == "actual" else mean
        later = curves[origin + 1 :][:horizon] - start
        missed[origin] = second.outside(first.outside(later))
    return fit_past_errors(missed, usable, params)


def _lingering_picks(
    pool: Array,
    chances: Array | None,
    steps: Array,
    n_draws: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield draws x points rows of the pool, picked with these chances at each step.

    A path keeps its row for another year with a chance equal to the pool's lag-one
    autocorrelation, so residuals that persist in the data persist in the paths.
    """
    weighted = pool if chances is None else pool * np.sqrt(chances)[:, None]
    persistence = np.sum(weighted[1:] * weighted[:-1]) / max(
        np.sum(weighted**2), 1e-300
    )
    picks = rng.choice(len(pool), n_draws, p=chances)
    for step in range(1, steps[-1] + 1):
        if step > 1:
            fresh = rng.choice(len(pool), n_draws, p=chances)
            picks = np.where(rng.random(n_draws) < persistence, picks, fresh)
        if step in steps:
            yield pool[picks]
