"""Any sktime forecaster on log-ratio curves, with valid intervals for the deaths."""

from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._validation import check_choice
from sktime_coda.forecasting._adapters import _format_3  # noqa: F401 (its kinds)
from sktime_coda.forecasting._adapters._curve_forecaster import (
    USE_PAST_ERRORS,
    CurveForecaster,
    fit_curve_forecaster,
)
from sktime_coda.forecasting._adapters._inner import has_own_intervals, is_seasonal
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._table import Preparation, Table
from sktime_coda.simplex._spaces import Space

_CLONED_TAGS = [
    "capability:exogenous",
    "capability:insample",
    "requires-fh-in-fit",
]


class CompositionalForecaster(BaseCoDaForecaster):
    """Forecast transformed curves with any forecaster, and invert sampled curves.

    This is what ``CLRTransformer() * forecaster`` builds, with any steps between the
    two. It draws paths of whole curves, inverts them, and only then summarises them.

    Parameters
    ----------
    forecaster : sktime forecaster
        It is given the curves, under plain column names. One that holds estimators of
        this package, as an ensemble of them does, is given the deaths. Tune its
        parameters as ``forecaster__<name>``.
    errors : {"auto", "past", "model"}, default="auto"
        "past" refits the forecaster at up to 30 past origins, and builds paths from how
        it missed, which needs only ``predict``. "auto" gives the same paths, but waits
        with the refits until they are needed. "model" joins the forecaster's own
        quantiles into paths, by a Gaussian copula.
    sp : "auto", number or None, default="auto"
        As in `CoDaDFMForecaster`. "auto" leaves the seasons to a forecaster that has a
        seasonal period of its own, or that is given ``X``.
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
        sp: float | str | None = "auto",
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.forecaster = forecaster
        self.errors = errors
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state, sp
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

    def _space(self, parts: pd.Index) -> Space:
        return (
            self.transformer.__space__(parts)
            if self.transformer
            else super()._space(parts)
        )

    def _preparation(self, parts: pd.Index) -> Preparation:
        how = super()._preparation(parts)
        has_own = self.sp == "auto" and is_seasonal(self.forecaster)
        return how._replace(sp=None) if has_own else how

    def _fit_model(self, table: Table) -> CurveForecaster:
        horizon = None
        if self.get_tag("requires-fh-in-fit"):
            horizon = int(table.locate(self.fh, table.cutoff)[-1])
        return fit_curve_forecaster(
            table,
            self._space(table.parts),
            self.forecaster,
            horizon=horizon,
            errors=self.errors,
        )

    def _attributes(self, fit: Any) -> dict[str, Any]:
        return {"forecaster_": fit.model.forecaster}

    def _describe(self, fit: Any) -> list[str]:
        errors = "past errors" if fit.model.past_errors else "its own intervals"
        return [
            *super()._describe(fit),
            f"Forecaster of the curves: {fit.model.forecaster!r}\n"
            f"Paths come from {errors}",
        ]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        from sktime.forecasting.trend import PolynomialTrendForecaster, TrendForecaster

        with_intervals = PolynomialTrendForecaster(degree=0, prediction_intervals=True)
        return [
            {"forecaster": with_intervals, "errors": "model", "n_bootstrap": 5},
            {"forecaster": TrendForecaster(), "errors": "model"},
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
