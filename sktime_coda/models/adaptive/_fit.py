"""Fit the adaptive model to one life table, by the steps of its method's page."""

from typing import NamedTuple

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._counts import Counts, counting
from sktime_coda.models.adaptive._error_scale import error_scale
from sktime_coda.models.adaptive._estimates import estimate
from sktime_coda.models.adaptive._kalman import FilterResult, kalman_filter
from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.adaptive._noise import noise_curves
from sktime_coda.models.adaptive._observations import (
    Observations,
    count_deaths,
    observe,
)
from sktime_coda.models.adaptive._shocks import Shocks
from sktime_coda.models.adaptive._state_space import StateSpaceModel, make_state_space
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.simplex._spaces import Space


class LifeTableFit(NamedTuple):
    """A model, with the workings that a fit of several populations goes on from."""

    model: LifeTableModel
    observations: Observations
    result: FilterResult
    residuals: Array


def fit_life_table(
    history: History,
    lexis: Lexis,
    params: AdaptiveParameters,
    *,
    long_term_rate: Array | None,
    cohort_effects: bool,
    detect_shocks: bool,
    system: StateSpaceModel | None = None,
    underlying: bool = False,
    counted: tuple[Counts, Shocks] | None = None,
) -> LifeTableFit:
    """Fit the model; the options are those of ``CoDaAdaptiveForecaster``.

    The populations of a panel pass one ``system``, so that they share its memory.
    Trials of many parameters pass what they have ``counted``, to save steps 1 and 2.
    """
    # Steps 1 and 2: the counts, and the shocks.
    counts, shocks = counted or count_deaths(history, lexis, params, detect_shocks)
    observations = observe(counts, shocks, history.usable, lexis, params)
    ordinary = observations.ordinary

    # Step 3: the smooth level, trend and cohort effect.
    if system is None:
        system = make_state_space(lexis, params, cohort_effects=cohort_effects)
    result = kalman_filter(system, observations, params)

    # Step 4: single ages and single cohorts.
    estimates, residuals = estimate(
        observations, result, params, cohort_effects=cohort_effects
    )
    noise = noise_curves(lexis, residuals, result.period_effects, ordinary, params)
    assert system.level_dependence is not None
    level = system.level_dependence.level(result.filtered[-1]).item()
    model = LifeTableModel(
        history=history,
        spaces=(Space("logit_qx", len(lexis.ages)),),
        parameters=params,
        lexis=lexis,
        state_space=system,
        cohort_effects=cohort_effects,
        detect_shocks=detect_shocks,
        long_term_rate=long_term_rate,
        estimates=estimates,
        noise=noise,
        error_scale=error_scale(observations, result, level, noise, params),
        counting=counting(counts, result.filtered[-1], system.period_variances),
        underlying=underlying,
    )
    return LifeTableFit(model, observations, result, residuals)
