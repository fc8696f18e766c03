"""Fill numba's cache, by using each kernel once."""

import numpy as np

from sktime_coda.functional._pca import leading_components
from sktime_coda.scores import fit_models, rolling_errors

series = np.random.default_rng(0).normal(size=(1, 20)).cumsum(axis=1)
for method in "arima", "arfima", "ets", "drift":
    rolling_errors(series, method, min_train=6)
    models = fit_models(series, method)
    models.forecast(series, 2)
    models.residuals(series)
    models.psi(2)
leading_components(series.reshape(1, 4, 5), np.eye(5)[:1])
