"""Match a metric's truth and weights to its forecast, by label."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, first_cell, refuse_row, shown
from sktime_coda.lifetables._tables._deaths import without_end_blanks


def align(y_true: Any, rows: pd.Index, parts: pd.Index) -> pd.DataFrame:
    """Return the truth as a frame with the labels of a forecast's rows and parts."""
    refuse_row(y_true, "y_true", parts)
    truth = pd.DataFrame(y_true)
    labelled = isinstance(y_true, pd.Series | pd.DataFrame)
    if truth.shape[1] != len(parts) or not (labelled or len(truth) == len(rows)):
        raise ValueError(
            f"y_true has shape {truth.shape}, but the forecast has {len(rows)} "
            f"years and {len(parts)} columns. Pass the same years and ages."
        )
    if not labelled or len(parts) == 1:
        truth = truth.set_axis(parts, axis=1)
    if not labelled:
        truth = truth.set_axis(rows)
    unknown = ~truth.index.isin(rows)
    if unknown.any():
        raise ValueError(
            f"The forecast has no row for year {truth.index[unknown].tolist()[0]} of "
            "y_true. Pass the same years."
        )
    if len(odd := truth.columns.difference(parts, sort=False)):
        raise ValueError(
            f"The forecast has no column {shown(odd[0])} of y_true. Pass the same "
            "ages, with the same labels."
        )
    truth = without_end_blanks(truth)
    if truth.isna().any(axis=None):
        raise ValueError(
            f"y_true is missing at {first_cell(truth, truth.isna().to_numpy())}. Drop "
            "that year before scoring."
        )
    return truth


def part_weights(multioutput: Any, parts: pd.Index) -> Array | None:
    """Return the weight of each column of the truth, or None to keep them apart."""
    if isinstance(multioutput, str):
        check_choice("multioutput", multioutput, "uniform_average", "raw_values")
        return None if multioutput == "raw_values" else np.ones(len(parts))
    if np.shape(multioutput) != parts.shape:
        raise ValueError(
            f"multioutput has shape {np.shape(multioutput)}. Give one weight for each "
            f"of the {len(parts)} columns of y_true."
        )
    return np.asarray(multioutput)


def row_weights(sample_weight: Any, y_true: Any, y_pred: Any, rows: pd.Index) -> Array:
    """Return a checked weight for each row of the truth."""
    if callable(sample_weight):  # as sktime's point metrics allow
        sample_weight = sample_weight(y_true, y_pred)
    if sample_weight is None:
        return np.ones(len(rows))
    has_labels = isinstance(y_true, pd.Series | pd.DataFrame)
    if isinstance(sample_weight, pd.Series) and has_labels:
        sample_weight = _by_label(sample_weight, rows)
    weights = np.asarray(sample_weight)
    if weights.shape != (len(rows),) or weights.dtype.kind not in "biuf":
        raise ValueError(
            f"sample_weight has shape {weights.shape} and type {weights.dtype}. Give "
            f"one number for each of the {len(rows)} rows of y_true."
        )
    is_bad = ~(np.isfinite(weights) & (weights >= 0))
    if is_bad.any():
        raise ValueError(
            f"sample_weight is {weights[is_bad][0]} in year {rows[is_bad].tolist()[0]}."
            " Give every year a finite weight of at least 0."
        )
    if not weights.any():
        raise ValueError("sample_weight is 0 in every year. Give some year a weight.")
    return weights.astype(float)


def _by_label(weights: pd.Series, rows: pd.Index) -> pd.Series:
    """Match weights to rows, or to a panel's years; unlabelled ones go by position."""
    labels = rows if weights.index.nlevels > 1 else rows.get_level_values(-1)
    is_plain = weights.index.equals(pd.RangeIndex(len(rows)))
    if is_plain and not labels.isin(weights.index).all():
        return weights
    if weights.index.has_duplicates:
        twice = weights.index[weights.index.duplicated()].tolist()[0]
        raise ValueError(f"sample_weight has year {twice} twice. Give each one weight.")
    return weights.reindex(labels)
