"""The transformers from compositions to curves."""

from dataclasses import replace
from numbers import Real
from typing import Any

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

    _space_name = "clr"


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

    _space_name = "logit_qx"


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

    _space_name = "logit_cdf"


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

    _space_name = "alpha"

    def __init__(self, *, alpha: float = 0.5, zeros: str = "replace") -> None:
        self.alpha = alpha
        super().__init__(zeros=zeros)

    def __space__(self, n_parts: int) -> Space:
        if not (isinstance(self.alpha, Real) and 0 <= self.alpha <= 1):
            raise ValueError(
                f"alpha={self.alpha!r} is not valid; use a number from 0 to 1."
            )
        return replace(super().__space__(n_parts), alpha=self.alpha)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{}, {"alpha": 0}]
