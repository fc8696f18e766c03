"""Score our forecasters beside sktime's own, all with intervals."""

import warnings

from sklearn.decomposition import PCA
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.forecasting.var import VAR
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    LogitQxTransformer,
)
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import group_ages

warnings.filterwarnings("ignore", "An unsupported index")  # from statsmodels' VAR
drift = NaiveForecaster("drift")
models = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    "DFM": CoDaDFMForecaster(random_state=0),
    "LC": CoDaLCForecaster(random_state=0),
    # The first two of these get their intervals from their past errors.
    "clr, PCA, drift": CLRTransformer() * (TabularToSeriesAdaptor(PCA(2)) * drift),
    "clr, straight line": CLRTransformer() * TrendForecaster(),
    "clr, Theta": CLRTransformer() * ThetaForecaster(deseasonalize=False),
    "logit, VAR": LogitQxTransformer() * VAR(),
    "log-drift": LogTransformer() * drift,  # each age alone, so totals go astray
}

# Ten-year age groups and two origins keep this quick.
y = load_us_life_table("female").loc[1950:]
y = group_ages(y, ages=[0, 1, *range(10, 101, 10)])
cv = ShrinkingHorizonSplitter(20, step_length=10)
result = backtest(models, y, cv=cv, coverage=0.8)
print(result.summary[["model", "ecp", "cpd", "interval_score"]].round(3))
