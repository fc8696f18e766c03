"""The one definition of each score, on arrays."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import kl_div, rel_entr
from sklearn.metrics.pairwise import euclidean_distances

from sktime_coda._typing import Array
from sktime_coda._validation import shown
from sktime_coda.simplex._maps import as_shares

_MOST_PAIRED = 1000


def bounds_by_label(
    intervals: pd.DataFrame, parts: pd.Index, coverage: list[float]
) -> Array:
    """Return sktime's intervals as years x parts x coverages x (lower, upper)."""
    found = {
        (part, round(float(level), 9), side): position
        for position, (part, level, side) in enumerate(intervals.columns.tolist())
    }
    levels = [round(float(level), 9) for level in coverage]
    wanted = list(product(parts.tolist(), levels, ["lower", "upper"]))
    if absent := [label for label in wanted if label not in found]:
        part, level, _ = absent[0]
        raise ValueError(
            f"The forecast has no {level} interval for column {shown(part)}. Pass "
            "the result of predict_interval for the same columns and coverage."
        )
    values = intervals.to_numpy(dtype=float)[:, [found[label] for label in wanted]]
    return values.reshape(len(intervals), len(parts), len(coverage), 2)


def covered(truth: Array, lower: Array, upper: Array) -> Array:
    """Give 1 where the closed interval holds the truth, 0 where not, else NaN."""
    inside = (lower <= truth) & (truth <= upper)
    return np.where(np.isnan(truth + lower + upper), np.nan, inside)


def interval_score(truth: Array, lower: Array, upper: Array, coverage: Array) -> Array:
    """Give the width, plus 2 / (1 - coverage) times any miss."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - coverage) * miss


def crps(truth: Array, ordered: Array) -> Array:
    """Give the continuous ranked probability score of each row of sorted draws."""
    count = ordered.shape[1]
    errors = ordered - truth[:, None]
    spread = errors @ ((2 * np.arange(count) + 1 - count) / count**2)
    return np.abs(errors, out=errors).mean(axis=1) - spread


def energy_score(truth: Array, draws: Array) -> float:
    """Give the mean distance of draws x parts from the truth, less half their own.

    Draws are paired within random groups, so that the cost grows as their number.
    """
    count, errors = len(draws), draws - truth
    order = np.random.default_rng(0).permutation(count)
    groups = np.array_split(errors[order], -(-count // _MOST_PAIRED))
    pairs = sum(len(group) * (len(group) - 1) for group in groups)
    apart = sum(euclidean_distances(group).sum() for group in groups) / max(pairs, 1)
    return np.linalg.norm(errors, axis=1).mean() - apart * (1 - 1 / count) / 2


def shares_between(truth: Array, quantiles: Array, levels: Array) -> Array:
    """Give the share of each year's outcomes in each gap of 0, the levels, and 1.

    ``quantiles`` is years x parts x levels. An outcome that equals some of them, as a
    zero may, is shared among the gaps that they bound.
    """
    edges = np.r_[0, levels, 1]
    start = edges[(quantiles < truth[..., None]).sum(axis=2), None]
    end = edges[(quantiles <= truth[..., None]).sum(axis=2) + 1, None]
    below = np.clip((edges - start) / (end - start), 0, 1)
    below[np.isnan(quantiles).any(axis=2)] = np.nan
    return np.diff(below.mean(axis=1))


def _shares(amounts: Array) -> Array:
    """Close each year, with negative amounts as zero; a lone column stays as it is."""
    return as_shares(np.maximum(amounts, 0))


def kullback_leibler(truth: Array, forecast: Array) -> Array:
    """Give years x parts terms, none negative, which sum to each year's divergence."""
    return kl_div(_shares(truth), _shares(forecast))


def jensen_shannon(truth: Array, forecast: Array) -> Array:
    """Give terms as `kullback_leibler` does."""
    p, q = _shares(truth), _shares(forecast)
    return (rel_entr(p, (p + q) / 2) + rel_entr(q, (p + q) / 2)) / 2


def aitchison(truth: Array, forecast: Array) -> Array:
    """Give terms as `kullback_leibler` does; those where the truth is zero are 0."""
    p, q = _shares(truth), _shares(forecast)
    lost, kept = (p > 0) & (q == 0), (p > 0) & (q != 0)
    logs = np.log(np.divide(p, q, out=np.ones_like(p), where=kept))
    if p.shape[1] > 1:
        logs -= kept * (logs.sum(axis=1) / np.maximum(kept.sum(axis=1), 1))[:, None]
    distance = np.linalg.norm(logs, axis=1, keepdims=True)
    return np.where(lost, np.inf, logs**2 / np.where(distance, distance, 1))


POINT_SCORES = {
    "kullback_leibler": kullback_leibler,
    "jensen_shannon": jensen_shannon,
    "aitchison": aitchison,
}
