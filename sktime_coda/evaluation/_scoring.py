"""Score each test year of a backtest by the metrics that the caller names."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sktime.utils.validation.forecasting import check_scoring

from sktime_coda._typing import Array
from sktime_coda._validation import check_coverage
from sktime_coda.evaluation._curve_metrics import EnergyScore
from sktime_coda.evaluation._forecasts import Forecast
from sktime_coda.forecasting._output._outputs import distribution

_EVEN_LEVELS = [(2 * number + 1) / 100 for number in range(50)]


def name_metrics(scoring: Any) -> dict[str, Any]:
    """Return sktime's metric for each that is given, by the name of its column."""
    if isinstance(scoring, Mapping):
        return {name: _check_metric(metric) for name, metric in scoring.items()}
    if not isinstance(scoring, list | tuple):
        scoring = [] if scoring is None else [scoring]
    metrics = [_check_metric(metric) for metric in scoring]
    names = [
        getattr(given, "__name__", metric.name)
        for given, metric in zip(scoring, metrics, strict=True)
    ]
    return {
        name if names.count(name) == 1 else repr(metric): metric
        for name, metric in zip(names, metrics, strict=True)
    }


def _check_metric(given: Any) -> Any:
    if isinstance(given, type) or not (callable(given) or isinstance(given, str)):
        raise ValueError(
            f"scoring has {given!r}; use an instance of a metric, such as "
            "AitchisonDistance(), or a function of y_true and y_pred."
        )
    metric = check_scoring(given, allow_y_pred_benchmark=True)
    options = metric.get_params(deep=False)
    is_split = options.get("by_index") or not options.get("score_average", True)
    if is_split or str(options.get("multioutput")) == "raw_values":
        raise ValueError(
            f"scoring has {metric!r}, which gives several numbers. Leave multioutput, "
            "by_index and score_average at their defaults."
        )
    return metric


def score_years(
    metric: Any, forecast: Forecast, train: pd.DataFrame, coverage: list[float]
) -> Array:
    """Return years x coverages scores, or one column if the coverage plays no part.

    They are NaN if the forecaster lacks the intervals or the paths that they need.
    """
    kind, truth = metric.get_tag("scitype:y_pred"), forecast.truth
    metric = metric.clone()  # for this thread
    if kind == "pred":
        last = pd.DataFrame(np.tile(train.iloc[-1], (len(truth), 1)), *truth.axes)
        frames = {"y_pred": forecast.point, "y_pred_benchmark": last}
        return _by_year(metric, {"y_true": truth, **frames}, y_train=train)
    is_energy = isinstance(metric, EnergyScore)  # which then needs no skpro
    if not forecast.fitted.has_intervals or (is_energy and forecast.paths is None):
        return np.full((len(truth), 1), np.nan)
    if is_energy:
        return _column(metric.evaluate_by_index(truth, forecast.paths))
    if kind == "pred_proba":
        given = _distribution(forecast)
        return _column(metric.evaluate_by_index(truth.set_axis(given.index), given))
    if kind == "pred_quantiles":
        alpha = getattr(metric, "alpha", None)
        return _of_bounds(metric, truth, forecast.ask("predict_quantiles", alpha=alpha))

    own, scores = getattr(metric, "coverage", None), []
    levels = coverage if own is None else check_coverage(own)
    intervals = forecast.ask("predict_interval", coverage=levels)
    for level in levels:  # one at a time, since sktime's metrics mix several up
        one = metric if own is None else metric.set_params(coverage=level)
        gaps = np.abs(intervals.columns.get_level_values(1) - level)
        scores.append(_of_bounds(one, truth, intervals.loc[:, gaps < 1e-9]))
    return np.hstack(scores) if own is None else np.mean(scores, axis=0)


def _distribution(forecast: Forecast) -> Any:
    """Return that of the paths, or the forecaster's own, or one of its quantiles."""
    if forecast.paths is not None:
        return distribution(forecast.paths)
    if forecast.own is not None:
        with suppress(NotImplementedError):  # if it has a model for each column
            return forecast.own.predict_proba(forecast.fh, forecast.X)
    quantiles = forecast.ask("predict_quantiles", alpha=_EVEN_LEVELS)
    draws = [quantiles.xs(level, axis=1, level=1) for level in _EVEN_LEVELS]
    return distribution(pd.concat(dict(enumerate(draws))))


def _of_bounds(metric: Any, truth: pd.DataFrame, bounds: pd.DataFrame) -> Array:
    """Put numbers for the labels of the parts, which sktime's metrics would sort."""
    numbers = {part: number for number, part in enumerate(truth.columns)}
    bounds = bounds.rename(columns=numbers, level=0).sort_index(axis=1)
    return _by_year(metric, {"y_true": truth.rename(columns=numbers), "y_pred": bounds})


def _by_year(metric: Any, frames: dict[str, pd.DataFrame], **others: Any) -> Array:
    """Return a column of scores whose mean is the metric of all the years.

    A metric that is no mean, such as a median or a root, is shared among the years in
    proportion to their own scores.
    """
    whole, count = metric(**frames, **others), len(frames["y_true"])
    if count == 1:
        return _column([whole])
    scores = _column(metric.evaluate_by_index(**frames, **others))
    if np.isclose(scores.mean(), whole, rtol=1e-9, atol=0):
        return scores
    years = ({k: f.iloc[[i]] for k, f in frames.items()} for i in range(count))
    scores = _column([metric(**year, **others) for year in years])
    return scores * (whole / scores.mean() if 0 < scores.mean() < np.inf else 1)


def _column(scores: Any) -> Array:
    """Return each year's score, as the mean of any that its parts have."""
    return np.asarray(scores, float).reshape(len(scores), -1).mean(axis=1)[:, None]
