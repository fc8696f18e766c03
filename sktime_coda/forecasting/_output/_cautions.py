"""Warnings that a forecast, though it can be made, is likely to mislead."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sktime_coda._panels import Key, population_name
from sktime_coda._warnings import emit
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.lifetables._deaths import read_deaths
from sktime_coda.lifetables._table_checks import (
    LifeTableWarning,
    has_adult_deaths,
    table_fault,
)
from sktime_coda.models.adaptive._shocks import find_shocks
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.factor._factor import FactorModel

_TRIAL_PATHS, _TRIAL_YEARS = 200, 6
# Paths leave their point behind if this share of them lie to one side of it, or if the
# lesser share do and their median is also this share of the columns away.
_MOST, _MANY, _FAR = 0.8, 0.6, 0.02


class ForecastWarning(UserWarning):
    """The forecast may mislead; the message names the option that helps."""


def warn(
    key: Key, messages: Iterable[str], kind: type[Warning] = ForecastWarning
) -> None:
    """Give each message as a warning about one population."""
    place = population_name(key)
    for message in messages:
        emit(f"{place}: {message}" if place else message, kind, stacklevel=2)


def warn_if_not_life_table(table: Table, *, is_deaths: bool = False) -> None:
    """Warn if the data are human mortality, but evidently not a whole life table.

    Unless the caller knows that they are deaths, other compositions must pass.
    """
    try:
        rows = table.seen.loc[table.years[table.history.usable]]
        values, ages, *_ = read_deaths(rows, warn=False)
    except ValueError:  # the columns are not ages
        return
    message = table_fault(values, ages)
    if message and (is_deaths or has_adult_deaths(values, ages) or table.lexis()):
        warn(table.key, [message], LifeTableWarning)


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


def flat_first_score(model: FactorModel) -> list[str]:
    """Caution a model whose first score has a clear trend, and is forecast without."""
    score = model.series[0]
    time = np.arange(len(score))
    if score.std() < 1e-9 or abs(np.corrcoef(time, score)[0, 1]) < 0.8:
        return []
    near, far = model.scores(np.array([1, 21]))[:, 0]
    if abs(far - near) > 0.1 * 20 * abs(np.polyfit(time, score, 1)[0]):
        return []
    return [
        "The first score has a clear trend, but its model, "
        f"{model.score_models.names()[0]}, forecasts next to no change. To "
        'continue the trend, use score_forecaster="drift".'
    ]


def point_left_behind(request: Request) -> list[str]:
    """Caution a forecast whose paths lie mostly to one side of its point.

    Each curve is reduced to its mean column, which in a life table is all but the life
    expectancy. A few paths of a few years are drawn for this alone.
    """
    model, years, steps, parts, draws = request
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
