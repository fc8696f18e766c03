"""Any sktime forecaster as the model of each score."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._records import Record
from sktime_coda._sktime import private_copy
from sktime_coda._typing import Array
from sktime_coda._validation import naming
from sktime_coda.models._history import first_origin
from sktime_coda.models.factor._score_models import ScoreMethod

_BUILT_IN = ("arima", "arfima", "ets", "drift")


def score_method(method: Any) -> ScoreMethod:
    """Check a ``score_forecaster``, and return it in the form that models take."""
    if isinstance(method, BaseForecaster):
        return partial(_fit, method)
    if not (isinstance(method, str) and method in _BUILT_IN):
        raise ValueError(
            f"score_forecaster={method!r} is not valid; use 'arima', 'arfima', 'ets', "
            "'drift' or an instance of an sktime forecaster."
        )
    return method


class SktimeScoreModels(Record, kind="sktime_scores"):
    """Clones of an sktime forecaster, one for each row of ``series``.

    Few sktime forecasters can take new data with their parameters fixed (most move
    only their cutoff), so changed series are fitted afresh. So are all, where the
    forecaster needs its horizon in ``fit``; ``clones`` is then empty.
    """

    forecaster: BaseForecaster
    series: Array
    clones: tuple[BaseForecaster, ...]

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, series=self.series[rows], clones=self.clones[rows])

    def _refit(self, series: Array, horizon: int) -> Array:
        fh = np.arange(1, horizon + 1)
        fits = (self.forecaster.clone().fit(_as_series(row), fh=fh) for row in series)
        return np.array([fit.predict() for fit in fits])

    def names(self) -> list[str]:
        """Name the model of each series."""
        return [" ".join(repr(self.forecaster).split())] * len(self.series)

    def forecast(self, series: Array, horizon: int) -> Array:
        """Return series x horizon forecasts."""
        if self.clones and np.array_equal(series, self.series):
            fh = np.arange(1, horizon + 1)
            return np.array([private_copy(clone).predict(fh) for clone in self.clones])
        return self._refit(series, horizon)

    def residuals(self, series: Array) -> Array:
        """Return one-step errors, NaN before the first origin."""
        first = first_origin(series.shape[1])
        return np.roll(self.past_errors(series, first, 1)[:, :, 0], 1, axis=1)

    def past_errors(self, series: Array, first: int, horizon: int) -> Array:
        """Return series x origin x horizon errors of refits to ``first`` or more."""
        n = series.shape[1]
        errors = np.full((len(series), n, horizon), np.nan)
        for size in range(n - 1, first - 1, -1):
            truth = series[:, size : size + horizon]
            try:
                forecasts = self._refit(series[:, :size], truth.shape[1])
            except (ValueError, IndexError) as error:
                if size < n - 4:
                    break  # the model needs a longer series than this
                raise ValueError(
                    f"score_forecaster could not be fitted to the first {size} years "
                    f"({error}). Use a simpler model or a longer series."
                ) from error
            errors[:, size - 1, : truth.shape[1]] = truth - forecasts
        return errors


def _as_series(values: Array) -> pd.Series:
    return pd.Series(values, copy=True)  # some forecasters refuse read-only values


def _fit(forecaster: BaseForecaster, series: Array) -> SktimeScoreModels:
    rows = series[:0] if forecaster.get_tag("requires-fh-in-fit") else series
    with naming("score_forecaster"):
        clones = tuple(forecaster.clone().fit(_as_series(row)) for row in rows)
    return SktimeScoreModels(forecaster.clone(), series, clones)
