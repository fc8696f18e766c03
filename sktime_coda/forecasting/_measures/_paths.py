"""A life-table measure of the point forecast, and of every path."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, level_numbers, population_name, stack
from sktime_coda._threads import own_copy, serial_blas
from sktime_coda._typing import Array
from sktime_coda._validation import naming
from sktime_coda.forecasting._measures._blocks import CHUNK, Term, split_term, sum_terms
from sktime_coda.forecasting._measures._request import MeasureRequest, MeasureValues
from sktime_coda.forecasting._measures._windows import with_years_needed
from sktime_coda.forecasting._output._outputs import Request, fault_of, points
from sktime_coda.lifetables._measures._multiples import by_population
from sktime_coda.lifetables._measures._needs import Needs, noted, sum_of_terms
from sktime_coda.lifetables._tables._calendar import calendar_years
from sktime_coda.lifetables._tables._deaths import FAULT
from sktime_coda.models._draws import BLOCK

Requests = Mapping[Key, Request]


def measure_paths(
    asked: MeasureRequest, named: Requests, fitted: pd.Index | None
) -> MeasureValues:
    """Draw the years that the measure needs, and keep it for the named ones."""
    measure, first = asked.measure, next(iter(named.values()))
    n_paths = asked.count_paths(first.n_paths, first.model.traits.most_paths)

    # Step 1: the years, and the measure of their point forecast.
    evaluate: Callable[[pd.DataFrame], Any] = measure
    if asked.is_ours:
        rows = {
            k: pd.DataFrame(1.0, r.years[:1], r.table.columns) for k, r in named.items()
        }
        labels, options = stack(rows, fitted), measure.keywords
        if "multiple" in options:  # which entry holds depends on all populations
            options["multiple"] = by_population(options["multiple"], labels.index)
        needs = measure.func.needs(labels, **options)  # type: ignore[attr-defined]
        if needs[0].run:
            evaluate = partial(sum_of_terms, needs, check=options.get("check", True))
        requests, table = _forecast(named, needs, fitted)
        point = evaluate(table)
    else:
        needs, requests, table, point = _try_out(measure, named, fitted)
    _check_result(point)

    # Step 2: paths that are drawn apart must not be added up.
    may_join = not asked.is_ours or needs[0].populations != ({},)
    is_apart = not (first.model.traits.is_joint or asked.independent)
    if may_join and is_apart and _joins_populations(evaluate, table, point, fitted):
        raise ValueError(
            "This measure rests on several populations, whose paths this forecaster "
            "draws independently, so its interval would be wrong. Use "
            "CoDaCoherentForecaster, or pass independent=True if they are unrelated."
        )
    if any(own.before or own.after for own in needs):
        point = _in_named_years(point, table, named, fitted)

    # Step 3: the paths.
    for key, request in requests.items() if n_paths > BLOCK else ():
        with naming(population_name(key)), serial_blas():
            request.warm_up()
    terms = [Term(partial(_in_turn, threading.Lock(), measure), requests, 8 * CHUNK)]
    if asked.is_ours:
        terms = [
            term for own in needs for term in split_term(measure, own, named, requests)
        ]
    return MeasureValues(
        point, sum_terms(terms, fitted, point, n_paths, asked.progress)
    )


def _in_turn(lock: Any, measure: Callable[..., Any], paths: pd.DataFrame) -> Any:
    """Call a function of the caller's, which may not be safe on threads."""
    with lock:
        return measure(paths.copy())


def _forecast(
    named: Requests, needs: list[Needs], fitted: pd.Index | None
) -> tuple[Requests, pd.DataFrame]:
    """Return the requests for all years that are needed, and their point forecast."""
    requests, frames = {}, {}
    for key, request in named.items():
        with naming(population_name(key)), serial_blas():
            requests[key] = with_years_needed(request, needs)
            frames[key] = points(requests[key])
    table = stack(frames, fitted)
    table.attrs[FAULT] = fault_of(requests)
    return requests, table


def _try_out(
    measure: partial[Any], named: Requests, fitted: pd.Index | None
) -> tuple[list[Needs], Requests, pd.DataFrame, Any]:
    """Call a function of the caller's on the point forecast of the named years.

    If measures of ours inside it need more years, that call was premature, and it is
    made again with them. Any other error is the caller's to see.
    """
    years = {year for own in named.values() for year in calendar_years(own.years)}
    needs: list[Needs] = []
    while True:
        requests, table = _forecast(named, needs, fitted)
        found: list[tuple[pd.Index, Needs]] = []
        token, failure = noted.set(found), None
        try:
            point = measure(own_copy(table))
        except Exception as error:
            failure = error
        finally:
            noted.reset(token)
        # A measure of some other table, such as one of observed years, needs nothing.
        more = [
            Needs(*own[:4])
            for index, own in found
            if own.spans_years and years.intersection(calendar_years(index))
        ]
        if any(own not in needs for own in more):
            needs += more
        elif failure:
            raise failure
        else:
            return needs, requests, table, point


def _joins_populations(
    measure: Callable[..., Any],
    table: pd.DataFrame,
    point: Any,
    fitted: pd.Index | None,
) -> bool:
    """Tell whether any value moves both with half of the populations and with the rest.

    Any two populations differ in some bit of their numbers, so few halvings try all.
    """
    numbers = level_numbers(table.index, range(0 if fitted is None else fitted.nlevels))
    tilt = np.linspace(-1e-3, 1e-3, table.shape[1])

    def moves(rows: Array) -> Array:
        found = measure(table * (1 + np.outer(rows, tilt)))
        return ~np.isclose(found, point, rtol=1e-12, atol=0, equal_nan=True)

    halves = (numbers >> bit & 1 for bit in range(int(numbers.max()).bit_length()))
    return any((moves(half) & moves(1 - half)).any() for half in halves)


def _check_result(point: Any) -> None:
    is_labelled = isinstance(point, pd.Series | pd.DataFrame)
    if not (is_labelled and point.size and all(a.is_unique for a in point.axes)):
        raise ValueError(
            "The measure must return a Series or a DataFrame with distinct labels, "
            "such as one value for each row of the table that it is given."
        )


def _in_named_years(
    point: Any, table: pd.DataFrame, named: Requests, fitted: pd.Index | None
) -> Any:
    """Drop the rows of years that were drawn only for the sake of others."""
    index, drawn = point.index, table.index.unique(-1)
    levels = [
        level
        for level, name in enumerate(index.names)
        if name == drawn.name and index.unique(level).isin(drawn).all()
    ]
    if not levels:
        return point
    wanted = stack(
        {k: pd.DataFrame(index=r.years) for k, r in named.items()}, fitted
    ).index
    found = index.droplevel(list(range(levels[-1] + 1, index.nlevels)))
    if found.nlevels != wanted.nlevels or not found.isin(wanted).any():
        # The measure has merged populations, so only the years can be matched.
        wanted, found = wanted.get_level_values(-1), found.get_level_values(-1)
    if len(absent := wanted.unique(-1).difference(found.unique(-1))):
        raise ValueError(
            f"The measure has no value in {absent[0]}, since it needs years that come "
            "before the data, or that not all populations have. Name later years; if "
            "the populations end apart, name calendar years in fh."
        )
    point = point[found.isin(wanted)]
    return (
        point.set_axis(point.index.remove_unused_levels())
        if index.nlevels > 1
        else point
    )
