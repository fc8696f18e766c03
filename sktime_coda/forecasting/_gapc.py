"""The standard mortality models, as one forecaster to compare others with."""

import math
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name
from sktime_coda._threads import serial_blas
from sktime_coda._validation import check_choice, check_number
from sktime_coda.forecasting._factor import BaseScoreForecaster, component_numbers
from sktime_coda.forecasting._input._panel import aligned, read_panel
from sktime_coda.forecasting._input._table import Preparation, Table
from sktime_coda.forecasting._output._fit import Fit
from sktime_coda.forecasting._output._summary import describe_repairs
from sktime_coda.lifetables._tables._calendar import calendar_years
from sktime_coda.lifetables._tables._deaths import whole_ages
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import MIN_YEARS
from sktime_coda.models.gapc._counts import Counts, read_counts
from sktime_coda.models.gapc._fit import fit_li_lee, fit_one, move_on
from sktime_coda.models.gapc._model import GAPCModel, make_model
from sktime_coda.models.gapc._structures import STRUCTURES
from sktime_coda.models.gapc.parameters import GAPCParameters

_ADULT_AGE = 20
_GOODNESS = (
    "Deviance {deviance_:.1f}, BIC {bic_:.1f}, {n_parameters_:.4g} parameters",
    "No deviance without exposures; {n_parameters_:.4g} parameters",
)
_SERIES = "{0}: {1.series} (drift {1.drift:z.3g}, autocorrelation {1.persistence:.2f})"


class GAPCForecaster(BaseScoreForecaster):
    """The standard mortality models: Poisson Lee-Carter, CBD, APC, M7, Plat and Li-Lee.

    They are the generalised age-period-cohort (GAPC) family, and are here to compare
    other forecasts with. Their intervals cover less than they claim.

    Pass the person-years as ``X``, with the index and the columns of ``y``; without
    them, the table's own are used. The closed age groups are modelled, and the open one
    takes the survivors. After a fit with ``X``, that of a predict method sets the
    chance in future tables. Columns that are not ages count as ages 0, 1, 2 and so on.

    Parameters
    ----------
    model : {"lee_carter", "cbd", "apc", "m7", "plat", "li_lee"}, default="lee_carter"
        CBD and M7 refuse ages under 20, and suit those from about 55 to 95. Plat's is
        the reduced model, with two period indices. Li-Lee fits a panel as a whole, with
        joint paths.
    window : float or None, default=25
        The model is fitted to so many last calendar years, but to 7 rows at least.
        None is all years. Earlier years have no fitted values, and are NaN.
    detect_shocks : bool, default=True
        Find wars and pandemics, and leave them out as if they were in ``shock_years``.
    sp, shock_years, n_bootstrap, random_state
        As in `CoDaDFMForecaster`.

    Attributes
    ----------
    deviance_, bic_ : float
        The Poisson deviance, and that plus log(cells) for each parameter. They are NaN
        without exposures, and compare only fits to the same ages and years. A panel has
        those of the whole.
    n_parameters_ : float
    age_terms_ : pandas.DataFrame
        By age, the constant ``a`` and the loadings ``b1``, ``b2`` and so on.
    period_terms_ : pandas.DataFrame
        By year, the indices ``k1``, ``k2`` and so on; NaN in a shock.
    cohort_terms_ : pandas.DataFrame
        By year of birth, the effect ``g``; empty if the model has none.
    components_, scores_, score_models_, shock_years_
        As in `CoDaLCForecaster`: the loadings, the indices and their time series.
    residuals_ : pandas.DataFrame
        The deviance residuals, years x ages; NaN in a cell that has no weight.

    References
    ----------
    Villegas, A. M., Kaishev, V. K. and Millossovich, P. (2018). StMoMo: an R package
    for stochastic mortality modeling.

    Li, N. and Lee, R. (2005). Coherent mortality forecasts for a group of populations:
    an extension of the Lee-Carter method.

    Examples
    --------
    >>> from sktime_coda import GAPCForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("male").loc[:, 55:]
    >>> model = GAPCForecaster(model="m7", random_state=0).fit(y)
    >>> model.period_terms_.shape
    (25, 3)
    >>> model.predict_interval([1, 20], coverage=[0.8, 0.95])[65].shape
    (2, 4)
    """

    _tags = {"capability:exogenous": True}
    _parameters: Any = GAPCParameters  # makes the record; a trial gives its own
    _takes_exposures = True

    def __init__(
        self,
        model: str = "lee_carter",
        *,
        window: float | None = GAPCParameters.window,
        detect_shocks: bool = True,
        sp: float | str | None = "auto",
        shock_years: Any = None,
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.window = window
        self.detect_shocks = detect_shocks
        super().__init__(
            None, shock_years, "replace", "pointwise", n_bootstrap, random_state, sp
        )

    @property
    def is_joint(self) -> bool:
        """Whether a panel is fitted as a whole."""
        return isinstance(self.model, str) and self.model == "li_lee"

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("model", self.model, *STRUCTURES)
        check_choice("detect_shocks", self.detect_shocks, True, False)
        if self.window is not None:
            check_number("window", self.window, MIN_YEARS)

    def _preparation(self, parts: pd.Index) -> Preparation:
        how = super()._preparation(parts)
        return how._replace(
            found_shocks="all" if self.detect_shocks else None,
            keep_zeros=len(parts) > 1,
            method="life_table",
            needs_rates=True,
        )

    def _assumed(self) -> GAPCParameters:
        return replace(self._parameters(), window=float(self.window or math.inf))

    def _fit_model(self, table: Table) -> GAPCModel:
        structure, params = STRUCTURES[self.model], self._assumed()
        is_for_adults = structure.level_powers is not None
        if is_for_adults and table.grid and table.grid.ages[0] < _ADULT_AGE:
            raise ValueError(
                f"model={self.model!r} is for old ages, and y starts at age "
                f"{table.parts[0]}. Drop the young ones, as in y.loc[:, 55:] and "
                "X.loc[:, 55:], or use 'lee_carter' or 'apc'."
            )
        counts = _counts(table, calendar_years(table.years)[0], params)
        estimate = fit_one(counts, structure, params)
        return make_model(table.history, counts, estimate, params)

    def _fit_all(self, tables: dict[Key, Table], keep: bool) -> dict[Key, Fit]:
        if not self.is_joint:
            return super()._fit_all(tables, keep)
        if len(tables) == 1:
            raise ValueError(
                "model='li_lee' needs several populations. Join their tables with "
                "pandas.concat({name: table, ...}), or use 'lee_carter' for one."
            )
        tables, held = aligned(tables), self._fits if keep else {}
        kept: list[Any] = [held[key].model for key in tables if keep]
        params = kept[0].parameters if keep else self._assumed()
        first = min(calendar_years(table.years)[0] for table in tables.values())
        starts = zip(tables.values(), read_panel(tables, None).starts, strict=True)
        panel = [_counts(own, first + own.step * row, params) for own, row in starts]
        ends = [own.years[-1] for own in panel]
        if min(ends) < max(own.years[0] for own in panel):
            raise ValueError(
                f"{population_name([*tables][np.argmin(ends)])} ends before the window "
                "of another begins. Leave it out, or use a longer window."
            )
        with serial_blas():
            if keep:
                found = move_on(panel, [own.estimate for own in kept], params)
            else:
                found = fit_li_lee(panel, params)
        calls = {
            key: partial(make_model, tables[key].history, *own, params, min(ends))
            for key, own in zip(tables, zip(panel, found, strict=True), strict=True)
        }
        return {key: Fit(tables[key], own) for key, own in self._run(calls).items()}

    def _derived(self) -> dict[str, Any]:
        models = [fit.model for fit in vars(self).get("_held", ())]
        return super()._derived() | (_goodness(models) if models else {})

    def _attributes(self, fit: Any) -> dict[str, Any]:
        table, model, estimate = fit.table, fit.model, fit.model.estimate
        steps = np.rint((model.years - model.years[-1]) / table.step).astype(int)
        years, ages = table.years[steps - 1], table.parts[: len(estimate.level)]
        numbers = component_numbers(len(estimate.periods))
        loadings = np.array([term.loading for term in estimate.periods])
        components = pd.DataFrame(loadings, numbers, ages)
        by_age = components.T.add_prefix("b")
        by_age.insert(0, "a", estimate.level)
        window = table.years[steps[0] - 1 :]
        scores = pd.DataFrame(model.scores(steps), years, numbers).reindex(window)
        times, effects = np.reshape(
            [(t.times, t.values) for t in estimate.cohorts], (2, -1)
        )
        born = pd.Index((times + table.step / 2) // 1, int, name="born")
        return {
            "shock_years_": table.shock_years(),
            "age_terms_": by_age,
            "period_terms_": scores.add_prefix("k"),
            "cohort_terms_": pd.DataFrame({"g": effects}, born),
            "components_": components,
            "scores_": scores,
            "score_models_": [term.series for term in estimate.periods],
            "residuals_": pd.DataFrame(model.residuals, years, ages, copy=True).reindex(
                window
            ),
        }

    def _describe(self, fit: Any) -> list[str]:
        found, terms = self._attributes(fit), fit.model.estimate.terms
        (years, ages), shocks = found["residuals_"].axes, found["shock_years_"]
        lines = [
            f"GAPCForecaster: {self.model}, log m = {STRUCTURES[self.model].formula}",
            f"Fitted to {years[0]} to {years[-1]}, at ages {ages[0]} to {ages[-1]}",
            *describe_repairs(fit.table),
            f"Shock years left out: {', '.join(map(str, shocks)) or 'none'}",
            _GOODNESS[fit.model.history.exposures is None].format_map(
                _goodness([fit.model])
            ),
        ]
        series = zip([*found["period_terms_"], "g"], terms, strict=False)
        return ["\n".join(lines), "\n".join(starmap(_SERIES.format, series))]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{"n_bootstrap": 5}, {"model": "m7", "window": None, "n_bootstrap": 6}]


def _counts(table: Table, first_year: float, params: GAPCParameters) -> Counts:
    ages = whole_ages(table.parts)
    if ages is None or len(ages) == 1:
        ages = np.arange(max(len(table.parts), 2))
    lexis = table.grid or Lexis(ages, table.step)
    return read_counts(table.history, lexis, first_year, params)


def _goodness(models: list[Any]) -> dict[str, float]:
    """Return the measures of fit of some populations together."""
    residuals = np.concatenate([own.residuals.ravel() for own in models])
    n_parameters = sum(own.estimate.n_parameters for own in models)
    is_known = all(own.history.exposures is not None for own in models)
    deviance = np.nansum(residuals**2) if is_known else np.nan
    bic = deviance + n_parameters * np.log(np.isfinite(residuals).sum())
    return {"deviance_": deviance, "bic_": bic, "n_parameters_": n_parameters}
