"""The dynamic factor model of sections 3.2 and 3.3 of the paper."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_coda._shared import shared
from sktime_coda._typing import Array
from sktime_coda._validation import check_covariance_size
from sktime_coda.functional import (
    independence_test,
    long_run_covariance,
    principal_components,
)
from sktime_coda.functional._pca import count_components
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models._past_errors import (
    PastErrorParameters,
    PastErrors,
    fit_past_errors,
)
from sktime_coda.models.factor._factor import FactorModel
from sktime_coda.models.factor._resampling import chances_of, lingering_picks, recency
from sktime_coda.models.factor._score_errors import ScoreErrors, fit_score_errors
from sktime_coda.models.factor._score_models import ScoreMethod, fit_scores_with_errors
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.simplex._spaces import Space

_TEST_LEVEL = 0.05
_independence_test = shared(independence_test)


class DynamicFactors(FactorModel, kind="dfm"):
    """Both stages' components, one above the other in ``basis``.

    Attributes
    ----------
    bandwidth : float
    independence : (statistic, p_value)
        The test of the first stage's residuals.
    residual_bandwidth, residual_eigenvalues
        Those of the second stage; None and empty without one.
    errors : ScoreErrors or None
        Those of each score on its own, unless the errors are joint.
    half_life : float or None
        Of a year's weight, in rows.
    unseen_residuals : PastErrors or None
        Those of years that the components had not seen, if paths take them.
    """

    bandwidth: float
    independence: tuple[float, float]
    residual_bandwidth: float | None
    residual_eigenvalues: Array
    errors: ScoreErrors | None
    half_life: float | None
    unseen_residuals: PastErrors | None

    @property
    def error_curves(self) -> PastErrors | None:
        return self.joint_errors or self.unseen_residuals

    def draw(self, steps: Array, draws: Draws) -> Iterator[Array]:
        # Section 3.3: forecast + resampled score errors + a resampled residual curve.
        assert self.errors is not None
        errors = self.errors.sample(steps, draws, 0)
        basis = self.basis @ self.smoothing.kernel if self.smoothing else self.basis
        picks = self._residual_curves(steps, len(draws), draws.rng(1))
        for point, error, pick in zip(self.curves(steps), errors, picks, strict=True):
            yield point + error @ basis + pick

    def _residual_curves(
        self, steps: Array, n_draws: int, rng: np.random.Generator
    ) -> Iterator[Array]:
        if self.unseen_residuals:
            return self.unseen_residuals.sample(steps, n_draws, rng)
        usable = self.history.usable
        pool, chances = self.residuals[usable], chances_of(usable, self.half_life)
        return (pool[i] for i in lingering_picks(pool, chances, steps, n_draws, rng))


def fit_dfm(
    history: History,
    space: Space,
    params: FactorParameters,
    *,
    n_components: int | float | str,
    n_residual_components: int | float | str,
    second_stage: str | bool,
    score_method: ScoreMethod,
    refit_scores: bool,
    score_errors: str,
    jump_off: str,
    kernel: Array | None,
    half_life: float | None,
    out_of_sample: PastErrorParameters | None,
) -> DynamicFactors:
    """Fit the model; the options are those of ``CoDaDFMForecaster``."""
    check_covariance_size(space.n_parts)
    curves, usable = space.to_curves(history.shares), history.usable

    # Steps 1 to 3: components of the long-run covariance of the differences.
    mean, first, left = _first_stage(curves, usable, half_life, n_components)

    # Step 4: are the residual curves independent?
    test = _independence_test(left)
    wanted = test.p_value < _TEST_LEVEL if second_stage == "auto" else second_stage

    # Steps 5 and 6: if not, components of their long-run covariance.
    second = _second_stage(
        left, first, half_life, n_residual_components if wanted else 0
    )
    basis = np.vstack([first.components, second.components])
    # One at a time, so that a score is the same to the last bit beside any others, and
    # the candidates of a search can share its fit.
    centred = curves - mean
    series = np.array([(centred * component).sum(axis=1) for component in basis])
    residuals = centred - series.T @ basis

    # Section 3.3: a model of each score, and its errors at each horizon.
    joint = params if score_errors == "joint" else None
    score_models, past = fit_scores_with_errors(
        series, usable, score_method, joint, refit=refit_scores
    )
    model = DynamicFactors(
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
        errors=None,
        half_life=half_life,
        unseen_residuals=None,
        parameters=params,
        kernel=kernel,
    )
    unseen = None
    if out_of_sample:
        counts = len(first.components), len(second.components)
        unseen = _unseen_residuals(
            curves, usable, half_life, counts, jump_off, joint or out_of_sample
        )
    if joint:
        return model.with_joint_errors(past, unseen)
    if out_of_sample:
        of_residuals = fit_past_errors(unseen or {}, usable, out_of_sample)
        model = replace(model, unseen_residuals=of_residuals)
    errors = fit_score_errors(past, usable)
    is_symmetric = score_errors == "symmetric"
    return replace(model, errors=errors.with_random_signs() if is_symmetric else errors)


class _Stage(NamedTuple):
    """The components of one long-run covariance."""

    components: Array
    eigenvalues: Array
    bandwidth: float

    def outside(self, curves: Array) -> Array:
        """Return what the components leave of some curves."""
        return curves - curves @ self.components.T @ self.components

    def leading(self, rule: int | float | str) -> "_Stage":
        """Return as many of the components as a rule asks for."""
        kept = slice(count_components(self.eigenvalues, rule))
        return _Stage(self.components[kept], self.eigenvalues[kept], self.bandwidth)


@shared
def _all_components(curves: Array, half_life: float | None) -> _Stage:
    weights = recency(len(curves), half_life)
    covariance, bandwidth = long_run_covariance(curves, weights=weights)
    return _Stage(*principal_components(covariance, len(covariance)), bandwidth)


def _first_stage(
    curves: Array, usable: Array, half_life: float | None, rule: int | float | str
) -> tuple[Array, _Stage, Array]:
    """Return the mean curve, the first stage, and its residual curves."""
    mean = np.average(curves[usable], axis=0, weights=chances_of(usable, half_life))
    stage = _all_components(np.diff(curves, axis=0), half_life).leading(rule)
    return mean, stage, stage.outside(curves - mean)


def _second_stage(
    left: Array, first: _Stage, half_life: float | None, rule: int | float | str
) -> _Stage:
    """Return the components of the first stage's residual curves, if any."""
    if rule == 0 or np.abs(left).max() <= 1e-9:
        return _Stage(first.components[:0], np.empty(0), np.nan)
    stage = _all_components(left, half_life)
    return stage._replace(components=first.outside(stage.components)).leading(rule)


def _unseen_residuals(
    curves: Array,
    usable: Array,
    half_life: float | None,
    counts: tuple[int, int],
    jump_off: str,
    params: PastErrorParameters,
) -> dict[int, Array]:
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
    return missed
