"""How the numba kernels are compiled.

numba's cache notices changes only to the file of the function called. After editing
a kernel that another file calls, delete its folder's ``__pycache__``.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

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
