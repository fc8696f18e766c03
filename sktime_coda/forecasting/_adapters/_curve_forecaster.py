"""The model of `CompositionalForecaster`: an sktime forecaster of the curves."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_coda._sktime import private_copy
from sktime_coda._threads import own_copy
from sktime_coda._typing import Array
from sktime_coda.forecasting._input._table import Table, in_order
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.models.local._copula import GRID, fit_copula, join
from sktime_coda.models.local._curve_errors import CurveErrors
from sktime_coda.models.local.parameters import LocalParameters
from sktime_coda.simplex._spaces import Space


class CurveForecaster(Model, kind="curve_forecaster"):
    """A fitted sktime forecaster, which is copied before every use.

    Attributes
    ----------
    table : Table
    forecaster : sktime forecaster
    copula : CurveErrors
    parameters : LocalParameters
        Those with which the copula is estimated.
    future : pandas.DataFrame or None
        The exogenous data of one prediction; see `given`.
    """

    table: Table
    forecaster: BaseForecaster
    copula: CurveErrors
    parameters: LocalParameters
    future: pd.DataFrame | None = None

    def updated(self, table: Table) -> Self | None:
        """Return the model moved to the end of ``table``, unless that needs a refit."""
        # A forecaster without an update of its own would move only its cutoff.
        if not self.forecaster.get_tag("capability:update"):
            return None
        y, X = _inputs(table, self.spaces[0])
        new = y.index > self.forecaster.cutoff[0]
        if not new.any():
            return None
        inner = private_copy(self.forecaster)
        inner.update(y[new], None if X is None else X[new], False)
        return replace(self, history=table.history, table=table, forecaster=inner)

    def given(self, X: pd.DataFrame | None) -> Self:
        """Return a copy for one prediction, with the X of any trailing shock years."""
        seen, years = self.table.X, self.table.years
        if X is not None and seen is not None:
            seen = own_copy(seen)
            X = in_order(X, seen.columns)
            skipped = seen.loc[years[-1] :].iloc[1:]
            X = X.combine_first(skipped)[X.columns] if len(skipped) else X
        return replace(self, future=_in_unit_steps(X, years))

    def _ask(self, method: str, steps: Array, X: Any, **options: Any) -> Array:
        """Return the inner forecaster's answer as steps x curve points x values."""
        inner = private_copy(self.forecaster)  # predicting stores the horizon
        fh = None
        if not inner.get_tag("requires-fh-in-fit"):
            fh = ForecastingHorizon(steps, is_relative=True)
        elif not np.isin(steps, inner.fh.to_numpy()).all():
            raise ValueError(
                f"The measure needs the forecast {steps[-1]} steps ahead, but "
                f"{type(inner).__name__} forecasts only the fh of its fit. "
                f"Fit with fh=range(1, {steps[-1] + 1}), and leave fh out of this call."
            )
        answer = getattr(inner, method)(fh=fh, X=X, **options)
        if fh is None:
            answer = answer.iloc[np.searchsorted(inner.fh.to_numpy(), steps)]
        labels = self.spaces[0].labels(self.table.parts)
        answer = answer[list(labels)] if len(labels) > 1 else answer
        return answer.to_numpy(dtype=float).reshape(len(steps), len(labels), -1)

    @cached_property
    def _answers(self) -> dict[Any, Array]:
        """What one prediction has asked so far, since every block asks the same."""
        return {}

    def _remembered(self, method: str, steps: Array, X: Any, **options: Any) -> Array:
        call = method, tuple(steps)
        if call not in self._answers:
            self._answers[call] = self._ask(method, steps, X, **options)
        return self._answers[call]

    def _ahead(self, method: str, steps: Array, **options: Any) -> Array:
        values = self._remembered(method, steps, self.future, **options)
        if not np.isfinite(values).all():
            step, point, _ = np.argwhere(~np.isfinite(values))[0]
            raise ValueError(
                f"{method} of {type(self.forecaster).__name__} is not finite for "
                f"column {self.table.parts[point]}, {steps[step]} steps ahead. "
                "Use a forecaster that suits these curves, which may be negative."
            )
        return values

    def fitted(self, rows: Array) -> Array:
        space, years = self.spaces[0], self.table.years
        rows, back = np.unique(rows, return_inverse=True)
        X = _in_unit_steps(self.table.X, years)
        curves = self._remembered("predict", rows + 1 - len(years), X)[..., 0]
        observed = space.to_curves(self.history.shares[rows])
        return space.to_shares(np.where(np.isfinite(curves), curves, observed))[back]

    def points(self, steps: Array) -> Array:
        return self.spaces[0].to_shares(self._ahead("predict", steps)[..., 0])

    def prepare(self, steps: Array) -> None:
        list(self.sample(steps, Draws(0, (), 2, range(2)))[0])

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        quantiles = self._ahead("predict_quantiles", steps, alpha=ndtr(GRID).tolist())
        curves = join(np.sort(quantiles), self.copula, steps, draws)
        return map(self.spaces[0].to_shares, curves)


def fit_curve_forecaster(
    table: Table,
    space: Space,
    forecaster: BaseForecaster,
    steps: Array | None,
    params: LocalParameters,
) -> CurveForecaster:
    """Fit a clone of ``forecaster``, telling it the steps if it needs them."""
    y, X = _inputs(table, space)
    copula = fit_copula(y.to_numpy(), table.history.usable, params)
    inner = forecaster.clone().fit(y, X=X, fh=steps)
    return CurveForecaster(table.history, (space,), table, inner, copula, params)


def _inputs(table: Table, space: Space) -> tuple[pd.DataFrame, Any]:
    """Return the inner forecaster's y and X."""
    years, X = table.years, table.X
    y = pd.DataFrame(
        space.to_curves(table.history.shares), years, space.labels(table.parts)
    )
    X = None if X is None else X.reindex(years)
    return _in_unit_steps(y, years), _in_unit_steps(X, years)


def _in_unit_steps(frame: pd.DataFrame | None, years: pd.Index) -> Any:
    """Copy a frame, renumbering years in larger steps, which sktime cannot count."""
    if frame is None:
        return None
    if pd.api.types.is_integer_dtype(years):
        frame = frame.set_axis(frame.index // (years[1] - years[0]))
    return own_copy(frame)
