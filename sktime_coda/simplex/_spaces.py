"""The spaces of curves, as small values that map both ways."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.simplex import _maps

_LARGEST_ERROR = 300  # whose exponential cannot overflow
# Each pair loses the last part, where survival ends.
_BY_AGE = {
    "logit_qx": (_maps.logit_qx, _maps.inverse_logit_qx),
    "logit_cdf": (_maps.logit_cdf, _maps.inverse_logit_cdf),
    "log_hazard": (_maps.log_cumulative_hazard, _maps.inverse_log_cumulative_hazard),
}


class Space(Record, kind="space"):
    """A map between compositions of ``n_parts`` and unconstrained curves.

    Attributes
    ----------
    name : {"clr", "ilr", "alpha", "logit_qx", "logit_cdf", "log_hazard"}
    n_parts : int
        A lone part is a positive series, and in every space its curve is its logarithm.
    alpha : float
        The power of "alpha"; the clr is its limit at 0.
    basis : ndarray of shape (n_parts - 1, n_parts), or None
        The orthonormal contrasts that take the clr to "ilr".
    balances : tuple
        Their names.
    """

    name: str
    n_parts: int
    alpha: float = 0.0
    basis: Array | None = None
    balances: tuple[Any, ...] = ()

    @property
    def allows_zeros(self) -> bool:
        """Whether a share of zero has a finite curve."""
        return self.alpha > 0 and self.n_parts > 1

    def to_curves(self, shares: Array) -> Array:
        """Map shares, along the last axis."""
        if self.n_parts == 1:
            return np.log(shares)
        if self.name in _BY_AGE:
            return _BY_AGE[self.name][0](shares)
        curves = _maps.alpha_transform(shares, self.alpha)
        return curves if self.basis is None else curves @ self.basis.T

    def to_shares(self, curves: Array) -> Array:
        """Map any finite curves back to shares."""
        if self.n_parts == 1:
            return np.exp(curves.clip(-_LARGEST_ERROR, _LARGEST_ERROR))
        if self.name in _BY_AGE:
            return _BY_AGE[self.name][1](curves)
        curves = curves if self.basis is None else curves @ self.basis
        return _maps.inverse_alpha_transform(curves, self.alpha)

    def mirrored(self, curve: Array, errors: Array) -> Array:
        """Return the shares of a curve plus each error, and then minus it, in turn.

        Those of the clr are not closed. Its errors are factors, so a pair needs only
        one exponential, which is where paths spend most of their time.
        """
        if self.name != "clr":
            both = np.stack([curve + errors, curve - errors], axis=1)
            return self.to_shares(both.reshape(-1, len(curve)))
        factors = np.empty((len(errors), 2, len(curve)))
        np.exp(errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR), out=factors[:, 0])
        np.divide(1, factors[:, 0], out=factors[:, 1])
        factors *= self.to_shares(curve)
        return factors.reshape(-1, len(curve))

    def labels(self, parts: Any) -> Any:
        """Return the labels of a curve's points, from those of the parts."""
        if self.basis is not None:
            return pd.Index(self.balances)
        return parts[:-1] if self.name in _BY_AGE and self.n_parts > 1 else parts


class HasSpace:
    """What a forecaster needs of its ``transformer``, which it cannot import."""

    space_name: str
    zeros: str

    def __space__(self, parts: pd.Index) -> Space:
        """Check the parameters, and return the space of these columns."""
        raise NotImplementedError
