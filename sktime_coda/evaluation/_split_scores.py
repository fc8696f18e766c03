"""Fit one model at one origin, and score each of its forecasts."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._panels import Key, from_table, population_name, split
from sktime_coda._progress import bars_hidden
from sktime_coda._threads import own_copy, serial_blas
from sktime_coda._timeline import Timeline
from sktime_coda._typing import Array
from sktime_coda._validation import naming
from sktime_coda._warnings import muted
from sktime_coda.evaluation._cause_columns import takes_causes
from sktime_coda.evaluation._scores import (
    bounds_by_label,
    covered,
    interval_score,
    point_errors,
)
from sktime_coda.evaluation._splits import Split
from sktime_coda.forecasting import (
    CoDaCauseForecaster,
    CoDaCoherentForecaster,
    ForecastWarning,
)
from sktime_coda.forecasting._adapters._wrapped import unwrap
from sktime_coda.lifetables import sample_interval
from sktime_coda.simplex import ZeroReplacementWarning


class Task(NamedTuple):
    """One fit: of one population, or jointly of a panel with these level names."""

    name: Any
    forecaster: BaseForecaster
    splits: dict[Key, Split]
    levels: list[str]
    is_joint: bool

    def labels(self, key: Key) -> dict[str, Any]:
        """Return the columns that name one population's scores."""
        population = dict(zip(self.levels, key, strict=True))
        return {"model": self.name, **population, "origin": self.splits[key].origin}


class _Forecast(NamedTuple):
    """One population's test years; ``model`` may give their paths at ``fh``."""

    model: Any
    fh: list[int]
    point: pd.DataFrame
    intervals: pd.DataFrame | None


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


def _score(
    truth: pd.DataFrame,
    horizons: Array,
    forecast: _Forecast,
    seconds: float,
    meta: dict[str, Any],
) -> list[pd.DataFrame]:
    """Return one population's scores of the deaths, then those of each measure."""
    coverage, values = meta["coverage"], truth.to_numpy()
    point = forecast.point[truth.columns].set_axis(truth.index)
    lower = upper = np.full((*truth.shape, len(coverage)), np.nan)
    if forecast.intervals is not None:
        lower, upper = bounds_by_label(forecast.intervals, truth.columns, coverage)
    deaths = _interval_rows(values[..., None], lower, upper, horizons, coverage)
    for name, errors in point_errors(values, point.to_numpy(dtype=float)).items():
        deaths[name] = np.repeat(errors, len(coverage))
    tables, paths, point = [deaths.assign(seconds=seconds)], None, point.clip(lower=0)

    can_sample = forecast.intervals is not None and hasattr(
        forecast.model, "predict_samples"
    )
    if meta["measures"] and can_sample:
        paths = forecast.model.predict_samples(forecast.fh)
    for name, measure in meta["measures"].items():
        rows = _measure_rows(measure, truth, point, paths, horizons, coverage)
        tables.append(rows.assign(measure=name))
    return tables


def _forecast(
    forecaster: Any, y: pd.DataFrame, fh: Any, meta: dict[str, Any]
) -> _Forecast:
    coverage, layout = meta["coverage"], meta["layout"]
    has_cause_rows = layout is not None and takes_causes(forecaster)
    model = forecaster.clone().fit(layout.to_rows(y) if has_cause_rows else y, fh=fh)
    point = model.predict()
    inner = unwrap(model)  # a search, a pipeline or an ensemble has no paths of its own
    sampled = inner.forecaster if inner.is_plain else model
    source = model if model.get_tag("capability:pred_int") else sampled
    has_bounds = source.get_tag("capability:pred_int")
    intervals = source.predict_interval(fh, coverage=coverage) if has_bounds else None
    if has_cause_rows:
        point = layout.to_columns(point)
        intervals = None if intervals is None else layout.to_columns(intervals)
    return _Forecast(sampled, fh, point, intervals)


def _forecast_panel(task: Task, meta: dict[str, Any]) -> dict[Key, _Forecast]:
    """Fit the populations as one frame, and pick out each one's test years."""
    tables = {key: own_copy(s.y).iloc[s.train] for key, s in task.splits.items()}
    tests = {k: s.y.index[s.test] for k, s in task.splits.items() if len(s.test)}
    last = max(task.splits.values(), key=lambda own: own.origin)
    timeline, steps = Timeline(last.y.index), {}
    origin = timeline.positions(last.y.index[last.train])[-1]
    for key, years in tests.items():
        with naming(population_name(key)):
            steps[key] = timeline.positions(years) - origin
    fh = np.unique(np.concatenate(list(steps.values())))
    y = pd.concat(tables, names=task.levels)
    model, _, point, intervals = _forecast(task.forecaster, y, fh.tolist(), meta)

    # Paths are drawn a population at a time, which bounds the memory.
    is_ours = isinstance(model, CoDaCauseForecaster | CoDaCoherentForecaster)
    members = from_table(model.forecasters_) if is_ours else {}
    points, bounds = split(point), {} if intervals is None else split(intervals)
    return {
        key: _Forecast(
            members.get(key),
            ahead.tolist(),
            points[key].iloc[fh.searchsorted(ahead)],
            bounds[key].iloc[fh.searchsorted(ahead)] if bounds else None,
        )
        for key, ahead in steps.items()
    }


def score_task(task: Task, meta: dict[str, Any]) -> dict[Key, list[pd.DataFrame]]:
    """Return the scores of each population that has test years."""
    first, own = next(iter(task.splits.items()))
    labels = task.labels(first)
    if task.is_joint:
        labels = {
            "model": task.name,
            "origin": max(s.origin for s in task.splits.values()),
        }
    place = ", ".join(f"{name} {label}" for name, label in labels.items())
    # The backtest reports zeros once, and its scores tell if a forecast misleads.
    quiet = muted(ZeroReplacementWarning, ForecastWarning)
    with naming(f"Backtest of {place}"), serial_blas(), quiet, bars_hidden():
        started = time.perf_counter()
        if task.is_joint:
            forecasts = _forecast_panel(task, meta)
        else:
            y, fh = own_copy(own.y).iloc[own.train], own.horizons.tolist()
            forecasts = {first: _forecast(task.forecaster, y, fh, meta)}
        seconds, scores = (time.perf_counter() - started) / len(task.splits), {}
        for key, forecast in forecasts.items():
            y, _, test, horizons = task.splits[key]
            tables = _score(own_copy(y).iloc[test], horizons, forecast, seconds, meta)
            scores[key] = [table.assign(**task.labels(key)) for table in tables]
    return scores
