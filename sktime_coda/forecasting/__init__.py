"""Forecasters of compositions, whose intervals come from sampled curves."""

import sys

from sktime_coda.forecasting._adapters._wrapped import predict_measure, sample_measure
from sktime_coda.forecasting._adaptive import CoDaAdaptiveForecaster
from sktime_coda.forecasting._cause import CoDaCauseForecaster
from sktime_coda.forecasting._coherent import CoDaCoherentForecaster
from sktime_coda.forecasting._compositional import CompositionalForecaster
from sktime_coda.forecasting._dfm import CoDaDFMForecaster
from sktime_coda.forecasting._lc import CoDaLCForecaster
from sktime_coda.forecasting._output._cautions import ForecastWarning

__all__ = [
    "CoDaAdaptiveForecaster",
    "CoDaCauseForecaster",
    "CoDaCoherentForecaster",
    "CoDaDFMForecaster",
    "CoDaLCForecaster",
    "CompositionalForecaster",
    "ForecastWarning",
    "predict_measure",
    "sample_measure",
]

# A saved object names a function or warning by its module, and these have moved.
for _moved in "_cautions", "_wrapped":
    sys.modules[f"{__name__}.{_moved}"] = sys.modules[__name__]
