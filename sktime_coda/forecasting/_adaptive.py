"""The recommended forecaster: a model of life tables, or else a local trend."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._validation import check_choice
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._long_term_rate import (
    check_rate,
    describe_rate,
    rate_by_age,
)
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._cautions import final_shock
from sktime_coda.forecasting._output._summary import name_spaces
from sktime_coda.models._base import Model, parameters_of
from sktime_coda.models.adaptive._fit import LifeTableFit, fit_life_table
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.adaptive._state_space import StateSpaceModel
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.local._model import LocalModel, fit_local
from sktime_coda.models.local.parameters import LocalParameters
from sktime_coda.simplex._spaces import Space


class CoDaAdaptiveForecaster(BaseCoDaForecaster):
    """Recent improvement that fades into a long-term rate, with cohorts and shocks.

    A Kalman filter follows a life table's death rates as closely as their noise allows.
    Wars and pandemics are found in the data and left out of the trend, and the paths
    allow for new ones. Data that are not a life table get the local method instead: a
    level and a trend, with a wild bootstrap of their past errors.
    Nothing needs tuning, and ``summary()`` says which method was used.

    Parameters
    ----------
    long_term_rate : float or pandas.Series, default=None
        Your own assumption of the long-run fall in death rates per calendar year, such
        as 0.015. A number holds to age 85 and tapers to none at 110. A Series gives
        rates by age, joined by straight lines and level beyond its ends. None is a
        standard profile by age, adjusted to the population's own record.
    cohort_effects : bool, default=True
        Carry what sets a birth cohort apart along with it as it ages.
    detect_shocks : bool, default=True
        Find years of sudden excess mortality, and take them as mostly passing. Years
        named in ``shock_years`` are ignored altogether, whatever is found.
    method : {"auto", "local"}, default="auto"
        "local" extends the local trend of a life table too, with no long-term rate,
        cohort effects or detection of shocks.
    transformer : transformer of this package, default=None
        The map from deaths to curves. Any but ``LogitQxTransformer()`` implies the
        local method. For that method, None pools the draws made under
        ``LogitQxTransformer()`` and the log of the cumulative hazard; if neighbouring
        columns are not alike, as ages are, it means ``CLRTransformer()``.
    shock_years, zeros, band, n_bootstrap, random_state
        As in `CoDaDFMForecaster`.

    Attributes
    ----------
    shock_years_ : list
        The years of the data that were named as shocks or found to be.
    level_, trend_ : pandas.Series
        The last year's level, and its change in the next step, without any shock.
        They are in logit qx, or for the local method under the first transformer.
    smoothing_ : pandas.DataFrame
        How strongly the level and the trend are smoothed: the variance of the noise
        over that of their steps, or the local method's penalties in each space.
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

    _model: LocalModel | LifeTableModel
    shock_years_: list[Any]
    smoothing_: pd.DataFrame

    def __init__(
        self,
        *,
        long_term_rate: Any = None,
        cohort_effects: bool = True,
        detect_shocks: bool = True,
        method: str = "auto",
        transformer: Any = None,
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.long_term_rate = long_term_rate
        self.cohort_effects = cohort_effects
        self.detect_shocks = detect_shocks
        self.method = method
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state
        )

    def _local_option(self) -> str:
        """Name the option that asks for the local method, if one does."""
        if self.method == "local":
            return "method='local'"
        if self.transformer is None or self.transformer.__space__(2).name == "logit_qx":
            return ""
        return f"transformer={self.transformer!r}"

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("cohort_effects", self.cohort_effects, True, False)
        check_choice("detect_shocks", self.detect_shocks, True, False)
        check_choice("method", self.method, "auto", "local")
        if self.long_term_rate is not None:
            check_rate(self.long_term_rate)
            if option := self._local_option():
                raise ValueError(
                    f"{option} extends the local trend, which takes no long_term_rate. "
                    "Use method='auto' and transformer=None, or long_term_rate=None."
                )

    def _fit_model_after(
        self, table: Table, earlier: Model | None
    ) -> LocalModel | LifeTableModel:
        lexis = None if self._local_option() else table.lexis()
        if lexis is None:
            local_params = parameters_of(earlier, LocalParameters)
            return fit_local(table.history, self._given_space(table), local_params)
        params = parameters_of(earlier, AdaptiveParameters)
        return self._fit_life_table(table, lexis, params).model

    def _given_space(self, table: Table) -> Space | None:
        return None if self.transformer is None else self._space(table.parts)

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
        )

    def _fit_cautions(
        self, table: Table, model: LocalModel | LifeTableModel
    ) -> list[str]:
        if isinstance(model, LifeTableModel):
            return []
        if self._local_option():
            instead = f"{type(self).__name__}(method='auto', transformer=None)"
            return final_shock(table, instead) if self.detect_shocks else []
        if table.lexis(sort=True) is not None:
            return [
                "The columns look like a life table's ages out of order, so they get "
                "only the local trend. Put them in ascending order of age."
            ]
        if self.long_term_rate is not None:
            return [
                "long_term_rate is not used, since y does not look like a life table. "
                "That needs deaths in columns labelled by age, reaching into old age."
            ]
        return []

    def _attributes(
        self, table: Table, model: LocalModel | LifeTableModel
    ) -> dict[str, Any]:
        level, trend = model.level_and_trend()
        ages = model.spaces[0].labels(table.parts)
        names = name_spaces(model.spaces, self.transformer)
        shocks = ~table.history.usable
        if isinstance(model, LifeTableModel):
            shocks = shocks | model.estimates.shocks
        years = table.years[shocks].union(table.years_left_out())
        return {
            "shock_years_": years.tolist(),
            "level_": pd.Series(level, ages, copy=True),
            "trend_": pd.Series(trend, ages, copy=True),
            "smoothing_": pd.DataFrame(
                model.penalties, names, ["level", "trend"], copy=True
            ),
            "residuals_": pd.DataFrame(model.residuals(), table.years[1:], ages),
        }

    def _describe(self) -> list[str]:
        model = self._model
        if isinstance(model, LifeTableModel):
            return self._describe_life_table(model)
        reason = self._local_option() or "y does not look like a life table"
        table = self.smoothing_.add_suffix(" penalty")
        for step in (1, 20):
            scales = [np.median(errors.scale(step)) for errors in model.errors]
            table[f"median error scale, h={step}"] = np.round(scales, 3)
        return [
            f"Method: local trend ({reason})\nLong-term rate: none",
            table.to_string(),
        ]

    def _describe_life_table(self, model: LifeTableModel) -> list[str]:
        found = self._table.years[model.estimates.shocks]
        shocks = ", ".join(map(str, found)) or "none"
        rate = describe_rate(self.long_term_rate, model.parameters)
        lines = [
            "Method: life table, in log death rates",
            f"Long-term rate: {rate}",
            f"Cohort effects: {'yes' if model.cohort_effects else 'no'}",
            f"Shock years found: {shocks if model.detect_shocks else 'not sought'}",
        ]
        rows, ages = [1, 10, 50], self._table.parts[:-1].rename("age")
        falls = pd.DataFrame(model.improvement(np.array(rows)), rows, ages)
        shown = falls.iloc[:, :: len(ages) // 12 + 1].rename_axis("years ahead")
        table = (100 * shown).round(1).add(0.0).to_string()
        return ["\n".join(lines), f"Yearly fall in death rates, %:\n{table}"]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [
            {"n_bootstrap": 5},
            {"method": "local", "random_state": 0, "n_bootstrap": 6},
        ]
