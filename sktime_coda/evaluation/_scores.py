"""Interval and point scores of each cell or year, on arrays."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from sktime_coda._typing import Array
from sktime_coda._validation import shown
from sktime_coda.simplex import closure, clr


def bounds_by_label(
    intervals: pd.DataFrame, parts: pd.Index, coverage: list[float]
) -> tuple[Array, Array]:
    """Return sktime's intervals as lower and upper years x parts x coverages."""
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
    values = values.reshape(len(intervals), len(parts), len(coverage), 2)
    return values[..., 0], values[..., 1]


def covered(truth: Array, lower: Array, upper: Array) -> Array:
    """Give 1 where the closed interval holds the truth, 0 where not, else NaN."""
    inside = (lower <= truth) & (truth <= upper)
    return np.where(np.isnan(truth + lower + upper), np.nan, inside)


def interval_score(truth: Array, lower: Array, upper: Array, coverage: Array) -> Array:
    """Give the width, plus 2 / (1 - coverage) times any miss."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - coverage) * miss


def point_errors(truth: Array, forecast: Array) -> dict[str, Array]:
    """Give each year's distances between two years x parts arrays of amounts.

    A negative forecast counts as zero. The Aitchison distance leaves out the parts
    where the truth is zero.
    """
    p, q = closure(truth), closure(np.maximum(forecast, 0))
    middle = (p + q) / 2
    aitchison = [
        np.linalg.norm(clr(a[a > 0]) - clr(b[a > 0])) if b[a > 0].all() else np.inf
        for a, b in zip(p, q, strict=True)
    ]
    return {
        "kullback_leibler": rel_entr(p, q).sum(axis=1),
        "jensen_shannon": (rel_entr(p, middle) + rel_entr(q, middle)).sum(axis=1) / 2,
        "aitchison": np.array(aitchison),
    }
