"""Drift, ETS, ARIMA and ARFIMA models of many short series, and their past errors."""

from sktime_coda.scores._fitting import fit_models, rolling_errors
from sktime_coda.scores._models import ScoreModels

__all__ = ["ScoreModels", "fit_models", "rolling_errors"]
