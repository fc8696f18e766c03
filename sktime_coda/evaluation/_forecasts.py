"""Fit a forecaster at one origin, and ask it about each population's test years."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, split
from sktime_coda._sktime.compositions import components
from sktime_coda._threads import thread_stream
from sktime_coda._typing import Array
from sktime_coda.evaluation._cause_columns import CauseColumns, takes_causes
from sktime_coda.evaluation._scores import bounds_by_label, crps
from sktime_coda.forecasting._adapters._wrapped import unwrap
from sktime_coda.forecasting._base import BaseCoDaForecaster, path_request
from sktime_coda.forecasting._output._bands import bound_levels, sorted_quantiles
from sktime_coda.forecasting._output._outputs import Request, points, whole_curve_band

# The quantiles of the paths, among which each outcome is placed.
LEVELS = [0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.975]


class Spread(NamedTuple):
    """What a forecast says besides its point; NaN where it says nothing.

    Attributes
    ----------
    levels : list of float
    bounds : ndarray of shape (n_years, n_parts, n_coverages, 2)
    crps : ndarray of shape (n_years, n_parts)
    quantiles : ndarray of shape (n_years, n_parts, n_levels)
    """

    levels: list[float]
    bounds: Array
    crps: Array
    quantiles: Array


def _summarise(truth: Array, draws: Array, coverage: list[float]) -> list[Array]:
    """Return the arrays of a `Spread` for one year's draws x parts."""
    ordered = draws.T.copy()
    ordered.sort(axis=1)
    bounds = sorted_quantiles(ordered, bound_levels(coverage))
    bounds = bounds.reshape(len(truth), -1, 2)
    return [bounds, crps(truth, ordered), sorted_quantiles(ordered, LEVELS)]


class Fitted:
    """One fit, of one population or jointly of a panel."""

    def __init__(
        self,
        forecaster: Any,
        y: pd.DataFrame,
        X: pd.DataFrame | None,
        future_X: pd.DataFrame | None,
        fh: list[int],
        layout: CauseColumns | None,
    ) -> None:
        self.fh, self.X = fh, future_X
        self.layout = layout if layout and takes_causes(forecaster) else None
        y = self.layout.to_rows(y) if self.layout else y
        self.model = forecaster.clone().fit(y, X=X, fh=fh)
        # A search, a pipeline or an ensemble has no paths of its own.
        inner = unwrap(self.model, future_X)
        self.inner, self.inner_X = inner[:2] if inner.is_plain else (self.model, self.X)
        self._answers: dict[str, dict[Key, pd.DataFrame]] = {}

    @property
    def has_intervals(self) -> bool:
        return bool(self.inner.get_tag("capability:pred_int"))

    def ask(self, method: str, **options: Any) -> dict[Key, pd.DataFrame]:
        """Call a method that predicts, once, and return each population's rows."""
        if (call := f"{method}{options}") not in self._answers:
            model, X = self.inner, self.inner_X
            if method == "predict":  # a wrapper's point is its own
                model, X = self.model, self.X
            frame = getattr(model, method)(fh=self.fh, X=X, **options)
            self._answers[call] = split(self.to_columns(frame))
        return self._answers[call]

    def to_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Lay out a result as the truth is."""
        return self.layout.to_columns(frame) if self.layout else frame


@dataclass
class Forecast:
    """One population's test years, at ``fh``. ``own`` forecasts it alone, given X."""

    fitted: Fitted
    key: Key
    truth: pd.DataFrame
    fh: list[int]
    own: Any
    X: pd.DataFrame | None

    def ask(self, method: str, **options: Any) -> pd.DataFrame:
        """Return what a method of the forecaster gives for the test years."""
        rows = np.searchsorted(self.fitted.fh, self.fh)
        frame = self.fitted.ask(method, **options)[self.key]
        return frame.iloc[rows].set_axis(self.truth.index)

    @cached_property
    def _request(self) -> Request | None:
        """What draws our forecasters' paths. A user's subclass is asked as any is."""
        is_ours = type(self.own).__module__.startswith("sktime_coda.")
        can_draw = (
            isinstance(self.own, BaseCoDaForecaster) and self.fitted.has_intervals
        )
        return path_request(self.own, self.fh, self.X) if is_ours and can_draw else None

    @cached_property
    def point(self) -> pd.DataFrame:
        """The point forecast, with the truth's labels."""
        if self._request is None:
            return self.ask("predict")[self.truth.columns]
        found = self.fitted.to_columns(points(self._request))
        return found[self.truth.columns].set_axis(self.truth.index)

    @cached_property
    def paths(self) -> pd.DataFrame | None:
        """All the sampled paths, if the forecaster draws any."""
        if not (self.fitted.has_intervals and hasattr(self.own, "predict_samples")):
            return None
        given = {} if self.X is None else {"X": self.X}  # a user's may not take it
        return self.fitted.to_columns(self.own.predict_samples(self.fh, **given))

    @property
    def n_paths(self) -> float:
        """How many paths the intervals rest on; NaN if none."""
        if self._request is not None:
            return float(self._request.n_paths)
        return np.nan if self.paths is None else len(self.paths) / len(self.truth)

    def spread(self, coverage: list[float]) -> Spread:
        """Return the intervals, and what the paths or else their bounds tell."""
        truth, parts = self.truth.to_numpy(), self.truth.columns
        blank = np.full(truth.shape, np.nan)
        if not self.fitted.has_intervals:
            bounds = np.full((*truth.shape, len(coverage), 2), np.nan)
            return Spread([0.5], bounds, blank, blank[..., None])
        if self._request is not None:
            return self._drawn(self._request, coverage)
        intervals = self.ask("predict_interval", coverage=coverage)
        bounds = bounds_by_label(intervals, parts, coverage)
        if self.paths is not None:
            years = self.paths[parts].groupby(level=-1)
            found = [
                _summarise(outcome, draws.to_numpy(float), coverage)[1:]
                for outcome, (_, draws) in zip(truth, years, strict=True)
            ]
            return Spread(LEVELS, bounds, *map(np.array, zip(*found, strict=True)))
        bands = (getattr(one, "band", None) for one in components(self.fitted.model))
        if "simultaneous" in bands:  # whose bounds are no quantiles
            return Spread([0.5], bounds, blank, blank[..., None])
        quantiles = np.sort(bounds.reshape(*truth.shape, -1))
        return Spread(sorted(bound_levels(coverage)), bounds, blank, quantiles)

    def _drawn(self, request: Request, coverage: list[float]) -> Spread:
        """Draw the paths once for all purposes, and hold only a year of them."""
        band = whole_curve_band(request, self.own.band, coverage)
        drawn, wanted = request.table.columns, self.truth.columns
        if layout := self.fitted.layout:
            drawn = pd.MultiIndex.from_product([request.table.causes, drawn])
            wanted = pd.MultiIndex.from_product(layout)
        order = drawn.get_indexer(wanted)
        truth = self.truth.to_numpy()[:, order.argsort()]

        def one_year(year: tuple[Array, Array, Array]) -> list[Array]:
            outcome, total, shares = year
            bounds, *others = _summarise(outcome / total, shares, coverage)
            bounds = band(shares) if band else bounds
            return [total * values[order] for values in (bounds, *others)]

        totals = request.model.totals(request.steps)
        years = zip(truth, totals, request.draw_all(), strict=True)
        found = zip(*thread_stream(one_year, years), strict=True)
        return Spread(LEVELS, *map(np.array, found))
