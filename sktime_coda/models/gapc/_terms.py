"""A period index or the cohort effects, and the time series that continues each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from sktime_coda._records import Record
from sktime_coda._typing import Array

WALK, DRIFT = "random walk", "random walk with drift"
AR, ARIMA = "AR(1)", "ARIMA(1,1,0) with drift"
_TINY, _LARGEST_LOG_RATE = 1e-300, 100


class Term(Record, kind="gapc_term"):
    """A loading for each age, times a series that is read so many years earlier.

    Attributes
    ----------
    loading : ndarray of shape (n_points,)
    lags : ndarray
        One zero for a period index, or the ages for cohort effects.
    times, values : ndarray
        The series, by calendar year or year of birth. Straight lines join its values.
    spacing : float
        The years from one value to the next, where none is left out.
    series : str
        The name of its time series.
    drift, persistence : float
    root : ndarray
        Takes normal numbers to one step's innovation.
    """

    loading: Array
    lags: Array
    times: Array
    values: Array
    spacing: float
    series: str = DRIFT
    drift: float = 0.0
    persistence: float = 0.0
    root: Array | tuple[()] = ()

    def _response(self, innovations: Array) -> Array:
        """Return what innovations, on the first axis, add to the later values."""
        found = lfilter([1], [1, -self.persistence], innovations, axis=0)
        return found if self.series == AR else found.cumsum(axis=0)

    def at(self, times: Array) -> Array:
        """Return the series at any times; after its end, that is its forecast."""
        end, (before, last) = self.times[-1], self.values[-2:]
        later = (
            np.arange(end, max(times.max(), end) + self.spacing / 2, self.spacing)
            + self.spacing
        )
        base, state = (0, last) if self.series == AR else (last, last - before)
        pushes = np.full(len(later), self.drift * (1 - self.persistence))
        pushes[0] += self.persistence * state
        values = np.append(self.values, base + self._response(pushes))
        return np.interp(times, np.append(self.times, later), values)

    def errors(self, normal: Array) -> Array:
        """Return the errors at the last known time and later ones, for each draw.

        ``normal`` has a row for the error in the drift, and then one for each step.
        """
        innovations = normal @ self.root
        if self.series in (DRIFT, ARIMA):
            innovations += innovations[0] * np.sqrt(self.spacing / np.ptp(self.times))
        innovations[0] = 0
        return self._response(innovations)


class Estimate(Record, kind="gapc_estimate"):
    """Log death rates, as a level for each age and a sum of terms.

    Attributes
    ----------
    level : ndarray of shape (n_points,)
    periods, cohorts : sequence of Term
        There is one term of cohorts, or none.
    n_parameters : float
        A population of a joint fit has its share of the common ones.
    n_end_cohorts : int
        So many at either end had no weight.
    """

    level: Array
    periods: Sequence[Term]
    cohorts: Sequence[Term]
    n_parameters: float
    n_end_cohorts: int = 0

    @property
    def terms(self) -> list[Term]:
        """Those of the periods, and then of the cohorts."""
        return [*self.periods, *self.cohorts]

    def rates(self, years: Array) -> Array:
        """Return years x points death rates; after the fitted years, forecast ones."""
        effects = (t.loading * t.at(years[:, None] - t.lags) for t in self.terms)
        return np.exp(sum(effects, self.level).clip(max=_LARGEST_LOG_RATE))


def with_series(terms: Sequence[Term]) -> list[Term]:
    """Estimate the time series of terms whose innovations are correlated."""
    first, found = min(term.times[0] for term in terms), []
    places = [np.rint((t.times - first) / t.spacing).astype(int) for t in terms]
    innovations = np.zeros((len(terms), max(map(max, places)) + 1))
    for term, own, row in zip(terms, places, innovations, strict=True):
        errors, gaps, persistence = term.values, np.diff(own), 0.0
        drift = np.diff(errors).sum() / gaps.sum() * (term.series in (DRIFT, ARIMA))
        if term.series != AR:
            errors = (np.diff(errors) - drift * gaps) / np.sqrt(gaps)
        if term.series in (AR, ARIMA):  # by Yule and Walker, which keeps it below 1
            persistence = errors[1:] @ errors[:-1] / (errors @ errors + _TINY)
            errors = errors[1:] - persistence * errors[:-1]
        row[own[len(own) - len(errors) :]] = errors / np.sqrt(max(len(errors) - 1, 1))
        found.append(replace(term, drift=drift, persistence=persistence))
    roots = np.linalg.qr(innovations.T).R.T
    return [replace(term, root=root) for term, root in zip(found, roots, strict=True)]
