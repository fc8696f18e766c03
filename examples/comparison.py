"""Tell which of our forecasters and sktime's are really better, and by how much."""

import warnings

from sklearn.decomposition import PCA
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.var import VAR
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
from sktime_coda.plotting._comparison import plot_comparison

warnings.filterwarnings("ignore", "An unsupported index")  # from statsmodels' VAR
drift, theta = NaiveForecaster("drift"), ThetaForecaster(deseasonalize=False)
models = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    "DFM": CoDaDFMForecaster(random_state=0),
    "LC": CoDaLCForecaster(random_state=0),
    # After our transformers, sktime's forecasters get intervals from their past errors.
    "clr, PCA, drift": CLRTransformer() * PCA(2) * drift,
    "clr, Theta": CLRTransformer() * theta,
    "logit, VAR": LogitQxTransformer() * VAR(),
    # These forecast each age alone, so their totals go astray.
    "Theta": theta,
    "log-drift": LogTransformer() * drift,
}

# Ten-year age groups, and an origin every fifth year, keep this quick.
y = load_us_life_table("female").loc[1940:]
y = group_ages(y, ages=[0, 1, *range(10, 101, 10)])
cv = ShrinkingHorizonSplitter(40, step_length=5)
table = backtest(models, y, cv=cv, coverage=0.8).compare().sort_values("ratio")

plot_comparison(table).figure.savefig("comparison.png")
print(f"""US females, forecast from 1977, 1982, ... 2012. The plot is comparison.png.
ratio: the score over the best one's, so 1.5 is 50% worse.
lower, upper: its 95% interval. If that holds 1, the gap may be luck.
in_best_set: no other model is clearly better.
ecp: the share of outcomes inside the 80% intervals, with its own interval.
These are for {table["horizons"].iloc[0]} years ahead: the data can judge no further.
ratio_all_horizons: up to 40 years ahead, and untested.
The adaptive forecaster's parameters were estimated on data that include these years.
""")
print(table.drop(columns="horizons").to_string(float_format="{:.2f}".format))
