"""How the kernels are compiled, and the one array type that they are compiled for.

numba's cache notices changes only to the file of the function called. After editing
a kernel that another file calls, delete this package's ``__pycache__``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from sktime_coda._typing import Array

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "nogil": True,
}
_NO_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls; cache it, if there is anywhere to write."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder for its cache
        return njit(**_OPTIONS)(function)


# A helper is called only from compiled code, which holds it.
helper = njit(**_OPTIONS, **_NO_WRAPPER)
# A function that takes another as an argument can be cached only if it is inlined.
template = njit(inline="always", **_OPTIONS)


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
