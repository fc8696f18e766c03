"""Estimate a model of one population, or Li and Lee's of several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sktime_coda.models.gapc._counts import Counts
from sktime_coda.models.gapc._likelihood import maximise
from sktime_coda.models.gapc._structures import STRUCTURES, Structure
from sktime_coda.models.gapc._terms import WALK, Estimate, Term, with_series
from sktime_coda.models.gapc.parameters import GAPCParameters

_POOLING_ROUNDS = 10


def fit_one(counts: Counts, structure: Structure, params: GAPCParameters) -> Estimate:
    """Return the terms of one population, with their time series."""
    found = maximise(counts, structure, params)
    cohorts = found.cohorts and with_series(found.cohorts)
    return replace(found, periods=with_series(found.periods), cohorts=cohorts)


def _pooled(panel: Sequence[Counts]) -> Counts:
    """Sum the populations, each at its own level, so that none leaves with a jump."""
    years = np.unique(np.concatenate([own.years for own in panel]))
    deaths, exposures = np.zeros((2, len(panel), len(years), panel[0].deaths.shape[1]))
    for place, own in enumerate(panel):
        rows = years.searchsorted(own.years)
        deaths[place, rows], exposures[place, rows] = own.deaths, own.exposures
    died, at_risk = deaths.sum(axis=0), exposures.sum(axis=0)
    for _ in range(_POOLING_ROUNDS):
        expected = np.sum(exposures * (died / (at_risk + (at_risk == 0))), axis=1)
        levels = (deaths.sum(axis=1) + 1) / (expected + 1)
        at_risk = np.sum(exposures * levels[:, None], axis=0)
    return Counts(panel[0].lexis, years, died, at_risk)


def fit_li_lee(panel: Sequence[Counts], params: GAPCParameters) -> list[Estimate]:
    """Fit Lee and Carter's model to the panel, and again to what it leaves of each."""
    structure = STRUCTURES["li_lee"]
    common = maximise(_pooled(panel), structure, params)
    found = [maximise(own.over(common), structure, params) for own in panel]
    walks = [replace(own.periods[0], series=WALK) for own in found]
    index, *indices = with_series([*common.periods, *walks])
    n_shared = (common.n_parameters - len(common.level)) / len(panel)
    return [
        Estimate(
            common.level + own.level, (index, term), (), own.n_parameters + n_shared
        )
        for own, term in zip(found, indices, strict=True)
    ]


def move_on(
    panel: Sequence[Counts], kept: Sequence[Estimate], params: GAPCParameters
) -> list[Estimate]:
    """Estimate the period indices for new counts, and keep all else.

    Of several populations, the first index is the common one.
    """
    common = []
    if len(panel) > 1:
        ratios = list(map(Counts.over, panel, kept))
        common = _indices(_pooled(ratios), kept[0].periods[:1], params)
        kept = [replace(own, periods=[*common, own.periods[1]]) for own in kept]
    return [
        replace(
            own,
            periods=common
            + _indices(counts.over(own), own.periods[len(common) :], params),
        )
        for counts, own in zip(panel, kept, strict=True)
    ]


def _indices(
    ratios: Counts, terms: Sequence[Term], params: GAPCParameters
) -> list[Term]:
    """Correct some period indices, given the counts `over` the rates that they gave."""
    structure, years = (
        Structure("", lambda _: [t.loading for t in terms], []),
        ratios.years,
    )
    changes = maximise(ratios, structure, params).periods
    return [
        replace(term, times=years, values=term.at(years) + change.values)
        for term, change in zip(terms, changes, strict=True)
    ]
