"""Warnings that a forecast, though it can be made, is likely to mislead."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name
from sktime_coda._sktime.compositions import wrapper_splitting_columns
from sktime_coda._typing import Array
from sktime_coda._warnings import emit
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.lifetables._cause_rows import is_by_cause
from sktime_coda.lifetables._deaths import ages_in, read_deaths
from sktime_coda.lifetables._table_checks import (
    LifeTableWarning,
    counts_fault,
    has_adult_deaths,
    table_fault,
)
from sktime_coda.models.adaptive._recognition import reaches_old_age
from sktime_coda.models.adaptive._shocks import find_shocks
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.factor._factor import FactorModel

_TRIAL_PATHS, _TRIAL_YEARS = 200, 6
# Paths leave their point behind if this share of them lie to one side of it, or if the
# lesser share do and their median is also this share of the columns away.
_MOST, _MANY, _FAR = 0.8, 0.6, 0.02
# A trend is clear at this correlation with time. It is measured over so many recent
# rows too, and a forecast for as many should keep this share of it.
_CLEAR_CORRELATION, _TREND_ROWS, _LEAST_TREND_KEPT = 0.8, 30, 0.25


class ForecastWarning(UserWarning):
    """The forecast may mislead; the message names the option that helps."""


def warn(
    key: Key, messages: Iterable[str], kind: type[Warning] = ForecastWarning
) -> None:
    """Give each message as a warning about one population."""
    place = population_name(key)
    for message in messages:
        emit(f"{place}: {message}" if place else message, kind, stacklevel=2)


def check_several_parts(y: pd.DataFrame) -> None:
    """Refuse a wrapper that splits a table by column; warn of any other lone column.

    sktime's contract requires that a fit to one column succeed.
    """
    if y.shape[1] > 1:
        return
    fault = "A single column is always the whole of its total, so its forecast is flat."
    if (wrapper := wrapper_splitting_columns()) is None:
        warn((), [f"y has one column. {fault} Pass all the ages or parts together."])
        return
    name = type(wrapper).__name__
    remedy = (
        f"Put one of sktime's own forecasters in it, and use CLRTransformer() * {name}"
        "(...). To combine ours, use EnsembleForecaster."
    )
    if getattr(wrapper, "tune_by_variable", False):
        remedy = "Set tune_by_variable=False."
    raise ValueError(
        f"{name} hands the forecaster inside it one column at a time. {fault} {remedy}"
    )


def causes_taken_for_populations(y: pd.DataFrame) -> list[str]:
    """Caution a forecaster of all causes that is given a table by cause."""
    if not is_by_cause(y):
        return []
    return [
        "y is split by cause, and each cause is forecast as a population whose total "
        "stays as it is. Use CoDaCauseForecaster, or sum y over its causes."
    ]


def warn_if_not_life_table(table: Table, *, is_deaths: bool = False) -> None:
    """Warn if the data are human mortality, but evidently not a whole life table.

    Unless the caller knows that they are deaths, other compositions must pass.
    """
    try:
        rows = table.seen.loc[table.years[table.history.usable]]
        values, ages, *_ = read_deaths(rows, warn=False)
    except ValueError:  # the columns are not ages
        return
    message = table_fault(values, ages) or counts_fault(values, ages)
    if message and (is_deaths or has_adult_deaths(values, ages) or table.lexis()):
        warn(table.key, [message], LifeTableWarning)


def ages_left_local(table: Table) -> list[str]:
    """Caution a fit that fell back on the local method, if its columns seem ages."""
    ages, name = ages_in(table.parts), str(table.parts.name).lower()
    if ages is None or not (name == "age" or reaches_old_age(ages)):
        return []
    if table.lexis() is not None:
        reason = "most of the other populations do not look like life tables"
        remedy = "Fit it apart from them."
    elif table.lexis(sort=True) is not None:
        reason, remedy = "they are out of order", "Put them in ascending order of age."
    else:
        reason = "y does not look like a life table"
        remedy = (
            "A life table holds deaths, not rates, and has two groups or more between "
            "40 and its open group."
        )
    return [
        f"The columns look like ages, but {reason}, so they get the local method, "
        f"which has no long-term rate and finds no shocks. {remedy} If the local "
        "method is what you want, set method='local'."
    ]


def final_shock(table: Table, instead: str = "CoDaAdaptiveForecaster()") -> list[str]:
    """Caution a model that takes an excess at the end of a life table for a trend."""
    lexis, history = table.lexis(), table.history
    if lexis is None:
        return []
    log_rates = lexis.to_curves(history.shares)
    shocks = find_shocks(lexis, log_rates, history.usable, AdaptiveParameters())
    if not shocks.transient[-1]:
        return []
    first = np.flatnonzero(history.usable & ~shocks.transient)[-1] + 1
    years = table.years[first:][history.usable[first:]]
    labels = years.tolist() if years.dtype.kind in "iu" else years.astype(str).tolist()
    return [
        "The data end in what looks like a shock, which this model takes for a trend. "
        f"If it will pass, add {labels} to shock_years and call fit again, or use "
        f"{instead}, which finds shocks itself."
    ]


def lost_trend(model: FactorModel) -> list[str]:
    """Caution a forecast that keeps little of a clear past trend.

    Two series are judged: the first score, and the mean column of the shares, which
    in a life table is all but the life expectancy. Other scores can undo the first.
    """
    shares = model.history.shares
    steps = np.array([1, 1 + min(_TREND_ROWS, len(shares) // 2)])
    columns = np.arange(shares.shape[1])
    scores = model.scores(steps)
    series = {
        "first score": (model.series[0], scores[:, 0]),
        "mean age, or mean column,": (shares @ columns, model.points(steps) @ columns),
    }
    for name, (past, (near, far)) in series.items():
        slope = _clear_slope(past)
        kept = (far - near) / (steps[1] - steps[0]) / slope if slope else 1
        if kept < _LEAST_TREND_KEPT:
            fate = (
                "reverses it" if kept < -0.05 else f"keeps {max(0.0, kept):.0%} of it"
            )
            first_model = model.score_models.names()[0]
            remedy = 'score_forecaster="drift", or ' * ("walk" not in first_model)
            return [
                f"The {name} has a clear trend, but the forecast {fate} over "
                f"{steps[1]} steps. The first score's model is {first_model}. To "
                f"continue the trend, use {remedy}CoDaAdaptiveForecaster()."
            ]
    return []


def _clear_slope(series: Array) -> float:
    """Return the gentler of the whole and the recent trend, if both are clear; or 0."""
    slopes = []
    for span in series, series[-_TREND_ROWS:]:
        time = np.arange(len(span))
        if span.std() < 1e-9 or abs(np.corrcoef(time, span)[0, 1]) < _CLEAR_CORRELATION:
            return 0.0
        slopes.append(float(np.polyfit(time, span, 1)[0]))
    return min(slopes, key=abs) if slopes[0] * slopes[1] > 0 else 0.0


def point_left_behind(request: Request) -> list[str]:
    """Caution a forecast whose paths lie mostly to one side of its point.

    Each curve is reduced to its mean column, which in a life table is all but the life
    expectancy. A few paths of a few years are drawn for this alone.
    """
    model, years, steps, parts, draws, _ = request
    ahead = np.flatnonzero(steps >= 1)
    tried = ahead[:: -(len(ahead) // _TRIAL_YEARS + 1)][::-1]
    if not len(tried):
        return []
    trial = replace(draws, total=_TRIAL_PATHS, rows=range(_TRIAL_PATHS))
    columns, points = np.arange(len(parts)), model.points(steps[tried])
    gaps = (
        np.array(list(model.paths(steps[tried], trial))) - points[:, None]
    ) @ columns
    sides = np.maximum((gaps > 1e-9).mean(axis=1), (gaps < -1e-9).mean(axis=1))
    is_far = np.abs(np.median(gaps, axis=1)) > _FAR * len(parts)
    sides *= sides > np.where(is_far, _MANY, _MOST)
    if not sides.any():
        return []
    return [
        f"In {years[tried[sides.argmax()]]}, about {sides.max():.0%} of the paths lie "
        "to one side of the point forecast, since they carry the bias of past errors "
        'forward. Use score_errors="symmetric".'
    ]
