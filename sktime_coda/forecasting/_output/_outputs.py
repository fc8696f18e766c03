"""From one population's model to labelled points, bounds and paths."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, stack
from sktime_coda._threads import serial_blas, thread_map, thread_stream
from sktime_coda._typing import Array
from sktime_coda._validation import check_draws, check_size
from sktime_coda.forecasting._output._bands import pointwise_band, simultaneous_band
from sktime_coda.models._base import Model, Pending
from sktime_coda.models._draws import Draws, cut_blocks


class Request(NamedTuple):
    """The years that are wanted of one population, and the model that gives them."""

    model: Model
    years: pd.Index
    steps: Array
    parts: pd.Index
    draws: Draws


def points(request: Request) -> pd.DataFrame:
    """Return the point forecast, in the units of y."""
    model, years, steps, parts, _ = request
    return pd.DataFrame(model.predict(steps) * model.totals(steps), years, parts)


def by_year(
    request: Request,
    statistic: Callable[[Array], Array],
    *levels: list[float] | list[str],
    power: int = 1,
) -> pd.DataFrame:
    """Summarise draws x parts shares one year at a time, in the units of y.

    ``statistic`` gives parts x ``levels`` values, which scale as y to ``power``.
    """
    model, years, steps, parts, draws = request
    check_draws(len(draws), len(parts))
    rows = [row.ravel() for row in _summarise_years(model, steps, draws, statistic)]
    columns = pd.MultiIndex.from_product([list(parts), *levels]) if levels else parts
    return pd.DataFrame(np.array(rows) * model.totals(steps) ** power, years, columns)


def _summarise_years(
    model: Model, steps: Array, draws: Draws, statistic: Callable[[Array], Array]
) -> list[Array]:
    """Share the years among the threads, or else the blocks of one year at a time."""
    blocks = model.sample_later(steps, draws)
    if len(blocks) == 1:
        return thread_stream(lambda year: statistic(year()), blocks[0], len(steps))

    model.prepare(steps)
    shares = np.empty((model.history.shares.shape[1], len(draws))).T

    def fill(block: tuple[range, Iterator[Pending]]) -> None:
        rows, years = block
        shares[rows.start : rows.stop] = next(years)()

    summaries = []
    for _ in steps:
        thread_map(fill, zip(cut_blocks(draws.rows), blocks, strict=True))
        summaries.append(statistic(shares))
    return summaries


def intervals(request: Request, band: str, coverage: list[float]) -> pd.DataFrame:
    """Return the bounds of a "pointwise" or "simultaneous" band, in the units of y."""
    bounds = partial(pointwise_band, coverage=coverage)
    if band == "simultaneous":
        factor = request.model.band_factor
        bounds = partial(simultaneous_band, coverage=coverage, factor=factor)
    return by_year(request, bounds, coverage, ["lower", "upper"])


def samples(requests: Mapping[Key, Request], fitted: pd.Index | None) -> pd.DataFrame:
    """Return every path, sorted by sample, population and year."""
    _, _, steps, parts, draws = next(iter(requests.values()))
    check_size(len(draws), len(steps) * len(requests), len(parts))
    frames = {key: pd.DataFrame(index=r.years) for key, r in requests.items()}
    rows, order = stack(frames, fitted).index.sort_values(return_indexer=True)
    places = np.argsort(order).reshape(len(requests), -1)

    paths = np.empty((len(draws), len(rows), len(parts)))
    with serial_blas():
        for (model, _, steps, _, own), years in zip(
            requests.values(), places, strict=True
        ):
            blocks, totals = model.sample(steps, own), model.totals(steps)
            for block, sampled in zip(own.blocks(), blocks, strict=True):
                out = paths[block.rows.start : block.rows.stop]
                for shares, total, place in zip(sampled, totals, years, strict=True):
                    np.multiply(shares, total, out=out[:, place])
    values = paths.reshape(-1, len(parts))
    return pd.DataFrame(values, with_samples(rows, draws.rows), parts, copy=False)


def with_samples(rows: pd.Index, numbers: range) -> pd.MultiIndex:
    """Repeat ``rows`` under each sample number."""
    count = len(numbers)
    inner = pd.MultiIndex.from_arrays(map(rows.get_level_values, range(rows.nlevels)))
    return pd.MultiIndex(
        levels=[pd.RangeIndex(numbers), *inner.levels],
        codes=[
            np.arange(count).repeat(len(rows)),
            *(np.tile(codes, count) for codes in inner.codes),
        ],
        names=["sample", *rows.names],
        verify_integrity=False,
    )


def covariances(request: Request) -> pd.DataFrame:
    """Return each part's covariance between the years."""
    paths = samples({(): request}, None)
    return pd.concat({p: paths[p].unstack().cov(ddof=0) for p in request.parts}, axis=1)
