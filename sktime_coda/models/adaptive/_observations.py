"""Prepare a history for the filter: steps 1 and 2 of docs/methods/adaptive.md."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._counts import Counts, as_log_rates, read_counts
from sktime_coda.models.adaptive._long_term import standard_rates
from sktime_coda.models.adaptive._shocks import Shocks, find_shocks, no_shocks
from sktime_coda.models.adaptive.parameters import AdaptiveParameters


class Observations(NamedTuple):
    """A history as the filters take it.

    Attributes
    ----------
    log_rates : ndarray of shape (n_years, n_points)
    variances : ndarray of shape (n_years, n_points)
        Of their noise.
    ordinary : ndarray of bool, shape (n_years,)
        False in shocks, whether named or found.
    shocks : Shocks
    closing : ndarray of shape (n_years,)
        The variance of the error in the law that closes the table.
    excess_variances : ndarray of shape (n_years,)
        The prior variance of a new excess. It is 0, except in the shocks that were
        found, and in the first row after any shock, whether named or found.
    lexis : Lexis
    """

    log_rates: Array
    variances: Array
    ordinary: Array
    shocks: Shocks
    closing: Array
    excess_variances: Array
    lexis: Lexis


def count_deaths(
    history: History, lexis: Lexis, params: AdaptiveParameters, detect_shocks: bool
) -> tuple[Counts, Shocks]:
    """Find the shocks beyond the noise, and then measure the noise without them."""
    counts = read_counts(history, lexis, history.usable, params)
    if not detect_shocks:
        return counts, no_shocks(len(history.usable))
    shocks = find_shocks(lexis, counts, history.usable, params)
    if shocks.transient.any():
        counts = read_counts(history, lexis, history.usable & ~shocks.transient, params)
    return counts, shocks


def observe(
    counts: Counts,
    shocks: Shocks,
    usable: Array,
    lexis: Lexis,
    params: AdaptiveParameters,
    standard: Array | None = None,
) -> Observations:
    """Linearise the counts. ``standard`` has log rates that are like their own."""
    if standard is None:
        standard = standard_rates(lexis.middles, lexis.middles == 0, params)[0]
    ordinary = usable & ~shocks.transient
    log_rates, variances = as_log_rates(counts, standard, ordinary, lexis, params)
    # Between rows that are years apart, some of the scatter is the level's own steps.
    years = max(lexis.step, 1)
    steps = params.spline_step_sd * np.interp(lexis.middles, *params.volatility) ** 2
    variances = np.maximum(variances - (years - 1) * steps**2, variances / years)

    age = np.abs(lexis.middles - params.oldest_age).argmin()
    scatter = counts.scatter[:, age]
    closing = scatter / np.maximum(counts.rates[ordinary, age].mean(), scatter)
    of_excess = params.shock_excess_variance * has_new_excess(ordinary, shocks)
    return Observations(
        log_rates, variances, ordinary, shocks, closing, of_excess, lexis
    )


def has_new_excess(ordinary: Array, shocks: Shocks) -> Array:
    """Mark the rows that say how large a shock is, or how much of it is left.

    Gaps between lone rows are no shocks, or such a history would never move the state.
    """
    rows = np.flatnonzero(ordinary)
    follows_gap = np.diff(rows) > 1
    marked = shocks.transient.copy()
    marked[rows[2:]] = follows_gap[1:] & ~follows_gap[:-1]
    return marked & (shocks.jumps == 0)
