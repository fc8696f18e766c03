"""Maps between compositions and unconstrained curves.

Parts lie along the last axis. Every inverse takes any finite curve to a valid
composition: non-negative shares that sum to one. A frame is read as its values.
"""

import numpy as np
from scipy.special import expit

from sktime_coda._typing import Array

_TINY = 1e-150


def closure(amounts: Array) -> Array:
    """Rescale each row to sum to one."""
    amounts = np.asarray(amounts)
    return amounts / amounts.sum(axis=-1, keepdims=True)


def as_shares(amounts: Array) -> Array:
    """Close each row, but leave a lone column, which is a series and no composition."""
    return closure(amounts) if np.shape(amounts)[-1] > 1 else amounts


def clr(shares: Array) -> Array:
    """Take the centred log-ratio: logs minus their plain mean.

    References
    ----------
    Aitchison, J. (1986). The Statistical Analysis of Compositional Data.
    """
    logs = np.log(np.asarray(shares))
    return logs - logs.mean(axis=-1, keepdims=True)


def inverse_clr(curves: Array) -> Array:
    """Invert `clr`."""
    curves = np.asarray(curves)
    return closure(np.exp(curves - curves.max(axis=-1, keepdims=True)))


def damp_rises(draws: Array, point: Array, parts: Array, scale: float) -> Array:
    """Let the marked parts of draws x parts shares rise only slowly above a point.

    A log-ratio ``r > 0`` becomes ``scale * arcsinh(r / scale)``. That leaves small ones
    as they are, and keeps the order of all.
    """
    ratios = np.log((draws + _TINY) / (point + _TINY))
    rises = np.maximum(ratios - (ratios @ closure(point))[:, None], 0) * parts
    return as_shares(
        (draws + _TINY) * np.exp(scale * np.arcsinh(rises / scale) - rises)
    )


def _log_survivors(shares: Array) -> Array:
    """Log of what is left after each part but the last, summed from the far end."""
    return np.log(np.cumsum(shares[..., :0:-1], axis=-1)[..., ::-1])


def logit_qx(shares: Array) -> Array:
    """Take the logit of the probability of dying at each age but the last."""
    shares = np.asarray(shares)
    return np.log(shares[..., :-1]) - _log_survivors(shares)


def inverse_logit_qx(curves: Array) -> Array:
    """Invert `logit_qx`."""
    curves = np.asarray(curves)
    odds = np.exp(np.minimum(curves, 700.0))
    shares = np.ones((*curves.shape[:-1], curves.shape[-1] + 1))
    np.cumprod(1 / (1 + odds), axis=-1, out=shares[..., 1:])
    shares[..., :-1] *= odds / (1 + odds)
    return shares


def logit_cdf(shares: Array) -> Array:
    """Take the logit of the cumulative share at each age but the last."""
    shares = np.asarray(shares)
    return np.log(np.cumsum(shares[..., :-1], axis=-1)) - _log_survivors(shares)


def inverse_logit_cdf(curves: Array) -> Array:
    """Invert `logit_cdf`, first sorting a curve that does not rise with age."""
    curves = np.asarray(curves)
    ends = np.full((*curves.shape[:-1], 1), np.inf)
    edges = np.concatenate([-ends, np.sort(curves, axis=-1), ends], axis=-1)
    low, high = edges[..., :-1], edges[..., 1:]
    # F(b) - F(a) as a product, which keeps its digits where F is close to one.
    return closure(expit(high) * expit(-low) * np.abs(np.expm1(low - high)))


def log_cumulative_hazard(shares: Array) -> Array:
    """Take log(-log(survival)) to the end of each age but the last.

    It is nearly `logit_cdf` below the modal age. Above it, that logit is the
    cumulative hazard itself, so normal errors at long horizons take old-age
    mortality to zero. On the log scale they cannot.
    """
    return np.log(np.logaddexp(0, logit_cdf(shares)))


def inverse_log_cumulative_hazard(curves: Array) -> Array:
    """Invert `log_cumulative_hazard`, first sorting a curve that does not rise."""
    hazards = np.exp(np.minimum(np.sort(curves, axis=-1), 700.0))
    shares = np.ones((*curves.shape[:-1], curves.shape[-1] + 1))
    shares[..., 1:] = np.exp(-hazards)
    shares[..., :-1] *= np.abs(np.expm1(-np.diff(hazards, axis=-1, prepend=0)))
    return shares


def alpha_transform(shares: Array, alpha: float) -> Array:
    """Take the power transformation, which tends to `clr` as ``alpha`` tends to 0."""
    if alpha == 0:
        return clr(shares)
    shares = np.asarray(shares)
    return (shares.shape[-1] * closure(shares**alpha) - 1) / alpha


def inverse_alpha_transform(curves: Array, alpha: float) -> Array:
    """Invert `alpha_transform`; parts that fall outside the simplex become zero."""
    if alpha == 0:
        return inverse_clr(curves)
    curves = np.asarray(curves)
    centred = curves - curves.mean(axis=-1, keepdims=True)
    powers = np.maximum(alpha * centred + 1, 0)
    return closure((powers / powers.max(axis=-1, keepdims=True)) ** (1 / alpha))
