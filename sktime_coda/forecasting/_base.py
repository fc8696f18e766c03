"""The one base class: labels, horizons, panels and outputs, for any model."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.parallel import parallelize

from sktime_coda import _panels
from sktime_coda._panels import Key, population_name
from sktime_coda._sktime import (
    FRAMES,
    GuardedForecaster,
    all_or_nothing,
    panel_parameters,
    remembers_horizon,
)
from sktime_coda._storage import Stored
from sktime_coda._threads import serial_blas
from sktime_coda._validation import (
    check_choice,
    check_count,
    check_draws,
    check_period,
    draw_seed,
    naming,
)
from sktime_coda.forecasting._input._layout import side_by_side
from sktime_coda.forecasting._input._table import (
    Preparation,
    Table,
    check_labels,
    in_order,
    read_table,
)
from sktime_coda.forecasting._measures._paths import Source, measure_paths
from sktime_coda.forecasting._measures._request import (
    MeasureRequest,
    MeasureValues,
    read_measure_request,
)
from sktime_coda.forecasting._measures._windows import read_calendar_years
from sktime_coda.forecasting._output import _bands, _outputs
from sktime_coda.forecasting._output._cautions import (
    causes_taken_for_populations,
    warn,
    warn_if_not_life_table,
)
from sktime_coda.forecasting._output._columns import in_callers_terms
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.forecasting._output._steps import refuse_later_steps, with_paths
from sktime_coda.forecasting._output._summary import Summary, describe_data
from sktime_coda.lifetables._deaths import without_end_blanks
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.simplex._spaces import HasSpace, Space


class BaseCoDaForecaster(Stored, GuardedForecaster):
    """Every sktime method, for a subclass that gives `_fit_model`.

    Fitted to one table, a forecaster holds two immutable records: ``_table`` and
    ``_model``. Fitted to a panel, it holds one such forecaster for each population,
    in ``forecasters_``. Only `_keep` changes them, once all else has passed.
    """

    _tags = {
        "authors": "sktime-coda developers",
        "maintainers": "sktime-coda developers",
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
    _table: Table
    _model: Model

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._forget_horizons()
        super().__setstate__(state)

    def __copy__(self) -> Self:
        """Share the records, and what they have cached, but not the last horizon."""
        copied = type(self).__new__(type(self))
        copied._forget_horizons()
        copied.__dict__ = self.__dict__ | {"_fh": self._fh}
        return copied

    def __mul__(self, other: Any) -> Any:
        """Build a pipeline in which a later step changes the paths too."""
        return with_paths(super().__mul__(other))

    def __rmul__(self, other: Any) -> Any:
        return with_paths(super().__rmul__(other))

    # What a subclass gives; all but the first are optional

    def _fit_model(self, table: Table) -> Model:
        """Return one population's model, changing nothing."""
        raise NotImplementedError

    def _fit_model_after(self, table: Table, earlier: Model | None) -> Model:
        """Estimate a model afresh; ``earlier`` is the one that an update replaces.

        A model with a record of parameters gives this in place of `_fit_model`.
        """
        return self._fit_model(table)

    def _extend_model(self, table: Table, model: Any) -> Model:
        """Return ``model`` moved to the end of ``table``, with its parameters."""
        return model.extend(table.history)

    def _align(self, tables: dict[Key, Table]) -> dict[Key, Table]:
        """Return the tables as the models need them, if they are fitted together."""
        return tables

    def _fit_models(
        self, tables: dict[Key, Table], changed: list[Key], kept: dict[Key, Model]
    ) -> dict[Key, Model]:
        """Return new models of the changed populations, and of any that they move.

        ``kept`` holds the models whose parameters must stay, if any must. A joint
        forecaster replaces this method, and reads all the tables.
        """
        blank = self._blank()  # what travels to other processes
        earlier = self._fitted_models()
        calls = {}
        for key in changed:
            if kept:
                calls[key] = partial(blank._extend_model, tables[key], kept[key])
            else:
                replaced = earlier.get(key)
                calls[key] = partial(blank._fit_model_after, tables[key], replaced)
        return self._run(calls)

    def _given(self, model: Any, X: pd.DataFrame | None) -> Model:
        """Return the model that forecasts with these exogenous data."""
        return model

    def _attributes(self, table: Table, model: Any) -> dict[str, Any]:
        """Return the public attributes of a fit, as copies."""
        return {}

    def _describe(self) -> list[str]:
        """Return the model's own paragraphs of `summary`."""
        return []

    def _fit_cautions(self, table: Table, model: Any) -> list[str]:
        """Return the warnings that a new fit deserves."""
        return []

    def _preparation(self, parts: pd.Index) -> Preparation:
        """Return how the model wants a table with these columns."""
        strict = self.transformer is not None and self.transformer.zeros == "raise"
        return Preparation(
            self.shock_years,
            "raise" if strict else self.zeros,
            self.sp,
            detect_shocks=False,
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

    # What a subclass may use

    def _space(self, parts: pd.Index) -> Space:
        """Return the space of curves that have a point for each age, or all but one."""
        space = self.transformer and self.transformer.__space__(parts)
        # The ilr is a rotation of the clr, in which ages could not be smoothed.
        return space if space and space.basis is None else Space("clr", len(parts))

    def _draws(self, table: Table) -> Draws:
        return Draws(table.seed, table.key, self.n_bootstrap, range(self.n_bootstrap))

    # Populations

    @property
    def _populations(self) -> pd.Index | None:
        if "forecasters_" not in vars(self):
            return None
        return self.forecasters_.index.copy(deep=True)  # for this thread; see own_copy

    def _members(self) -> dict[Key, Self]:
        """Return the forecaster of each population; that of a lone table is itself."""
        if self._populations is None:
            return {(): self}
        return _panels.from_table(self.forecasters_)

    def _fitted_models(self) -> dict[Key, Model]:
        """Return each population's model; none before the fit, or during it."""
        members = self._members() if self.is_fitted else {}
        return {key: member._model for key, member in members.items()}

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
            Exogenous data; only `CompositionalForecaster` passes it on.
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

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._check_params()
        check_draws(self.n_bootstrap, y.shape[1])
        warn((), causes_taken_for_populations(y))
        populations = _panels.populations_of(y.index)
        seed, how = draw_seed(self.random_state), self._preparation(y.columns)
        tables = {
            key: read_table(key, seed, *data, None, how, keep_parts=False)
            for key, data in _panels.pair(y, X, populations).items()
        }
        tables = self._align(tables)
        self._keep(tables, self._fit_models(tables, list(tables), {}), populations, {})
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        populations, members = self._populations, self._members()
        tables = {key: member._table for key, member in members.items()}
        changed, refit = _panels.pair(y, X, populations), update_params
        for key, data in changed.items():
            old, how = tables[key], self._preparation(tables[key].columns)
            tables[key] = read_table(
                key, old.seed, *data, old, how, keep_parts=not update_params
            )
            refit |= tables[key].taken_out != old.taken_out
            refit |= (old.history.shares == 1).all()  # a lone column, in format 3
        tables = self._align(tables)
        kept = {} if refit else self._fitted_models()
        models = self._fit_models(tables, list(changed), kept)
        self._keep(tables, models, populations, members)
        return self

    def _keep(
        self,
        tables: dict[Key, Table],
        models: dict[Key, Model],
        populations: pd.Index | None,
        members: dict[Key, Self],
    ) -> None:
        """Take on the new models; other populations keep their ``members``."""
        for key, model in models.items():
            warn(key, side_by_side(tables[key].y))
            warn_if_not_life_table(tables[key])
            warn(key, self._fit_cautions(tables[key], model))
        self._hold_all(tables, models, populations, members)

    def _hold_all(
        self,
        tables: dict[Key, Table],
        models: dict[Key, Model],
        populations: pd.Index | None,
        members: dict[Key, Self],
    ) -> None:
        if populations is None:
            (table,), (model,) = tables.values(), models.values()
            self._hold(table, model)
        else:
            for key, model in models.items():
                members[key] = member = self._blank()
                member._note_fit(tables[key].observed, tables[key].X)
                member._hold(tables[key], model)
            self.forecasters_ = _panels.to_table(
                map(members.get, tables), populations, "forecasters"
            )
            latest = max(tables.values(), key=lambda t: t.y.index[t.n_seen - 1])
            self._move_cutoff(latest.cutoff)

    def _hold(self, table: Table, model: Model) -> None:
        self._table, self._model = table, model
        self.__dict__.update(self._derived())
        self._move_cutoff(table.cutoff)

    def _derived(self) -> dict[str, Any]:
        if "_model" not in vars(self):
            return {}
        zeros = {"n_zeros_replaced_": int(self._table.history.zeros.sum())}
        return zeros | self._attributes(self._table, self._model)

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

    def _forecasting_model(self, X: pd.DataFrame | None) -> Model:
        """Return the model of one population that gives the caller's columns."""
        return in_callers_terms(self._given(self._model, X), self._table)

    def _requests(
        self, horizons: Mapping[Key, ForecastingHorizon], X: pd.DataFrame | None
    ) -> dict[Key, Request]:
        members, requests = self._members(), {}
        for key, exogenous in _panels.match_x(X, self._populations, horizons).items():
            table = members[key]._table
            with naming(population_name(key)):
                years, steps = table.locate(horizons[key], members[key].cutoff)
                model = members[key]._forecasting_model(exogenous)
            requests[key] = Request(
                model, years, steps, table.columns, self._draws(table), table.causes
            )
        return requests

    def _path_requests(self, fh: Any, X: Any) -> dict[Key, Request]:
        """Return each population's request for paths, if the model can draw any."""
        refuse_later_steps()
        self._check_intervals()
        return self._requests(dict.fromkeys(self._members(), fh), X)

    def _stack(
        self, requests: dict[Key, Request], output: Callable[..., Any], *args: Any
    ) -> pd.DataFrame:
        """Stack ``output`` of each population's request."""
        calls = {key: partial(output, r, *args) for key, r in requests.items()}
        return _panels.stack(self._run(calls), self._populations)

    def _output(self, fh: Any, X: Any, output: Callable[..., Any]) -> pd.DataFrame:
        requests = self._requests(dict.fromkeys(self._members(), fh), X)
        return self._stack(requests, output)

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        return self._output(fh, X, _outputs.points)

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

    @remembers_horizon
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
        return _outputs.samples(self._path_requests(fh, X), self._populations)

    def _measure(self, asked: MeasureRequest, fh: Any, X: Any) -> MeasureValues:
        self.check_is_fitted()
        self._check_intervals()
        tables = {key: member._table for key, member in self._members().items()}
        if fh is None and "born" in asked.measure.keywords and self._fh is None:
            fh = ForecastingHorizon([1])  # the cohorts name their own years
        else:
            fh = read_calendar_years(fh, next(iter(tables.values())))
            fh = self._accept_fh(fh, sampled=True)
        requests = partial(self._requests, X=self._accept_X(X))
        return measure_paths(asked, Source(tables, self._populations, requests), fh)

    @remembers_horizon
    def predict_measure(
        self,
        measure: Callable[..., pd.Series | pd.DataFrame],
        fh: Any = None,
        *,
        coverage: float | list[float] = 0.9,
        quantile: float | list[float] | None = None,
        n_paths: int | None = None,
        every_year: bool | None = None,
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
            By default, ``n_bootstrap``. Paths are drawn in blocks, on all cores.
        every_year : bool, optional
            If ``fh`` is an unbroken run that is long enough to follow a cohort, the
            result has only the cohorts that fit in it, with a warning. True gives all
            its years, and False the shorter result without the warning.
        progress : bool, optional
            False hides the bar that shows after two seconds.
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
        settings = {"n_paths": n_paths, "every_year": every_year, "progress": progress}
        asked = read_measure_request(
            measure, options, coverage, quantile=quantile, **settings
        )
        return self._measure(asked, fh, X).summary(asked)

    @remembers_horizon
    def sample_measure(
        self,
        measure: Callable[..., pd.Series | pd.DataFrame],
        fh: Any = None,
        *,
        n_paths: int | None = None,
        every_year: bool | None = None,
        progress: bool | None = None,
        X: Any = None,
        **options: Any,
    ) -> pd.Series | pd.DataFrame:
        """Return a measure on every path, with "sample" as the first index level.

        The parameters are those of `predict_measure`, which summarises these values.
        """
        settings = {"n_paths": n_paths, "every_year": every_year, "progress": progress}
        asked = read_measure_request(measure, options, 0.9, **settings)
        return self._measure(asked, fh, X).samples()

    @remembers_horizon
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` minus its predictions; by default, the data seen so far."""
        self.check_is_fitted()
        if y is None:
            frames = {key: m._table.observed for key, m in self._members().items()}
        elif isinstance(y, pd.DataFrame):
            frames = self._match(y)
        else:
            return super().predict_residuals(y, X)
        horizons = {
            key: ForecastingHorizon(frame.index.unique(-1), is_relative=False)
            for key, frame in frames.items()
        }
        requests = self._requests(horizons, self._accept_X(X))
        points = self._run(
            {k: partial(_outputs.points, r) for k, r in requests.items()}
        )
        residuals = {key: frames[key] - point for key, point in points.items()}
        return _panels.stack(residuals, self._populations)

    @remembers_horizon
    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """Return the mean absolute percentage error of the forecast of ``y``."""
        self.check_is_fitted()
        if isinstance(y, pd.DataFrame):
            # sktime's metric pairs rows and columns by position.
            frames, members = self._match(y), self._members()
            for key, member in members.items():
                if key not in frames:
                    raise ValueError(
                        f"{population_name(key)} has no rows in y. Add them."
                    )
                frames[key] = without_end_blanks(
                    in_order(frames[key], member._table.columns)
                )
            y = _panels.stack({key: frames[key] for key in members}, self._populations)
        return super().score(y, X, fh)

    # Describing

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted attributes by name; a panel's are each population's."""
        if self._populations is None:
            return super().get_fitted_params(deep=deep)
        return panel_parameters(self.forecasters_, deep)

    def summary(self) -> str:
        """Describe the data and the fitted model, as text."""
        self.check_is_fitted()
        if self._populations is not None:
            members = zip(self._populations, self._members().values(), strict=True)
            return Summary("\n\n".join(f"{key}\n{m.summary()}" for key, m in members))
        with serial_blas():
            return Summary(self._summary())

    def _summary(self) -> str:
        name, spaces = type(self).__name__, self._model.spaces
        data = describe_data(name, self._table, spaces, self.transformer)
        return "\n\n".join([data, *self._describe()])


def _call(task: tuple[Key, Callable[[], Any]], meta: Any) -> Any:
    with naming(population_name(task[0])), serial_blas():
        return task[1]()
