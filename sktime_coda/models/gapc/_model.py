"""A fitted standard model, and its points and paths."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import kl_div

from sktime_coda._threads import ahead
from sktime_coda._typing import Array
from sktime_coda.lifetables._old_age._kannisto import LAST_OBSERVED_AGE
from sktime_coda.lifetables._tables._calendar import calendar_years
from sktime_coda.lifetables._tables._conversions import mx_to_qx, qx_to_dx
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.lifetables._tables._recognition import has_adult_ages
from sktime_coda.models._base import Model, Traits
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import History
from sktime_coda.models.gapc._counts import Counts, read_counts
from sktime_coda.models.gapc._fit import move_on
from sktime_coda.models.gapc._terms import Estimate, Term
from sktime_coda.models.gapc.parameters import GAPCParameters

_COUNT_STREAM = 2  # after those of the periods and of the cohorts
_FEW_DEATHS = 20  # from which their number is drawn as normal
_LARGEST_QX = 1 - 1e-9
_REMEDY = (
    "Fit more years, sum the ages with group_ages, or use CoDaAdaptiveForecaster, "
    "which suits small populations."
)


class GAPCModel(Model, kind="gapc"):
    """A forecast of log central death rates. It has no spaces.

    Attributes
    ----------
    parameters : GAPCParameters
    lexis : Lexis
    years : ndarray
        The calendar years that were fitted.
    estimate : Estimate
    jump_off : ndarray of shape (n_points,)
        The ratio of actual to fitted deaths in the last years, which forecasts keep.
    dispersion : ndarray of shape (n_points,)
        The variance of the deaths from year to year, over their mean.
    exposure_steps, exposures : ndarray
        The steps at which the future exposures change, and what they change to.
    residuals : ndarray of shape (n_years, n_points)
        Deviance residuals; NaN in a cell without weight.
    joint_from : float or None
        In a joint fit, the earliest year in which a population ends.
    """

    parameters: GAPCParameters
    lexis: Lexis
    years: Array
    estimate: Estimate
    jump_off: Array
    dispersion: Array
    exposure_steps: Array
    exposures: Array
    residuals: Array
    joint_from: float | None

    @property
    def traits(self) -> Traits:
        return Traits(is_joint=self.joint_from is not None)

    @property
    def is_counted(self) -> bool:
        return self.history.shares.shape[1] > 1

    def among(self, steps: Array, exposures: Array) -> Self:
        if self.history.exposures is None:  # the dispersion is in the table's own units
            return self
        later = np.vstack([self.exposures, exposures[:, : len(self.jump_off)]])
        return replace(self, exposure_steps=np.append(0, steps), exposures=later)

    def updated(self, table: Any) -> "GAPCModel":
        params, first_year = self.parameters, calendar_years(table.years)[0]
        counts = read_counts(table.history, self.lexis, first_year, params)
        (estimate,) = move_on([counts], [self.estimate], params)
        return make_model(table.history, counts, estimate, params)

    def _years(self, steps: Array) -> Array:
        return self.years[-1] + self.lexis.step * steps

    def scores(self, steps: Array) -> Array:
        """Return steps x indices values of the period indices."""
        return np.transpose([t.at(self._years(steps)) for t in self.estimate.periods])

    def _rates(self, steps: Array) -> Array:
        factors = self.jump_off ** (steps[:, None] > 0)
        return self.estimate.rates(self._years(steps)) * factors

    def fitted(self, rows: Array) -> Array:
        """Return the fitted tables; a year before the window has none."""
        steps = rows + 1 - len(self.history.shares)
        is_fitted = self._years(steps + 0.5) > self.years[0]
        return np.where(is_fitted[:, None], self.points(steps), np.nan)

    def points(self, steps: Array) -> Array:
        if not self.is_counted:
            return self._rates(steps)
        qx = mx_to_qx(np.pad(self._rates(steps), [(0, 0), (0, 1)]), self.lexis.ages)
        return qx_to_dx(qx.clip(max=_LARGEST_QX))

    def _errors(
        self, term: Term, years: Array, draws: Draws
    ) -> Iterator[tuple[Array, Array]]:
        """Yield two factors of a term's ages x draws errors, for each year."""
        places = (years[:, None] - term.lags - term.times[-1]).clip(0) / term.spacing
        # Joint paths take the same numbers in the same calendar year.
        is_joint = self.traits.is_joint
        lead = (
            round((term.times[-1] - self.joint_from) / term.spacing) if is_joint else 0
        )
        rng = draws.rng(int(term in self.estimate.cohorts), shared=is_joint)
        shape = lead + int(places.max()) + 2, len(draws), len(term.root)
        errors = term.errors(
            np.delete(rng.standard_normal(shape), np.s_[1 : 1 + lead], 0)
        )
        for place in places:
            # Each age weighs the two values between which it lies.
            near = np.arange(int(place.min()), int(place.max()) + 2)
            weights = (1 - np.abs(place[:, None] - near)).clip(0)
            yield term.loading[:, None] * weights, errors[near]

    def _chance(self, step: int, deaths: Array, draws: Draws) -> Array:
        """Return ages x draws deaths over their mean; 1 where nobody is at risk."""
        rng = draws.rng(_COUNT_STREAM, step)
        variances = self.dispersion / np.where(deaths > 0, deaths, np.inf)
        half = rng.standard_normal((len(deaths), len(draws.pairs())))
        half *= np.sqrt(variances)[:, None]
        factors = np.hstack([1 + half, 1 - half])[:, : len(draws)]
        is_few = variances > 1 / _FEW_DEATHS
        means = 1 / variances[is_few, None]
        factors[is_few] = rng.poisson(means, (len(means), len(draws))) / means
        return np.maximum(factors, 0, out=factors)

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        """Yield each step's shares. The arrays here are ages x draws."""
        terms, years = self.estimate.terms, self._years(steps)
        errors = [self._errors(term, years, draws) for term in terms]
        exposures = self.exposures[self.exposure_steps.searchsorted(steps, "right") - 1]
        deaths = zip(steps, exposures * self._rates(steps), strict=True)
        chances = ahead(self._chance(*own, draws) for own in deaths)
        for point, chance in zip(self.points(steps), chances, strict=True):
            loadings, values = zip(*map(next, errors), strict=True)
            changes = np.hstack(loadings) @ np.vstack(values)
            if self.is_counted:
                changes += self.lexis.to_curves(point)[:, None]
                shares = np.empty((len(point), len(draws)))
                self.lexis.fill_shares(shares, changes, chance)
                yield shares.T
            else:
                yield point * (np.exp(changes) * chance).T


def make_model(
    history: History,
    counts: Counts,
    estimate: Estimate,
    params: GAPCParameters,
    joint_from: float | None = None,
) -> GAPCModel:
    """Hold an estimate against the counts, for its misfit and their scatter."""
    lexis, years, deaths, exposures = counts
    if has_adult_ages(lexis):
        _refuse_chance(counts, estimate, params)
    rates = estimate.rates(years)
    expected = exposures * rates
    errors = deaths - expected
    is_seen = (exposures > 0) & counts.without_end_cohorts(estimate.n_end_cohorts)
    residuals = np.sign(errors) * np.sqrt(2 * kl_div(deaths, expected).clip(0))

    # The weights of a Kalman filter, for a misfit that wanders under Poisson noise.
    _, _, died, at_risk = counts.topped_up(params)
    speeds = params.misfit_step_sd * np.sqrt(died[-3:].mean(axis=0) / lexis.step)
    weights = np.exp(np.outer(years - years[-1], speeds))
    ratios = np.sum(weights * died, axis=0) / np.sum(weights * at_risk * rates, axis=0)

    # Differences from year to year leave out a misfit that lasts.
    pearson = (errors / np.sqrt(expected + (expected == 0)))[-params.noise_rows :]
    dispersion = np.mean(np.diff(pearson, axis=0) ** 2, axis=0) / 2
    if history.exposures is not None:  # a law may have smoothed the oldest ages
        dispersion = np.maximum(dispersion, lexis.ages[:-1] < LAST_OBSERVED_AGE)
    return GAPCModel(
        history,
        (),
        params,
        lexis,
        years,
        estimate,
        ratios,
        dispersion,
        np.zeros(1, dtype=int),
        exposures[-1:],
        np.where(is_seen, residuals, np.nan),
        joint_from,
    )


def _refuse_chance(counts: Counts, estimate: Estimate, params: GAPCParameters) -> None:
    """Refuse a fit of human deaths that follows chance more than mortality."""
    total, needed = (
        counts.deaths.sum(),
        params.deaths_per_parameter * estimate.n_parameters,
    )
    if total < needed:
        raise ValueError(
            f"The window has about {total:.0f} deaths, and this model needs "
            f"{needed:.0f} for its parameters. {_REMEDY}"
        )
    hazards = estimate.rates(counts.years[-1] + np.array([0, 20])) * counts.lexis.widths
    now, later = np.exp(-hazards.cumsum(axis=1)) @ counts.lexis.widths
    if now - later > params.most_years_lost:
        raise ValueError(
            f"This fit would shorten lives by {now - later:.0f} years in the next 20, "
            f"so it has taken chance or a shock for a trend. {_REMEDY}"
        )
