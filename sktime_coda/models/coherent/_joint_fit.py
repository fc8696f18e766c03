"""Turn separate fits of life tables into one; docs/coherent.md has the steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_coda._records import field_values
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._kalman import course_errors
from sktime_coda.models.adaptive._model import Fit
from sktime_coda.models.adaptive._noise import MEMORY
from sktime_coda.models.coherent._borrowing import Borrowed, borrow
from sktime_coda.models.coherent._dependence import (
    Dependence,
    fill_lone_layers,
    fit_loadings,
    lone_layers,
    unseen_parts,
)
from sktime_coda.models.coherent._model import Coherent
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent._panel_trend import panel_trend
from sktime_coda.models.coherent._pooling import Pool, Shown, precisions, show

_HALF_LIFE = 20  # of past errors' weights in the loadings, in years
_NARROWING = 0.05  # of the paths, if all that the groups show is from others
_ROUGHNESS = 0.5  # the groups' weight in the effects of single ages and cohorts


def join_life_tables(
    panel: Panel, fits: Sequence[Fit], kept: Sequence[Coherent] = ()
) -> list[Coherent]:
    """Return each population's model; ``kept`` ones give them their parameters."""
    lags, dynamics = panel.lags, fits[0].model.dynamics
    # Step 1: the dependence, and the part of it that can be learned from.
    if kept:
        drawn = np.array([model.dependence.loadings for model in kept])
    else:
        drawn = fill_lone_layers(panel, _loadings(panel, fits))
    loadings = drawn * ~lone_layers(panel)
    observed = panel.lay_out([fit.model.history.usable for fit in fits])
    unseen = unseen_parts(panel, drawn, observed)

    # Steps 2 and 3: borrow, and carry all to the same year.
    by_row = precisions(panel, fits)
    weights = by_row.max(axis=1) * 0.5 ** np.maximum(lags, 0)
    weights /= weights.sum()
    moved = _borrow_all(panel, fits, loadings, by_row, weights)
    pool = Pool(panel, loadings, weights[:, None])
    effects = [m.estimates.roughness for m in moved]
    rough = np.array([[np.append(e.by_age, e.by_cohort)] for e in effects])
    rough += _ROUGHNESS * (pool.mean(rough) - rough) * (lags >= 0)[:, None, None]

    # Step 4: what each one's changes fade into.
    states = np.array([m.estimates.state for m in moved])
    now = states @ dynamics.observe.T @ dynamics.basis.T
    record, closing = panel_trend(panel, fits, now, weights)

    models = []
    for i, (fit, (estimates, between, borrowing)) in enumerate(
        zip(fits, moved, strict=True)
    ):
        lag, stop, state = int(lags[i]), panel.stops[i], weights @ states
        for _ in range(-lag):
            state = dynamics.advance(state)
        by_age, by_cohort = rough[i].reshape(2, -1)
        roughness = replace(estimates.roughness, by_age=by_age, by_cohort=by_cohort)
        spread = fit.model.spread * (1 - _NARROWING * float(pool.others[i, 0]))
        own: dict[str, Any] = field_values(fit.model) | {
            "estimates": replace(estimates, roughness=roughness),
            "noise": kept[i].noise if kept else _noise_by_year(fit, lag),
            "spread": kept[i].spread if kept else spread,
        }
        models.append(
            Coherent(
                **own,
                panel_state=state,
                record=record,
                closing=closing[i],
                lag=lag,
                between=between,
                dependence=Dependence(drawn[i], unseen[i, stop : stop + len(between)]),
                borrowing=borrowing,
            )
        )
    return models


def _loadings(panel: Panel, fits: Sequence[Fit]) -> Array:
    """Fit the loadings to past errors in the course of younger and of older adults."""
    errors, weights = [], []
    for (model, rows, course, _), lag in zip(fits, panel.lags, strict=True):
        where, found = course_errors(model.lexis, model.dynamics, course, rows.ordinary)
        errors.append(np.zeros((len(rows.ordinary), 2)))
        weights.append(np.zeros(len(rows.ordinary)))
        for half, ages in enumerate(np.array_split(found, 2, axis=1)):
            errors[-1][where, half] = ages.mean(axis=1)
        years_ago = model.lexis.step * (len(rows.ordinary) - 1 + lag - where)
        weights[-1][where] = model.lexis.step * 0.5 ** (years_ago / _HALF_LIFE)
    return fit_loadings(panel, panel.lay_out(errors), panel.lay_out(weights))


def _borrow_all(
    panel: Panel, fits: Sequence[Fit], loadings: Array, by_row: Array, weights: Array
) -> list[Borrowed]:
    covariance = np.tensordot(weights, [fit.course.covariance for fit in fits], 1)
    stops = panel.stops + np.maximum(panel.lags, 0)
    is_alone, moved = panel.leaders & (panel.leaders.sum() == 1), []
    for i, shown in enumerate(show(panel, fits, loadings, by_row)):
        if is_alone[i]:
            moved.append(Borrowed(fits[i].model.estimates, shown.winters[:0], 0.0))
        else:
            own = Shown(*(part[panel.starts[i] : stops[i]] for part in shown))
            moved.append(borrow(fits[i], own, loadings[i], covariance))
    return moved


def _noise_by_year(fit: Fit, lag: int) -> Array:
    """Return the noise curves, placed so that a year has the same row in all."""
    noise, ordinary = fit.model.noise, fit.rows.ordinary
    rows_ago = len(ordinary) + lag - np.flatnonzero(ordinary)[-len(noise) :]
    placed = np.zeros((MEMORY, noise.shape[1]))
    np.add.at(placed, rows_ago % MEMORY, noise)
    return placed * np.linalg.norm(noise, axis=0) / np.linalg.norm(placed, axis=0)
