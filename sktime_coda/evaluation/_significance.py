"""Tests and intervals for means over a few origins whose forecasts overlap.

docs/methods/comparison.md gives the reasons, and how often the tests reject.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from sktime_coda._typing import Array

N_DRAWS = 10_000


def slow_waves(terms: Array, count: int) -> Array:
    """Return series x ``count`` numbers, which vary as the sums of the series' terms.

    They are the slowest cosines over the origins. Overlap damps the faster ones, so
    each is scaled up by as much as a mean over a ``count``-th of the origins would.

    References
    ----------
    Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
    recommendations for practice.
    """
    damping = np.sinc(np.arange(1, count + 1) / (2 * count))
    return fft.dct(terms)[:, 1 : count + 1] / (np.sqrt(2) * damping)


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
    """Return exact binomial bounds, for as many trials as give each share's variance.

    A share that never varied counts one trial for each of its `slow_waves`.

    References
    ----------
    Korn, E. L. and Graubard, B. I. (1998). Confidence intervals for proportions with
    small expected number of positive counts estimated from survey data.
    """
    variance, dof = np.square(waves).mean(axis=1), waves.shape[1]
    share, varies = np.clip(share, 0, 1), variance > 1e-20
    allowance = (stats.norm.isf(alpha / 2) / stats.t.isf(alpha / 2, dof)) ** 2
    trials = allowance * share * (1 - share) / np.where(varies, variance, 1)
    hits, misses = np.where(varies, trials, dof) * [share, 1 - share]
    lower = np.where(hits == 0, 0, stats.beta.ppf(alpha / 2, hits, misses + 1))
    upper = np.where(misses == 0, 1, stats.beta.isf(alpha / 2, hits + 1, misses))
    return np.array([lower, upper])
