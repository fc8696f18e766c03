"""Fill numba's cache, by using each compiled score model once."""

import numpy as np

from sktime_coda.scores import fit_models, rolling_errors

series = np.random.default_rng(0).normal(size=(1, 20)).cumsum(axis=1)
for method in "arima", "ets", "drift":
    rolling_errors(series, method, min_train=6)
    models = fit_models(series, method)
    models.forecast(series, 2)
    models.residuals(series)
    models.psi(2)
