"""The years that a measure needs: those that were named, and those around them."""

import math
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._timeline import MAX_HORIZON, Timeline, check_horizon_length
from sktime_coda._typing import Array
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._outputs import Request, points
from sktime_coda.lifetables._needs import YearsNeeded


class Window(NamedTuple):
    """One population's rows, as a measure gets them.

    Attributes
    ----------
    point : pandas.DataFrame
        Every row: as observed, or the point forecast.
    drawn : ndarray of bool
        The rows that differ from path to path.
    request : Request
        For those rows.
    elapsed : ndarray or None
        For each drawn year, the years since the last named one and since the first, if
        rows are a year apart and may be drawn in part.
    """

    point: pd.DataFrame
    drawn: Array
    request: Request
    elapsed: Array | None


def read_calendar_years(fh: Any, table: Table) -> Any:
    """Return ``fh``, or its absolute horizon if its numbers are too large for steps."""
    if isinstance(fh, Integral):
        fh = [fh] if int(fh) > MAX_HORIZON else fh
    check_horizon_length(fh)
    if not isinstance(fh, list | tuple | range | np.ndarray | pd.Index):
        return fh
    years = pd.Index(np.ravel(fh))
    if not (len(years) and years.dtype.kind in "iu" and years.min() > MAX_HORIZON):
        return fh
    if table.years.dtype.kind in "iu":
        return ForecastingHorizon(years.astype(np.int64), is_relative=False)
    timeline = Timeline(table.y.index)
    stop = min(_position(timeline, years.max() + 1), table.last_position + MAX_HORIZON)
    labels = timeline.labels(np.arange(max(stop, 0) + 1))
    labels = labels[~labels.year.duplicated() & labels.year.isin(years)]
    if len(absent := years.difference(labels.year)):
        raise ValueError(
            f"fh: no row starts in {absent[0]}. Name years that continue those of y "
            f"({', '.join(map(str, table.years[-2:]))}), or count steps ahead."
        )
    freq = table.cutoff.freq
    return ForecastingHorizon(labels, is_relative=False, freq=freq)


def is_whole_run(table: Table, steps: Array, needed: YearsNeeded) -> bool:
    """Tell whether these steps are consecutive, and enough to follow a cohort."""
    length = needed.after / Timeline(table.y.index).step_in_years()
    is_run = len(steps) > 1 and (np.diff(steps) == 1).all()
    return bool(is_run and 0 < length < len(steps) - 1e-9 and not needed.before)


def steps_needed(table: Table, named: Request, needed: YearsNeeded) -> Array:
    """Return the named steps, and all that they need and that a model can give."""
    timeline, last = Timeline(table.y.index), table.last_position
    before, after, wanted = (
        math.ceil(years / timeline.step_in_years() - 1e-9)
        for years in (needed.before, needed.after, needed.furthest)
    )
    ends = [
        (step - before, max(step + after, min(step + wanted, named.model.most_steps)))
        for step in named.steps.tolist()
    ]
    if needed.span:
        first, stop = needed.span[0], needed.span[1] + 1
        ends.append(
            (_position(timeline, first) - last - 1, _position(timeline, stop) - last)
        )
    if (furthest := max(end for _, end in ends)) > MAX_HORIZON:
        raise ValueError(
            f"The measure needs the forecast {furthest:,} steps ahead, and the limit "
            f"is {MAX_HORIZON:,}. Name an earlier year, or an older age."
        )
    runs = [np.arange(max(start, -last), max(end, -last) + 1) for start, end in ends]
    return np.unique(np.concatenate(runs))


def labels_of(table: Table, steps: Array) -> pd.Index:
    """Return the years that lie so many steps after the last usable one."""
    return Timeline(table.y.index).labels(steps + table.last_position)


def open_window(
    table: Table, request: Request, needed: YearsNeeded, last_start: int
) -> Window:
    """Return the rows of a request. If it needs others, past ones are observed.

    ``last_start`` is the last step that the result has.
    """
    model, years, steps, *_ = request
    index = request.rows
    values = np.empty((len(index), len(table.columns)))
    is_drawn = np.ones(len(steps), dtype=bool)
    if any(needed):
        values, known = _observed(table, request)
        is_drawn = ~known
    request = request._replace(years=years[is_drawn], steps=steps[is_drawn])
    drawn = np.tile(is_drawn, request.n_causes)
    if drawn.any():
        values[drawn] = points(request).to_numpy()
    elapsed = None
    # A row that may end early is needed whole, to tell what its zeros mean.
    may_end_early = model.history.zeros[:, -1].any()
    if Timeline(table.y.index).step_in_years() == 1 and not may_end_early:
        named = [last_start, steps[0]]
        elapsed = np.maximum(request.steps[:, None] - named, 0)
    return Window(pd.DataFrame(values, index, table.columns), drawn, request, elapsed)


def _observed(table: Table, request: Request) -> tuple[Array, Array]:
    """Return the past rows, with blank shock years filled in, and mark their years."""
    model, years, steps, parts, *_ = request
    whole = table.seen.reindex(years).to_numpy(dtype=float, na_value=np.nan)
    is_valid = (np.isfinite(whole) & (whole >= 0)).all(axis=1) & whole.any(axis=1)
    seen = table.observed.reindex(request.rows).to_numpy(dtype=float, na_value=np.nan)
    filled = model.history.shares[model.history.rows(steps)] * model.totals(steps)
    is_seen = np.tile(is_valid, request.n_causes)[:, None]
    values = np.where(is_seen, seen, request.labelled(filled, parts))
    return values, is_valid | (steps < 1)


def _position(timeline: Timeline, year: int) -> int:
    """Return the first position whose row starts in ``year`` or later."""
    start = timeline.labels(np.array([0]))[0]
    if not isinstance(start, Integral):
        start = start.year + (start.month - 1) / 12
    return math.ceil((int(year) - start) / timeline.step_in_years() - 1e-9)
