"""Intervals and quantiles of a measure, from its value on each sampled path."""

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_coverage


def sample_interval(
    values: pd.Series, *, coverage: float | list[float]
) -> pd.DataFrame:
    """Take equal-tailed intervals of a measure across sampled paths.

    Parameters
    ----------
    values : pandas.Series
        A measure of the paths from ``predict_samples``. Its index has a level
        named "sample" and at least one other.
    coverage : float or list of float
        Probabilities between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        Indexed by the other levels, with columns (coverage, "lower" or "upper").

    Examples
    --------
    >>> import pandas as pd
    >>> rows = pd.MultiIndex.from_product([range(101), [2030]], names=["sample", None])
    >>> values = pd.Series(range(101), rows)
    >>> sample_interval(values, coverage=0.8).round(6)  # doctest: +NORMALIZE_WHITESPACE
           0.8
         lower upper
    2030  10.0  90.0
    """
    levels = check_coverage(coverage)
    names = list(values.index.names) if isinstance(values, pd.Series) else []
    if "sample" not in names or len(names) < 2:
        raise ValueError(
            "values must be a Series indexed by 'sample' and year. Compute the "
            "measure on sampled paths, as in life_expectancy(f.predict_samples(fh))."
        )
    missing = ~np.isfinite(values.to_numpy(dtype=float, na_value=np.nan))
    if missing.any():
        raise ValueError(
            f"The measure is missing or infinite at {values.index[missing.argmax()]}. "
            "Leaving such paths out would bias the interval: correct the measure."
        )
    others = [position for position, name in enumerate(names) if name != "sample"]
    groups = values.groupby(
        level=others if others[1:] else others[0], sort=False, observed=True
    )
    bounds = {
        (level, side): groups.quantile(0.5 + sign * level / 2)
        for level in levels
        for side, sign in (("lower", -1), ("upper", 1))
    }
    return pd.DataFrame(bounds)


def quantile_errors(values: Array, level: float) -> tuple[Array, Array]:
    """Return a quantile over the first axis, and the standard error of sampling it.

    The share of paths below it has a standard error, which the slope of the sample's
    quantiles around ``level`` takes to the units of the values. Neighbouring paths may
    mirror each other, so only pairs of them count as independent.
    """
    ordered, n = np.sort(values, axis=0), len(values)

    def at(levels: Array) -> Array:
        place = np.broadcast_to(levels * (n - 1), values.shape[1:])[None]
        below = np.minimum(place.astype(int), n - 2)
        low, high = (np.take_along_axis(ordered, below + i, axis=0) for i in (0, 1))
        return (low + (place - below) * (high - low))[0]

    quantile = at(np.array(level))
    is_below = (values <= quantile)[: n // 2 * 2].reshape(n // 2, 2, *quantile.shape)
    spread = np.sqrt(is_below.mean(axis=1).var(axis=0) / (n // 2))
    low, high = (np.clip(level + z * spread, 0, 1) for z in (-2, 2))
    return quantile, spread * (at(high) - at(low)) / np.maximum(high - low, 1e-300)
