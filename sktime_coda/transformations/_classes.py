"""The transformers from compositions to curves."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from sktime_coda._typing import Array
from sktime_coda._validation import check_cells, shown
from sktime_coda.simplex._spaces import Space
from sktime_coda.transformations._base import BaseSimplexTransformer


class CLRTransformer(BaseSimplexTransformer):
    """Centred log-ratio transformation: each row's logs minus their mean.

    Works in sktime and in scikit-learn. ``CLRTransformer() * forecaster`` builds a
    `CompositionalForecaster`, whose intervals come from inverted sample curves.

    Parameters
    ----------
    zeros : {"replace", "raise"}, default="replace"
        Replace a zero, with a warning, by half the smallest positive share that its
        column had in ``fit`` (or its mean share, if that is less); or refuse it.

    Attributes
    ----------
    parts_ : pandas.Index
        The columns seen in ``fit``.
    total_ : float
        The total of the last row seen in ``fit``, which the inverse restores.
    zero_substitutes_ : ndarray of shape (n_parts,)
        The share that stands in for a zero in each column.
    transformers_ : pandas.DataFrame
        After a fit to a panel, the transformer of each population. A population
        that ``fit`` did not see gets the least of their substitutes.

    References
    ----------
    Aitchison, J. (1986). The Statistical Analysis of Compositional Data.

    Examples
    --------
    >>> from sktime_coda import CLRTransformer
    >>> clr = CLRTransformer()
    >>> curves = clr.fit_transform([[10, 20, 70], [25, 25, 50]])
    >>> curves.round(2)
    array([[-0.88, -0.19,  1.07],
           [-0.23, -0.23,  0.46]])
    >>> clr.inverse_transform(curves)
    array([[10., 20., 70.],
           [25., 25., 50.]])
    """

    space_name = "clr"


class ILRTransformer(BaseSimplexTransformer):
    """Isometric log-ratio transformation: one balance fewer than there are parts.

    A balance compares the geometric means of two groups of parts. Centred log-ratios
    sum to zero, which makes their covariance singular. Balances have the same distances
    and full rank, as a VAR or a regression needs. Attributes are those of
    `CLRTransformer`.

    Parameters
    ----------
    basis : table of signs, default=None
        A row for each balance and a column for each part: 1 in the numerator, -1 in the
        denominator, and 0 for neither. The first row splits all parts in two, and each
        other row splits a group that an earlier one left. A DataFrame's columns are
        matched by label, and its index names the balances. None compares each part with
        those before it, as scikit-bio does.
    zeros : {"replace", "raise"}, default="replace"
        As in `CLRTransformer`.

    References
    ----------
    Egozcue, J. J. and Pawlowsky-Glahn, V. (2005). Groups of parts and their balances in
    compositional data analysis.

    Examples
    --------
    >>> from sktime_coda import ILRTransformer
    >>> ILRTransformer().fit_transform([[10, 20, 70]]).round(2)
    array([[-0.49, -1.31]])
    >>> ILRTransformer([[1, -1, -1], [0, 1, -1]]).fit_transform([[10, 20, 70]]).round(2)
    array([[-1.08, -0.89]])
    """

    space_name = "ilr"

    def __init__(self, basis: Any = None, *, zeros: str = "replace") -> None:
        self.basis = basis
        super().__init__(zeros=zeros)

    def __space__(self, parts: pd.Index) -> Space:
        space, n_parts = super().__space__(parts), len(parts)
        if n_parts == 1:
            return space
        check_cells({"parts": n_parts, "balances": n_parts}, "Use CLRTransformer().")
        basis = helmert(n_parts) if self.basis is None else self._contrasts(parts)
        names = getattr(self.basis, "index", None)
        if not isinstance(names, pd.Index) or isinstance(names, pd.RangeIndex):
            names = [f"balance_{number}" for number in range(1, n_parts)]
        return replace(space, basis=basis, balances=tuple(names))

    def _contrasts(self, parts: pd.Index) -> Array:
        """Turn the signs into orthonormal rows that sum to zero."""
        table = self.basis
        if isinstance(table, pd.DataFrame):
            if len(odd := table.columns.symmetric_difference(parts, sort=False)):
                raise ValueError(
                    f"The columns of basis must be the parts, but only one of the two "
                    f"has {shown(odd[0])}. Give basis the labels of the data's columns."
                )
            table = table[parts]
        signs, n_parts = np.array(table, dtype=object), len(parts)
        if (
            signs.shape != (n_parts - 1, n_parts)
            or not np.isin(signs, [-1, 0, 1]).all()
        ):
            raise ValueError(
                f"basis is not valid for {n_parts} parts; use a table of 1, -1 and 0, "
                f"with {n_parts - 1} rows and a column for each part."
            )
        sides = np.array([signs == 1, signs == -1])
        above, below = sides / np.maximum(sides.sum(axis=2, keepdims=True), 1)
        contrasts = above - below
        cuts_across = np.abs(np.tril(contrasts @ contrasts.T, -1)).max(axis=1) > 1e-12
        if (is_bad := cuts_across | ~sides.any(axis=2).all(axis=0)).any():
            raise ValueError(
                f"Row {is_bad.argmax() + 1} of basis is no balance. Give it both "
                "signs, on a group of parts that no other row cuts across."
            )
        return contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)


class LogitQxTransformer(BaseSimplexTransformer):
    """Logit of the probability of dying at each age, given survival to it.

    Columns must be in order of age. The last, where that probability is one, is
    dropped. Attributes are those of `CLRTransformer`.

    Parameters
    ----------
    zeros : {"replace", "raise"}, default="replace"
        As in `CLRTransformer`.

    Examples
    --------
    >>> from sktime_coda import LogitQxTransformer
    >>> LogitQxTransformer().fit_transform([[20, 40, 40]]).round(2)
    array([[-1.39,  0.  ]])
    """

    space_name = "logit_qx"


class LogitCDFTransformer(BaseSimplexTransformer):
    """Logit of the cumulative distribution of deaths.

    Columns must be in order of age. The last, where the distribution reaches one,
    is dropped. The inverse sorts a curve that does not rise with age, so that no
    count is negative. Attributes are those of `CLRTransformer`.

    Parameters
    ----------
    zeros : {"replace", "raise"}, default="replace"
        As in `CLRTransformer`.

    Examples
    --------
    >>> from sktime_coda import LogitCDFTransformer
    >>> LogitCDFTransformer().fit_transform([[20, 40, 40]]).round(2)
    array([[-1.39,  0.41]])
    """

    space_name = "logit_cdf"


class AlphaTransformer(BaseSimplexTransformer):
    """Power transformation ``(D * u - 1) / alpha``, with ``u`` the closed powers.

    ``D`` is the number of parts. The usual Helmert rotation is left out: it changes
    no distance, and without it each column is still an age. The inverse sets parts
    that fall outside the simplex to zero. Attributes are those of `CLRTransformer`.

    Parameters
    ----------
    alpha : float in [0, 1], default=0.5
        0 is the clr, and 1 is linear in the shares.
    zeros : {"replace", "raise"}, default="replace"
        As in `CLRTransformer`. A positive ``alpha`` takes zeros as they are.

    References
    ----------
    Tsagris, M., Preston, S. and Wood, A. (2011). A data-based power transformation
    for compositional data.

    Examples
    --------
    >>> from sktime_coda import AlphaTransformer
    >>> AlphaTransformer(alpha=0.5).fit_transform([[0, 36, 64]]).round(2)
    array([[-2.  ,  0.57,  1.43]])
    """

    space_name = "alpha"

    def __init__(self, *, alpha: float = 0.5, zeros: str = "replace") -> None:
        self.alpha = alpha
        super().__init__(zeros=zeros)

    def __space__(self, parts: pd.Index) -> Space:
        if not (isinstance(self.alpha, Real) and 0 <= self.alpha <= 1):
            raise ValueError(
                f"alpha={self.alpha!r} is not valid; use a number from 0 to 1."
            )
        return replace(super().__space__(parts), alpha=self.alpha)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{}, {"alpha": 0}]
