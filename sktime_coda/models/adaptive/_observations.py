"""Prepare a history for the filter: steps 1 and 2 of docs/methods/adaptive.md."""

from typing import NamedTuple

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import History
from sktime_coda.models.adaptive._noise import linearise_sparse_ages, noise_variances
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
    """

    log_rates: Array
    variances: Array
    ordinary: Array
    shocks: Shocks


def observe(
    history: History, lexis: Lexis, params: AdaptiveParameters, *, detect_shocks: bool
) -> Observations:
    """Set the shocks aside, and measure the noise."""
    log_rates = lexis.to_curves(history.shares)
    shocks = no_shocks(len(log_rates))
    if detect_shocks:
        shocks = find_shocks(lexis, log_rates, history.usable, params)
    ordinary = history.usable & ~shocks.transient
    log_rates = linearise_sparse_ages(lexis, log_rates, history, ordinary, params)
    variances = noise_variances(lexis, log_rates, history, ordinary, params)
    return Observations(log_rates, variances, ordinary, shocks)
