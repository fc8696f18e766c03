"""The exact and the conditional Gaussian likelihood of a stationary ARMA model.

The model is ``w[t] = sum(phi[i] w[t-1-i]) + e[t] + sum(theta[i] e[t-1-i])`` about a
mean. Its Kalman filter starts from the stationary distribution, so each step changes
the state covariance by rank one, and the Chandrasekhar recursions update the gain
without that matrix.
"""

import math

import numpy as np

from sktime_coda._jit import helper
from sktime_coda._typing import Array
from sktime_coda.scores._lags import (
    MAX_LAG,
    ZEROS,
    Lags,
    add,
    dot,
    push,
    reverse,
    shift,
)

# The variance of the next error, its covariance with the state, and the vector
# whose outer product is the next fall in the state covariance.
Gain = tuple[float, Lags, Lags]


@helper
def roots_exceed(x: Lags, sign: float, radius: float) -> bool:
    """Tell whether all roots of ``1 + sign * sum(x[i] z^(i+1))`` exceed the radius."""
    x, square = add(ZEROS, -sign * radius, x), radius * radius
    x = (
        x[0],
        x[1] * radius,
        x[2] * square,
        x[3] * square * radius,
        x[4] * square * square,
    )
    # The Schur-Cohn test: every partial autocorrelation lies within (-1, 1).
    for k in range(MAX_LAG - 1, -1, -1):
        if x[k] != 0:
            if not abs(x[k]) < 1:
                return False
            x = _step_down(x, k)
    return True


@helper
def _step_down(phi: Lags, order: int) -> Lags:
    """Undo a Durbin-Levinson step. Values beyond the new order mean nothing."""
    partial = phi[order]
    return add(
        ZEROS, 1 / (1 - partial * partial), add(phi, partial, reverse(phi, order))
    )


@helper
def first_gain(phi: Lags, theta: Lags, p: int, q: int) -> Gain:
    """Start the filter from the autocovariances under shocks of variance 1."""
    # The autoregression alone: partial autocorrelations, then autocovariances.
    partials, lower, variance = ZEROS, phi, 1.0
    for k in range(p - 1, -1, -1):
        partials = push(lower[k], partials)
        variance /= 1 - lower[k] * lower[k]
        lower = _step_down(lower, k)
    lower, backwards, past, left = ZEROS, ZEROS, ZEROS, variance
    for k in range(p):
        partial = partials[k]
        past = push(partial * left + dot(lower, past), past)
        backwards = push(partial, add(backwards, -partial, lower))
        lower, left = reverse(backwards, k + 1), left * (1 - partial * partial)
    for _ in range(p, MAX_LAG):
        past = push(dot(phi, past), past)
    ahead = past[4], past[3], past[2], past[1], past[0]

    # Weigh those at lags -j and j by the moving average's own autocovariance at j.
    weight = 1 + dot(theta, theta)
    total, gamma = weight * variance, add(ZEROS, weight, ahead)
    early, late, centre, rest = ahead, ahead, variance, theta
    for j in range(q):
        weight, rest = rest[0] + dot(theta, shift(rest)), shift(rest)
        past = push(dot(phi, past), past)
        early, centre = push(centre, early), ahead[j]
        late = late[1], late[2], late[3], late[4], past[0]
        total += 2 * weight * centre
        gamma = add(gamma, weight, add(early, 1.0, late))

    covariance, lagged = gamma, gamma
    for i in range(p):
        lagged = push(0.0, lagged)
        covariance = add(covariance, -phi[i], lagged)
    return total, covariance, covariance


@helper
def next_gain(gain: Gain, phi: Lags) -> Gain:
    """Take one step of the Chandrasekhar recursions."""
    variance, covariance, fall = gain
    ratio, moved = fall[0] / variance, add(shift(fall), fall[0], phi)
    return (
        variance - ratio * fall[0],
        add(covariance, -ratio, moved),
        add(moved, -ratio, covariance),
    )


@helper
def next_state(state: Lags, phi: Lags, gain: Gain, error: float) -> Lags:
    """Update the state, whose first value is the next prediction."""
    return add(add(shift(state), state[0], phi), error * (1 / gain[0]), gain[1])


@helper
def exact_deviance(
    w: Array, phi: Lags, theta: Lags, p: int, q: int, constant: bool
) -> tuple[float, float]:
    """Return ``-2 log L / n - log(2 pi e)`` at the best variance, and the best mean.

    The mean comes by generalised least squares, from filtering a series of ones too.
    """
    gain = first_gain(phi, theta, p, q)
    state, unit_state, determinant = ZEROS, ZEROS, 1.0
    ee = eu = uu = 0.0
    for t in range(len(w)):
        e, precision = w[t] - state[0], 1 / gain[0]
        ee += e * e * precision
        state = next_state(state, phi, gain, e)
        if constant:
            u = 1 - unit_state[0]
            eu, uu = eu + e * u * precision, uu + u * u * precision
            unit_state = next_state(unit_state, phi, gain, u)
        determinant *= gain[0]
        if dot(gain[2], gain[2]) > 1e-18:
            gain = next_gain(gain, phi)
    mean = eu / uu if constant else 0.0
    squares = ee - mean * eu
    if not (squares > 0 and determinant > 0):
        return np.inf, 0.0
    return math.log(squares / len(w)) + math.log(determinant) / len(w), mean


@helper
def conditional_deviance(
    w: Array, phi: Lags, theta: Lags, p: int, constant: bool
) -> float:
    """Return the log mean squared error, given p values and no earlier shocks."""
    past, errors, units = ZEROS, ZEROS, ZEROS
    ee = eu = uu = 0.0
    for t in range(len(w)):
        if t >= p:
            e = w[t] - dot(phi, past) - dot(theta, errors)
            u = 1 - dot(theta, units)
            ee, eu, uu = ee + e * e, eu + e * u, uu + u * u
            errors, units = push(e, errors), push(u, units)
        past = push(w[t], past)
    squares = ee - eu * eu / uu if constant else ee
    return math.log(max(squares, 1e-12 * ee, 1e-300) / (len(w) - p))
