"""The largest eigenvectors of many symmetric matrices, on any number of threads.

Where the wanted eigenvalues stand clear of the rest, subspace iteration from a good
guess is several times quicker than LAPACK. The other matrices go to its ``dsyevr``.
SciPy's wrapper of that holds the GIL, so it is called through ctypes.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from sktime_coda._jit import helper, kernel
from sktime_coda._typing import Array

_MOST_ITERATIONS = 15  # by then, LAPACK would have finished
# Iterations stop when one turns the subspace by less than this angle. The error left is
# smaller still, and far below the differences between bootstrap copies.
_TOLERANCE = 1e-3
# An iteration multiplies by x (x - s), with s this share of the last wanted eigenvalue.
# That damps the small eigenvalues more than x^2 does.
_SHIFT = 0.25
_NEGLIGIBLE = 1e-12  # a square, over the largest


def largest_eigenvectors(matrices: Array, guesses: Array) -> Array:
    """Return unit eigenvectors of positive semi-definite matrices, the largest first.

    ``guesses`` has their shape: matrices x count x n.
    """
    vectors = np.array(guesses, order="C")
    converged = np.zeros(len(matrices), dtype=bool)
    _iterate(np.ascontiguousarray(matrices), vectors, converged)

    # Rayleigh-Ritz: rotate each subspace's basis into its eigenvectors.
    found = vectors[converged]
    rotations = np.linalg.eigh((vectors @ matrices)[converged] @ found.mT)[1]
    vectors[converged] = rotations.mT[:, ::-1] @ found
    vectors[~converged] = _by_lapack(matrices[~converged], guesses.shape[1])
    return vectors


@kernel
def _iterate(matrices: Array, vectors: Array, converged: Array) -> None:
    """Turn each matrix's rows of ``vectors`` into a basis of its leading subspace."""
    for j in range(len(matrices)):
        basis = vectors[j]
        if not _orthonormalise(basis):
            continue
        for _ in range(_MOST_ITERATIONS):
            moved = np.dot(basis, matrices[j])
            shift = _SHIFT * np.dot(moved[-1], basis[-1])
            for row in range(len(basis)):
                for i in range(basis.shape[1]):
                    moved[row, i] -= shift * basis[row, i]
            moved = np.dot(moved, matrices[j])
            if not _orthonormalise(moved):
                break
            inside = np.dot(np.dot(moved, basis.T), basis)
            outside = 0.0
            for row in range(len(basis)):
                for i in range(basis.shape[1]):
                    outside += (moved[row, i] - inside[row, i]) ** 2
                    basis[row, i] = moved[row, i]
            if outside < _TOLERANCE**2:
                converged[j] = True
                break


@helper
def _orthonormalise(rows: Array) -> bool:
    """Apply Gram-Schmidt in place; tell whether the rows were independent."""
    for k in range(len(rows)):
        row = rows[k]
        before = np.dot(row, row)
        for earlier in range(k):
            overlap = np.dot(row, rows[earlier])
            for i in range(len(row)):
                row[i] -= overlap * rows[earlier, i]
        square = np.dot(row, row)
        if not square > _NEGLIGIBLE * before:
            return False
        scale = 1 / np.sqrt(square)
        for i in range(len(row)):
            row[i] *= scale
    return True


@cache
def _dsyevr() -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dsyevr")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 21)(address)


def _by_lapack(matrices: Array, count: int) -> Array:
    n = matrices.shape[-1]
    matrix, values, vectors = np.empty((n, n)), np.empty(n), np.empty((count, n))
    work, indices = np.empty(64 * n), np.empty(10 * n, np.intc)
    size, first, found, info, n_work, n_indices = (
        np.array([number], np.intc)
        for number in (n, n - count + 1, 0, 0, len(work), len(indices))
    )
    unused, support = np.zeros(1), np.empty(2 * n, np.intc)
    arguments: list[np.ndarray] = [size, matrix, size, unused, unused, first, size]
    arguments += [unused, found, values, vectors, size, support]
    arguments += [work, n_work, indices, n_indices, info]
    pointers = [argument.ctypes.data for argument in arguments]
    result = np.empty((len(matrices), count, n))
    for given, out in zip(matrices, result, strict=True):
        matrix[:] = given
        _dsyevr()(b"V", b"I", b"L", *pointers)
        # It can give up on tied eigenvalues.
        done = info[0] == 0 and found[0] == count
        out[::-1] = vectors if done else np.linalg.eigh(given)[1].T[-count:]
    return result
