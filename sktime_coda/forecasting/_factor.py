"""The options, attributes and score forecasts that the DFM and LC share."""

import math
from typing import Any, ClassVar, Self

import pandas as pd

from sktime_coda._sktime import remembers_horizon
from sktime_coda._timeline import Timeline
from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_component_rule, check_number
from sktime_coda.forecasting._adapters._score_forecasters import score_method
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._table import Preparation, Table
from sktime_coda.forecasting._output._columns import as_fitted
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.forecasting._output._summary import describe_scores
from sktime_coda.lifetables._deaths import ages_in
from sktime_coda.models._base import Model, parameters_of
from sktime_coda.models.factor._factor import FactorModel
from sktime_coda.models.factor._smoothing import age_kernel
from sktime_coda.models.factor.parameters import FactorParameters

NO_BAND = (
    "band='simultaneous' would cover far less than it claims, since future curves "
    "stray further than the paper's paths do. Use score_errors='joint'."
)


class BaseFactorForecaster(BaseCoDaForecaster):
    """A forecaster whose model is a `FactorModel`."""

    n_components: int | float | str
    score_forecaster: Any
    jump_off: str
    smooth: bool
    half_life: float | None
    detect_shocks: bool
    shock_years_: list[Any]
    _model: FactorModel
    _PUBLISHED_SCORES: ClassVar[dict[str, Any]]

    @classmethod
    def as_published(cls, **options: Any) -> Self:
        """Return the forecaster as the paper's text describes it.

        Use it to reproduce the paper. Far ahead, its intervals cover much less than
        they claim, and it takes a pandemic at the end of the data for a trend.

        Parameters
        ----------
        **options
            Any of the class's, such as ``n_components=1``.
        """
        curves: dict[str, Any] = {
            "jump_off": "fit",
            "smooth": False,
            "detect_shocks": False,
            "sp": None,
        }
        return cls(**cls._PUBLISHED_SCORES | curves | options)

    def _preparation(self, parts: pd.Index) -> Preparation:
        return super()._preparation(parts)._replace(detect_shocks=self.detect_shocks)

    def _check_params(self) -> None:
        super()._check_params()
        check_component_rule("n_components", self.n_components)
        score_method(self.score_forecaster)
        check_choice("jump_off", self.jump_off, "fit", "actual")
        check_choice("smooth", self.smooth, True, False)
        check_choice("detect_shocks", self.detect_shocks, True, False)
        if self.half_life is not None and self.half_life != math.inf:
            check_number("half_life", self.half_life, 0)

    def _half_life_in_rows(self, table: Table) -> float | None:
        if self.half_life is None or self.half_life == math.inf:
            return None
        years_in_row = Timeline(table.y.index).step_in_years()
        if self.half_life < years_in_row:
            raise ValueError(
                f"half_life={self.half_life} gives the last row most of the weight. It "
                f"is in years; use at least {years_in_row:g}, the length of one row."
            )
        return float(self.half_life) / years_in_row

    def _parameters(self, earlier: Model | None) -> FactorParameters:
        return parameters_of(earlier, FactorParameters)

    def _kernel(self, table: Table, params: FactorParameters) -> Array | None:
        """Return the weights that smooth a life table, if it should be smoothed."""
        ages = ages_in(table.parts)
        if not self.smooth or ages is None or table.lexis(sort=True) is None:
            return None
        return age_kernel(ages, params)

    def _attributes(self, table: Table, model: Any) -> dict[str, Any]:
        ages, numbers = model.spaces[0].labels(table.parts), _numbers(model)
        return {
            "shock_years_": table.shock_years(),
            "mean_": pd.Series(model.mean, ages, copy=True),
            "components_": pd.DataFrame(model.basis, numbers, ages, copy=True),
            "eigenvalues_": model.eigenvalues.copy(),
            "scores_": pd.DataFrame(model.series.T, table.years, numbers, copy=True),
            "score_models_": model.score_models.names(),
            "residuals_": pd.DataFrame(model.residuals, table.years, ages, copy=True),
        }

    def _describe(self) -> list[str]:
        model = self._model
        scores = pd.DataFrame(model.series.T, columns=_numbers(model), copy=True)
        return [
            describe_scores(scores, model.residuals, model.score_models.names()),
            f"Shock years left out: {', '.join(map(str, self.shock_years_)) or 'none'}",
        ]

    @remembers_horizon
    def predict_scores(self, fh: Any = None) -> pd.DataFrame:
        """Forecast the score of every component.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The years to forecast, as in ``predict``.

        Returns
        -------
        pandas.DataFrame
            Years x components, numbered from 1 through both stages.
        """
        return self._output(self._accept_fh(fh), None, _scores)


def _numbers(model: FactorModel) -> pd.Index:
    return pd.RangeIndex(1, len(model.basis) + 1, name="component")


def _scores(request: Request) -> pd.DataFrame:
    model = as_fitted(request.model)
    assert isinstance(model, FactorModel)
    return pd.DataFrame(model.scores(request.steps), request.years, _numbers(model))
