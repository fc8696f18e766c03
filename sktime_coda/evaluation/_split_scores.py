"""Fit one model on one split, and score each of its forecasts."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._threads import own_copy, serial_blas
from sktime_coda._typing import Array
from sktime_coda._validation import naming
from sktime_coda.evaluation._scores import (
    bounds_by_label,
    covered,
    interval_score,
    point_errors,
)
from sktime_coda.forecasting import ForecastWarning
from sktime_coda.lifetables import sample_interval
from sktime_coda.simplex import ZeroReplacementWarning


class Split(NamedTuple):
    """One model, one population and one origin."""

    labels: dict[str, Any]
    forecaster: BaseForecaster
    y: pd.DataFrame
    train: Array
    test: Array
    horizons: Array


def _interval_rows(
    truth: Array, lower: Array, upper: Array, horizons: Array, coverage: list[float]
) -> pd.DataFrame:
    """Average years x parts x coverages scores over the parts."""
    hits = covered(truth, lower, upper)
    scores = interval_score(truth, lower, upper, np.array(coverage))
    return pd.DataFrame(
        {
            "coverage": np.tile(coverage, len(horizons)),
            "horizon": np.repeat(horizons, len(coverage)),
            "ecp": hits.mean(axis=1).ravel(),
            "interval_score": scores.mean(axis=1).ravel(),
            "width": (upper - lower).mean(axis=1).ravel(),
            "curve_ecp": hits.min(axis=1).ravel(),
        }
    )


def _measure_rows(
    measure: Callable[[pd.DataFrame], pd.Series],
    truth: pd.DataFrame,
    point: pd.DataFrame,
    paths: pd.DataFrame | None,
    horizons: Array,
    coverage: list[float],
) -> pd.DataFrame:
    observed = measure(truth)
    bounds = np.full((len(observed), 1, len(coverage), 2), np.nan)
    if paths is not None:
        intervals = sample_interval(measure(paths), coverage=coverage)
        bounds = intervals.to_numpy().reshape(bounds.shape)
    rows = _interval_rows(
        observed.to_numpy()[:, None, None],
        bounds[..., 0],
        bounds[..., 1],
        horizons[truth.index.get_indexer(observed.index)],
        coverage,
    )
    error = np.repeat((measure(point) - observed).to_numpy(), len(coverage))
    return rows.drop(columns="curve_ecp").assign(bias=error, absolute_error=abs(error))


def score_split(split: Split, meta: dict[str, Any]) -> tuple[pd.DataFrame, ...]:
    """Return the scores of the deaths, then those of each measure."""
    coverage, horizons = meta["coverage"], split.horizons
    y = own_copy(split.y)
    truth, fh = y.iloc[split.test], horizons.tolist()
    place = ", ".join(f"{name} {label}" for name, label in split.labels.items())
    with naming(f"Backtest of {place}"), serial_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ZeroReplacementWarning)
        warnings.simplefilter("ignore", ForecastWarning)  # the scores will tell
        started = time.perf_counter()
        model = split.forecaster.clone().fit(y.iloc[split.train], fh=fh)
        point = model.predict()[truth.columns].set_axis(truth.index)
        lower = upper = np.full((*truth.shape, len(coverage)), np.nan)
        if model.get_tag("capability:pred_int"):
            intervals = model.predict_interval(coverage=coverage)
            lower, upper = bounds_by_label(intervals, truth.columns, coverage)
        seconds = time.perf_counter() - started

        values = truth.to_numpy()
        deaths = _interval_rows(values[..., None], lower, upper, horizons, coverage)
        for name, errors in point_errors(values, point.to_numpy(dtype=float)).items():
            deaths[name] = np.repeat(errors, len(coverage))
        tables = [deaths.assign(seconds=seconds)]

        paths, point = None, point.clip(lower=0)
        if meta["measures"] and model.get_tag("capability:pred_int"):
            paths = (
                model.predict_samples() if hasattr(model, "predict_samples") else None
            )
        for name, measure in meta["measures"].items():
            rows = _measure_rows(measure, truth, point, paths, horizons, coverage)
            tables.append(rows.assign(measure=name))
    return tuple(table.assign(**split.labels) for table in tables)
