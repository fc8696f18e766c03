"""The recommended forecaster: a local trend, with its own past errors resampled."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._summary import name_spaces
from sktime_coda.forecasting._table import Table
from sktime_coda.models._adaptive import Adaptive, fit_adaptive


class CoDaAdaptiveForecaster(BaseCoDaForecaster):
    """Local level and trend, with intervals from its own out-of-sample errors.

    It starts from the latest level, extends a recency-weighted trend, and smooths
    both over age by as much as its past forecasts favour. Paths are a wild bootstrap
    of the recent whole-curve errors of that procedure. Nothing needs tuning.

    Parameters
    ----------
    transformer : transformer of this package, default=None
        The map from deaths to curves. None pools the draws made under
        ``LogitQxTransformer()`` and the log of the cumulative hazard; if neighbouring
        columns are not alike, as ages are, it means ``CLRTransformer()``.
    shock_years, zeros, band, n_bootstrap, random_state
        As in `CoDaDFMForecaster`.

    Attributes
    ----------
    level_, trend_ : pandas.Series
        The last year's level and yearly change, under the first transformer.
    smoothing_ : pandas.DataFrame
        The penalties chosen for the level and the trend under each transformer.
    residuals_ : pandas.DataFrame
        One-step errors under the first transformer, years x ages.
    n_zeros_replaced_ : int

    Examples
    --------
    >>> from sktime_coda import CoDaAdaptiveForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> model = CoDaAdaptiveForecaster(random_state=0).fit(load_us_life_table("female"))
    >>> model.predict_interval([1, 20], coverage=[0.8, 0.95])[65].shape
    (2, 4)
    >>> model.predict_samples([1, 2]).shape
    (2000, 111)
    """

    _model: Adaptive
    smoothing_: pd.DataFrame

    def __init__(
        self,
        *,
        transformer: Any = None,
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state
        )

    def _fit_model(self, table: Table) -> Adaptive:
        space = None if self.transformer is None else self._space(table.parts)
        return fit_adaptive(table.history, space)

    def _attributes(self, table: Table, model: Adaptive) -> dict[str, Any]:
        (level, trend), ages = model.states[0], model.spaces[0].labels(table.parts)
        names = name_spaces(model.spaces, self.transformer)
        return {
            "level_": pd.Series(level[-1], ages, copy=True),
            "trend_": pd.Series(trend[-1], ages, copy=True),
            "smoothing_": pd.DataFrame(
                model.penalties, names, ["level", "trend"], copy=True
            ),
            "residuals_": pd.DataFrame(model.residuals(), table.years[1:], ages),
        }

    def _describe(self) -> list[str]:
        table = self.smoothing_.add_suffix(" penalty")
        for step in (1, 20):
            scales = [np.median(errors.scale(step)) for errors in self._model.errors]
            table[f"median error scale, h={step}"] = np.round(scales, 3)
        return [table.to_string()]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{"n_bootstrap": 20}, {"random_state": 0, "n_bootstrap": 21}]
