"""Fit the populations that follow a reference, each by its deaths and its leader."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from sktime_coda._panels import Key
from sktime_coda._typing import Array
from sktime_coda.lifetables._experience._poisson import prior_loadings
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._counts import Counts, counting
from sktime_coda.models.adaptive._estimates import Estimates, estimate, symmetric_root
from sktime_coda.models.adaptive._fit import LifeTableFit
from sktime_coda.models.adaptive._kalman import (
    FilterResult,
    KnownInputs,
    State,
    kalman_filter,
    predict,
)
from sktime_coda.models.adaptive._noise import noise_curves
from sktime_coda.models.adaptive._observations import (
    Observations,
    count_deaths,
    has_new_excess,
    observe,
)
from sktime_coda.models.adaptive._shocks import Shocks, share_of_shock_left
from sktime_coda.models.adaptive._state_space import splines
from sktime_coda.models.coherent._borrowing import share_left_to_others
from sktime_coda.models.coherent._dependence import Dependence
from sktime_coda.models.coherent._follower import FollowerModel, Freedom, RatioPrior
from sktime_coda.models.coherent._model import CoherentModel, noise_by_year
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent.parameters import CoherentParameters

_ROUNDS = 50  # of the EM algorithm


class Leader(NamedTuple):
    """A leader's model, and what it tells of each row of the panel's calendar.

    Attributes
    ----------
    key : tuple
    model : CoherentModel
    log_rates, predicted, period_effects : ndarray of shape (n_rows, n_points)
        Its log rates without chance, those forecast from the row before, and the part
        of the first that passes with the row.
    is_seen, shocks : ndarray of bool, shape (n_rows,)
        Where it has data, and where those hold a passing shock.
    """

    key: Key
    model: CoherentModel
    log_rates: Array
    predicted: Array
    period_effects: Array
    is_seen: Array
    shocks: Array


class Follower(NamedTuple):
    """A history beside its leader's; the observations are of the log ratio."""

    history: History
    leader: Leader
    rows: slice
    counts: Counts
    observations: Observations


def lead(
    key: Key, fit: LifeTableFit, model: CoherentModel, start: int, n_rows: int
) -> Leader:
    """Lay a leader on the calendar, and extend its rates to the rows that it lacks."""
    _, observations, result, residuals = fit
    past = observations.log_rates - residuals + result.period_effects
    change = model.state_space.long_term_change(result.states[0])
    earlier = past[0] - np.arange(start, 0, -1)[:, None] * change
    n_later = n_rows - start - len(past)
    later = model.log_rates(np.arange(1, n_later + 2))[:-1]
    ends = start, n_later
    return Leader(
        key,
        model,
        log_rates=np.vstack([earlier, past, later]),
        predicted=np.vstack([earlier, model.estimates.predicted, later]),
        period_effects=np.pad(result.period_effects, [ends, (0, 0)]),
        is_seen=np.pad(np.ones(len(past), dtype=bool), ends),
        shocks=np.pad(model.estimates.shocks, ends),
    )


def follow_leaders(
    panel: Panel,
    histories: Sequence[History],
    leaders: Sequence[Leader],
    params: CoherentParameters,
    kept: Sequence[FollowerModel] = (),
) -> list[FollowerModel]:
    """Return the model of each follower's history.

    Any ``kept`` models give them their freedom and the size of their errors.
    """
    followers, loadings = [], []
    for i, history in zip(np.flatnonzero(~panel.leaders), histories, strict=True):
        differs = panel.layers[panel.leaders] != panel.layers[i]
        nearest = differs.sum(axis=1).argmin()
        rows = slice(panel.starts[i], panel.stops[i])
        followers.append(_beside(history, leaders[nearest], rows))
        shares = differs[nearest] / differs[nearest].sum()
        loadings.append(np.sqrt(params.ratio_prior.correlation * shares))

    prior = kept[0].prior if kept else _ratio_prior(followers, params)
    freedoms = [own.freedom for own in kept] or _freedoms(followers, prior, params)
    lags = panel.lags[~panel.leaders].tolist()
    models = [
        _fit(own, prior, freedom, lag, Dependence(loading, np.empty(0)))
        for own, freedom, lag, loading in zip(
            followers, freedoms, lags, loadings, strict=True
        )
    ]
    if not kept:
        return models
    return [own.with_errors_of(old) for own, old in zip(models, kept, strict=True)]


def _beside(history: History, leader: Leader, rows: slice) -> Follower:
    """Take a history's deaths as a ratio to those that its leader's rates give."""
    lexis, shared = leader.model.lexis, leader.model.panel_parameters
    params = replace(
        leader.model.parameters,
        usual_rate_variances=shared.usual_rate_variances,
        many_deaths=shared.many_deaths,
    )
    counts, own = count_deaths(history, lexis, params, leader.model.detect_shocks)

    # A small population cannot see a shock for itself.
    transient = own.transient | (leader.shocks[rows] & history.usable)
    if (history.usable & ~transient).sum() < 2:
        transient = own.transient
    shocks, standard = Shocks(transient, own.jumps), leader.log_rates[rows]
    found = observe(counts, shocks, history.usable, lexis, params, standard)

    # A shock that only the leader shows may well be twice as large here, or absent.
    adults = lexis.between(*params.adult_ages)
    sizes = np.mean((standard - leader.predicted[rows])[:, adults] ** 2, axis=1)
    is_own = has_new_excess(history.usable & ~own.transient, own)
    of_excess = np.minimum(found.excess_variances, np.where(is_own, np.inf, sizes))
    found = found._replace(
        log_rates=found.log_rates - standard, excess_variances=of_excess
    )
    return Follower(history, leader, rows, counts, found)


def _ratio_prior(
    followers: Sequence[Follower], params: CoherentParameters
) -> RatioPrior:
    """Start from the ratio that a pension scheme may have, and learn from the panel."""
    model = followers[0].leader.model
    system = model.state_space
    _, ages = splines(model.lexis, model.parameters.knot_spacing)
    by_age = prior_loadings(params.ratio_prior)
    loadings = np.zeros((len(system.transition), by_age.shape[1]))
    loadings[: len(ages)] = by_age[ages.clip(0, len(by_age) - 1).astype(int)]
    design = system.basis @ system.design @ loadings
    learned = _second_moments([own.observations for own in followers], design, params)

    zero, noise = np.zeros(len(loadings)), system.state_noise
    state = State(zero, np.outer(zero, zero))
    for _ in range(round(params.parted_years / model.lexis.step)):
        state = predict(system, state, zero, noise @ noise.T, 0)
    shapes = loadings / params.ratio_prior.level_sd
    return RatioPrior(shapes, loadings @ learned @ loadings.T, state.covariance)


def _second_moments(
    ratios: Sequence[Observations], design: Array, params: CoherentParameters
) -> Array:
    """Return those of the effects in ratios that do not change, by the EM algorithm."""
    scores, informations = [], []
    for log_ratios, variances, ordinary, *_ in ratios:
        scores.append(ordinary @ (log_ratios / variances) @ design)
        informations.append(design.T * (ordinary @ (1 / variances)) @ design)
    moments = usual = np.eye(design.shape[1])
    weight = params.ratio_prior_followers
    for _ in range(_ROUNDS):
        covariances = np.linalg.inv(np.linalg.inv(moments) + informations)
        means = np.einsum("fij,fj->fi", covariances, scores)
        total = means.T @ means + covariances.sum(axis=0) + weight * usual
        moments = total / (len(ratios) + weight)
    return moments


def _filter(
    follower: Follower, prior: RatioPrior, freedom: Freedom, scale: float = 1
) -> FilterResult:
    """Follow the log ratio. Where the leader has no data, it moves as a nation does.

    ``scale`` multiplies the steps that are like a nation's.
    """
    model, smooth = follower.leader.model, prior.shapes @ prior.shapes.T
    first = prior.lasting + freedom.independence * prior.parted
    system = replace(model.state_space.of_ratios(), initial_covariance=first)
    shares = scale**2 * (freedom.independence + ~follower.leader.is_seen[follower.rows])
    drift = freedom.drift**2 * min(model.lexis.step, 1) * smooth
    known = KnownInputs(np.zeros((len(shares), len(smooth))), shares, drift)
    return kalman_filter(system, follower.observations, model.parameters, known)


def _freedoms(
    followers: Sequence[Follower], prior: RatioPrior, params: CoherentParameters
) -> list[Freedom]:
    """Return each one's posterior mean in logs, under a prior that all inform."""
    tried = [Freedom(*one) for one in params.freedoms]
    log_likelihoods = np.array(
        [
            [_filter(own, prior, one).log_likelihood for one in tried]
            for own in followers
        ]
    )
    weights = np.ones(len(tried))
    for _ in range(_ROUNDS):
        posteriors = softmax(log_likelihoods + np.log(weights), axis=1)
        weights = posteriors.sum(axis=0) + 1 / len(tried)
    return [Freedom(*own) for own in np.exp(posteriors @ np.log(params.freedoms))]


def _estimate(
    follower: Follower, result: FilterResult, independence: float
) -> tuple[Estimates, Array]:
    """Return the ratio's estimates in the follower's last row, and its residuals."""
    model, params = follower.leader.model, follower.leader.model.parameters
    # Single ages and cohorts stray from the leader's as little as the rest does.
    size = np.sqrt(independence)
    of_ratio = replace(
        params,
        residual_step_sd=size * params.residual_step_sd,
        cohort_residual_sd=size * params.cohort_residual_sd,
    )
    return estimate(
        follower.observations, result, of_ratio, cohort_effects=model.cohort_effects
    )


def _carry(
    follower: Follower, estimates: Estimates, lag: int
) -> tuple[Estimates, Array]:
    """Move the estimates on to the leaders' last year, and list the rows on the way."""
    leader, rows, model = follower.leader, follower.rows, follower.leader.model
    system, n_rows = model.state_space.of_ratios(), max(lag, 0)
    state, effects = estimates.state, estimates.residual_effects
    years = model.lexis.step * np.arange(abs(lag) + 1)
    left = share_of_shock_left(years, *model.parameters.fading)
    log_rates = leader.log_rates[rows.stop : rows.stop + n_rows].copy()
    for step, row in enumerate(log_rates, 1):
        state = system.advance(state)
        row += system.forecast(state, 0)[0] + effects.total(step)
        row += left[step] * estimates.excess
    moved = replace(
        estimates,
        state=state,
        residual_effects=effects.later(n_rows),
        excess=left[n_rows] * estimates.excess
        + left[n_rows - lag] * model.estimates.excess,
        predicted=leader.predicted[rows] + estimates.predicted,
    )
    return moved, log_rates


def _fit(
    follower: Follower,
    prior: RatioPrior,
    freedom: Freedom,
    lag: int,
    dependence: Dependence,
) -> FollowerModel:
    history, leader, rows, counts, observations = follower
    model, result = leader.model, _filter(follower, prior, freedom)
    lexis, params = model.lexis, model.parameters
    estimates, residuals = _estimate(follower, result, freedom.independence)
    # As for a nation, the steps are smaller than the filter allows for. Chance is not.
    covariance = _filter(follower, prior, freedom, model.error_scale.mean()).covariance
    estimates = replace(estimates, state_root=symmetric_root(covariance))
    estimates, carried_rates = _carry(follower, estimates, lag)

    ordinary = observations.ordinary
    shared = leader.period_effects[rows]
    noise = noise_curves(lexis, residuals + shared, shared, ordinary, params)
    log_rates = leader.log_rates[rows][-1] + result.filtered[-1]
    period_variances = freedom.independence * model.state_space.period_variances
    own: dict[str, Any] = {
        "history": history,
        "estimates": estimates,
        "noise": noise_by_year(noise, ordinary, lag, params),
        "counting": counting(counts, log_rates, period_variances),
    }
    return FollowerModel(
        **model.own_fields() | own,
        panel_parameters=model.panel_parameters,
        lag=lag,
        carried_rates=carried_rates,
        dependence=dependence,
        borrowing=share_left_to_others(model, result.covariance, freedom.independence),
        leader=model,
        leader_key=leader.key,
        freedom=freedom,
        prior=prior,
    )
