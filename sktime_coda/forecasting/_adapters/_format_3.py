"""The paths of a `CompositionalForecaster` that was saved in format 3 or before.

Those files hold no paths, nor which errors "auto" chose, so the rules that gave them
stay here. A refit replaces these records.
"""

from collections.abc import Iterator

import numpy as np
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._typing import Array
from sktime_coda.forecasting._adapters._curve_forecaster import LEVELS, CurveForecaster
from sktime_coda.forecasting._adapters._error_source import ErrorSource
from sktime_coda.forecasting._adapters._inner import (
    FAILURES,
    ask,
    fixed_horizon,
    has_own_intervals,
    inner_data,
    mixing,
)
from sktime_coda.models._base import Traits
from sktime_coda.models._draws import Draws
from sktime_coda.models._past_errors import PastErrors, fit_past_errors
from sktime_coda.models.local._copula import GRID
from sktime_coda.simplex import closure


class SavedErrorSource(ErrorSource, kind="error_source"):
    """The forecaster's own intervals if they are well formed, or else its errors."""

    def _measure(self) -> PastErrors | None:
        if self._has_sound_intervals():
            return None
        missed = self._refit(may_sample=False)
        return fit_past_errors(missed, self.table.history.usable, self.parameters)

    def _has_sound_intervals(self) -> bool:
        inner = self.forecaster
        y, X = inner_data(inner, self.table, self.space)
        if not has_own_intervals(inner) or any(mixing(inner, y)):
            return False
        steps = fixed_horizon(inner)
        steps = np.arange(1, 11) if steps is None else steps
        if X is not None:
            fh = ForecastingHorizon(steps, freq=inner.cutoff)
            X = X.iloc[[-1] * len(steps)].set_axis(fh.to_absolute_index(inner.cutoff))
        try:
            points = ask(inner, "predict", steps, X)[..., 0]
            quantiles = ask(inner, "predict_quantiles", steps, X, alpha=LEVELS)
        except (*FAILURES, RuntimeError):
            return False
        low, high = np.moveaxis(quantiles[..., np.abs(GRID) == 1], -1, 0)
        is_ordered = np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()
        return bool(is_ordered and np.mean((low < points) & (points < high)) >= 0.95)


class SavedCurveForecaster(CurveForecaster, kind="curve_forecaster"):
    """Only a small table's ages that have had zeros are kept from taking all deaths."""

    @property
    def traits(self) -> Traits:
        source = self.error_source
        return super().traits if source and source.past_errors() else Traits()

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        history, old_ages, past = self.history, self.table.old_ages, self.past_errors
        paths = self._free_paths(steps, draws)
        for shares, point in zip(paths, self.points(steps), strict=True):
            if past:
                shares = history.with_zeros(shares, point)
            if old_ages is not None and old_ages.is_small:
                scale = np.median(shares / np.maximum(point, 1e-300), 1, keepdims=True)
                most = 2 * scale * np.maximum(history.shares.max(axis=0), point)
                most[:, ~history.zeros.any(axis=0)] = np.inf
                shares = closure(np.minimum(shares, most))
            yield shares
