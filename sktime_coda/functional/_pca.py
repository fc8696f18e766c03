"""Functional principal components, on a grid with plain sums as inner products."""

from numbers import Real

import numpy as np

from sktime_coda._typing import Array
from sktime_coda._validation import check_component_rule
from sktime_coda.functional._eigen import largest_eigenvectors

# Curves are log-ratios, of order one: a variance below this is rounding error.
_NOISE_FLOOR = 1e-20


def count_components(eigenvalues: Array, rule: int | float | str) -> int:
    """Turn a count, a variance share or ``"ratio"`` into a count within the rank."""
    rank = int(np.sum(eigenvalues > max(1e-12 * eigenvalues[0], _NOISE_FLOOR)))
    if rank <= 1:
        return 1
    kept = eigenvalues[:rank]
    if isinstance(rule, str):
        # Only eigenvalues above the mean may end the list: ratios in the tail are
        # ratios of noise.
        last = np.clip(np.sum(kept >= kept.mean()), 1, rank - 1)
        return int(np.argmin(kept[1 : last + 1] / kept[:last])) + 1
    if rule < 1:
        return min(int(np.searchsorted(np.cumsum(kept) / kept.sum(), rule)) + 1, rank)
    return min(int(rule), rank)


def principal_components(
    covariance: Array, n_components: int | float | str
) -> tuple[Array, Array]:
    """Return the leading eigenvectors of a covariance, and all its eigenvalues.

    Parameters
    ----------
    covariance : ndarray of shape (n_points, n_points)
    n_components : int, float or "ratio"
        A count, a share of the variance in (0, 1), or the eigenvalue-ratio rule of
        Ahn and Horenstein (2013).
        At least one component is kept, and no more than the rank.

    Returns
    -------
    components : ndarray of shape (count, n_points)
        Unit rows, each with its largest loading positive.
    eigenvalues : ndarray of shape (n_points,)
        In descending order.
    """
    if not (isinstance(n_components, Real) and float(n_components) >= 0):
        check_component_rule("n_components", n_components)
    if len(shape := np.shape(covariance)) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"covariance has shape {shape}, but must be square. For years x points "
            "curves, pass numpy.cov(curves, rowvar=False)."
        )
    eigenvalues, vectors = np.linalg.eigh(covariance)
    eigenvalues = np.maximum(eigenvalues[::-1], 0)
    components = vectors.T[::-1][: count_components(eigenvalues, n_components)]
    largest = np.abs(components).argmax(axis=1, keepdims=True)
    return components * np.sign(np.take_along_axis(components, largest, 1)), eigenvalues


def leading_components(curves: Array, guide: Array) -> Array:
    """Return the leading right singular vectors of each of a stack of matrices.

    Parameters
    ----------
    curves : ndarray of shape (n_matrices, n_years, n_points)
    guide : ndarray of shape (count, n_points)
        A guess at the vectors, whose signs they take.

    Returns
    -------
    ndarray of shape (n_matrices, count, n_points)
    """
    if curves.shape[1] < curves.shape[2]:
        vectors = largest_eigenvectors(curves @ curves.mT, guide @ curves.mT) @ curves
        squares = np.sum(vectors**2, axis=-1, keepdims=True)
        vectors /= np.sqrt(np.maximum(squares, _NOISE_FLOOR))
    else:
        guesses = np.broadcast_to(guide, (len(curves), *guide.shape))
        vectors = largest_eigenvectors(curves.mT @ curves, guesses)
    agrees = np.sum(vectors * guide, axis=-1, keepdims=True) >= 0
    return np.where(agrees, vectors, -vectors)
