"""Put the clr before any sktime forecaster, and get valid intervals."""

from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.impute import Imputer

from sktime_coda import CLRTransformer
from sktime_coda.datasets import load_us_life_table

y = load_us_life_table("male").loc[1950:]
y.loc[1980, 40] = None  # a hole, for the imputer to fill

# A step before the clr needs brackets around the rest.
pipeline = Imputer(method="linear") * (CLRTransformer() * NaiveForecaster("drift"))
pipeline.fit(y)
print(pipeline.predict([1, 10])[[0, 65, 85]].round())
print(pipeline.predict_interval([1, 10], coverage=0.8)[[0, 65, 85]].round())
