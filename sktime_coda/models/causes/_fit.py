"""Fit the shares of the causes to one population's history."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._cause_rows import shares_within_ages
from sktime_coda.models._base import Model
from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.causes._kalman import filter_shares, make_system
from sktime_coda.models.causes._movements import (
    changes_of,
    character_of,
    find_jumps,
)
from sktime_coda.models.causes._observations import (
    AgeGroups,
    Observations,
    observe,
    size_of_one_death,
)
from sktime_coda.models.causes._shares import CauseShares, FinalShock
from sktime_coda.models.causes.parameters import CauseParameters

_FEWEST_ROWS = 4  # without shocks; with fewer, the shocks that were found are kept


class CauseHistory(NamedTuple):
    """One population's deaths by cause, in the years of its all-cause history.

    Attributes
    ----------
    deaths : ndarray of shape (n_years, n_causes, n_ages)
        Each usable year's sum to one; the others are not read.
    ages : ndarray
    step : int
        The years of a row.
    named_breaks : ndarray of bool, shape (n_years,)
        The first years of new classifications.
    """

    deaths: Array
    ages: Array
    step: int
    named_breaks: Array


def fit_shares(
    history: CauseHistory,
    all_causes: Model,
    params: CauseParameters,
    *,
    detect_breaks: bool,
    kept: CauseShares | None = None,
) -> CauseShares:
    """Fit the shares. An update may keep what an earlier fit measured of the causes."""
    # Step 1: the years without shocks, in age groups.
    usable = all_causes.history.usable
    is_shock = _found_shocks(all_causes)
    groups = AgeGroups.of(history.ages, params)
    seen = observe(history.deaths, np.flatnonzero(usable & ~is_shock), groups, params)

    # Step 2: the jumps. One in a year that is left out shows in the next that is not.
    changes, breaks = changes_of(seen, params), history.named_breaks.copy()
    is_jump = np.diff(np.cumsum(breaks)[seen.rows]) > 0
    if detect_breaks:
        is_found, is_break = find_jumps(changes, params)
        breaks[seen.rows[1:][is_break & ~is_jump]] = True
        is_jump |= is_found
    jump_sds = np.zeros(history.deaths.shape[:2])
    sizes = np.abs(changes.jumps[is_jump])
    jump_sds[seen.rows[1:][is_jump]] = params.break_sd + params.break_factor * sizes

    # Step 3: how each cause moves, and its level and trend.
    if kept is None:
        character = character_of(seen, changes, is_jump, history.step, params)
    else:
        character = kept.character
    hazards = _hazards_of_all_years(seen, len(usable))
    effects = character.elasticity * (hazards - hazards[-1])[:, None]
    system = make_system(groups.centres, character, history.step, params)
    estimates = filter_shares(system, seen, effects, jump_sds, params)

    # Step 4: single ages, and a shock at the end.
    deaths = history.deaths[seen.rows]
    one_death = size_of_one_death(deaths, params)
    pattern = _pattern(deaths, estimates.filtered[seen.rows], groups, one_death, params)
    occurs = shares_within_ages(history.deaths[usable].sum(axis=0)[None])[0] > 0
    return CauseShares(
        parameters=params,
        groups=groups,
        step=history.step,
        character=character,
        estimates=estimates,
        pattern=pattern * occurs,
        one_death=one_death,
        one_death_in_groups=seen.one_death,
        last_log_hazards=hazards[-1],
        breaks=breaks,
        shock=_final_shock(history, all_causes) if is_shock[-1] else None,
    )


def _found_shocks(model: Model) -> Array:
    """Return the years that the model of all causes takes for passing shocks."""
    usable = model.history.usable
    if isinstance(model, LifeTableModel):
        shocks = model.estimates.shocks
        if (usable & ~shocks).sum() >= _FEWEST_ROWS:
            return shocks
    return np.zeros_like(usable)


def _final_shock(history: CauseHistory, model: Model) -> FinalShock:
    """Let the last year's shares pass as the model lets its excess deaths pass."""
    assert isinstance(model, LifeTableModel)
    shares = shares_within_ages(history.deaths[-1:])[0]
    return FinalShock(shares, *model.parameters.fading)


def _hazards_of_all_years(seen: Observations, n_years: int) -> Array:
    """Join the observed log hazards by straight lines, across the years left out."""
    years = np.arange(n_years)
    return np.array([np.interp(years, seen.rows, own) for own in seen.log_hazards.T]).T


def _pattern(
    deaths: Array,
    log_shares: Array,
    groups: AgeGroups,
    one_death: Array,
    params: CauseParameters,
) -> Array:
    """Compare each single age's recent deaths with what its group's shares give."""
    if groups.are_columns:
        return np.ones(deaths.shape[1:])
    deaths, log_shares = (own[-params.recent_rows :] for own in (deaths, log_shares))
    shares = np.exp(log_shares)[..., groups.of_columns]
    expected = shares * (deaths.sum(axis=1) / shares.sum(axis=1))[:, None]
    prior = params.pattern_prior_deaths * one_death
    return (deaths.sum(axis=0) + prior) / (expected.sum(axis=0) + prior)
