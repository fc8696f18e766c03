"""Forecasters of compositions, whose intervals come from sampled curves."""

from sktime_coda.forecasting._adaptive import CoDaAdaptiveForecaster
from sktime_coda.forecasting._cautions import ForecastWarning
from sktime_coda.forecasting._coherent import CoDaCoherentForecaster
from sktime_coda.forecasting._compositional import CompositionalForecaster
from sktime_coda.forecasting._dfm import CoDaDFMForecaster
from sktime_coda.forecasting._lc import CoDaLCForecaster
from sktime_coda.forecasting._wrapped import predict_measure, sample_measure

__all__ = [
    "CoDaAdaptiveForecaster",
    "CoDaCoherentForecaster",
    "CoDaDFMForecaster",
    "CoDaLCForecaster",
    "CompositionalForecaster",
    "ForecastWarning",
    "predict_measure",
    "sample_measure",
]
