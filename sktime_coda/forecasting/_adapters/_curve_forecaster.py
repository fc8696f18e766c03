"""The model of `CompositionalForecaster`: an sktime forecaster of the curves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_coda._sktime import private_copy
from sktime_coda._threads import own_copy
from sktime_coda._typing import Array
from sktime_coda.forecasting._adapters._error_source import LEVELS, ErrorSource
from sktime_coda.forecasting._adapters._inner import (
    ask,
    ask_curves,
    blaming,
    fit_inner,
    fixed_horizon,
    inner_data,
    inner_years,
    mixing,
)
from sktime_coda.forecasting._input._table import Table, in_order
from sktime_coda.models._base import Model, parameters_of
from sktime_coda.models._draws import Draws
from sktime_coda.models._past_errors import PastErrorParameters, PastErrors
from sktime_coda.models.local._copula import fit_copula, join
from sktime_coda.models.local._curve_errors import CurveErrors
from sktime_coda.models.local.parameters import LocalParameters
from sktime_coda.simplex._spaces import Space

_OTHER_FORECASTER = "Use a forecaster that suits these curves, which may be negative."
_RUNAWAY_PACE = 10  # in every year ahead, over the largest change of any past year
USE_PAST_ERRORS = "Set errors='past', which needs only its point forecasts."


class CurveForecaster(Model, kind="curve_forecaster"):
    """A fitted sktime forecaster, which is copied before every use.

    Attributes
    ----------
    table : Table
    forecaster : sktime forecaster
    copula : CurveErrors
        Joins the forecaster's own quantiles into paths.
    parameters : LocalParameters
        Those with which the copula is estimated.
    error_source : ErrorSource or None
        None if the forecaster's own quantiles must be used.
    future : pandas.DataFrame or None
        The exogenous data of one prediction; see `given`.
    """

    table: Table
    forecaster: BaseForecaster
    copula: CurveErrors
    parameters: LocalParameters
    error_source: ErrorSource | None
    future: pd.DataFrame | None = None

    def updated(self, table: Table) -> Self:
        """Return the model moved to the end of ``table``, with the errors it had."""
        y, X = inner_data(self.forecaster, table, self.spaces[0])
        new = y.index > self.forecaster.cutoff[0]
        # A forecaster without an update of its own would move only its cutoff, and a
        # step that sums over the years would forget its level.
        can_update = self.forecaster.get_tag("capability:update")
        if new.any() and can_update and not mixing(self.forecaster, y).years:
            inner = private_copy(self.forecaster)
            with blaming(inner, "be updated", "Pass update_params=True to refit it."):
                inner.update(y[new], None if X is None else X[new], False)
        else:
            fixed = fixed_horizon(self.forecaster)
            horizon = None if fixed is None else fixed[-1]
            inner = _fit(self.forecaster, table, self.spaces[0], horizon)
        return replace(self, history=table.history, table=table, forecaster=inner)

    def given(self, X: pd.DataFrame | None) -> Self:
        """Return a copy for one prediction, with the X of any trailing shock years."""
        seen, years = self.table.X, self.table.years
        if X is not None and seen is not None:
            seen = own_copy(seen)
            X = in_order(X, seen.columns)
            skipped = seen.loc[years[-1] :].iloc[1:]
            X = X.combine_first(skipped)[X.columns] if len(skipped) else X
        return replace(self, future=inner_years(self.forecaster, X, years))

    def reason_for_past(self) -> str:
        """Say why past errors are used; nothing if the forecaster's intervals are."""
        return self.error_source.reason_for_past() if self.error_source else ""

    @property
    def _past_errors(self) -> PastErrors | None:
        """Those that the paths are made from, if they are."""
        source = self.error_source
        return source.past_errors() if source and source.reason_for_past() else None

    @property
    def most_steps(self) -> int:
        if (fixed := fixed_horizon(self.forecaster)) is not None:
            return int(fixed[-1])
        if self.future is not None:
            return int(np.sum(self.future.index > self.forecaster.cutoff[0]))
        return super().most_steps

    @property
    def band_factor(self) -> float:
        return self._past_errors.parameters.band_factor if self._past_errors else 1.0

    @cached_property
    def _answers(self) -> dict[Any, Array]:
        """What one prediction has asked so far, since every block asks the same."""
        return {}

    def _remembered(self, question: Callable[[Array], Array], steps: Array) -> Array:
        call = question.__name__, tuple(steps)
        if call not in self._answers:
            fixed = fixed_horizon(self.forecaster)
            if fixed is not None and not np.isin(steps, fixed).all():
                raise ValueError(
                    f"The forecast {steps[-1]} steps ahead is needed, but "
                    f"{type(self.forecaster).__name__} forecasts only the fh of its "
                    f"fit. Fit with fh=range(1, {steps[-1] + 1}), and leave fh out of "
                    "this call."
                )
            self._answers[call] = question(steps)
        return self._answers[call]

    def _finite(self, values: Array, steps: Array, what: str, remedy: str) -> Array:
        if not np.isfinite(values).all():
            step, point, *_ = np.argwhere(~np.isfinite(values))[0]
            raise ValueError(
                f"The {what} of {type(self.forecaster).__name__} is not finite for "
                f"column {self.table.parts[point]}, {steps[step]} steps ahead. {remedy}"
            )
        return values

    def _curves(self, steps: Array) -> Array:
        with blaming(self.forecaster, "forecast", _OTHER_FORECASTER):
            curves = ask_curves(self.forecaster, self.spaces[0], steps, self.future)
        self._check_stable(curves, steps)
        return self._finite(curves, steps, "forecast", _OTHER_FORECASTER)

    def _check_stable(self, curves: Array, steps: Array) -> None:
        """Refuse a forecast that runs away, and so puts all deaths in one column."""
        past = self.spaces[0].to_curves(self.history.shares)
        fastest = np.abs(np.diff(past, axis=0)).max()
        reach = 1 + np.ptp(past) + _RUNAWAY_PACE * fastest * steps
        if (is_wild := np.abs(curves - past[-1]).max(axis=1) > reach).any():
            raise ValueError(
                f"The forecast of {type(self.forecaster).__name__} explodes, "
                f"{steps[is_wild][0]} steps ahead. Use a model with fewer parameters. "
                "If it models the columns jointly, use LogitQxTransformer(): centred "
                "log-ratios sum to zero, which makes their covariance singular."
            )

    def _quantiles(self, steps: Array) -> Array:
        inner, X = self.forecaster, self.future
        with blaming(inner, "give quantiles", USE_PAST_ERRORS):
            quantiles = ask(inner, "predict_quantiles", steps, X, alpha=LEVELS)
        return np.sort(self._finite(quantiles, steps, "interval", USE_PAST_ERRORS))

    def _past_curves(self, steps: Array) -> Array:
        inner, space = self.forecaster, self.spaces[0]
        X = inner_years(inner, self.table.X, self.table.years)
        with blaming(inner, "predict in-sample", "Ask only for future years."):
            # A step that sums over the years would run on from the first one asked.
            y, _ = inner_data(inner, self.table, space)
            runs = steps[:, None] if mixing(inner, y).years else [steps]
            return np.vstack([ask_curves(inner, space, run, X) for run in runs])

    def fitted(self, rows: Array) -> Array:
        space = self.spaces[0]
        rows, back = np.unique(rows, return_inverse=True)
        curves = self._remembered(self._past_curves, rows + 1 - len(self.table.years))
        observed = space.to_curves(self.history.shares[rows])
        return space.to_shares(np.where(np.isfinite(curves), curves, observed))[back]

    def points(self, steps: Array) -> Array:
        return self.spaces[0].to_shares(self._remembered(self._curves, steps))

    def prepare(self, steps: Array) -> None:
        list(self.sample(steps, Draws(0, (), 2, range(2)))[0])

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        paths, old_ages = self._free_paths(steps, draws), self.table.old_ages
        if old_ages is None or not old_ages.is_small:
            return paths
        with_ceilings = partial(old_ages.with_ceilings, self.history)
        return map(with_ceilings, paths, self.points(steps))

    def _free_paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        if self._past_errors:
            return self._past_paths(self._past_errors, steps, draws)
        curves = join(
            self._remembered(self._quantiles, steps), self.copula, steps, draws
        )
        return map(self.spaces[0].to_shares, curves)

    def _past_paths(
        self, past: PastErrors, steps: Array, draws: Draws
    ) -> Iterator[Array]:
        to_shares, limits = self.spaces[0].to_shares, past.parameters.zero_limits
        centres = self._remembered(self._curves, steps)
        errors = past.sample(steps, len(draws), draws.rng(0))
        for centre, error in zip(centres, errors, strict=True):
            yield self.history.with_zeros(
                to_shares(centre + error), to_shares(centre), limits
            )


def fit_curve_forecaster(
    table: Table,
    space: Space,
    forecaster: BaseForecaster,
    *,
    horizon: int | None,
    errors: str,
    earlier: Any,
) -> CurveForecaster:
    """Fit a clone of ``forecaster``, with the parameters of any ``earlier`` model."""
    inner = _fit(forecaster, table, space, horizon)
    params, history = parameters_of(earlier, LocalParameters), table.history
    copula = fit_copula(space.to_curves(history.shares), history.usable, params)
    source = None
    if errors != "model":
        kept = parameters_of(earlier and earlier.error_source, PastErrorParameters)
        source = ErrorSource(table, space, inner, kept, measured=None)
        if errors == "past":
            source = replace(source, measured=source.past_errors())
    return CurveForecaster(history, (space,), table, inner, copula, params, source)


def _fit(
    forecaster: BaseForecaster, table: Table, space: Space, horizon: int | None
) -> BaseForecaster:
    blank = forecaster.clone()
    with blaming(blank, "be fitted", _OTHER_FORECASTER):
        return fit_inner(blank, *inner_data(blank, table, space), horizon)
