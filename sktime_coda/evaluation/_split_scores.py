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
from sktime_coda.evaluation import _scores
from sktime_coda.evaluation._forecasts import Fitted, Forecast
from sktime_coda.evaluation._scoring import score_years
from sktime_coda.evaluation._splits import Split, split_X
from sktime_coda.forecasting import ForecastWarning
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.lifetables import sample_interval
from sktime_coda.simplex import ZeroReplacementWarning


class Task(NamedTuple):
    """One fit: of one population, or jointly of a panel with these level names."""

    name: Any
    forecaster: BaseForecaster
    splits: dict[Key, Split]
    X: dict[Key, pd.DataFrame]
    levels: list[str]
    is_joint: bool

    def labels(self, key: Key, **more: Any) -> dict[str, Any]:
        """Return the columns that name one population's scores."""
        population = dict(zip(self.levels, key, strict=True))
        origin = self.splits[key].origin
        return {"model": self.name, **population, **more, "origin": origin}


class Scored(NamedTuple):
    """The scores of one population's test years, from one origin.

    Attributes
    ----------
    losses : list of pandas.DataFrame
        Those of the deaths, and then of each measure.
    horizons : ndarray
    hits : ndarray of shape (n_years, n_parts, n_coverages)
    levels : list of float
    shares : ndarray of shape (n_years, n_levels + 1)
        Of the outcomes, between the quantiles at those levels.
    """

    losses: list[pd.DataFrame]
    horizons: Array
    hits: Array
    levels: list[float]
    shares: Array


def _interval_scores(
    truth: Array, bounds: Array, coverage: list[float]
) -> tuple[Array, dict[str, Array]]:
    """Return the hits of years x parts, and years x coverages scores."""
    cells = truth[..., None], bounds[..., 0], bounds[..., 1]
    hits = _scores.covered(*cells)
    return hits, {
        "ecp": hits.mean(axis=1),
        "interval_score": _scores.interval_score(*cells, np.array(coverage)).mean(1),
        "width": (cells[2] - cells[1]).mean(axis=1),
    }


def _rows(
    labels: dict[str, Any],
    horizons: pd.Series,
    coverage: list[float],
    scores: dict[str, Array],
) -> pd.DataFrame:
    """Give each year and coverage a row; a score may be the same for all of either."""
    shape = len(horizons), len(coverage)
    columns = {name: [label] * np.prod(shape) for name, label in labels.items()}
    return pd.DataFrame(
        columns
        | {
            "horizon": horizons.to_numpy().repeat(len(coverage)),
            "year": horizons.index.repeat(len(coverage)),
            "coverage": coverage * len(horizons),
        }
        | {name: np.broadcast_to(own, shape).ravel() for name, own in scores.items()}
    )


def _measure_scores(
    measure: Callable[[pd.DataFrame], pd.Series],
    forecast: Forecast,
    coverage: list[float],
) -> tuple[pd.Index, dict[str, Array]]:
    """Return the years in which a measure was observed, and its scores in those."""
    observed = measure(forecast.truth)
    truth, crps = observed.to_numpy(float), np.full(len(observed), np.nan)
    bounds = np.full((len(observed), 1, len(coverage), 2), np.nan)
    if forecast.paths is not None:
        draws = measure(forecast.paths)
        intervals = sample_interval(draws, coverage=coverage)
        bounds = intervals.to_numpy().reshape(bounds.shape)
        crps = _scores.crps(truth, np.sort(draws.unstack("sample").to_numpy(float)))
    _, scores = _interval_scores(truth[:, None], bounds, coverage)
    error = (measure(forecast.point.clip(lower=0)) - observed).to_numpy()[:, None]
    others = {"bias": error, "absolute_error": abs(error), "crps": crps[:, None]}
    return observed.index, scores | others


def _score(
    task: Task, key: Key, forecast: Forecast, seconds: float, meta: dict[str, Any]
) -> Scored:
    own = task.splits[key]
    coverage, truth, started = meta["coverage"], forecast.truth, time.perf_counter()
    values, point = truth.to_numpy(), forecast.point.to_numpy(float)
    spread = forecast.spread(coverage)
    seconds += time.perf_counter() - started

    hits, scores = _interval_scores(values, spread.bounds, coverage)
    scores["curve_ecp"] = hits.min(axis=1)
    for name, terms in _scores.POINT_SCORES.items():
        scores[name] = terms(values, point).sum(axis=1, keepdims=True)
    scores["crps"] = spread.crps.mean(axis=1, keepdims=True)
    scores["seconds"] = np.array(seconds)
    if meta["metrics"]:
        train = own_copy(own.y).iloc[own.train].dropna(how="all")
        for name, metric in meta["metrics"].items():
            scores[name] = score_years(metric, forecast, train, coverage)
    horizons = pd.Series(own.horizons, truth.index)
    paths = {"n_paths": np.array(forecast.n_paths)}
    losses = [_rows(task.labels(key), horizons, coverage, scores | paths)]
    for name, measure in meta["measures"].items():
        years, scores = _measure_scores(measure, forecast, coverage)
        labels = task.labels(key, measure=name)
        losses.append(_rows(labels, horizons.loc[years], coverage, scores | paths))
    shares = _scores.shares_between(values, spread.quantiles, np.array(spread.levels))
    return Scored(losses, own.horizons, hits.astype(np.float16), spread.levels, shares)


def _forecasts(task: Task, layout: Any) -> dict[Key, Forecast]:
    """Fit the task's populations as one frame, and pick out each one's test years."""
    splits = {key: s._replace(y=own_copy(s.y)) for key, s in task.splits.items()}
    tests = {key: s.y.iloc[s.test] for key, s in splits.items() if len(s.test)}
    last = max(splits.values(), key=lambda own: own.origin)
    timeline, steps = Timeline(last.y.index), {}
    origin = timeline.positions(last.y.index[last.train])[-1]
    for key, truth in tests.items():
        with naming(population_name(key) * task.is_joint):
            steps[key] = (timeline.positions(truth.index) - origin).tolist()

    def joined(frames: dict[Key, pd.DataFrame]) -> pd.DataFrame | None:
        if frames and task.is_joint:
            return pd.concat(frames, names=task.levels)
        return next(iter(frames.values()), None)

    end = max(truth.index[-1] for truth in tests.values())
    X = {key: split_X(own_copy(task.X[key]), splits[key], end) for key in task.X}
    fitted = Fitted(
        task.forecaster,
        joined({key: s.y.iloc[s.train] for key, s in splits.items()}),
        joined({key: past for key, (past, _) in X.items()}),
        joined({key: future for key, (_, future) in X.items()}),
        sorted(set().union(*steps.values())),
        layout,
    )
    if not task.is_joint:
        own = fitted.inner, fitted.inner_X
        return {
            key: Forecast(fitted, (), tests[key], steps[key], *own) for key in tests
        }

    # Paths are drawn a population at a time, which bounds the memory.
    is_ours = isinstance(fitted.inner, BaseCoDaForecaster)
    members = from_table(fitted.inner.forecasters_) if is_ours else {}
    given = {} if fitted.inner_X is None else split(fitted.inner_X)
    return {
        key: Forecast(fitted, key, truth, steps[key], members.get(key), given.get(key))
        for key, truth in tests.items()
    }


def score_task(task: Task, meta: dict[str, Any]) -> dict[Key, Scored]:
    """Return the scores of each population that has test years."""
    labels = task.labels(next(iter(task.splits)))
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
        forecasts = _forecasts(task, meta["layout"])
        seconds, scores = (time.perf_counter() - started) / len(task.splits), {}
        for key in list(forecasts):  # each lets go of its paths once it is scored
            scores[key] = _score(task, key, forecasts.pop(key), seconds, meta)
    return scores
