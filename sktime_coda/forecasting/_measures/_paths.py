"""A life-table measure of the point forecast, and of every path."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._panels import Key, population_name, stack
from sktime_coda._threads import own_copy, serial_blas
from sktime_coda._timeline import Timeline
from sktime_coda._validation import naming
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._measures import _windows
from sktime_coda.forecasting._measures._blocks import (
    plan_term,
    plan_user_measure,
    reduce_paths,
)
from sktime_coda.forecasting._measures._request import MeasureRequest, MeasureValues
from sktime_coda.forecasting._measures._terms import by_population, joins_populations
from sktime_coda.forecasting._measures._windows import Window
from sktime_coda.forecasting._output._cautions import warn, warn_if_not_life_table
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.lifetables._deaths import Deaths, read_ages, read_deaths
from sktime_coda.lifetables._needs import (
    Term,
    YearsNeeded,
    all_years,
    declared_terms,
    evaluate,
    for_whole_table,
    is_declared,
    noting_years_needed,
)


class Source(NamedTuple):
    """What a fitted forecaster lends to `measure_paths`."""

    tables: Mapping[Key, Table]
    populations: pd.Index | None
    requests: Callable[[Mapping[Key, ForecastingHorizon]], dict[Key, Request]]


class MeasureInput(NamedTuple):
    """The rows that a measure is given.

    Attributes
    ----------
    windows : dict
        Those of each population.
    table : pandas.DataFrame
        Their point forecast, all together.
    needed : YearsNeeded
    is_limited : bool
        Whether ``fh`` was taken as the years to draw, so that no later cohort starts.
    starts : dict
        The years of each population's result.
    """

    windows: dict[Key, Window]
    table: pd.DataFrame
    needed: YearsNeeded
    is_limited: bool
    starts: dict[Key, pd.Index]


def measure_paths(asked: MeasureRequest, source: Source, fh: Any) -> MeasureValues:
    """Draw the years that the measure needs, and keep it for the named ones."""
    measure, fitted = asked.measure, source.populations
    named = source.requests(dict.fromkeys(source.tables, fh))
    n_paths = _count_paths(asked.n_paths, named)
    input_for = partial(_measure_input, source, named, bool(asked.every_year))

    # Step 1: the years, and the measure of their point forecast.
    terms: list[Term] = []
    is_split = any(request.causes is not None for request in named.values())
    if is_declared(measure) and not is_split:
        for table in source.tables.values():  # a forecast would hide that they are cut
            warn_if_not_life_table(table, is_deaths=True)
        labels = _labels_only(source)
        measure = partial(measure, **for_whole_table(measure.keywords, labels))
        terms = declared_terms(measure, labels)
        given = input_for(all_years(term.years for term in terms))
        point = evaluate(measure, terms, read_deaths(given.table, warn=False))
    else:
        given, point = _call_user_measure(measure, input_for, named)
    _check_result(point)

    # Step 2: the rows of the result.
    needed = given.needed
    if needed.before or needed.further or (needed.after and not given.is_limited):
        point = _in_named_years(point, given, fitted)
    if given.is_limited and asked.every_year is None:
        warn((), _years_left_out(point, named, given))

    # Step 3: the paths.
    _prepare_paths(given.windows)
    if terms and _has_ascending_ages(given.table):
        warn((), _independent_paths(terms, named))
        plans = [
            plan_term(term, given.windows, fitted, point.index)
            for term in by_population(measure, terms, list(given.windows))
        ]
    else:
        windows, table = given.windows, given.table
        plans = [plan_user_measure(measure, windows, table, point, n_paths)]
    shape = len(point), point.size // len(point)
    return MeasureValues(point, reduce_paths(plans, shape, n_paths, asked.progress))


def _call_user_measure(
    measure: partial[Any],
    input_for: Callable[[YearsNeeded], MeasureInput],
    named: Mapping[Key, Request],
) -> tuple[MeasureInput, Any]:
    """Call a function of the caller's on the point forecast of the named years.

    If measures of ours inside it declare that they need more years, that call was
    premature, and it is made again with them. Any other error is the caller's to see.
    """
    given = input_for(YearsNeeded())
    while True:
        with noting_years_needed(own.years for own in named.values()) as noted:
            try:
                point = measure(own_copy(given.table))
            except Exception:
                if all_years([given.needed, *noted]) == given.needed:
                    raise
        needed = all_years([given.needed, *noted])
        if needed == given.needed:
            return given, point
        given = input_for(needed)


def _labels_only(source: Source) -> Deaths:
    """Return a row for each population, which shows a measure the labels."""
    rows = {
        key: pd.DataFrame(1.0, table.years[-1:], table.columns)
        for key, table in source.tables.items()
    }
    return read_deaths(stack(rows, source.populations), warn=False)


def _measure_input(
    source: Source, named: dict[Key, Request], every_year: bool, needed: YearsNeeded
) -> MeasureInput:
    """Add the years that a measure needs to the named ones, and forecast them all."""
    is_limited = not every_year and all(
        _windows.is_whole_run(source.tables[key], request.steps, needed)
        for key, request in named.items()
    )
    added = needed._replace(after=0) if is_limited else needed
    requests = named
    if any(added):
        horizons = {}
        for key, table in source.tables.items():
            steps = _windows.steps_needed(table, named[key], added)
            years = _windows.labels_of(table, steps)
            horizons[key] = ForecastingHorizon(years, is_relative=False)
        requests = source.requests(horizons)

    windows, starts = {}, {}
    for key, request in requests.items():
        table, own = source.tables[key], named[key]
        followed = int(needed.after / Timeline(table.y.index).step_in_years())
        last = len(own.steps) - 1 - followed * is_limited
        starts[key] = own.years[: last + 1]
        with naming(population_name(key)), serial_blas():
            windows[key] = _windows.open_window(table, request, needed, own.steps[last])
    points = {key: window.point for key, window in windows.items()}
    rows = stack(points, source.populations)
    return MeasureInput(windows, rows, needed, is_limited, starts)


def _prepare_paths(windows: Mapping[Key, Window]) -> None:
    """Do the work that each population's paths have in common."""
    for key, window in windows.items():
        drawn = window.request
        if len(drawn.steps):
            with naming(population_name(key)), serial_blas():
                drawn.model.prepare(drawn.steps)


def _has_ascending_ages(table: pd.DataFrame) -> bool:
    return bool((np.diff(read_ages(table.columns)) > 0).all())


def _count_paths(n_paths: int | None, requests: Mapping[Key, Request]) -> int:
    request = next(iter(requests.values()))
    if n_paths is None:
        return len(request.draws)
    if n_paths > request.model.most_paths:
        raise ValueError(
            f"n_paths={n_paths} is more than the {request.model.most_paths} that this "
            f"forecaster's bootstrap fits give. Fit it with n_bootstrap={n_paths}."
        )
    return int(n_paths)


def _check_result(point: Any) -> None:
    is_labelled = isinstance(point, pd.Series | pd.DataFrame)
    if not (is_labelled and point.size and all(a.is_unique for a in point.axes)):
        raise ValueError(
            "The measure must return a Series or a DataFrame with distinct labels, "
            "such as one value for each row of the table that it is given."
        )


def _year_level(index: pd.Index, given: MeasureInput) -> int | None:
    """Return the level of a result's index that holds the table's years, if any."""
    years = given.table.index.get_level_values(-1)
    for level in reversed(range(index.nlevels)):
        if index.names[level] == years.name and index.unique(level).isin(years).all():
            return level
    return None


def _years_left_out(
    point: Any, named: Mapping[Key, Request], given: MeasureInput
) -> list[str]:
    """Caution a result that has only the cohorts which fit in ``fh``."""
    years = reduce(pd.Index.union, (request.years for request in named.values()))
    level = _year_level(point.index, given)
    if level is None:
        return []
    absent = years[~years.isin(point.index.unique(level))]
    if not len(absent):
        return []
    return [
        "fh is long enough to follow a cohort, so the result has only the cohorts "
        f"that fit in it, and leaves out {len(absent)} of its {len(years)} years, from "
        f"{absent[0]} on. Pass every_year=True to get them all, or every_year=False to "
        "keep this result without the warning."
    ]


def _in_named_years(point: Any, given: MeasureInput, fitted: pd.Index | None) -> Any:
    """Drop the rows of years that were drawn only for the sake of others."""
    level = _year_level(point.index, given)
    if level is None:
        return point
    frames = {key: pd.DataFrame(index=own) for key, own in given.starts.items()}
    wanted = stack(frames, fitted).index
    found = point.index.droplevel(list(range(level + 1, point.index.nlevels)))
    if found.nlevels != wanted.nlevels or not found.isin(wanted).any():
        # The measure has merged populations, so only the years can be matched.
        wanted, found = wanted.get_level_values(-1), found.get_level_values(-1)

    years = wanted.get_level_values(-1)
    absent = years[~years.isin(found.get_level_values(-1))]
    if len(absent):
        raise ValueError(
            f"The measure has no value in {absent[0]}, since it needs years that come "
            "before the data, or that not all populations have. Name later years; if "
            "the populations end apart, name calendar years in fh."
        )
    point = point[found.isin(wanted)]
    if isinstance(point.index, pd.MultiIndex):
        return point.set_axis(point.index.remove_unused_levels())
    return point


def _independent_paths(terms: list[Term], requests: Mapping[Key, Request]) -> list[str]:
    is_joint = all(request.model.is_joint for request in requests.values())
    if is_joint or not joins_populations(terms):
        return []
    return [
        "This measure rests on several populations, whose paths this forecaster draws "
        "independently, so its spread is too small. For joint paths, use "
        "CoDaCoherentForecaster."
    ]
