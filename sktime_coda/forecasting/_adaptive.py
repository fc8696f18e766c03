"""The recommended forecaster: a model of life tables, or else a local trend."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._validation import check_choice, check_number
from sktime_coda._warnings import emit
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._long_term_rate import (
    check_rate,
    describe_rate,
    rate_by_age,
)
from sktime_coda.forecasting._input._table import Preparation, Table
from sktime_coda.forecasting._output._summary import name_spaces
from sktime_coda.lifetables._tables._deaths import ages_in
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.lifetables._tables._recognition import reaches_old_age
from sktime_coda.models._base import Model
from sktime_coda.models.adaptive._fit import LifeTableFit, fit_life_table
from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.local._model import LocalModel, fit_local
from sktime_coda.models.local.parameters import LocalParameters

_OF_LIFE_TABLES = (
    "long_term_rate",
    "shock_half_life",
    "shock_lasting_share",
    "underlying",
)


class ForecastWarning(UserWarning):
    """The forecast is sound, but made by another method than its data suggest."""


class CoDaAdaptiveForecaster(BaseCoDaForecaster):
    """Recent improvement that fades into a long-term rate, with cohorts and shocks.

    A Kalman filter follows a life table's death rates as closely as their noise allows.
    Wars and pandemics are found in the data and left out of the trend, and the paths
    allow for new ones. Data that are not a life table get the local method instead: a
    level and a trend, with a wild bootstrap of their past errors.
    Nothing needs tuning, and ``method_`` says which method was used.

    A life table is taken as deaths among the people at risk, so a zero is information.
    Pass their person-years as ``X``, with the index and the columns of ``y``; without
    them, the population's size is inferred from the table. In the predict methods,
    ``X`` sets the chance in future tables, and a year that it lacks has the exposures
    of the year before. The local method ignores ``X``.

    Parameters
    ----------
    long_term_rate : float or pandas.Series, default=None
        Your own assumption of the long-run fall in death rates per calendar year, such
        as 0.015. A number holds to age 85 and tapers to none at 110. A Series gives
        rates by age, joined by straight lines and level beyond its ends; that of a band
        such as "60-69" holds throughout it. None is the rate that has been usual at
        this level and age pattern of mortality.
    cohort_effects : bool, default=True
        Carry what sets a birth cohort apart along with it as it ages.
    detect_shocks : bool, default=True
        Find years of sudden excess mortality, and take them as mostly passing. False
        also assumes no recovery from a slower rise. Years named in ``shock_years`` are
        ignored altogether, whatever is found.
    shock_half_life : float, default=None
        If the data end in a shock that was found, or in what is left of any shock, the
        years in which its passing part halves, or 0 if it is over at once. None is the
        model's own value, one year.
    shock_lasting_share : float, default=None
        The share of that shock's excess in log death rates that never passes, from 0
        to 1. None is the model's own value, 0.1.
    underlying : bool, default=False
        Whether paths and intervals are of the underlying death rates. By default they
        are of the tables that will be observed, which add the chance in who dies.
    method : {"auto", "life_table", "local"}, default="auto"
        "life_table" takes the data for one, however they look. "local" extends the
        local trend of a life table too, with no long-term rate or cohort effects, and
        leaves out only a shock that ends the data.
    transformer : transformer of this package, default=None
        The map from deaths to curves, which implies the local method.
        For that method, None pools the draws made under
        ``LogitQxTransformer()`` and the log of the cumulative hazard; if neighbouring
        columns are not alike, as ages are, it means ``CLRTransformer()``.
    sp, shock_years, zeros, band, n_bootstrap, random_state
        As in `CoDaDFMForecaster`.

    Attributes
    ----------
    method_ : {"life_table", "local"}
        The method that the data got.
    shock_years_ : list
        The years of the data that were named as shocks or found to be.
    level_, trend_ : pandas.Series
        The last year's level, and its change in the next step, without any shock.
        They are in logit qx, or for the local method under the first transformer.
    smoothing_ : pandas.DataFrame
        For the local method, the penalties that smooth the level and the trend.
    residuals_ : pandas.DataFrame
        One-step errors on the scale of ``level_``, years x ages.
    n_zeros_replaced_ : int

    References
    ----------
    Kalman, R. E. (1960). A new approach to linear filtering and prediction problems.

    Renshaw, A. E. and Haberman, S. (2006). A cohort-based extension to the Lee-Carter
    model for mortality reduction factors.

    Wu, C. F. J. (1986). Jackknife, bootstrap and other resampling methods in regression
    analysis.

    Examples
    --------
    >>> from sktime_coda import CoDaAdaptiveForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> model = CoDaAdaptiveForecaster(random_state=0).fit(load_us_life_table("female"))
    >>> model.shock_years_
    [1918, 1919, 1920]
    >>> model.predict_interval([1, 20], coverage=[0.8, 0.95])[65].shape
    (2, 4)
    >>> model.predict_samples([1, 2]).shape
    (2000, 111)
    """

    _tags = {"capability:exogenous": True}
    _parameters: Any = AdaptiveParameters  # makes the record; a trial gives its own
    underlying = False  # for a saved model that is older than the option
    method_: str
    shock_years_: list[Any]
    smoothing_: pd.DataFrame

    def __init__(
        self,
        *,
        long_term_rate: Any = None,
        cohort_effects: bool = True,
        detect_shocks: bool = True,
        shock_half_life: float | None = None,
        shock_lasting_share: float | None = None,
        underlying: bool = False,
        method: str = "auto",
        transformer: Any = None,
        sp: float | str | None = "auto",
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.long_term_rate = long_term_rate
        self.cohort_effects = cohort_effects
        self.detect_shocks = detect_shocks
        self.shock_half_life = shock_half_life
        self.shock_lasting_share = shock_lasting_share
        self.underlying = underlying
        self.method = method
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state, sp
        )
        self.set_tags(**{"capability:exogenous": not self._local_option()})

    def _local_option(self) -> str:
        """Name the option that asks for the local method, if one does."""
        if self.transformer is not None:
            return f"transformer={self.transformer!r}"
        return "method='local'" * (self.method == "local")

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("cohort_effects", self.cohort_effects, True, False)
        check_choice("detect_shocks", self.detect_shocks, True, False)
        check_choice("underlying", self.underlying, True, False)
        check_choice("method", self.method, "auto", "life_table", "local")
        if self.long_term_rate is not None:
            check_rate(self.long_term_rate)
        if self.shock_half_life is not None:
            check_number("shock_half_life", self.shock_half_life, 0)
        if self.shock_lasting_share is not None:
            check_number("shock_lasting_share", self.shock_lasting_share, 0, 1)
        if option := self._local_option():
            remedy = "Use method='auto' and transformer=None"
            self._refuse_assumptions(f"{option} extends the local trend", remedy)
        for name in "shock_half_life", "shock_lasting_share":
            if getattr(self, name) is not None and not self.detect_shocks:
                raise ValueError(f"{name} needs detect_shocks=True, to find the shock.")

    def _refuse_assumptions(self, reason: str, remedy: str) -> None:
        """Refuse the options that only the model of a life table takes."""
        defaults = self.get_param_defaults()
        for name in _OF_LIFE_TABLES:
            if getattr(self, name) is not defaults[name]:
                raise ValueError(
                    f"{reason}, which takes no {name}. {remedy}, or "
                    f"{name}={defaults[name]}."
                )

    @property
    def _takes_exposures(self) -> bool:
        return not self._local_option()

    def _preparation(self, parts: pd.Index) -> Preparation:
        how = super()._preparation(parts)
        if not self._local_option():
            return how._replace(method=self.method)
        return how._replace(found_shocks="last" if self.detect_shocks else None)

    def _lexis(self, table: Table) -> Lexis | None:
        """Return the table's grid, if it gets the model of a life table."""
        if self._local_option():
            return None
        if self.method == "life_table" and table.grid is None:
            raise ValueError(
                "method='life_table' needs columns that are labelled by age, with two "
                "groups or more between 40 and the open one. Use method='auto'."
            )
        return table.counted_on(self.method)

    def _fit_local(self, table: Table, ordered: bool | None = None) -> LocalModel:
        reason = "y does not look like a life table, so it gets the local method"
        self._refuse_assumptions(reason, "If it is one, use method='life_table'")
        ages, is_named = ages_in(table.parts), str(table.parts.name).lower() == "age"
        are_ages = (
            ages is not None and len(ages) > 1 and (is_named or reaches_old_age(ages))
        )
        if are_ages and not (self._local_option() or table.fault):
            emit(
                f"The columns look like ages, but {reason}, which has no long-term "
                "rate and finds no shocks. Choosing a method= ends this warning.",
                ForecastWarning,
            )
        space = None if self.transformer is None else self._space(table.parts)
        return fit_local(
            table.history, space, LocalParameters(), ordered, 1 / table.step
        )

    def _fit_model(self, table: Table) -> Model:
        if (lexis := self._lexis(table)) is None:
            return self._fit_local(table)
        return self._fit_life_table(table, lexis, self._assumed()).model

    def _assumed(self) -> AdaptiveParameters:
        """Return the model's record, with the caller's view of a shock in it."""
        params = self._parameters()
        if not self.detect_shocks:  # the caller holds that a rise will last
            params = replace(params, recovery_share=0.0)
        if self.shock_half_life is not None:
            half_life = float(self.shock_half_life)
            persistence = 0.5 ** (1 / half_life) if half_life else 0.0
            params = replace(params, shock_persistence=persistence)
        if self.shock_lasting_share is not None:
            params = replace(
                params, shock_lasting_share=float(self.shock_lasting_share)
            )
        return params

    def _fit_life_table(
        self,
        table: Table,
        lexis: Lexis,
        params: AdaptiveParameters,
        system: StateSpaceModel | None = None,
    ) -> LifeTableFit:
        rate = self.long_term_rate
        return fit_life_table(
            table.history,
            lexis,
            params,
            long_term_rate=None if rate is None else rate_by_age(rate, lexis, params),
            cohort_effects=bool(self.cohort_effects),
            detect_shocks=bool(self.detect_shocks),
            system=system,
            underlying=bool(self.underlying),
        )

    def _attributes(self, fit: Any) -> dict[str, Any]:
        table, model = fit.table, fit.model
        level, trend = model.level_and_trend()
        ages, is_local = (
            model.spaces[0].labels(table.parts),
            isinstance(model, LocalModel),
        )
        found = {
            "method_": "local" if is_local else "life_table",
            "shock_years_": table.shock_years(not is_local and model.estimates.shocks),
            "level_": pd.Series(level, ages, copy=True),
            "trend_": pd.Series(trend, ages, copy=True),
            "residuals_": pd.DataFrame(model.residuals(), table.years[1:], ages),
        }
        return found | {"smoothing_": self._penalties(model)} if is_local else found

    def _penalties(self, model: LocalModel) -> pd.DataFrame:
        names = name_spaces(model.spaces, self.transformer)
        return pd.DataFrame(model.penalties, names, ["level", "trend"], copy=True)

    def _describe(self, fit: Any) -> list[str]:
        model, data = fit.model, super()._describe(fit)
        if isinstance(model, LifeTableModel):
            return data + self._describe_life_table(fit.table, model)
        reason = self._local_option() or "y does not look like a life table"
        table = self._penalties(model).add_suffix(" penalty")
        for step in (1, 20):
            scales = [np.median(errors.scale(step)) for errors in model.errors]
            table[f"median error scale, h={step}"] = np.round(scales, 3)
        return [
            *data,
            f"Method: local trend ({reason})\nLong-term rate: none",
            table.to_string(),
        ]

    def _describe_life_table(self, table: Table, model: LifeTableModel) -> list[str]:
        found = table.years[model.estimates.shocks]
        shocks = ", ".join(map(str, found)) or "none"
        rate = describe_rate(self.long_term_rate, model.parameters)
        lines = [
            "Method: life table, in log death rates",
            f"Parameters: {model.parameters.name}",
            f"Exposures: {'inferred' if table.history.exposures is None else 'given'}",
            f"Paths: {'underlying rates' if model.underlying else 'observed tables'}",
            f"Long-term rate: {rate}",
            f"Cohort effects: {'yes' if model.cohort_effects else 'no'}",
            f"Shock years found: {shocks if model.detect_shocks else 'not sought'}",
        ]
        if model.estimates.shocks[-1]:
            lines.append(f"Shock at the end: {_describe_shock(model.parameters)}")
        rows, ages = [1, 10, 50], table.parts[:-1].rename("age")
        falls = pd.DataFrame(model.improvement(np.array(rows)), rows, ages)
        shown = falls.iloc[:, :: len(ages) // 12 + 1].rename_axis("years ahead")
        text = (100 * shown).round(1).add(0.0).to_string()
        return ["\n".join(lines), f"Yearly fall in death rates, %:\n{text}"]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [
            {"n_bootstrap": 5},
            {"method": "local", "random_state": 0, "n_bootstrap": 6},
        ]


def _describe_shock(params: AdaptiveParameters) -> str:
    return (
        f"{params.shock_lasting_share:.0%} of it lasts, and the rest keeps "
        f"{params.shock_persistence:.0%} of its size each year"
    )
