"""The options, attributes and score forecasts that the DFM and LC share."""

import math
from typing import Any, ClassVar, Self, cast

import pandas as pd

from sktime_coda._panels import stack
from sktime_coda._sktime import on_a_copy
from sktime_coda._threads import serial_blas
from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_component_rule, check_number
from sktime_coda.forecasting._adapters._score_forecasters import score_method
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._table import Preparation, Table
from sktime_coda.forecasting._output._summary import describe_scores
from sktime_coda.models.factor._smoothing import age_kernel
from sktime_coda.models.factor.parameters import FactorParameters

NO_BAND = (
    "band='simultaneous' would cover far less than it claims, since future curves "
    "stray further than the paper's paths do. Use score_errors='joint'."
)


class BaseScoreForecaster(BaseCoDaForecaster):
    """A forecaster whose model has components, and forecasts their ``scores``."""

    @on_a_copy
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
        requests, frames = self._requests(self._accept_fh(fh), None), {}
        for fit, (key, own) in zip(self._held, requests.items(), strict=True):
            with serial_blas():
                scores = cast(Any, fit.model).scores(own.steps)
            numbers = component_numbers(scores.shape[1])
            frames[key] = pd.DataFrame(scores, own.years, numbers)
        return stack(frames, self._populations)


class BaseFactorForecaster(BaseScoreForecaster):
    """A forecaster whose model is a `FactorModel`."""

    n_components: int | float | str
    score_forecaster: Any
    jump_off: str
    smooth: bool
    half_life: float | None
    detect_shocks: bool
    shock_years_: list[Any]
    _parameters: Any = FactorParameters  # makes the record; a trial gives its own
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
        how = super()._preparation(parts)
        return how._replace(found_shocks="all") if self.detect_shocks else how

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
        if self.half_life < table.step:
            raise ValueError(
                f"half_life={self.half_life} gives the last row most of the weight. It "
                f"is in years; use at least {table.step:g}, the length of one row."
            )
        return float(self.half_life) / table.step

    def _kernel(self, table: Table, params: FactorParameters) -> Array | None:
        """Return the weights that smooth a life table, if it should be smoothed."""
        return (
            age_kernel(table.lexis.ages, params)
            if self.smooth and table.lexis
            else None
        )

    def _attributes(self, fit: Any) -> dict[str, Any]:
        table, model = fit.table, fit.model
        ages, numbers = (
            model.spaces[0].labels(table.parts),
            component_numbers(len(model.basis)),
        )
        return {
            "shock_years_": table.shock_years(),
            "mean_": pd.Series(model.mean, ages, copy=True),
            "components_": pd.DataFrame(model.basis, numbers, ages, copy=True),
            "eigenvalues_": model.eigenvalues.copy(),
            "scores_": pd.DataFrame(model.series.T, table.years, numbers, copy=True),
            "score_models_": model.score_models.names(),
            "residuals_": pd.DataFrame(model.residuals, table.years, ages, copy=True),
        }

    def _describe(self, fit: Any) -> list[str]:
        model, shocks = fit.model, ", ".join(map(str, fit.table.shock_years()))
        scores = pd.DataFrame(
            model.series.T, columns=component_numbers(len(model.basis)), copy=True
        )
        return [
            *super()._describe(fit),
            describe_scores(scores, model.residuals, model.score_models.names()),
            f"Shock years left out: {shocks or 'none'}",
        ]


def component_numbers(count: int) -> pd.Index:
    """Return the labels of so many components."""
    return pd.RangeIndex(1, count + 1, name="component")
