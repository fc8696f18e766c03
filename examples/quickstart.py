"""Forecast US female deaths, life expectancy and a pension; save forecast.png."""

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import annuity, life_expectancy

y = load_us_life_table("female", edition=2020)  # 1900-2017 by ages 0-110
levels = [0.8, 0.95]
dfm = CoDaDFMForecaster(random_state=0).fit(y)
lc = CoDaLCForecaster(random_state=0).fit(y)
model = CoDaAdaptiveForecaster(random_state=0).fit(y)
forecasters = {"DFM": dfm, "LC": lc, "Adaptive": model}

for name, forecaster in forecasters.items():
    print(f"\n{name}: deaths at age 85, of 100,000 births")
    bounds = forecaster.predict_interval([1, 10, 20], coverage=levels)[85]
    bounds.columns = [f"{side}_{level * 100:g}" for level, side in bounds.columns]
    bounds.insert(0, "point", forecaster.predict([1, 10, 20])[85])
    print(bounds.round())

print("\nLife expectancy at 65, by the adaptive model")
e65 = model.predict_measure(life_expectancy, [1, 10, 20], age=65, coverage=levels)
print(e65.round(2))

print("\nPrice of 1 a year for life, paid monthly, at 3%, for those who are 65 in 2027")
pension = dict(age=65, rate=0.03, frequency=12, cohort=True)
print(model.predict_measure(annuity, [2027], coverage=levels, **pension).round(2))

try:
    from sktime_coda.plotting import plot_forecast

    past = CoDaAdaptiveForecaster(random_state=0).fit(y.loc[:1997])
    plot_forecast(past, 20, y_true=y).figure.savefig("forecast.png")
    print("\nSaved forecast.png: 2017 as forecast from 1997, and as it happened.")
except ImportError as error:
    print(f"\nNo picture: {error}")
