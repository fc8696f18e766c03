"""Any sktime forecaster on log-ratio curves, with valid intervals for the deaths."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_coda._panels import Key, match_x, population_name
from sktime_coda._timeline import Timeline
from sktime_coda._validation import check_choice, naming
from sktime_coda.forecasting._adapters._curve_forecaster import (
    USE_PAST_ERRORS,
    CurveForecaster,
    fit_curve_forecaster,
)
from sktime_coda.forecasting._adapters._inner import has_own_intervals
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._cautions import warn
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.models._base import Model

_CLONED_TAGS = [
    "capability:exogenous",
    "capability:insample",
    "requires-fh-in-fit",
]


class CompositionalForecaster(BaseCoDaForecaster):
    """Forecast transformed curves with any forecaster, and invert sampled curves.

    This is what ``CLRTransformer() * forecaster`` builds. It draws paths of whole
    curves, inverts them, and only then summarises them.

    Parameters
    ----------
    forecaster : sktime forecaster
        It is given the curves, under plain column names. One that holds estimators of
        this package, as an ensemble of them does, is given the deaths. Tune its
        parameters as ``forecaster__<name>``.
    errors : {"auto", "model", "past"}, default="auto"
        "model" joins the forecaster's own quantiles into paths, by a Gaussian copula.
        "past" refits it at up to 30 past origins, and builds paths from its error
        curves, which needs only ``predict``. "auto" is "model" if the forecaster's
        intervals pass a trial, and "past" otherwise; it does that work when intervals
        are first asked for. `summary` tells which it chose, and why.
    transformer, shock_years, zeros, band, n_bootstrap, random_state
        As in `CoDaDFMForecaster`. An inner forecaster that is random needs a seed
        of its own.

    Attributes
    ----------
    forecaster_ : sktime forecaster
        The clone that was fitted to the curves.
    n_zeros_replaced_ : int

    References
    ----------
    Aitchison, J. (1986). The Statistical Analysis of Compositional Data.

    Wu, C. F. J. (1986). Jackknife, bootstrap and other resampling methods in regression
    analysis.

    Examples
    --------
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from sktime_coda import CompositionalForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")[[0, 40, 80]]
    >>> model = CompositionalForecaster(NaiveForecaster("drift"), random_state=0).fit(y)
    >>> lower, upper = model.predict_interval([5], coverage=0.8)[80].iloc[0]
    >>> bool(0 < lower < upper)
    True
    """

    def __init__(
        self,
        forecaster: Any,
        *,
        errors: str = "auto",
        transformer: Any = None,
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.forecaster = forecaster
        self.errors = errors
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state
        )
        if isinstance(forecaster, BaseForecaster):
            self.clone_tags(forecaster, _CLONED_TAGS)
            tag = self.get_tag
            bands = errors != "model" or bool(forecaster.get_tag("capability:pred_int"))
            # In-sample intervals borrow the errors of the first step ahead.
            in_sample = tag("capability:insample") and not tag("requires-fh-in-fit")
            self.set_tags(**{"capability:pred_int": bands})
            self.set_tags(**{"capability:pred_int:insample": bands and bool(in_sample)})

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("errors", self.errors, "auto", "model", "past")
        check_inner(self.forecaster, self.errors)

    def _check_intervals(self) -> None:
        inner = self.forecaster
        if self.errors == "model" and not has_own_intervals(inner):
            raise NotImplementedError(
                f"{type(inner).__name__} has no prediction intervals or quantile "
                f"predictions for the curves, and errors='model'. {USE_PAST_ERRORS}"
            )

    def _fit_model_after(self, table: Table, earlier: Model | None) -> CurveForecaster:
        horizon = None
        if self.get_tag("requires-fh-in-fit"):
            horizon = int(table.locate(self.fh, table.cutoff)[1][-1])
        with _needing(table.X, table.years):
            return fit_curve_forecaster(
                table,
                self._space(table.parts),
                self.forecaster,
                horizon=horizon,
                errors=self.errors,
                earlier=earlier,
            )

    def _extend_model(self, table: Table, model: CurveForecaster) -> CurveForecaster:
        with _needing(table.X, table.years):
            return model.updated(table)

    def _requests(
        self, horizons: Mapping[Key, ForecastingHorizon], X: pd.DataFrame | None
    ) -> dict[Key, Request]:
        requests, members = super()._requests(horizons, X), self._members()
        for key, future in match_x(X, self._populations, requests).items():
            with naming(population_name(key)):
                warn(key, _check_future(members[key]._table, requests[key], future))
        return requests

    def _given(self, model: CurveForecaster, X: pd.DataFrame | None) -> CurveForecaster:
        return model.given(X)

    def _attributes(self, table: Table, model: CurveForecaster) -> dict[str, Any]:
        return {"forecaster_": model.forecaster}

    def _describe(self) -> list[str]:
        assert isinstance(self._model, CurveForecaster)
        errors = "its own intervals"
        if reason := self._model.reason_for_past():
            errors = f"its past errors, since {reason}"
        return [
            f"Forecaster of the curves: {self.forecaster_!r}\nPaths come from {errors}"
        ]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        from sktime.forecasting.trend import PolynomialTrendForecaster, TrendForecaster

        with_intervals = PolynomialTrendForecaster(degree=0, prediction_intervals=True)
        return [
            {"forecaster": with_intervals, "n_bootstrap": 5},
            {"forecaster": TrendForecaster(), "errors": "model"},
        ]


@contextmanager
def _needing(X: pd.DataFrame | None, years: pd.Index) -> Iterator[None]:
    """Name the years that ``X`` lacks, if the inner forecaster fails without them."""
    try:
        yield
    except (ValueError, TypeError, LookupError) as error:
        if X is None or not len(absent := years[~years.isin(X.index)]):
            raise
        raise ValueError(
            f"X has no row for year {absent[0]}, and the inner forecaster failed. Pass "
            f"X with a row for every year up to {years[-1]}. The failure was: {error}"
        ) from error


def _check_future(table: Table, request: Request, X: pd.DataFrame | None) -> list[str]:
    """Refuse or caution a forecast of years that have no exogenous data.

    Only trying tells which: some forecasters need no future X, and some make it up.
    """
    if table.X is None:
        return []
    timeline = Timeline(table.y.index)
    now, last = (timeline.positions(at).max() for at in (table.cutoff, request.years))
    if last <= now:
        return []
    ahead = timeline.labels(np.arange(now + 1, last + 1))
    given = table.X.iloc[:0] if X is None else X
    if ahead.isin(given.index).all():
        return []
    with _needing(given, ahead):
        request.model.predict(request.steps)
    absent = ahead[ahead.isin(request.years) & ~ahead.isin(given.index)]
    if X is None or not len(absent):
        return []
    return [
        f"X has no row for year {absent[0]}, so the inner forecaster may use other "
        f"values in its place. Pass X with a row for every year up to {ahead[-1]}."
    ]


def check_inner(forecaster: Any, errors: str = "auto") -> None:
    """Require a forecaster that can be given transformed curves."""
    if not isinstance(forecaster, BaseForecaster):
        raise ValueError(
            f"forecaster={forecaster!r} is not valid; use an instance of an sktime "
            "forecaster, such as NaiveForecaster('drift')."
        )
    if isinstance(forecaster, BaseCoDaForecaster) and errors != "past":
        raise ValueError(
            f"{type(forecaster).__name__} already does the clr transformation. Remove "
            "the transformer before it, or choose another with its transformer= "
            "parameter."
        )
