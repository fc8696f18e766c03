"""A quasi-Newton minimiser for a few parameters within bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sktime_coda._jit import helper, template
from sktime_coda._typing import Array

_DELTA = 1e-7
_LONGEST_STEP = 0.5
_MAX_ITERATIONS = 100


@helper
def _newton_step(
    x: Array, gradient: Array, hessian: Array, box: Array, step: Array, work: Array
) -> float:
    """Solve for the step, holding what presses on a bound; return its slope."""
    size = len(x)
    for i in range(size):
        held = x[i] <= box[0, i] if gradient[i] > 0 else x[i] >= box[1, i]
        step[i] = 0.0 if held else -gradient[i]
        for j in range(size):
            work[i, j] = i == j if held else hessian[i, j]
    for i in range(size):
        for row in range(i + 1, size):
            factor = work[row, i] / work[i, i]
            step[row] -= factor * step[i]
            for j in range(i + 1, size):
                work[row, j] -= factor * work[i, j]
    slope = 0.0
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= work[i, j] * step[j]
        step[i] /= work[i, i]
        slope += step[i] * gradient[i]
    return slope


@helper
def _update(hessian: Array, step: Array, change: Array, image: Array) -> None:
    """Apply the BFGS update, with Powell's damping to keep it positive definite."""
    size, expected, observed = len(step), 0.0, 0.0
    for i in range(size):
        image[i] = 0.0
        for j in range(size):
            image[i] += hessian[i, j] * step[j]
        expected += step[i] * image[i]
        observed += step[i] * change[i]
    if observed < 0.2 * expected:
        weight = 0.8 * expected / (expected - observed)
        observed = 0.2 * expected
        for i in range(size):
            change[i] = image[i] + weight * (change[i] - image[i])
    for i in range(size):
        up, down = change[i] / observed, image[i] / expected
        for j in range(size):
            hessian[i, j] += up * change[j] - down * image[j]


@template
def minimize(
    objective: Callable[[Array, Any], float],
    data: Any,
    x: Array,
    box: Array,
    tolerance: float,
) -> float:
    """Move ``x`` to a local minimum of ``objective(x, data)``; return that minimum.

    The objective may be infinite where ``x`` is not allowed. ``box`` has the lower
    and upper bounds as rows. The search stops when a full step promises less than
    ``tolerance``.
    """
    size = len(x)
    hessian, work = np.empty((size, size)), np.empty((size, size))
    vectors = np.empty((4, size))
    gradient, change, step, trial = vectors[0], vectors[1], vectors[2], vectors[3]
    for i in range(size):
        gradient[i] = 0.0
        for j in range(size):
            hessian[i, j] = i == j
    value = objective(x, data)
    for iteration in range(_MAX_ITERATIONS):
        for i in range(size):
            kept = x[i]
            x[i] = kept + _DELTA
            derivative = (objective(x, data) - value) / _DELTA
            x[i] = kept
            change[i], gradient[i] = derivative - gradient[i], derivative
        if iteration:
            _update(hessian, step, change, trial)
        slope = _newton_step(x, gradient, hessian, box, step, work)
        if not tolerance < -slope < np.inf:
            break
        length, reached = 1.0, value
        for i in range(size):
            length = min(length, _LONGEST_STEP / abs(step[i]))
        while -slope * length > 0.01 * tolerance:
            for i in range(size):
                trial[i] = min(max(x[i] + length * step[i], box[0, i]), box[1, i])
            reached = objective(trial, data)
            if reached < value + 1e-4 * slope * length:
                break
            # Back to the lowest point of a parabola through what is known.
            shrink = -0.5 * slope * length / (reached - value - slope * length)
            length *= shrink if shrink > 0.2 else 0.2
        if not reached < value:
            break
        value = reached
        for i in range(size):
            step[i], x[i] = trial[i] - x[i], trial[i]
    return value
