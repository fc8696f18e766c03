"""Follow one life table again, given what its groups show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._estimates import Estimates, estimate, symmetric_root
from sktime_coda.models.adaptive._kalman import follow
from sktime_coda.models.adaptive._model import Fit, left_of_shock
from sktime_coda.models.adaptive._noise import sparse_ages
from sktime_coda.models.adaptive._shocks import Shocks
from sktime_coda.models.coherent._pooling import Shown, adult_noise

# With this variance of noise, a population takes half of what it shares as revealed.
_NOISY = 0.01
_RECENT = 10  # rows


class Borrowed(NamedTuple):
    """One population's estimates, at the leaders' last year unless it ends later.

    Attributes
    ----------
    estimates : Estimates
    between : ndarray of shape (n_carried, n_points)
        The log rates of the rows after its history, up to that year.
    borrowing : float
    """

    estimates: Estimates
    between: Array
    borrowing: float


def borrow(fit: Fit, shown: Shown, loadings: Array, covariance: Array) -> Borrowed:
    """Filter a history's departures from its groups, and carry it on by them.

    ``shown`` starts where the history does, and ``covariance`` is that of its states.
    """
    model, (curves, variances, ordinary, shocks), *_ = fit
    lexis, dynamics = model.lexis, model.dynamics
    during = Shown(*(part[: len(curves)] for part in shown))
    # A small population cannot see a shock for itself.
    passing = shocks.passing | during.shocks & ordinary & (shocks.jumps == 0)
    if (ordinary & ~passing).sum() < 2:
        passing = shocks.passing
    # The log of few deaths falls short of that of their mean, and so would the gap.
    counted = lexis.between(0, 95) & ~sparse_ages(lexis, model.history)
    shortfall = counted * np.minimum(variances, 0.5) / 2
    rows = fit.rows._replace(
        curves=curves + shortfall - during.winters - during.excess,
        ordinary=ordinary & ~passing,
        shocks=Shocks(passing, shocks.jumps),
    )
    is_led = during.others > 1e-9
    trust = 1 - _NOISY / (_NOISY + adult_noise(fit))
    unknown = 1 - trust * (loadings @ loadings) * is_led
    if is_led[0]:
        scales = np.full(len(dynamics.start), np.sqrt(unknown[0]))
        scales[: len(dynamics.observe)] = 1  # the level is its own
        first = dynamics.start_covariance * np.outer(scales, scales)
        dynamics = replace(dynamics, start=during.states[0], start_covariance=first)
    known = during.pushes * is_led[:, None], unknown
    course = follow(lexis, dynamics, *rows[:3], shocks.jumps, known)
    estimates = replace(
        estimate(lexis, dynamics, rows, course, model.cohort_effects)[0],
        state_root=symmetric_root(course.covariance + (1 - unknown[-1]) * covariance),
        predicted=model.estimates.predicted,  # which has seen no one's same year
    )

    # The filter leaves this part of the adults' latest change to the groups.
    adults = dynamics.basis[lexis.between(40, 95)] @ dynamics.observe
    steps = adults @ np.hstack([dynamics.broad_noise, dynamics.other_noise])
    left = np.sum(adults @ course.covariance * adults)
    left /= left + unknown[-1] * dynamics.ticks * np.sum(steps**2)
    after = Shown(*(part[len(curves) - 1 :] for part in shown))
    borrowing = float(left * during.others[-_RECENT:].mean())
    return Borrowed(*_carry(fit, estimates, after), borrowing)


def _carry(fit: Fit, estimates: Estimates, shown: Shown) -> tuple[Estimates, Array]:
    """Move estimates from the first row of ``shown`` to its last, and list the rows.

    On entry, their excess is that over the groups' excess.
    """
    dynamics, state, between = fit.model.dynamics, estimates.state, []
    excess = estimates.excess + shown.excess[0]
    for step in range(1, len(shown.pushes)):
        state = dynamics.advance(state) + shown.pushes[step]
        left = left_of_shock(fit.model.lexis.step * step)
        excess = shown.excess[step] + left * estimates.excess
        lasting = dynamics.run_on(state, 0)[0] + estimates.roughness.ahead(step)
        between.append(lasting + shown.winters[step] + excess)
    roughness = estimates.roughness.later(len(between))
    moved = replace(estimates, state=state, roughness=roughness, excess=excess)
    return moved, np.reshape(between, (-1, len(excess)))
