"""Forecast both sexes together, and plot the gap between their life expectancies."""

import pandas as pd

from sktime_coda import CoDaCoherentForecaster
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import life_expectancy
from sktime_coda.plotting import plot_fan

y = pd.concat({s: load_us_life_table(s) for s in ("female", "male")}, names=["sex"])
model = CoDaCoherentForecaster(random_state=0).fit(y)


def gap(deaths):
    """Return how much longer women live, in each year of a table or of its paths."""
    e0 = life_expectancy(deaths)
    return e0.xs("female", level="sex") - e0.xs("male", level="sex")


forecast = model.predict_measure(gap, range(1, 51), coverage=[0.8, 0.95])
print("The gap in life expectancy", forecast.iloc[9::10].round(1), sep="\n")
ax = plot_fan(forecast, history=gap(y), label="Female less male life expectancy, years")
ax.figure.savefig("gap.png", dpi=150)
