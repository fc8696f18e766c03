"""Follow each life table again, given what its groups show; see docs/coherent.md."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktime_coda._records import field_values
from sktime_coda._typing import Array
from sktime_coda.models._coherent import Coherent
from sktime_coda.models._course import course_errors, follow, smooth_excess
from sktime_coda.models._dependence import (
    Dependence,
    fill_lone_layers,
    fit_loadings,
    lone_layers,
    unseen_parts,
)
from sktime_coda.models._estimates import Estimates, estimate, symmetric_root
from sktime_coda.models._mortality import Fit, Mortality, left_of_shock
from sktime_coda.models._noise import MEMORY
from sktime_coda.models._panel import Panel, group_sums
from sktime_coda.models._shocks import Shocks

_UNSTEADY = 0.003  # the variance that a usual track record adds to the noise's
_SETTLING = 5  # the rows that a history takes to earn half its weight
_HALF_LIFE = 20  # of past errors' weights in the loadings, in years
_TRUST = 0.75  # the part of the shared variance that the groups are taken to reveal
_TINY = 1e-9


class _Shown(NamedTuple):
    """What a population's groups show, in each row of the calendar."""

    known: Array
    states: Array
    pushes: Array
    winters: Array
    shocks: Array
    excess: Array
    own_weight: Array


def _precision(fit: Fit) -> float:
    model = fit.model
    noise = fit.rows.variances[-1, model.lexis.between(40, 95)]
    return float(1 / (np.median(noise) + _UNSTEADY * model.spread**2))


def _loadings(panel: Panel, fits: Sequence[Fit]) -> Array:
    errors, weights = [], []
    for (model, rows, course, _), lag in zip(fits, panel.lags, strict=True):
        where, found = course_errors(model.lexis, model.dynamics, course, rows.ordinary)
        found = found[:, :: found.shape[1] // 12 + 1]  # neighbouring ages are alike
        errors.append(np.zeros((len(rows.ordinary), found.shape[1])))
        weights.append(np.zeros(len(rows.ordinary)))
        years_ago = model.lexis.step * (len(rows.ordinary) - 1 + lag - where)
        errors[-1][where] = found
        weights[-1][where] = model.lexis.step * 0.5 ** (years_ago / _HALF_LIFE)
    return fit_loadings(panel, panel.lay_out(errors), panel.lay_out(weights))


def _shock_excess(fit: Fit) -> Array:
    """Return each row's smooth excess if it is a shock, and else zeros."""
    excess = np.zeros_like(fit.residuals)
    for row in np.flatnonzero(fit.rows.shocks.passing):
        noisy = fit.residuals[row], fit.rows.variances[row]
        excess[row] = smooth_excess(fit.model.dynamics, *noisy)
    return excess


def _show(
    panel: Panel, fits: Sequence[Fit], precisions: Array, loadings: Array
) -> list[_Shown]:
    """Average the leaders' own estimates over each population's groups."""
    dynamics, courses = fits[0].model.dynamics, [fit.course for fit in fits]
    # A new history's first steps, and a sudden change, are no news of the others.
    rows = [np.arange(len(c.states)) + _TINY for c in courses]
    earned = [
        r / (r + _SETTLING) / (1 + 1e3 * f.rows.shocks.jumps)
        for r, f in zip(rows, fits, strict=True)
    ]
    weights = panel.lay_out(earned) * (precisions * panel.leaders)[:, None]
    totals = np.array([group_sums(weights, groups) for groups in panel.layers.T])
    mix = loadings.T**2 + 0.01 * (np.arange(len(totals)) == 0)[:, None]
    # A group that holds little data counts for less than its loading.
    mix = mix[..., None] / (totals + precisions[panel.leaders].mean())
    whole = np.sum(mix * totals, axis=0)
    mix /= np.where(whole > 0, whole, 1)

    def mean(parts: list[Array]) -> Array:
        values = panel.lay_out(parts) * weights[..., None]
        layers = zip(mix, panel.layers.T, strict=True)
        means = np.zeros_like(values)
        for shares, groups in layers:
            means += shares[..., None] * group_sums(values, groups)
        return means

    steps = [c.states[1:] - dynamics.advance(c.states[:-1]) for c in courses]
    shocks = mean([fit.rows.shocks.passing[:, None] for fit in fits])[..., 0] > 0.5
    columns = (
        whole > 0,
        mean([course.states for course in courses]),
        mean([np.vstack([0 * step[0], step]) for step in steps]),
        mean([course.seen - course.lasting for course in courses]),
        shocks,
        mean([_shock_excess(fit) for fit in fits]) * shocks[..., None],
        mix.sum(axis=0) * weights,
    )
    return [_Shown(*row) for row in zip(*columns, strict=True)]


def _follow_again(
    fit: Fit, shown: _Shown, start: int, unknown: float, covariance: Array
) -> tuple[Estimates, float]:
    """Filter a history's departures from its groups; also return the borrowing."""
    model, (curves, _, ordinary, shocks), *_ = fit
    lexis, dynamics = model.lexis, model.dynamics
    own = _Shown(*(part[start : start + len(curves)] for part in shown))
    # A small population cannot see a shock for itself.
    passing = shocks.passing | own.shocks & model.history.usable & (shocks.jumps == 0)
    if (ordinary & ~passing).sum() < 2:
        passing = shocks.passing
    rows = fit.rows._replace(
        curves=curves - own.winters - own.excess,
        ordinary=ordinary & ~passing,
        shocks=Shocks(passing, shocks.jumps),
    )
    unknowns, size = np.where(own.known, unknown, 1), len(dynamics.observe)
    if own.known[0]:
        scale = np.where(np.arange(len(dynamics.start)) < size, 1, np.sqrt(unknown))
        first = dynamics.start_covariance * np.outer(scale, scale)
        dynamics = replace(dynamics, start=own.states[0], start_covariance=first)
    known = own.pushes, unknowns
    course = follow(lexis, dynamics, *rows[:3], shocks.jumps, known)
    estimates, _ = estimate(lexis, dynamics, rows, course, model.cohort_effects)

    # The share of a year's variance that the population's own data leave.
    adults = dynamics.basis[lexis.between(40, 95)] @ dynamics.observe
    steps = np.hstack([dynamics.broad_noise, dynamics.other_noise])
    left = np.sum(adults @ course.covariance * adults)
    left /= left + unknown * dynamics.ticks * np.sum((adults @ steps) ** 2)
    estimates = replace(
        estimates,
        state_root=symmetric_root(course.covariance + (1 - unknowns[-1]) * covariance),
        predicted=model.estimates.predicted,  # which has seen no one's same year
    )
    return estimates, float(left * (1 - own.own_weight[-1]) * own.known[-1])


def _carry(
    model: Mortality, estimates: Estimates, shown: _Shown, stop: int, lag: int
) -> tuple[Estimates, Array]:
    """Move the estimates to the leaders' last year; also return the rows on the way.

    On entry, ``estimates.excess`` is that over the groups' excess.
    """
    dynamics, state, between = model.dynamics, estimates.state, []
    excess = estimates.excess + shown.excess[stop - 1]
    for step, row in enumerate(range(stop, stop + lag), 1):
        state = dynamics.advance(state) + shown.pushes[row]
        left = left_of_shock(model.lexis.step * step)
        excess = shown.excess[row] + left * estimates.excess
        lasting = dynamics.run_on(state, 0)[0] + estimates.roughness.ahead(step)
        between.append(lasting + shown.winters[row] + excess)
    roughness = estimates.roughness.later(len(between))
    moved = replace(estimates, state=state, roughness=roughness, excess=excess)
    return moved, np.reshape(between, (-1, len(excess)))


def _noise_by_year(fit: Fit, lag: int) -> Array:
    """Return the noise curves, placed so that a year has the same row in all."""
    noise, ordinary = fit.model.noise, fit.rows.ordinary
    rows_ago = len(ordinary) + lag - np.flatnonzero(ordinary)[-len(noise) :]
    placed = np.zeros((MEMORY, noise.shape[1]))
    np.add.at(placed, rows_ago % MEMORY, noise)
    return placed * np.linalg.norm(noise, axis=0) / np.linalg.norm(placed, axis=0)


def join_life_tables(
    panel: Panel, fits: Sequence[Fit], kept: Sequence[Coherent] = ()
) -> list[Coherent]:
    """Turn separate fits into one; ``kept`` models give it their parameters."""
    lags, dynamics = panel.lags, fits[0].model.dynamics
    precisions = np.array([_precision(fit) for fit in fits])
    if kept:
        drawn = np.array([model.dependence.loadings for model in kept])
    else:
        drawn = fill_lone_layers(panel, _loadings(panel, fits))
    loadings = drawn * ~lone_layers(panel)  # on the groups that it can learn from
    shown = _show(panel, fits, precisions, loadings)
    observed = panel.lay_out([fit.model.history.usable for fit in fits])
    unseen = unseen_parts(panel, drawn, observed)

    lengths = panel.stops - panel.starts
    weights = precisions * lengths / (lengths + _SETTLING) * 0.5 ** np.maximum(lags, 0)
    weights *= panel.leaders / weights[panel.leaders].sum()
    covariance = np.tensordot(weights, [fit.course.covariance for fit in fits], 1)

    moved, borrowing = [], []
    for i, fit in enumerate(fits):
        if panel.leaders[i] and panel.leaders.sum() == 1:
            moved.append((fit.model.estimates, np.empty((0, len(dynamics.basis)))))
            borrowing.append(0.0)
            continue
        unknown = 1 - _TRUST * float(loadings[i] @ loadings[i])
        estimates, share = _follow_again(
            fit, shown[i], panel.starts[i], unknown, covariance
        )
        moved.append(_carry(fit.model, estimates, shown[i], panel.stops[i], lags[i]))
        borrowing.append(share)
    centre = weights @ [estimates.state for estimates, _ in moved]

    models = []
    for i, (fit, (estimates, between)) in enumerate(zip(fits, moved, strict=True)):
        lag, stop, state = int(lags[i]), panel.stops[i], centre
        for _ in range(-lag):
            state = dynamics.advance(state)
        own: dict[str, Any] = field_values(fit.model) | {
            "estimates": estimates,
            "noise": kept[i].noise if kept else _noise_by_year(fit, lag),
            "spread": kept[i].spread if kept else fit.model.spread,
        }
        models.append(
            Coherent(
                **own,
                panel_state=state,
                lag=lag,
                between=between,
                dependence=Dependence(drawn[i], unseen[i, stop : stop + len(between)]),
                borrowing=borrowing[i],
            )
        )
    return models
