"""From one population's model to labelled points, bounds and paths."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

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
    causes: pd.Index | None = None  # each of which has all the parts

    @property
    def rows(self) -> pd.Index:
        """The labels of a result's rows: the years, under each cause if any."""
        if self.causes is None:
            return self.years
        return pd.MultiIndex.from_product([self.causes, self.years])

    @property
    def n_causes(self) -> int:
        """How many rows a result has for each year."""
        return 1 if self.causes is None else len(self.causes)

    def labelled(self, values: Array, columns: pd.Index) -> pd.DataFrame:
        """Label values that have a row a year, with each cause's columns in turn."""
        by_cause = np.vstack(np.split(values, self.n_causes, axis=1))
        return pd.DataFrame(by_cause, self.rows, columns)


def points(request: Request) -> pd.DataFrame:
    """Return the point forecast, in the units of y."""
    model, _, steps, parts, *_ = request
    return request.labelled(model.predict(steps) * model.totals(steps), parts)


def by_year(
    request: Request,
    statistic: Callable[[Array], Array],
    *levels: list[float] | list[str],
    power: int = 1,
) -> pd.DataFrame:
    """Summarise draws x parts shares one year at a time, in the units of y.

    ``statistic`` gives parts x ``levels`` values, which scale as y to ``power``.
    """
    model, _, steps, parts, draws, _ = request
    check_draws(len(draws), len(parts) * request.n_causes)
    rows = [row.ravel() for row in _summarise_years(model, steps, draws, statistic)]
    columns = pd.MultiIndex.from_product([list(parts), *levels]) if levels else parts
    return request.labelled(np.array(rows) * model.totals(steps) ** power, columns)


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
    if band == "simultaneous" and len(request.parts) > 1:
        factor, power = request.model.band_factor, request.model.band_power
        bounds = partial(
            simultaneous_band, coverage=coverage, factor=factor, power=power
        )
    return by_year(request, bounds, coverage, ["lower", "upper"])


def samples(requests: Mapping[Key, Request], fitted: pd.Index | None) -> pd.DataFrame:
    """Return every path, sorted by sample, population and year."""
    _, _, _, parts, draws, _ = next(iter(requests.values()))
    frames = {key: pd.DataFrame(index=r.rows) for key, r in requests.items()}
    rows, order = stack(frames, fitted).index.sort_values(return_indexer=True)
    check_size(len(draws), len(rows), len(parts))
    places = np.split(np.argsort(order), np.cumsum([len(f) for f in frames.values()]))

    paths = np.empty((len(draws), len(rows), len(parts)))
    with serial_blas():
        for request, own_places in zip(requests.values(), places, strict=False):
            model, _, steps, _, own, _ = request
            by_year = own_places.reshape(request.n_causes, -1).T
            blocks, totals = model.sample(steps, own), model.totals(steps)
            for block, sampled in zip(own.blocks(), blocks, strict=True):
                out = paths[block.rows.start : block.rows.stop]
                for shares, total, year in zip(sampled, totals, by_year, strict=True):
                    for place, part in zip(
                        year, np.hsplit(shares, len(year)), strict=True
                    ):
                        np.multiply(part, total, out=out[:, place])
    values = paths.reshape(-1, len(parts))
    return pd.DataFrame(values, with_samples(rows, draws.rows), parts, copy=False)


def distribution(paths: pd.DataFrame) -> Any:
    """Return the joint distribution that has these paths."""
    try:
        from skpro.distributions import Empirical
    except ImportError as error:
        raise ImportError(
            "predict_proba needs skpro: install the 'skpro' extra of sktime-coda, "
            "or use predict_samples."
        ) from error
    return Empirical(paths, time_indep=False, skip_init_sorted=True)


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

    def between_years(own: pd.DataFrame) -> pd.DataFrame:
        return pd.concat(
            {p: own[p].unstack().cov(ddof=0) for p in request.parts}, axis=1
        )

    if request.causes is None:
        return between_years(paths)
    each = [between_years(paths.xs(cause, level=1)) for cause in request.causes]
    return pd.concat(each, keys=request.causes)
