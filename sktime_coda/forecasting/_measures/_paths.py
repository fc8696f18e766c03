"""A life-table measure of the point forecast, and of every path."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._panels import Key, population_name, stack
from sktime_coda._threads import serial_blas
from sktime_coda._validation import naming
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._measures import _windows
from sktime_coda.forecasting._measures._blocks import (
    foreign_part,
    own_part,
    reduce_paths,
)
from sktime_coda.forecasting._measures._request import Measured, Question
from sktime_coda.forecasting._measures._windows import Reach, Window
from sktime_coda.forecasting._output._cautions import doubt_table, warn
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.lifetables._deaths import read_deaths
from sktime_coda.lifetables._needs import Job, is_ours, split_measure


class Source(NamedTuple):
    """What a fitted forecaster lends to `measure_paths`."""

    tables: Mapping[Key, Table]
    populations: pd.Index | None
    requests: Callable[[Mapping[Key, ForecastingHorizon]], dict[Key, Request]]
    cautions: Callable[[Request], list[str]]


def measure_paths(question: Question, source: Source, fh: Any) -> Measured:
    """Draw the years that the measure needs, and keep it for the named ones."""
    measure, (tables, fitted, _, _) = question.measure, source
    named = source.requests(dict.fromkeys(tables, fh))
    n_paths = _count_paths(question.n_paths, named)
    if is_ours(measure):
        for table in tables.values():  # a forecast would hide that the data are cut
            doubt_table(table, is_deaths=True)

    # Step 1: the years.
    reach = _windows.find_reach(partial(_try, measure, tables, named, fitted))
    trims = not question.every_year and all(
        _windows.is_whole_run(tables[key], r.steps, reach) for key, r in named.items()
    )
    windows = _open(source, named, reach, trims)

    # Step 2: the point, which also gives the labels.
    rows = stack({key: window.point for key, window in windows.items()}, fitted)
    point = measure(read_deaths(rows, warn=False) if is_ours(measure) else rows)
    _check_result(point)
    if (reach.before or reach.after) and not trims:
        point = _in_named_years(point, named, windows, fitted)

    # Step 3: the paths.
    if (jobs := split_measure(measure, rows)) is None:
        parts = [foreign_part(measure, windows, rows, point.index, n_paths)]
    else:
        warn((), _independent_paths(jobs, named))
        parts = [own_part(job, windows, fitted, point.index) for job in jobs]
    shape = len(point), point.size // len(point)
    return Measured(point, reduce_paths(parts, shape, n_paths, question.progress))


def _open(
    source: Source, requests: dict[Key, Request], reach: Reach, trims: bool
) -> dict[Key, Window]:
    """Return each population's rows, and warn of the faults of their paths."""
    if any(added := reach._replace(after=0) if trims else reach):
        horizons = {}
        for key, table in source.tables.items():
            steps = _windows.steps_needed(table, requests[key].steps, added)
            years = _windows.labels_of(table, steps)
            horizons[key] = ForecastingHorizon(years, is_relative=False)
        requests = source.requests(horizons)
    windows = {}
    for key, request in requests.items():
        with naming(population_name(key)), serial_blas():
            windows[key] = _windows.open_window(source.tables[key], request, reach)
            if len((drawn := windows[key].request).steps):
                warn(key, source.cautions(drawn))
                drawn.model.prepare(drawn.steps)
    return windows


def _count_paths(n_paths: int | None, requests: Mapping[Key, Request]) -> int:
    request = next(iter(requests.values()))
    if n_paths is None:
        return len(request.draws)
    if n_paths > request.model.most_paths:
        raise ValueError(
            f"n_paths={n_paths} is more than the {request.model.most_paths} bootstrap "
            f"fits that this forecaster holds. Fit it with n_bootstrap={n_paths}."
        )
    return int(n_paths)


def _try(
    measure: partial[Any],
    tables: Mapping[Key, Table],
    requests: Mapping[Key, Request],
    fitted: pd.Index | None,
    reach: Reach,
) -> None:
    """Call the measure on a table that is the same in all the years of one reach."""
    frames = {}
    for key, table in tables.items():
        steps = _windows.steps_needed(table, requests[key].steps[-1:], reach)
        row = table.history.shares[-1] * table.history.totals[-1]
        years = _windows.labels_of(table, steps)
        frames[key] = pd.DataFrame(np.tile(row, (len(years), 1)), years, table.parts)
    measure(stack(frames, fitted))


def _check_result(point: Any) -> None:
    is_labelled = isinstance(point, pd.Series | pd.DataFrame)
    if not (is_labelled and point.size and point.index.is_unique):
        raise ValueError(
            "The measure must return a Series or a DataFrame with distinct labels, "
            "such as one value for each row of the table that it is given."
        )


def _in_named_years(
    point: Any,
    requests: Mapping[Key, Request],
    windows: Mapping[Key, Window],
    fitted: pd.Index | None,
) -> Any:
    """Drop the rows of years that were drawn only for the sake of others."""
    index, depth = point.index, 0 if fitted is None else fitted.nlevels
    first, *others = (window.point.index for window in windows.values())
    drawn = first.append(others)
    found = [
        level
        for level, name in enumerate(index.names)
        if name == drawn.name and index.unique(level).isin(drawn).all()
    ]
    if not found:
        return point
    named = {key: pd.DataFrame(index=r.years) for key, r in requests.items()}
    wanted = stack(named, fitted).index
    given = index.droplevel(list(range(found[-1] + 1, index.nlevels)))
    if found[-1] != depth or not given.isin(wanted).any():  # populations were merged
        wanted, given = wanted.get_level_values(-1), given.get_level_values(-1)
    years = wanted.get_level_values(-1)
    if len(absent := years[~years.isin(given.get_level_values(-1))]):
        raise ValueError(
            f"The measure has no value in {absent[0]}, since it needs years that come "
            "before the data, or that not all populations have. Name later years; if "
            "the populations end apart, name calendar years in fh."
        )
    point = point[given.isin(wanted)]
    is_multi = isinstance(index, pd.MultiIndex)
    return point.set_axis(point.index.remove_unused_levels()) if is_multi else point


def _independent_paths(jobs: list[Job], requests: Mapping[Key, Request]) -> list[str]:
    is_joint = all(request.model.is_joint for request in requests.values())
    if is_joint or not any(job.is_shared for job in jobs):
        return []
    return [
        "This measure rests on several populations, whose paths this forecaster draws "
        "independently, so its spread is too small. For joint paths, use "
        "CoDaCoherentForecaster."
    ]
