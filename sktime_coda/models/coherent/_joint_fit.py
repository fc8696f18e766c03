"""Join separate fits of life tables, by the steps of docs/methods/coherent.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sktime_coda._records import field_values
from sktime_coda._typing import Array
from sktime_coda.models.adaptive._error_scale import lasting_surprises
from sktime_coda.models.adaptive._estimates import Estimates
from sktime_coda.models.adaptive._fit import LifeTableFit
from sktime_coda.models.coherent._borrowing import Borrowed, borrow
from sktime_coda.models.coherent._dependence import (
    Dependence,
    fit_loadings,
    unseen_parts,
)
from sktime_coda.models.coherent._model import CoherentModel, noise_by_year
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent._panel_trend import panel_trend
from sktime_coda.models.coherent._pooling import Pool, group_means, precisions
from sktime_coda.models.coherent.parameters import CoherentParameters


def join_life_tables(
    panel: Panel,
    fits: Sequence[LifeTableFit],
    params: CoherentParameters,
    kept: Sequence[CoherentModel] = (),
) -> list[CoherentModel]:
    """Return the model of each population of a panel in which all are leaders.

    Any ``kept`` models give them their loadings and the size of their errors.
    """
    # Step 1: the dependence.
    if kept:
        loadings = np.array([model.dependence.loadings for model in kept])
    else:
        loadings = _loadings(panel, fits, params)
    observed = panel.lay_out([fit.model.history.usable for fit in fits])
    unseen = unseen_parts(panel, loadings, observed, params)

    # Steps 2 and 3: borrow, and carry all to the same year.
    row_weights = precisions(panel, fits, params)
    weights = row_weights.max(axis=1) * params.lag_weight**panel.lags
    weights /= weights.sum()
    borrowed = _borrow_all(panel, fits, loadings, row_weights, weights, params)
    pool = Pool(panel, loadings, weights[:, None], params)
    estimates = _pool_residual_effects(pool, borrowed, params)

    # Step 4: what each one's changes fade into.
    states = np.array([own.state for own in estimates])
    past_trend, convergence = panel_trend(panel, fits, states, weights, params)

    panel_state = weights @ states
    models = []
    for i, fit in enumerate(fits):
        lag = int(panel.lags[i])
        noise = noise_by_year(
            fit.model.noise, fit.observations.ordinary, lag, fit.model.parameters
        )
        scale = fit.model.error_scale * (1 - params.error_reduction * (1 - weights[i]))
        own = replace(fit.model, estimates=estimates[i], noise=noise, error_scale=scale)
        own = own.with_errors_of(kept[i]) if kept else own
        carried_rates = borrowed[i].carried_rates
        carried = slice(panel.stops[i], panel.stops[i] + len(carried_rates))
        models.append(
            CoherentModel(
                **field_values(own),
                panel_parameters=params,
                panel_state=panel_state,
                past_trend=past_trend,
                convergence=convergence[i],
                lag=lag,
                carried_rates=carried_rates,
                dependence=Dependence(loadings[i], unseen[i, carried]),
                borrowing=borrowed[i].borrowing,
            )
        )
    return models


def _loadings(
    panel: Panel, fits: Sequence[LifeTableFit], params: CoherentParameters
) -> Array:
    """Fit the loadings to the surprises of younger and of older adults."""
    all_errors, all_weights = [], []
    for (model, observations, result, _), lag in zip(fits, panel.lags, strict=True):
        ordinary, step = observations.ordinary, model.lexis.step
        rows, by_age = lasting_surprises(observations, result, model.parameters)
        by_age = by_age[:, model.lexis.between(*model.parameters.adult_ages)]
        errors = np.zeros((len(ordinary), 2))
        for half, ages in enumerate(np.array_split(by_age, 2, axis=1)):
            errors[rows, half] = ages.mean(axis=1)
        all_errors.append(errors)

        years_ago = step * (len(ordinary) - 1 + lag - rows)
        weights = np.zeros(len(ordinary))
        weights[rows] = step * 0.5 ** (years_ago / params.loading_half_life)
        all_weights.append(weights)
    errors, weights = panel.lay_out(all_errors), panel.lay_out(all_weights)
    return fit_loadings(panel, errors, weights, params)


def _borrow_all(
    panel: Panel,
    fits: Sequence[LifeTableFit],
    loadings: Array,
    row_weights: Array,
    weights: Array,
    params: CoherentParameters,
) -> list[Borrowed]:
    covariance = np.tensordot(weights, [fit.result.covariance for fit in fits], 1)
    borrowed = []
    for i, groups in enumerate(group_means(panel, fits, loadings, row_weights, params)):
        if len(fits) == 1:
            no_rows = groups.excess[:0]
            borrowed.append(Borrowed(fits[i].model.estimates, no_rows, 0.0))
        else:
            own = groups.during(panel.starts[i], None)
            borrowed.append(borrow(fits[i], own, loadings[i], covariance, params))
    return borrowed


def _pool_residual_effects(
    pool: Pool, borrowed: list[Borrowed], params: CoherentParameters
) -> list[Estimates]:
    """Draw the effects of single ages and cohorts toward those of the groups."""
    effects = [own.estimates.residual_effects for own in borrowed]
    values = np.array([[np.append(own.by_age, own.by_cohort)] for own in effects])
    values += params.residual_effect_weight * (pool.mean(values) - values)

    estimates = []
    for own, own_effects, row in zip(borrowed, effects, values, strict=True):
        by_age, by_cohort = row.reshape(2, -1)
        pooled = replace(own_effects, by_age=by_age, by_cohort=by_cohort)
        estimates.append(replace(own.estimates, residual_effects=pooled))
    return estimates
