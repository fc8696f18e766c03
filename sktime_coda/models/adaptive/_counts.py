"""A life table as deaths among the people at risk, whose number may be inferred.

This is step 1 of docs/methods/adaptive.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._conversions import from_age_on, person_years
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import History
from sktime_coda.models._poisson import LEAST_DEATHS, likeliest_mean, linearise
from sktime_coda.models.adaptive._noise import Counting
from sktime_coda.models.adaptive._scatter import scatters
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-12
_LAST_HAZARD = 2.0  # of a group in which the last survivors die


class Counts(NamedTuple):
    """A history as counts. All fields but the last are years x points.

    Attributes
    ----------
    rates : ndarray
        The hazards per year of age, with their zeros.
    exposures : ndarray
        The person-years, as given or inferred.
    effective : ndarray
        Those of Poisson counts that tell as much as the rates do; 0 if nothing.
    scatter : ndarray
        The variance of each rate from year to year, over its mean.
    is_raw : ndarray of bool, shape (n_points,)
        The ages whose rates no law has smoothed.
    """

    rates: Array
    exposures: Array
    effective: Array
    scatter: Array
    is_raw: Array


def read_counts(
    history: History, lexis: Lexis, ordinary: Array, params: AdaptiveParameters
) -> Counts:
    """Return the counts of a history, whose scatter is that of the ordinary rows."""
    shares = history.shares * ~history.zeros
    alive = from_age_on(shares)
    is_seen = alive[:, :-1] > 0
    rates = np.exp(lexis.to_curves(shares))
    rates *= rates > params.least_rate
    rates = np.where(alive[:, 1:] > 0, rates, is_seen * _LAST_HAZARD / lexis.widths)

    lived = person_years(history.shares[ordinary], lexis.ages)[:, :-1].mean(axis=0)
    scatter, chance = scatters(rates, is_seen, lived + _TINY, ordinary, lexis, params)
    exposures = 1 / chance
    if history.exposures is not None:
        exposures = history.exposures[:, : len(lived)]
        chance = 1 / np.maximum(exposures, _TINY)

    # Scatter that is clearly beyond chance is overdispersion.
    margin = 1 + params.dispersion_margin * np.sqrt(lexis.widths)
    variances = chance + np.maximum(scatter - margin * chance, 0)
    is_raw = lexis.ages[:-1] < params.smoothed_from_age
    is_raw |= history.zeros[:, :-1].any(axis=0)
    return Counts(rates, exposures, is_seen / variances, scatter, is_raw)


def as_log_rates(
    counts: Counts,
    standard: Array,
    ordinary: Array,
    lexis: Lexis,
    params: AdaptiveParameters,
) -> tuple[Array, Array]:
    """Return the log rates that stand for the counts, and their variances.

    A cell with few deaths is linearised at its usual rate. That is the ``standard``
    log rate, brought in line with ever nearer cells as far as they have the deaths.
    """
    deaths, usual = counts.rates * counts.effective, np.exp(standard)
    weights = ordinary[:, None]

    def nearby_years(values: Array) -> Array:
        window = params.usual_rate_rows
        means = gaussian_filter1d(weights * values, window, axis=0, mode="constant")
        return means * window * np.sqrt(2 * np.pi)

    gaps = (lexis.middles[:, None] - lexis.middles) / params.knot_spacing
    nearby_ages = np.exp(-0.5 * gaps**2)
    pools = np.ones((len(gaps), 1)), nearby_ages, np.eye(len(gaps))
    actual = nearby_years(deaths)
    for ages, variance in zip(pools, params.usual_rate_variances, strict=True):
        expected = np.maximum(
            nearby_years(usual * counts.effective) @ ages, LEAST_DEATHS
        )
        usual = usual * likeliest_mean(actual @ ages, expected, variance) / expected
    expected = np.maximum(usual * counts.effective, LEAST_DEATHS)
    ratios, means = linearise(deaths, expected, params.cell_variance)
    # A count that is high by chance would weigh more, and so bias the mean of the logs.
    own_share = 1 - 1 / (1 + params.cell_variance * means)
    precisions = means * (expected / means) ** (own_share / 2)
    return np.log(usual) + ratios, 1 / precisions + params.noise_least_variance


def counting(counts: Counts, log_rates: Array, period_variances: Array) -> Counting:
    """Return the chance in the tables that follow a last row with these log rates."""
    exposures = counts.exposures[-1]
    effective = np.where(counts.effective[-1] > 0, counts.effective[-1], exposures)
    deaths = effective * np.exp(log_rates)
    return Counting(
        steps=np.zeros(1, dtype=int),
        ahead=exposures[None],
        deaths=deaths,
        dispersion=np.maximum(exposures / (effective + _TINY), 1),
        is_raw=counts.is_raw,
        period_share=1 - 1 / (1 + period_variances * deaths),
    )
