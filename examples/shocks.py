"""Forecast through a pandemic: with its years found, named, or taken for a trend.

python examples/shocks.py USA.mltper_1x1.txt
"""

import argparse

import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("table", help="a life table that runs to 2022")
y = read_life_table(parser.parse_args().table).loc[:2022]
print(
    "Observed life expectancy at birth", life_expectancy(y).tail(4).round(1), sep="\n"
)

pandemic = [2020, 2021, 2022]
models = {
    "Adaptive": CoDaAdaptiveForecaster(),
    "Adaptive, named": CoDaAdaptiveForecaster(shock_years=pandemic),
    "DFM": CoDaDFMForecaster(),
    "DFM as published": CoDaDFMForecaster.as_published(),
}
forecasts = {
    name: model.set_params(random_state=0)
    .fit(y)
    .predict_measure(life_expectancy, [1, 28], coverage=0.8)
    for name, model in models.items()
}
print("Shock years found:", models["Adaptive"].shock_years_)
print(pd.concat(forecasts, names=["model"]).round(1).to_string())
