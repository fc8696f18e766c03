"""The one array type that the kernels are compiled for."""

import numpy as np

from sktime_coda._typing import Array


def as_batch(series: Array, fewest: int) -> Array:
    """Check series x time values; return them writable, C-ordered and float64."""
    batch = np.require(series, np.float64, ["C", "A", "W", "E"])
    if batch.ndim != 2 or batch.shape[1] < fewest:
        raise ValueError(
            f"series has shape {batch.shape}; give one series a row, each with at "
            f"least {fewest} values."
        )
    if not np.isfinite(batch).all():
        row, column = np.argwhere(~np.isfinite(batch))[0]
        raise ValueError(
            f"series[{row}, {column}] is {batch[row, column]}; fill or drop it."
        )
    return batch
