"""The portmanteau test of independence of Gabrys and Kokoszka (2007)."""

from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from sktime_coda._typing import Array
from sktime_coda._validation import check_count
from sktime_coda.functional._covariance import as_curves
from sktime_coda.functional._pca import principal_components


class IndependenceTest(NamedTuple):
    """The statistic and its p-value under the null of independent curves."""

    statistic: float
    p_value: float


def independence_test(
    curves: Array, *, n_components: int = 6, n_lags: int = 10
) -> IndependenceTest:
    """Test whether a series of curves is independent over time.

    Parameters
    ----------
    curves : ndarray of shape (n_years, n_points)
    n_components : int, default=6
        Ordinary principal components whose scores are tested.
    n_lags : int, default=10
        Lags summed. Short series use at most a quarter of their length, and as
        many components, since the chi-squared limit fails beyond that.

    Returns
    -------
    IndependenceTest

    References
    ----------
    Gabrys, R. and Kokoszka, P. (2007). Portmanteau test of independence for functional
    observations.
    """
    curves = as_curves(curves)
    if not isinstance(n_components, Real):
        check_count("n_components", n_components, 1)
    if n_lags != np.inf:
        check_count("n_lags", n_lags, 1)
    n = len(curves)
    most = max(n // 4, 1)
    centred = curves - curves.mean(axis=0)
    if np.abs(centred).max() < 1e-9:
        return IndependenceTest(0.0, 1.0)
    components, variances = principal_components(
        centred.T @ centred / n, min(n_components, most)
    )
    white = centred @ components.T / np.sqrt(variances[: len(components)])
    lags = range(1, min(n_lags, most) + 1)
    statistic = sum(np.sum((white[:-lag].T @ white[lag:]) ** 2) for lag in lags) / n
    p_value = chi2.sf(statistic, len(components) ** 2 * len(lags))
    return IndependenceTest(float(statistic), float(p_value))
