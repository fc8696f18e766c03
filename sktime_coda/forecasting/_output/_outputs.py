"""From one population's model to labelled points, bounds and paths."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name, stack
from sktime_coda._threads import serial_blas, thread_map, thread_stream
from sktime_coda._typing import Array
from sktime_coda._validation import at_place, check_draws, check_size, naming
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._bands import pointwise_band, simultaneous_band
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.models.adaptive._model import LifeTableModel


class Request(NamedTuple):
    """The years that are wanted of one population, and the model that gives them.

    Attributes
    ----------
    model : Model
        Its columns are those of the table, for each cause in turn.
    table : Table
    steps : ndarray
    n_paths : int
    known : dict
        The shares of the steps that are taken as observed.
    bands : ndarray or None
        For a `LifeTableModel`, the columns that matter in each of the other steps.
    """

    model: Model
    table: Table
    steps: Array
    n_paths: int
    known: Mapping[int, Array] = {}
    bands: Array | None = None

    @property
    def years(self) -> pd.Index:
        """The labels of the steps."""
        return self.table.timeline.labels(self.steps + self.table.last_position)

    @property
    def rows(self) -> pd.Index:
        """The labels of a result's rows: the years, under each cause if any."""
        if (causes := self.table.causes) is None:
            return self.years
        return pd.MultiIndex.from_product([causes, self.years])

    @property
    def drawn(self) -> Array:
        """The steps that are not known."""
        return self.steps[~np.isin(self.steps, list(self.known))]

    def labelled(self, values: Any, columns: pd.Index, power: int = 1) -> pd.DataFrame:
        """Label a row for each step, and scale it as the totals of y to ``power``."""
        scaled = values * self.model.totals(self.steps) ** power
        by_cause = np.vstack(np.split(scaled, self.table.n_causes, axis=1))
        return pd.DataFrame(by_cause, self.rows, columns)

    def fill_in(self, drawn: Iterator[Array]) -> Iterator[Array]:
        """Yield the known shares of each step, or else the next that are drawn."""
        for step in self.steps.tolist():
            yield self.known[step] if step in self.known else next(drawn)

    def draw(self, numbers: range) -> Iterator[Array]:
        """Yield each step's draws x columns shares, of the paths with these numbers."""
        draws = Draws(self.table.seed, self.table.key, len(numbers), numbers)
        sample = self.model.sample
        if isinstance(self.model, LifeTableModel) and self.bands is not None:
            sample = partial(self.model.paths, bands=self.bands)
        blocks = [sample(self.drawn, block) for block in draws.blocks()]
        if len(blocks) == 1:
            return self.fill_in(blocks[0])
        self.warm_up()
        return self.fill_in(np.vstack(thread_map(next, blocks)) for _ in self.steps)

    def draw_all(self) -> Iterator[Array]:
        """Do as `draw` for every path, if one step's fit in memory."""
        check_draws(self.n_paths, len(self.table.columns) * self.table.n_causes)
        return self.draw(range(self.n_paths))

    def warm_up(self) -> None:
        """Do once, before threads draw blocks, the work that each would repeat."""
        next(self.model.sample(self.drawn, Draws(0, (), 2, range(2))), None)


def points(request: Request) -> pd.DataFrame:
    """Return the point forecast, in the units of y."""
    shares = request.fill_in(iter(request.model.predict(request.drawn)))
    return request.labelled(list(shares), request.table.columns)


def by_year(
    request: Request,
    statistic: Callable[[Array], Array],
    *levels: list[float] | list[str],
    power: int = 1,
) -> pd.DataFrame:
    """Summarise draws x parts shares one year at a time, in the units of y.

    ``statistic`` gives parts x ``levels`` values, which scale as y to ``power``.
    """
    parts, found = request.table.columns, thread_stream(statistic, request.draw_all())
    columns = pd.MultiIndex.from_product([list(parts), *levels]) if levels else parts
    return request.labelled(np.reshape(found, (len(found), -1)), columns, power)


def whole_curve_band(
    request: Request, band: str, coverage: list[float]
) -> Callable[[Array], Array] | None:
    """Return what makes a simultaneous band of draws, unless pointwise ones serve."""
    if band == "pointwise" or len(request.table.columns) == 1:
        return None
    traits = request.model.traits
    factor, power = traits.band_factor, traits.band_power
    return partial(simultaneous_band, coverage=coverage, factor=factor, power=power)


def intervals(request: Request, band: str, coverage: list[float]) -> pd.DataFrame:
    """Return the bounds of a "pointwise" or "simultaneous" band, in the units of y."""
    pointwise = partial(pointwise_band, coverage=coverage)
    bounds = whole_curve_band(request, band, coverage) or pointwise
    return by_year(request, bounds, coverage, ["lower", "upper"])


def path_frames(
    requests: Mapping[Key, Request],
    fitted: pd.Index | None,
    numbers: range,
    *,
    first_column: int = 0,
    n_years: int | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield paths, sorted by sample, population and year; so many years at once."""
    drawn = {key: request.draw(numbers) for key, request in requests.items()}
    parts = next(iter(requests.values())).table.columns[first_column:]
    longest = max(len(request.steps) for request in requests.values())
    for start in range(0, longest, n_years := n_years or longest):
        some = {
            k: r._replace(steps=r.steps[start:][:n_years]) for k, r in requests.items()
        }
        labels = {key: pd.DataFrame(index=own.rows) for key, own in some.items()}
        rows, order = stack(labels, fitted).index.sort_values(return_indexer=True)
        check_size(len(numbers), len(rows), len(parts))
        paths, places = np.empty((len(numbers), len(rows), len(parts))), order.argsort()
        for key, (model, table, steps, *_) in some.items():
            own, places = np.split(places, [len(labels[key])])
            years = own.reshape(table.n_causes, -1).T
            with naming(population_name(key)), serial_blas():
                for year, total, shares in zip(
                    years, model.totals(steps), drawn[key], strict=False
                ):
                    for place, part in zip(
                        year, np.hsplit(shares, len(year)), strict=True
                    ):
                        np.multiply(
                            part[..., first_column:], total, out=paths[:, place]
                        )
        values = paths.reshape(-1, len(parts))
        yield pd.DataFrame(values, with_samples(rows, numbers), parts, copy=False)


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
    (paths,), causes = (
        path_frames({(): request}, None, range(request.n_paths)),
        request.table.causes,
    )

    def between_years(own: pd.DataFrame) -> pd.DataFrame:
        return pd.concat({p: own[p].unstack().cov(ddof=0) for p in own}, axis=1)

    if causes is None:
        return between_years(paths)
    return pd.concat([between_years(paths.xs(c, level=1)) for c in causes], keys=causes)


def fault_of(requests: Mapping[Key, Request]) -> str:
    """Say why the first population that has no measures has none."""
    faults = (
        at_place(population_name(key), request.table.fault)
        for key, request in requests.items()
        if request.table.fault
    )
    return next(faults, "")
