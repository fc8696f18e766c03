"""The one base class: labels, horizons, panels and outputs, for any model."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import starmap
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.performance_metrics.forecasting import mean_absolute_percentage_error
from sktime.utils.parallel import parallelize
from sktime.utils.validation.forecasting import check_fh

from sktime_coda import _panels
from sktime_coda._panels import Key, population_name
from sktime_coda._sktime import (
    CREDIT,
    FRAMES,
    GuardedForecaster,
    all_or_nothing,
    on_a_copy,
    panel_parameters,
)
from sktime_coda._storage._stored import Stored
from sktime_coda._threads import serial_blas
from sktime_coda._validation import (
    check_choice,
    check_count,
    check_draws,
    check_period,
    draw_seed,
    naming,
    shown,
)
from sktime_coda.forecasting._input._exposures import refuse_one_for_all
from sktime_coda.forecasting._input._panel import check_filled
from sktime_coda.forecasting._input._table import (
    Preparation,
    Table,
    check_labels,
    in_order,
    in_order_of_age,
    read_table,
)
from sktime_coda.forecasting._measures._paths import measure_paths
from sktime_coda.forecasting._measures._request import (
    MeasureRequest,
    MeasureValues,
    read_measure_request,
)
from sktime_coda.forecasting._measures._windows import read_calendar_years
from sktime_coda.forecasting._output import _bands, _outputs
from sktime_coda.forecasting._output._fit import Fit
from sktime_coda.forecasting._output._outputs import Request, fault_of, path_frames
from sktime_coda.forecasting._output._steps import refuse_later_steps, with_paths
from sktime_coda.forecasting._output._summary import Summary, describe_data
from sktime_coda.lifetables._tables._cause_rows import OF_CAUSES, is_by_cause
from sktime_coda.lifetables._tables._deaths import (
    APART,
    FAULT,
    WHOLE,
    without_end_blanks,
)
from sktime_coda.models._base import Model
from sktime_coda.simplex._spaces import HasSpace, Space


class BaseCoDaForecaster(Stored, GuardedForecaster):
    """Every sktime method, for a subclass that gives `_fit_model`.

    A fitted forecaster holds an immutable `Fit` for each population, and a lone table
    is one population. Only `_hold` changes them.
    """

    _tags = {
        **CREDIT,
        # sktime's own loop over a panel pairs populations by position.
        "y_inner_mtype": FRAMES,
        "X_inner_mtype": FRAMES,
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": False,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
        # Only in shock years; elsewhere our own error names the cell.
        "capability:missing_values": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }
    _held: tuple[Fit, ...]
    _populations: pd.Index | None = None
    _columns: pd.Index | None = None  # the caller's order, if the tables have another

    def __init__(
        self,
        transformer: Any,
        shock_years: Any,
        zeros: str,
        band: str,
        n_bootstrap: int,
        random_state: Any,
        sp: float | str | None = None,
    ) -> None:
        self.sp = sp
        self.transformer = transformer
        self.shock_years = shock_years
        self.zeros = zeros
        self.band = band
        self.n_bootstrap = n_bootstrap
        self.random_state = random_state
        super().__init__()

    def __mul__(self, other: Any) -> Any:
        """Build a pipeline in which a later step changes the paths too."""
        return with_paths(super().__mul__(other))

    def __rmul__(self, other: Any) -> Any:
        return with_paths(super().__rmul__(other))

    # What a subclass gives; all but the first are optional

    def _fit_model(self, table: Table) -> Model:
        """Return one population's model, changing nothing."""
        raise NotImplementedError

    def _fit_all(self, tables: dict[Key, Table], keep: bool) -> dict[Key, Fit]:
        """Fit the tables that are new; a joint forecaster replaces this method.

        ``keep`` asks for the estimates that are held, moved on to the new years.
        """
        held, calls = self._fits if self.is_fitted else {}, {}
        blank = self._blank()  # what travels to other processes
        for key, table in tables.items():
            if key not in held or table is not held[key].table:
                fit = held[key].model.updated if keep else blank._fit_model
                calls[key] = partial(fit, table)
        return held | {k: Fit(tables[k], m) for k, m in self._run(calls).items()}

    def _attributes(self, fit: Any) -> dict[str, Any]:
        """Return the public attributes of one population's fit, as copies."""
        return {}

    def _describe(self, fit: Any) -> list[str]:
        """Return the paragraphs of one population's `summary`."""
        name, spaces = type(self).__name__, fit.model.spaces
        as_counts = fit.model.is_counted
        return [
            describe_data(
                name, fit.table, spaces, self.transformer, as_counts=as_counts
            )
        ]

    @property
    def is_joint(self) -> bool:
        """Whether a panel is fitted as a whole."""
        return False

    @property
    def _takes_exposures(self) -> bool:
        return False

    def _preparation(self, parts: pd.Index) -> Preparation:
        """Return how the model wants a table with these columns."""
        strict = self.transformer is not None and self.transformer.zeros == "raise"
        return Preparation(
            self.shock_years,
            "raise" if strict else self.zeros,
            self.sp,
            found_shocks=None,
            keep_zeros=self._space(parts).allows_zeros,
        )

    def _check_params(self) -> None:
        check_count("n_bootstrap", self.n_bootstrap, 2)
        check_choice("band", self.band, "pointwise", "simultaneous")
        check_choice("zeros", self.zeros, "replace", "raise")
        check_period(self.sp)
        if not isinstance(self.transformer, HasSpace | None):
            raise ValueError(
                f"transformer={self.transformer!r} is not valid; use CLRTransformer(), "
                "ILRTransformer(), LogitQxTransformer(), LogitCDFTransformer() or "
                "AlphaTransformer()."
            )

    # Populations

    def _space(self, parts: pd.Index) -> Space:
        """Return the space of curves that have a point for each age, or all but one."""
        space = self.transformer and self.transformer.__space__(parts)
        # The ilr is a rotation of the clr, in which ages could not be smoothed.
        return space if space and space.basis is None else Space("clr", len(parts))

    @property
    def _fits(self) -> dict[Key, Fit]:
        return dict(zip(_panels.keys(self._populations), self._held, strict=True))

    @property
    def _n_paths(self) -> int:
        return self.n_bootstrap

    def _cutoff_of(self, fit: Fit) -> pd.Index:
        """Return the year from which a population's steps count."""
        is_shared = self._populations is None or fit.model.traits.is_joint
        return self.cutoff if is_shared else fit.table.cutoff

    def _member(self, key: Key, fit: Fit) -> Self:
        """Return a forecaster that holds one population of this one's."""
        member = self._blank()
        member._note_fit(fit.table.observed, fit.table.X)
        member._columns, member._is_outdated = self._columns, self._is_outdated
        member._hold({(): fit}, None)._set_cutoff(self._cutoff_of(fit))
        return member

    def __getattr__(self, name: str) -> Any:
        """Build a panel's ``forecasters_``, and say that its attributes are there."""
        if name.endswith("_") and name[0] != "_" and self._populations is not None:
            if name == "forecasters_":
                if not hasattr(self._asked, name):  # which a fit or an update replaces
                    members = starmap(self._member, self._fits.items())
                    labels = self._populations.copy()
                    setattr(
                        self._asked,
                        name,
                        _panels.to_table(members, labels, "forecasters"),
                    )
                return getattr(self._asked, name)
            if name in self._attributes(self._held[0]):
                raise AttributeError(
                    "This forecaster was fitted to a panel, so each population has its "
                    f"own {name}. Choose one, as in forecaster.forecasters_.loc"
                    f"[{shown(self._populations[0])}, 'forecasters'].{name}."
                )
        return object.__getattribute__(self, name)

    def _match(self, y: pd.DataFrame) -> dict[Key, pd.DataFrame]:
        """Split the caller's rows among the fitted populations."""
        return _panels.match_y(y, self._populations)

    def _run(self, calls: Mapping[Key, Callable[[], Any]]) -> dict[Key, Any]:
        """Make each population's call, on the configured backend if not alone."""
        config = self.get_config()
        results = parallelize(
            _call,
            list(calls.items()),
            backend=config["backend:parallel"] if len(calls) > 1 else None,
            backend_params=config["backend:parallel:params"],
        )
        return dict(zip(calls, results, strict=True))

    # Fitting

    @all_or_nothing
    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit to a years x ages frame, or to each population of a hierarchical one.

        Parameters
        ----------
        y : pandas.DataFrame
            Non-negative amounts, one row a year and one column an age or other
            part. The last index level is time; any before it name populations.
        X : pandas.DataFrame, optional
            The exposures, for the adaptive, the coherent and the GAPC forecaster. For
            `CompositionalForecaster`, exogenous data. The others ignore it.
        fh : int, list or ForecastingHorizon, optional
            The horizon, which may also be given when predicting.

        Returns
        -------
        self
        """
        return super().fit(y, X=X, fh=fh)

    @all_or_nothing
    def fit_predict(
        self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None
    ) -> Any:
        """Call `fit`, and then ``predict`` with ``X_pred``, or else with ``X``."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    _check_labels = staticmethod(check_labels)

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        checked = super()._check_X_y(X=X, y=y, **options)
        if self._takes_exposures:
            refuse_one_for_all(*checked[:2])
        return checked

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._check_params()
        if self.is_joint:
            check_filled(y, padding=self.shock_years is not None)
        check_draws(self.n_bootstrap, y.shape[1])
        if is_by_cause(y):
            raise ValueError(
                "y is split by cause, so the causes' shares must move too. Use "
                "CoDaCauseForecaster, or sum y over its causes. If they are "
                "populations, give the level another name than 'cause'."
            )
        # The balances of the ilr go by the caller's order.
        ordered = in_order_of_age(y) if self._space(y.columns).basis is None else y
        self._columns = None if ordered is y else y.columns.copy()
        populations = _panels.populations_of(y.index)
        seed, how = draw_seed(self.random_state), self._preparation(ordered.columns)
        tables = {
            key: read_table(key, seed, *data, None, how, keep_parts=False)
            for key, data in _panels.pair(ordered, X, populations).items()
        }
        return self._hold(self._fit_all(tables, keep=False), populations)

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        tables = {key: fit.table for key, fit in self._fits.items()}
        changed = _panels.pair(y, X, self._populations)
        if self._is_outdated:
            changed = {key: (own.seen, None) for key, own in tables.items()} | changed
        keep = keep_parts = not (update_params or self._is_outdated)
        for key, data in changed.items():
            old, how = tables[key], self._preparation(tables[key].columns)
            tables[key] = read_table(
                key, old.seed, *data, old, how, keep_parts=keep_parts
            )
            keep &= tables[key].taken_out == old.taken_out
        self._is_outdated = False
        return self._hold(self._fit_all(tables, keep), self._populations)

    def _hold(self, fits: Mapping[Key, Fit], populations: pd.Index | None) -> Self:
        self._held = tuple(fits[key] for key in _panels.keys(populations))
        self._populations = populations
        tables = (fit.table for fit in self._held)
        self._set_cutoff(max(tables, key=lambda t: t.y.index[t.n_seen - 1]).cutoff)
        self.__dict__.update(self._derived())
        return self

    def _derived(self) -> dict[str, Any]:
        if "_held" not in vars(self) or self._populations is not None:
            return {}
        (fit,) = self._held
        n_zeros = 0 if fit.model.is_counted else int(fit.table.history.zeros.sum())
        return {"n_zeros_replaced_": n_zeros} | self._attributes(fit)

    def __getstate__(self) -> dict[str, Any]:
        return Stored.__getstate__(copy(self))  # which has this thread's horizon

    @all_or_nothing
    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update with each training window of ``cv`` in turn, and forecast from it.

        The parameters and the result are sktime's. ``ShrinkingHorizonSplitter``
        forecasts the years of ``y`` that remain after each window.
        """
        self.check_is_fitted()
        if isinstance(y, pd.DataFrame) and y.index.nlevels > 1:
            # sktime's splitters need each population's rows together.
            y = _panels.stack(self._match(y), self._populations)
        found = super().update_predict(y, cv, X, update_params, reset_forecaster)
        shrinks = getattr(cv, "fh", 1) is None
        return found[found.index.isin(y.index)] if shrinks else found

    # Predicting

    def _requests(self, horizons: Any, X: pd.DataFrame | None) -> dict[Key, Request]:
        """Ask all populations for one horizon, or those of a dict each for its own."""
        fits, requests = self._fits, {}
        if not isinstance(horizons, dict):
            horizons = dict.fromkeys(fits, horizons)
        for key, exogenous in _panels.match_x(X, self._populations, horizons).items():
            with naming(population_name(key)):
                fit = fits[key]
                steps = fit.table.locate(horizons[key], self._cutoff_of(fit))
                model = fit.forecast(exogenous)
            requests[key] = Request(model, fit.table, steps, self._n_paths)
        return requests

    def _path_requests(self, fh: Any, X: Any) -> dict[Key, Request]:
        """Return each population's request for paths, if the model can draw any."""
        refuse_later_steps()
        self._check_intervals()
        return self._requests(fh, X)

    def _stack(
        self, requests: dict[Key, Request], output: Callable[..., Any], *args: Any
    ) -> pd.DataFrame:
        """Stack ``output`` of each population's request."""
        calls = {key: partial(output, r, *args) for key, r in requests.items()}
        return self._finish(
            _panels.stack(self._run(calls), self._populations), requests
        )

    def _finish(
        self, frame: pd.DataFrame, requests: dict[Key, Request]
    ) -> pd.DataFrame:
        """Give a result the caller's order of columns, and the verdict on the data."""
        frame = frame if self._columns is None else frame[self._columns]
        if fault := fault_of(requests):
            frame.attrs[FAULT] = fault
        elif deaths := next(iter(requests.values())).table.deaths:
            frame.attrs[WHOLE] = [int(deaths.ages[-1]), float(deaths.values[-1].sum())]
        if is_by_cause(frame):
            frame.attrs[OF_CAUSES] = True
        return frame

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        return self._stack(self._requests(fh, X), _outputs.points)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        requests = self._path_requests(fh, X)
        quantiles = partial(_bands.quantiles, levels=alpha)
        return self._stack(requests, _outputs.by_year, quantiles, alpha)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        requests = self._path_requests(fh, X)
        return self._stack(requests, _outputs.intervals, self.band, coverage)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        requests = self._path_requests(fh, X)
        if cov:
            return self._stack(requests, _outputs.covariances)
        variances = partial(_outputs.by_year, power=2)
        return self._stack(requests, variances, partial(np.var, axis=0))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        return _outputs.distribution(self.predict_samples(fh, X))

    @on_a_copy
    def predict_samples(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the ``n_bootstrap`` sampled paths that the intervals summarise.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The years to forecast, as in ``predict``.
        X : pandas.DataFrame, optional
            Exogenous data, as in ``predict``.

        Returns
        -------
        pandas.DataFrame
            Indexed by (sample, year), with any population levels between the two.
            The years of one sample form a path: their errors are dependent.
        """
        fh, X = self._accept_fh(fh, sampled=True), self._accept_X(X)
        requests = self._path_requests(fh, X)
        (paths,) = path_frames(requests, self._populations, range(self._n_paths))
        if len(self._held) > 1 and not self._held[0].model.traits.is_joint:
            paths.attrs[APART] = True
        return self._finish(paths, requests)

    def _measure(self, asked: MeasureRequest, fh: Any, X: Any) -> MeasureValues:
        self.check_is_fitted()
        self._check_intervals()
        if fh is None and "born" in asked.measure.keywords and self._fh is None:
            fh = ForecastingHorizon([1])  # the cohorts name their own years
        else:
            fh = read_calendar_years(fh, self._held[0].table)
            # If the fit has fixed a horizon, a cohort needs more years than it names.
            is_part = fh is not None and self.get_tag("requires-fh-in-fit")
            fh = check_fh(fh) if is_part else self._accept_fh(fh, sampled=True)
        named = self._requests(fh, self._accept_X(X))
        return measure_paths(asked, named, self._populations)

    @on_a_copy
    def predict_measure(
        self,
        measure: Callable[..., pd.Series | pd.DataFrame],
        fh: Any = None,
        *,
        coverage: float | list[float] = 0.9,
        quantile: float | list[float] | None = None,
        n_paths: int | None = None,
        independent: bool = False,
        progress: bool | None = None,
        X: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecast a life-table measure, with intervals taken from sampled paths.

        Parameters
        ----------
        measure : callable
            Takes a table of deaths to a Series or a DataFrame, as ``annuity`` and
            ``life_table`` do.
        fh : int, list or ForecastingHorizon, optional
            The years of the result, as in ``predict``; numbers above 1000 are calendar
            years. For a cohort, name the years in which it has its ``age``: all others
            that it lives through are drawn, or taken as observed.
        coverage : float or list of float, default=0.9
        quantile : float or list of float, optional
            Such as 0.995.
        n_paths : int, optional
            By default, ``n_bootstrap``, or enough to put five beyond each quantile.
        independent : bool, default=False
            A measure that joins populations, as a portfolio of both sexes does, is
            refused if their paths are drawn apart. True says that they are unrelated.
        progress : bool, optional
            Whether a bar shows after two seconds; by default, in a terminal or a
            notebook.
        X : pandas.DataFrame, optional
            Exogenous data, as in ``predict``, for every year that is drawn.
        **options
            Passed to ``measure``, such as ``age=65``.

        Returns
        -------
        pandas.DataFrame
            ``point`` is the measure of the point forecast. A coverage of 0.8 adds
            ``lower_80`` and ``upper_80``. A quantile of 0.995 adds ``quantile_99.5``,
            and its standard error from sampling, ``error_99.5``. If the measure has
            several columns, these stand under each.
        """
        asked = read_measure_request(
            measure, options, n_paths, independent, progress, coverage, quantile
        )
        return self._measure(asked, fh, X).summary(asked)

    @on_a_copy
    def sample_measure(
        self,
        measure: Callable[..., pd.Series | pd.DataFrame],
        fh: Any = None,
        *,
        n_paths: int | None = None,
        independent: bool = False,
        progress: bool | None = None,
        X: Any = None,
        **options: Any,
    ) -> pd.Series | pd.DataFrame:
        """Return a measure on every path, with "sample" as the first index level.

        The parameters are those of `predict_measure`, which summarises these values.
        """
        asked = read_measure_request(measure, options, n_paths, independent, progress)
        return self._measure(asked, fh, X).samples()

    @on_a_copy
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` minus its predictions; by default, the data seen so far."""
        self._check_y_given(y)
        if y is None:
            frames = {key: fit.table.observed for key, fit in self._fits.items()}
        elif isinstance(y, pd.DataFrame):
            frames = self._match(y)
        else:
            return super().predict_residuals(y, X)
        return _panels.stack(frames, self._populations) - self._predict_rows(frames, X)

    def _predict_rows(self, frames: dict[Key, pd.DataFrame], X: Any) -> pd.DataFrame:
        """Forecast the rows that each population's frame has, in their order."""
        years = {key: frame.index.unique(-1) for key, frame in frames.items()}
        horizons = {
            k: ForecastingHorizon(v, is_relative=False) for k, v in years.items()
        }
        found = self._stack(
            self._requests(horizons, self._accept_X(X)), _outputs.points
        )
        return found.reindex(_panels.stack(frames, self._populations).index)

    @on_a_copy
    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """Return the mean absolute percentage error of the forecast of ``y``.

        Each row is compared with the forecast of its own year. ``fh`` is optional, and
        must name those years.
        """
        self._check_y_given(y, X)
        if not isinstance(y, pd.DataFrame | pd.Series):
            return super().score(y, X, fh)
        columns = self._held[0].table.columns
        y = pd.DataFrame(y).set_axis(columns, axis=1) if y.ndim == 1 else y
        frames = self._match(without_end_blanks(in_order(y, columns)))
        truth, found = (
            _panels.stack(frames, self._populations),
            self._predict_rows(frames, X),
        )
        if fh is not None:
            named = self._requests(self._accept_fh(fh), self._accept_X(X))
            for key, frame in frames.items():
                if len(
                    odd := named[key].years.symmetric_difference(frame.index.unique(-1))
                ):
                    raise ValueError(
                        f"Only one of fh and y has the year {odd[0]}. Leave fh out, "
                        "and each year of y is compared with its own forecast."
                    )
        return mean_absolute_percentage_error(truth, in_order(found, truth.columns))

    # Describing

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted attributes by name; a panel's are each population's."""
        if self._populations is None:
            return super().get_fitted_params(deep=deep)
        return panel_parameters(self.forecasters_, deep)

    def summary(self) -> str:
        """Describe the data and the fitted model, as text."""
        self.check_is_fitted()
        with serial_blas():
            texts = ["\n\n".join(self._describe(fit)) for fit in self._held]
        if self._populations is not None:
            texts = list(map("{}\n{}".format, self._populations, texts))
        return Summary("\n\n".join(texts))


def _call(task: tuple[Key, Callable[[], Any]], meta: Any) -> Any:
    with naming(population_name(task[0])), serial_blas():
        return task[1]()


def fits_of(forecaster: BaseCoDaForecaster) -> dict[Key, Fit]:
    """Return each population's fit, for a forecaster that is built on this one."""
    return forecaster._fits


def path_request(forecaster: BaseCoDaForecaster, fh: Any, X: Any) -> Request:
    """Return what draws the paths of a forecaster of one population."""
    own = copy(forecaster)
    return own._path_requests(own._accept_fh(fh, sampled=True), own._accept_X(X))[()]


def pooled(
    members: Sequence[tuple[BaseCoDaForecaster, Any]],
    pool: Callable[[list[tuple[Table, Model]]], Fit],
) -> BaseCoDaForecaster:
    """Return a forecaster that pools the models of others, each given its own X."""
    first, models = members[0][0], defaultdict(list)
    for member, X in members:
        fits = member._fits
        for key, own in _panels.match_x(
            member._accept_X(X), first._populations, fits
        ).items():
            models[key].append((fits[key].table, fits[key].forecast(own)))
    n_paths = min(member._n_paths for member, _ in members)
    found = BaseCoDaForecaster(None, None, first.zeros, first.band, n_paths, None)
    fits = {key: pool(own) for key, own in models.items()}
    tables = {key: fit.table.observed for key, fit in fits.items()}
    found._note_fit(_panels.stack(tables, first._populations), None)
    found._fh, found._columns = first._last_fh(), first._columns
    return found._hold(fits, first._populations)
