"""Refit the forecaster of a `CompositionalForecaster` at past origins, when needed.

Those who want only points then do not pay for the refits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._progress import progress_bar
from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda._warnings import muted
from sktime_coda.forecasting._adapters._inner import (
    FAILURES,
    ask_curves,
    fit_inner,
    fixed_horizon,
    inner_data,
    is_seasonal,
    takes_columns_apart,
)
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._draws import evenly_spread
from sktime_coda.models._past_errors import PastErrorParameters, PastErrors
from sktime_coda.models._refit_errors import fit_refit_errors
from sktime_coda.simplex._spaces import Space

# If a forecaster takes more columns than this apart, each origin refits one of them.
_MOST_COLUMNS = 8


class ErrorSource(Record, kind="refits"):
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

    def past_errors(self) -> PastErrors | None:
        """Return the errors that the paths are made from."""
        return self.measured or self._once("_found_errors", self._measure)

    def _measure(self) -> PastErrors | None:
        history = self.table.history
        missed = self._refit(may_sample=True)
        curves = self.space.to_curves(history.shares)
        return fit_refit_errors(missed, curves, history.usable, self.parameters)

    def _refit(self, *, may_sample: bool) -> dict[int, Array]:
        """Return each origin's horizons x points errors; NaN if not measured."""
        inner, params, history = self.forecaster, self.parameters, self.table.history
        y, X = inner_data(inner, self.table, self.space)
        curves = self.space.to_curves(history.shares)
        origins, width = params.origins(history.usable), curves.shape[1]
        horizon = params.longest_horizon(len(origins))
        if (fixed := fixed_horizon(inner)) is not None:
            horizon = min(horizon, fixed[-1])
        chosen = [slice(None)] * len(origins)
        # X and seasons may help far more in some columns than in others.
        may_sample &= X is None and not is_seasonal(inner)
        if may_sample and width > _MOST_COLUMNS and takes_columns_apart(inner, y):
            places = (width * evenly_spread(range(len(origins)))).astype(int)
            chosen = [slice(place, place + 1) for place in places]

        missed, failure = {}, "its forecasts were not finite"
        with progress_bar(len(origins), "refits", "fit") as bar:
            for origin, columns in zip(origins, chosen, strict=True):
                truth = curves[origin + 1 :][:horizon]
                try:
                    found = self._forecast(
                        y.iloc[:, columns], X, origin + 1, len(truth)
                    )
                except FAILURES as error:  # most often, it needs more years
                    failure = f"{type(error).__name__}: {error}"
                else:
                    if np.isfinite(found).all():
                        missed[origin] = np.full_like(truth, np.nan)
                        missed[origin][:, columns] = truth[:, columns] - found
                bar.update()
        if len(missed) < min(len(origins), 3):
            raise ValueError(
                f"{type(inner).__name__} could be refitted at only {len(missed)} of "
                f"{len(origins)} past origins, too few to measure its errors. Use a "
                f"simpler model or a longer series. The failure was: {failure}"
            )
        return missed

    def _forecast(self, y: pd.DataFrame, X: Any, n_seen: int, horizon: int) -> Array:
        """Forecast from the first rows alone, but with the X that then came true."""
        seen, coming = None, None
        if X is not None:
            seen, coming = X.iloc[:n_seen].copy(), X.iloc[n_seen:][:horizon].copy()
        refit = fit_inner(
            self.forecaster.clone(), y.iloc[:n_seen].copy(), seen, horizon
        )
        return ask_curves(refit, self.space, np.arange(1, horizon + 1), coming)
