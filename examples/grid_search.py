"""Choose the DFM's component counts by the interval score of past forecasts."""

from sktime.forecasting.model_selection import ForecastingGridSearchCV

from sktime_coda import CoDaDFMForecaster, predict_measure
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import IntervalScore, ShrinkingHorizonSplitter
from sktime_coda.lifetables import life_expectancy

search = ForecastingGridSearchCV(
    CoDaDFMForecaster(random_state=0),
    cv=ShrinkingHorizonSplitter(10, step_length=3),
    param_grid={"n_components": [1, 6], "n_residual_components": [1, 6]},
    scoring=IntervalScore(0.8),
    error_score="raise",  # or a candidate that fails on most splits may win
    backend=None,
).fit(load_us_life_table("female"))

print(search.cv_results_[["params", "mean_test_IntervalScore"]].to_string())
print("Best:", search.best_params_)
print(predict_measure(search, life_expectancy, [2027], age=65))
