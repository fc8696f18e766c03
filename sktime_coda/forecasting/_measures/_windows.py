"""The years that a measure needs: those that were named, and those around them."""

import math
from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._timeline import MAX_HORIZON, check_horizon_length
from sktime_coda._typing import Array
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.lifetables._measures._needs import Needs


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
    stop = table.last_position + min(_step_of(table, years.max() + 1), MAX_HORIZON)
    labels = table.timeline.labels(np.arange(max(stop, 0) + 1))
    labels = labels[~labels.year.duplicated() & labels.year.isin(years)]
    if len(absent := years.difference(labels.year)):
        raise ValueError(
            f"fh: no row starts in {absent[0]}. Name years that continue those of y "
            f"({', '.join(map(str, table.years[-2:]))}), or count steps ahead."
        )
    freq = table.cutoff.freq
    return ForecastingHorizon(labels, is_relative=False, freq=freq)


def with_years_needed(named: Request, needs: Collection[Needs]) -> Request:
    """Add the years that a measure needs to the named ones; past ones are observed."""
    if not any(own.spans_years for own in needs):
        return named
    table, ends = named.table, []
    for before, after, span, *_ in needs:
        back, on = (math.ceil(years / table.step - 1e-9) for years in (before, after))
        ends += [(step - back, step + on) for step in named.steps.tolist()]
        if span:
            ends.append((_step_of(table, span[0]) - 1, _step_of(table, span[1] + 1)))
    if (furthest := max(end for _, end in ends)) > MAX_HORIZON:
        raise ValueError(
            f"The measure needs the forecast {furthest:,} steps ahead, and the limit "
            f"is {MAX_HORIZON:,}. Name an earlier year, or an older age."
        )
    runs = np.maximum(ends, -table.last_position)
    steps = np.unique(
        np.concatenate([np.arange(start, end + 1) for start, end in runs])
    )
    request = named._replace(steps=steps)
    return request._replace(known=_observed(request))


def _observed(request: Request) -> dict[int, Array]:
    """Return the shares of past years, with blank shock years filled in."""
    model, table, steps, *_ = request
    whole = table.seen.reindex(request.years).to_numpy(dtype=float, na_value=np.nan)
    is_valid = (np.isfinite(whole) & (whole >= 0)).all(axis=1) & whole.any(axis=1)
    seen = table.observed.reindex(request.rows).to_numpy(dtype=float, na_value=np.nan)
    seen = np.hstack(np.split(seen, table.n_causes)) / model.totals(steps)
    shares = np.where(
        is_valid[:, None], seen, model.history.shares[model.history.rows(steps)]
    )
    is_known = is_valid | (steps < 1)
    return dict(zip(steps[is_known].tolist(), shares[is_known], strict=True))


def _step_of(table: Table, year: int) -> int:
    """Return the first step whose row starts in ``year`` or later."""
    start = table.years[-1]
    if not isinstance(start, Integral):
        start = start.year + (start.month - 1) / 12
    return math.ceil((int(year) - start) / table.step - 1e-9)
