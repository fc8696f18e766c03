"""Where the errors of a `CompositionalForecaster` come from, found when first needed.

Those who want only points then pay neither for a trial of the intervals nor for refits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_coda._progress import progress_bar
from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda._warnings import muted
from sktime_coda.forecasting._adapters._inner import (
    FAILURES,
    ask,
    ask_curves,
    fit_inner,
    fixed_horizon,
    has_own_intervals,
    inner_data,
    mixing,
)
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._past_errors import (
    PastErrorParameters,
    PastErrors,
    fit_past_errors,
)
from sktime_coda.models.local._copula import GRID
from sktime_coda.simplex._spaces import Space

LEVELS = ndtr(GRID).tolist()  # of the quantiles that the inner forecaster is asked for
_TRIAL_STEPS = 10
# Of the trial's forecasts, this share must lie inside their own 68% intervals.
_LEAST_SHARE_INSIDE = 0.95


class ErrorSource(Record, kind="error_source"):
    """A fit as it was made. An update that keeps the parameters keeps this too.

    Attributes
    ----------
    table : Table
    space : Space
    forecaster : sktime forecaster
        Fitted to that table.
    parameters : PastErrorParameters
    measured : PastErrors or None
        Those that the fit itself measured, with ``errors="past"``.
    """

    table: Table
    space: Space
    forecaster: BaseForecaster
    parameters: PastErrorParameters
    measured: PastErrors | None

    def _once(self, name: str, compute: Callable[[], Any]) -> Any:
        """Cache a result outside the fields, so that it is not saved.

        ``cached_property`` would hold one lock for all models in Python 3.11.
        """
        if name not in vars(self):
            with muted(Warning):  # ours, which the fit has given already
                vars(self).setdefault(name, compute())
        return vars(self)[name]

    def reason_for_past(self) -> str:
        """Say why past errors are used; nothing if the forecaster's intervals are."""
        if self.measured:
            return 'errors="past"'
        return self._once("_found_fault", self._fault)

    def past_errors(self) -> PastErrors:
        """Return the errors of the forecaster's refits at past origins."""
        return self.measured or self._once("_found_errors", self._refit)

    def _fault(self) -> str:
        """Try the forecaster's intervals on a few years, whatever the caller asks."""
        inner = self.forecaster
        if not has_own_intervals(inner):
            return "it has no intervals for the curves"
        y, X = inner_data(inner, self.table, self.space)
        if any(mixing(inner, y)):
            return "a step of its pipeline cannot invert the bounds of an interval"

        steps = fixed_horizon(inner)
        steps = np.arange(1, _TRIAL_STEPS + 1) if steps is None else steps
        X = _continued(X, steps, inner.cutoff)
        try:
            points = ask(inner, "predict", steps, X)[..., 0]
            quantiles = ask(inner, "predict_quantiles", steps, X, alpha=LEVELS)
        except (*FAILURES, RuntimeError) as error:
            return f"its quantiles fail with {type(error).__name__}"
        if not (np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()):
            return "its quantiles are missing or out of order"
        low, high = np.moveaxis(quantiles[..., np.abs(GRID) == 1], -1, 0)
        if np.mean((low < points) & (points < high)) < _LEAST_SHARE_INSIDE:
            return "its intervals have no width, or miss its own forecast"
        return ""

    def _refit(self) -> PastErrors:
        inner, params, history = self.forecaster, self.parameters, self.table.history
        y, X = inner_data(inner, self.table, self.space)
        curves = self.space.to_curves(history.shares)
        origins = params.origins(history.usable)
        horizon = params.longest_horizon(len(origins))
        if (fixed := fixed_horizon(inner)) is not None:
            horizon = min(horizon, fixed[-1])

        missed, failure = {}, "its forecasts were not finite"
        with progress_bar(len(origins), "refits", "fit") as bar:
            for origin in origins:
                truth = curves[origin + 1 :][:horizon]
                try:
                    errors = truth - self._forecast(y, X, origin + 1, len(truth))
                except FAILURES as error:  # most often, it needs more years
                    failure = f"{type(error).__name__}: {error}"
                else:
                    if np.isfinite(errors).all():
                        missed[origin] = errors
                bar.update()
        if len(missed) < min(len(origins), 3):
            raise ValueError(
                f"{type(inner).__name__} could be refitted at only {len(missed)} of "
                f"{len(origins)} past origins, too few to measure its errors. Use a "
                f"simpler model or a longer series. The failure was: {failure}"
            )
        return fit_past_errors(missed, history.usable, params)

    def _forecast(self, y: pd.DataFrame, X: Any, n_seen: int, horizon: int) -> Array:
        """Forecast from the first rows alone, but with the X that then came true."""
        seen, coming = None, None
        if X is not None:
            seen, coming = X.iloc[:n_seen].copy(), X.iloc[n_seen:][:horizon].copy()
        refit = fit_inner(
            self.forecaster.clone(), y.iloc[:n_seen].copy(), seen, horizon
        )
        return ask_curves(refit, self.space, np.arange(1, horizon + 1), coming)


def _continued(X: pd.DataFrame | None, steps: Array, cutoff: pd.Index) -> Any:
    """Return exogenous data that stay at their last values for these steps."""
    if X is None:
        return None
    years = ForecastingHorizon(steps, freq=cutoff).to_absolute_index(cutoff)
    return X.iloc[[-1] * len(steps)].set_axis(years)
