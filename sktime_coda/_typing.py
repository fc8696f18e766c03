"""Type aliases shared by the package."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# From the first age up to, but not including, the second.
AgeRange = tuple[float, float]
# Some ages and the values at them: straight lines between, and level beyond the ends.
AgeProfile = tuple[tuple[float, ...], tuple[float, ...]]
