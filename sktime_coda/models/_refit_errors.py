"""The errors of any forecaster, from its refits and from a random walk with drift.

A drift can be run from every origin, at every age, for nothing. A forecast misses by
the drift's miss and by its own gap from the drift, so a few refits need tell only how
the two add up. docs/methods/compositions.md has the formulas.
"""

from dataclasses import replace

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models._past_errors import (
    PastErrorParameters,
    PastErrors,
    fit_past_errors,
)

_TINY = 1e-30


class RefitParameters(PastErrorParameters, kind="refit_parameters"):
    """How the errors of a `CompositionalForecaster` are measured and drawn."""

    # Damped paths stray less. At this factor a drift's 80% bands hold on the league.
    band_factor: float = 1.7


def drift(curves: Array, steps: Array) -> Array:
    """Return steps x points forecasts by a random walk with drift."""
    return curves[-1] + np.outer(steps, curves[-1] - curves[0]) / (len(curves) - 1)


def fit_refit_errors(
    missed: dict[int, Array], curves: Array, usable: Array, params: PastErrorParameters
) -> PastErrors:
    """Make errors from those of each origin's refit, which are NaN at other points."""
    by_drift = {
        origin: curves[origin + 1 :][: len(own)]
        - drift(curves[: origin + 1], np.arange(1, len(own) + 1))
        for origin, own in missed.items()
    }
    errors = fit_past_errors(by_drift, usable, params)
    scales = np.linalg.norm(errors.curves, axis=1)

    # Sums of roots, on which one wild refit has little effect.
    sums = np.zeros((3, len(scales)))
    for origin, own in missed.items():
        rows = np.flatnonzero(usable[origin + 1 :][: min(len(own), len(scales))])
        both = own[rows], by_drift[origin][rows]
        sizes = np.abs([*both, both[0] - both[1]]) / scales[rows]
        sums[:, rows] += np.sum(np.sqrt(sizes), axis=2, where=~np.isnan(both[0]))
    of_own, of_drift, of_gap = sums**4 + _TINY  # in proportion to the variances

    is_whole = not any(np.isnan(own).any() for own in missed.values())
    if is_whole and np.log(of_own / of_drift).mean() < 0:
        return fit_past_errors(missed, usable, params)
    factors = np.sqrt(of_own / (of_drift + of_gap))
    curves = errors.curves * factors[:, None, None]
    return replace(errors, curves=curves, gap_weights=factors)
