"""The deaths and exposures of a table's closed groups, in the years that are fitted."""

from typing import NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._conversions import (
    ax_from_qx,
    dx_to_qx,
    from_age_on,
)
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import MIN_YEARS, History
from sktime_coda.models._poisson import LEAST_DEATHS
from sktime_coda.models.gapc._terms import Estimate
from sktime_coda.models.gapc.parameters import GAPCParameters

_RADIX = 100_000


class Counts(NamedTuple):
    """Years x ages deaths and exposures, with a row for each of the calendar years."""

    lexis: Lexis
    years: Array
    deaths: Array
    exposures: Array

    @property
    def births(self) -> Array:
        """The year of birth of each cell."""
        return self.years[:, None] - self.lexis.middles

    def without_end_cohorts(self, count: int) -> Array:
        """Mark the cells outside so many of the oldest and the youngest cohorts."""
        births, end = self.births, count * max(self.lexis.step, 1)
        return (births.min() + end <= births) & (births <= births.max() - end)

    def over(self, estimate: Estimate) -> "Counts":
        """Return the counts whose rates are the ratios to an estimate's."""
        return self._replace(exposures=self.exposures * estimate.rates(self.years))

    def topped_up(self, params: GAPCParameters) -> "Counts":
        """Add deaths and exposure to cells with almost none, at the rates around them.

        With zeros, the likelihood may have no finite maximum.
        """
        lexis, years, deaths, exposures = self
        gaps = np.abs(lexis.middles[:, None] - lexis.middles)
        nearby = np.exp(-gaps / params.nearby_ages)
        died, lived = deaths.sum(axis=0), exposures.sum(axis=0)
        around = (died @ nearby / (lived @ nearby)).clip(LEAST_DEATHS)
        usual = (died + 1) / (lived + 1 / around)
        rates = usual * (deaths @ nearby + 1) / (exposures * usual @ nearby + 1)
        added = np.maximum(params.least_deaths - deaths, 0)
        return Counts(lexis, years, deaths + added, exposures + added / rates)


def read_counts(
    history: History, lexis: Lexis, first_year: float, params: GAPCParameters
) -> Counts:
    """Return the usable years of the window. Without exposures, a table has its own."""
    rows = np.flatnonzero(history.usable)
    n_recent = np.sum((rows[-1] - rows) * lexis.step < params.window)
    rows = rows[-max(n_recent, MIN_YEARS) :]
    shares = history.shares[rows]
    if shares.shape[1] == 1:  # a positive series, which stands for a rate
        rates, exposures = shares, 0 * shares + _RADIX / shares.mean()
    else:
        qx, widths = dx_to_qx(shares), lexis.widths
        lived = widths - (widths - ax_from_qx(qx, lexis.ages)) * qx[:, :-1]
        rates = qx[:, :-1] / lived
        exposures = _RADIX * from_age_on(shares)[:, :-1] * lived
    if history.exposures is None:
        exposures /= _scatter(rates * exposures)
    else:
        exposures = history.exposures[rows, : len(lexis.widths)] * (exposures > 0)
    return Counts(lexis, first_year + lexis.step * rows, rates * exposures, exposures)


def _scatter(deaths: Array) -> float:
    """Return the factor by which a table's radix overstates its deaths, or else 1."""
    deaths = deaths[:, deaths.any(axis=0)]
    variances = np.mean(np.diff(deaths, 2, axis=0) ** 2, axis=0) / 6
    return max(1, np.median(variances / deaths.mean(axis=0)))
