"""Tests and intervals for means over a few origins whose forecasts overlap.

docs/methods/comparison.md gives the reasons, and how often the tests reject.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from sktime_coda._typing import Array

N_DRAWS = 10_000
_MARGIN = 1.08  # on a window's length, for skewed losses and many models


def slow_waves(terms: Array, windows: int) -> Array:
    """Return a few numbers for each series, which vary as its sum over the origins.

    They are its slowest cosines. Overlap damps the faster ones, so each is scaled up by
    as much as a mean over one of the ``windows`` that do not overlap would damp it.

    References
    ----------
    Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
    recommendations for practice.
    """
    # Errors last beyond their overlap, so no window counts as very short.
    windows = min(windows, max(8, round(terms.shape[1] ** (2 / 3))))
    waves = fft.dct(terms)[:, 1 : windows + 2] / np.sqrt(2)
    return waves / np.sinc(_MARGIN * np.arange(1, waves.shape[1] + 1) / (2 * windows))


class Verdict(NamedTuple):
    """Each model beside the baseline, and whether no model is clearly better."""

    ratio: Array
    lower: Array
    upper: Array
    p_value: Array
    in_best_set: Array


def judge(
    logs: Array, waves: Array, sampling: Array, baseline: int | None, alpha: float
) -> Verdict:
    """Compare models by the logarithms of their scores.

    ``waves`` are the `slow_waves` of those, and ``sampling`` their errors from sampled
    paths. Without a ``baseline`` it is the best, so any pair might have been tested.

    References
    ----------
    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set.
    """
    covariance = waves @ waves.T / waves.shape[1] + np.diag(sampling**2)
    # Square roots are compared, since the sums of a few losses are skewed.
    roots = np.exp((logs - logs.min()) / 2)
    joint = covariance * np.outer(roots, roots) / 4
    variances = np.diag(joint)[:, None] + np.diag(joint) - 2 * joint
    np.fill_diagonal(variances, 1)
    t = (roots[:, None] - roots) / np.sqrt(variances)

    base = int(logs.argmin()) if baseline is None else baseline
    of_all, of_base = _by_chance(waves, sampling, base)
    in_best_set = t.max(axis=1) <= np.quantile(of_all, 1 - alpha)
    null = of_all if baseline is None else of_base
    critical, ratio = np.quantile(null, 1 - alpha), np.exp(logs - logs[base])
    lower, upper = ratio * np.transpose(
        [_fieller(covariance, i, base, critical) for i in range(len(logs))]
    )
    p_value = (1 + (null >= np.abs(t[base, :, None])).sum(axis=1)) / (1 + N_DRAWS)
    return Verdict(ratio, lower, upper, p_value, in_best_set)


def _by_chance(waves: Array, sampling: Array, base: int) -> tuple[Array, Array]:
    """Simulate equal models; return the largest t of all pairs, and of the base's."""
    rng, count = np.random.default_rng(0), waves.shape[1]
    normal = rng.standard_normal((count, (count + 1) * N_DRAWS)) / np.sqrt(count)
    drawn = (waves @ normal).reshape(len(waves), count + 1, N_DRAWS)
    drawn[:, 0] += sampling[:, None] * rng.standard_normal((len(waves), N_DRAWS))
    largest = np.zeros((len(waves), N_DRAWS))
    for i, j in combinations(range(len(waves)), 2):
        squares, known = (drawn[i] - drawn[j]) ** 2, sampling[i] ** 2 + sampling[j] ** 2
        t = np.sqrt(squares[0] / (squares[1:].mean(axis=0) + known))
        largest[[i, j]] = np.maximum(largest[[i, j]], t)
    return largest.max(axis=0), largest[base]


def _fieller(covariance: Array, model: int, base: int, critical: float) -> Array:
    """Return the least and greatest multiple of a pair's ratio that its test allows."""
    if model == base:
        return np.ones(2)
    form = 1 - critical**2 * covariance / 4
    ends = np.roots([form[base, base], -2 * form[base, model], form[model, model]])
    ends = ends[np.isreal(ends)].real
    return np.square(
        [ends[ends < 1].max(initial=0), ends[ends > 1].min(initial=np.inf)]
    )


def share_interval(share: Array, waves: Array, alpha: float) -> Array:
    """Return Wilson's bounds, for as many trials as would give each share's variance.

    A share that never varied counts one trial for each of its `slow_waves`.
    """
    variance, dof = np.square(waves).mean(axis=1), waves.shape[1]
    spread = share * (1 - share)
    per_trial = np.full(len(share), 1 / dof)
    np.divide(variance, spread, out=per_trial, where=(variance > 1e-20) & (spread > 0))
    reach = per_trial * stats.t.isf(alpha / 2, dof) ** 2
    half = np.sqrt(reach * (spread + reach / 4))
    return np.clip((share + reach / 2 + [-half, half]) / (1 + reach), 0, 1)
