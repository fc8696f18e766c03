"""Tell a table's radix and its rounding from its values."""

from typing import Any

import numpy as np

from sktime_coda._typing import Array

# Shares of the radix: what dx may miss by rounding, and may leave to the last age.
ROUNDED = 5e-4
LOG_ROUNDING = 4e-4  # of a rounded row's total, in powers of ten
_MOST_LEFT_OVER = 0.25
_SAMPLE = 499  # values, from which the rounding is told


def totals_of(values: Array) -> Array:
    """Return the sum over ages in each year that has data."""
    return np.nansum(values, axis=1)[np.isfinite(values).any(axis=1)]


def radix_of(totals: Array, tolerance: float = ROUNDED) -> float | None:
    """Give the power of ten that all totals are close to, if there is one."""
    radix = 10.0 ** np.round(np.log10(totals.max(initial=1e-99)))
    is_near = len(totals) and (np.abs(totals / radix - 1) <= tolerance).all()
    return float(radix) if is_near else None


def are_round(totals: Array) -> bool:
    """Tell whether each total has one digit and then zeros, as a radix has."""
    leading = totals / 10.0 ** np.floor(np.log10(totals))
    return bool((np.abs(leading / leading.round() - 1) <= ROUNDED).all())


def implied_radix(totals: Array) -> float | None:
    """Give the radix that the dx of tables without an open group fall short of."""
    radix = radix_of(totals, _MOST_LEFT_OVER)
    if radix is None:
        return None
    # A total that all years share is itself the radix, whatever it is.
    are_equal = len(totals) > 1 and np.ptp(totals) <= 1e-4 * totals.max()
    least = 0.999 if are_equal else 0
    return radix if least <= totals.max() / radix <= 1.001 else None


def lacks_radix(totals: Array) -> bool:
    """Tell whether deaths from birth have totals that no radix explains."""
    are_equal = len(totals) > 1 and np.ptp(totals) <= ROUNDED * totals.max()
    return not (are_equal or are_round(totals) or implied_radix(totals))


def rounding_step(values: Array) -> float:
    """Find the last decimal place that the values use."""
    finite = values[np.isfinite(values)]
    powers = 10.0 ** np.arange(12)
    scaled = np.outer(powers, finite[:: len(finite) // _SAMPLE + 1])
    are_whole = (np.abs(scaled - scaled.round()) <= 1e-13 * np.abs(scaled)).all(axis=1)
    return float(1 / powers[are_whole.argmax() if are_whole.any() else -1])


def is_radix(totals: Any) -> Array:
    """Mark the totals that are a power of ten, but for rounding."""
    logs = np.log10(np.maximum(totals, 1e-300))
    return np.abs(logs - logs.round()) < LOG_ROUNDING
