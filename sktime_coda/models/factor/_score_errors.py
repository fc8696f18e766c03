"""Resampling of past score errors, horizon by horizon, as dependent paths."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda._validation import check_size
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import TOO_FEW_ERRORS

_FEWEST_ERRORS = 10


def accumulate(psi: Array, shocks: Array, step: int) -> Array:
    """Sum what the shocks of steps 1 to ``step`` leave at ``step``.

    Both arrays have time on their first axis; ``psi[j]`` weighs a shock j steps old.
    """
    return np.einsum("t...,t...->...", psi[step - 1 :: -1], shocks[:step])


def _impulse_response(errors: Array) -> Array:
    """Estimate, for any model, how much of a shock is left j steps later.

    A new observation revises the forecast j steps beyond it by psi[j] times its
    own one-step error. Later origins, which have better models, weigh more.
    """
    shocks = errors[:-1, :1]
    revisions = errors[:-1, 1:] - errors[1:, :-1]
    known = np.isfinite(shocks + revisions)
    weights = np.arange(1, len(errors))[:, None, None] ** 2
    cross = np.where(known, weights * shocks * revisions, 0).sum(axis=0)
    square = np.where(known, weights * shocks**2, 0).sum(axis=0)
    psi = np.divide(cross, square, out=np.ones_like(cross), where=square > 0)
    return np.vstack([np.ones(errors.shape[2]), psi])


def _widen(errors: Array, factor: float) -> Array:
    """Scale each column's spread, and leave its bias as it was."""
    return errors + (factor - 1) * (errors - errors.mean(axis=0))


class ScoreErrors(Record, kind="score_errors"):
    """The past errors of each score at each horizon.

    A horizon is supported while it has at least 10 errors, and at least as many as
    it has steps: fewer overlap so much that they are nearly one error. Beyond the
    last supported horizon H, the errors of H are widened about their mean by
    ``sqrt(h / H)``.

    Attributes
    ----------
    ordered : tuple of ndarray of shape (n_errors, n_scores)
        Each supported horizon's errors, sorted.
    psi : ndarray of shape (H, n_scores)
        What is left of a shock 0, 1, ... steps later.
    """

    ordered: tuple[Array, ...]
    psi: Array

    def with_random_signs(self) -> Self:
        """Return errors that hold each of these with either sign."""
        both = (np.sort(np.vstack([e, -e]), axis=0) for e in self.ordered)
        return replace(self, ordered=tuple(both))

    def sample(self, steps: Array, draws: Draws, stream: int) -> Iterator[Array]:
        """Yield draws x scores errors for each step.

        At any one step, each score's errors are resampled on their own, as in the
        paper. A Gaussian copula picks the ranks, so that the steps form a path.
        """
        last, n_scores = self.psi.shape
        check_size(draws.total, steps[-1], n_scores)
        n_draws, rng = len(draws), draws.rng(stream)
        psi = self.psi[np.minimum(np.arange(steps[-1]), last - 1)]
        explained = np.cumsum(psi**2, axis=0)
        lasting = rng.standard_normal((n_draws, n_scores))
        shocks = rng.standard_normal((steps[-1], n_draws, n_scores))
        unit = self.ordered[0].var(axis=0) + 1e-300
        for step in steps:
            ordered = self.ordered[min(step, last) - 1]
            widening = max(step / last, 1)
            # Variance that the shocks do not explain is a lasting model error.
            variance = np.maximum(
                ordered.var(axis=0) * widening / unit, explained[step - 1]
            )
            latent = accumulate(psi, shocks, step)
            latent += np.sqrt(variance - explained[step - 1]) * lasting
            ranks = (ndtr(latent / np.sqrt(variance)) * len(ordered)).astype(int)
            ranks = np.minimum(ranks, len(ordered) - 1)
            yield _widen(ordered, np.sqrt(widening))[ranks, np.arange(n_scores)]


def fit_score_errors(errors: Array, usable: Array) -> ScoreErrors:
    """Keep the supported horizons of scores x origins x horizons errors.

    NaN marks no error. Those that start or end outside ``usable`` are left out.
    """
    n = len(usable)
    errors = errors.transpose(1, 2, 0)
    horizons = np.arange(1, errors.shape[1] + 1)
    targets = np.minimum(np.arange(n)[:, None] + horizons, n - 1)
    known = np.isfinite(errors).all(axis=2) & usable[:, None] & usable[targets]
    if known[:, 0].sum() < 2:
        raise ValueError(TOO_FEW_ERRORS)
    supported = known.sum(axis=0) >= np.maximum(horizons, _FEWEST_ERRORS)
    last = max(int(np.cumprod(supported).sum()), 1)
    errors = np.where(known[..., None], errors, np.nan)[:, :last]
    ordered = tuple(np.sort(errors[known[:, h], h], axis=0) for h in range(last))
    return ScoreErrors(ordered, _impulse_response(errors))
