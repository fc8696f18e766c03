"""Spare a backtest the refits that its origins share."""

import joblib
import numpy as np
from sktime.forecasting.base import BaseForecaster

_FORECASTS = {}  # of this process
_HORIZON = 40


class Remembered(BaseForecaster):
    """Gives the points of ``forecaster``, which is fitted once to any one table.

    With ``errors="past"``, each origin of a backtest repeats all but one of the refits
    of the origin before it.
    """

    _tags = {
        "capability:multivariate": True,
        "capability:exogenous": False,
        "requires-fh-in-fit": False,
        "y_inner_mtype": "pd.DataFrame",
    }

    def __init__(self, forecaster):
        self.forecaster = forecaster
        super().__init__()

    def _fit(self, y, X, fh):
        key = joblib.hash([repr(self.forecaster), y.to_numpy(), y.index[-1]])
        if key not in _FORECASTS:
            steps = np.arange(1, _HORIZON + 1)
            forecast = self.forecaster.clone().fit(y).predict(steps)
            _FORECASTS[key] = forecast.set_axis(y.columns, axis=1)
        self.forecast_ = _FORECASTS[key]
        return self

    def _predict(self, fh, X):
        return self.forecast_.loc[fh.to_absolute_index(self.cutoff)]
