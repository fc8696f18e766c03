"""Plots of data, forecasts, fitted models and backtests. They need matplotlib."""

from sktime_coda.plotting._backtest import plot_calibration, plot_coverage
from sktime_coda.plotting._causes import plot_cause_shares, plot_decomposition
from sktime_coda.plotting._comparison import plot_comparison
from sktime_coda.plotting._data import plot_gini, plot_rainbow
from sktime_coda.plotting._experience import plot_experience
from sktime_coda.plotting._forecasts import plot_fan, plot_forecast
from sktime_coda.plotting._improvement import plot_improvement
from sktime_coda.plotting._model import plot_components, plot_residuals

__all__ = [
    "plot_calibration",
    "plot_cause_shares",
    "plot_comparison",
    "plot_components",
    "plot_coverage",
    "plot_decomposition",
    "plot_experience",
    "plot_fan",
    "plot_forecast",
    "plot_gini",
    "plot_improvement",
    "plot_rainbow",
    "plot_residuals",
]
