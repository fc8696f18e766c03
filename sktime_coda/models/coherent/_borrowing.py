"""Filter one life table again, given the means of its groups."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._estimates import Estimates, estimate, symmetric_root
from sktime_coda.models.adaptive._fit import LifeTableFit
from sktime_coda.models.adaptive._kalman import KnownInputs, kalman_filter
from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.adaptive._observations import Observations, has_new_excess
from sktime_coda.models.adaptive._shocks import Shocks, share_of_shock_left
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.coherent._pooling import GroupMeans, adult_noise
from sktime_coda.models.coherent.parameters import CoherentParameters

_TINY = 1e-9


class Borrowed(NamedTuple):
    """One population's estimates, at the panel's last year.

    Attributes
    ----------
    estimates : Estimates
    carried_rates : ndarray of shape (n_carried, n_points)
        The log rates of the rows after its history, up to that year.
    borrowing : float
    """

    estimates: Estimates
    carried_rates: Array
    borrowing: float


def borrow(
    fit: LifeTableFit,
    groups: GroupMeans,
    loadings: Array,
    groups_covariance: Array,
    params: CoherentParameters,
) -> Borrowed:
    """Filter a history's departures from its groups, and carry it on by them.

    ``groups`` starts where the history does, and ``groups_covariance`` is that of its
    last state.
    """
    model, n_rows = fit.model, len(fit.residuals)
    during = groups.during(0, n_rows)
    observations = _less_group_effects(fit, during)

    # The noisier a population, the more of each step it takes from its groups.
    has_others = during.others_weight > _TINY
    half_trust = params.half_trust_variance
    trust = 1 - half_trust / (half_trust + adult_noise(fit))
    unknown_share = 1 - trust * (loadings @ loadings) * has_others
    # Just after a shock, their steps are mostly its remainder.
    after_shock = observations.ordinary & (observations.excess_variances > 0)
    steps = during.state_updates * (has_others & ~after_shock)[:, None]
    known = KnownInputs(steps, unknown_share)
    system = model.state_space
    if has_others[0]:
        system = _starting_from(system, during.states[0], unknown_share[0])

    result = kalman_filter(system, observations, model.parameters, known)
    estimates, _ = estimate(
        observations, result, model.parameters, cohort_effects=model.cohort_effects
    )
    covariance = result.covariance + (1 - unknown_share[-1]) * groups_covariance
    estimates = replace(
        estimates,
        state_root=symmetric_root(covariance),
        predicted=model.estimates.predicted,  # which has seen no one's same year
    )

    left = share_left_to_others(model, result.covariance, unknown_share[-1])
    borrowing = float(left * during.others_weight[-params.borrowing_rows :].mean())
    estimates, carried_rates = _carry(model, estimates, groups.during(n_rows - 1, None))
    return Borrowed(estimates, carried_rates, borrowing)


def _less_group_effects(fit: LifeTableFit, groups: GroupMeans) -> Observations:
    """Take the groups' transient effects out of a history, and add their shocks."""
    log_rates, _, ordinary, shocks, *_ = fit.observations

    # A small population cannot see a shock for itself.
    transient = shocks.transient | (groups.shocks & ordinary & (shocks.jumps == 0))
    if (ordinary & ~transient).sum() < 2:
        transient = shocks.transient

    ordinary, shocks = ordinary & ~transient, Shocks(transient, shocks.jumps)
    variance = fit.model.parameters.shock_excess_variance
    return fit.observations._replace(
        log_rates=log_rates - groups.period_effects - groups.excess,
        ordinary=ordinary,
        shocks=shocks,
        excess_variances=variance * has_new_excess(ordinary, shocks),
    )


def _starting_from(
    system: StateSpaceModel, state: Array, unknown_share: float
) -> StateSpaceModel:
    """Return the system with the groups' trends and cohort effect as its prior."""
    scales = np.full(len(state), np.sqrt(unknown_share))
    scales[: len(system.design)] = 1  # the level is its own
    covariance = system.initial_covariance * np.outer(scales, scales)
    return replace(system, initial_mean=state, initial_covariance=covariance)


def share_left_to_others(
    model: LifeTableModel, covariance: Array, unknown_share: float
) -> float:
    """Return the share of the adults' latest change that their own data leave open."""
    system = model.state_space
    is_adult = model.lexis.between(*model.parameters.adult_ages)
    design = system.basis[is_adult] @ system.design
    state_variance = np.sum(design @ covariance * design)
    substep_variance = np.sum((design @ system.state_noise) ** 2)
    step_variance = unknown_share * system.substeps * substep_variance
    return state_variance / (state_variance + step_variance)


def _carry(
    model: LifeTableModel, estimates: Estimates, groups: GroupMeans
) -> tuple[Estimates, Array]:
    """Move estimates from the first row of ``groups`` to its last, and list the rows.

    On entry, their excess is that over the groups' excess.
    """
    system, effects = model.state_space, estimates.residual_effects
    state = estimates.state
    excess = estimates.excess + groups.excess[0]
    log_rates = []
    for step in range(1, len(groups.states)):
        state = system.recovering(
            state, system.moved(state) + groups.state_updates[step]
        )
        left = share_of_shock_left(model.lexis.step * step, *model.parameters.fading)
        excess = groups.excess[step] + left * estimates.excess
        lasting = system.forecast(state, 0)[0] + effects.total(step)
        log_rates.append(lasting + groups.period_effects[step] + excess)
    moved = replace(
        estimates,
        state=state,
        residual_effects=effects.later(len(log_rates)),
        excess=excess,
    )
    return moved, np.reshape(log_rates, (-1, len(excess)))
