"""Forecasters of compositions, whose intervals come from sampled curves."""

from sktime_coda.forecasting._adapters._wrapped import predict_measure, sample_measure
from sktime_coda.forecasting._adaptive import CoDaAdaptiveForecaster, ForecastWarning
from sktime_coda.forecasting._cause import CoDaCauseForecaster
from sktime_coda.forecasting._coherent import CoDaCoherentForecaster
from sktime_coda.forecasting._compositional import CompositionalForecaster
from sktime_coda.forecasting._dfm import CoDaDFMForecaster
from sktime_coda.forecasting._gapc import GAPCForecaster
from sktime_coda.forecasting._lc import CoDaLCForecaster

__all__ = [
    "CoDaAdaptiveForecaster",
    "CoDaCauseForecaster",
    "CoDaCoherentForecaster",
    "CoDaDFMForecaster",
    "CoDaLCForecaster",
    "CompositionalForecaster",
    "ForecastWarning",
    "GAPCForecaster",
    "predict_measure",
    "sample_measure",
]
