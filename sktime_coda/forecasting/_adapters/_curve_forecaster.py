"""The model of `CompositionalForecaster`: an sktime forecaster of the curves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sktime.forecasting.base import BaseForecaster

from sktime_coda._sktime import private_copy
from sktime_coda._threads import own_copy
from sktime_coda._typing import Array
from sktime_coda.forecasting._adapters._error_source import ErrorSource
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
from sktime_coda.models._base import Model, Traits
from sktime_coda.models._draws import Draws
from sktime_coda.models._past_errors import PastErrors
from sktime_coda.models._refit_errors import RefitParameters, drift
from sktime_coda.models.local._copula import GRID, fit_copula, join
from sktime_coda.models.local._curve_errors import CurveErrors
from sktime_coda.simplex._maps import damp_rises
from sktime_coda.simplex._spaces import Space

LEVELS = ndtr(GRID).tolist()  # of the quantiles that the inner forecaster is asked for
_OTHER_FORECASTER = "Use a forecaster that suits these curves, which may be negative."
_RUNAWAY_PACE = 10  # in every year ahead, over the largest change of any past year
USE_PAST_ERRORS = "Set errors='past', which needs only its point forecasts."


class CurveForecaster(Model, kind="curve_model"):
    """A fitted sktime forecaster, which is copied before every use.

    Attributes
    ----------
    table : Table
    forecaster : sktime forecaster
    copula : CurveErrors
        Joins the forecaster's own quantiles into paths.
    error_source : ErrorSource or None
        None if the forecaster's own quantiles must be used.
    future : pandas.DataFrame or None
        The exogenous data of one prediction; see `given`.
    rise_scale : float
        Rises in log deaths are damped from about this size on; see `paths`.
    """

    table: Table
    forecaster: BaseForecaster
    copula: CurveErrors
    error_source: ErrorSource | None
    future: pd.DataFrame | None = None
    rise_scale: float = 0.5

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
        if (seen := self.table.X) is None:
            return replace(self)
        seen = own_copy(seen)
        skipped = seen.loc[self.table.years[-1] :].iloc[1:]
        X = skipped if X is None else in_order(own_copy(X), seen.columns)
        X = X.combine_first(skipped)[X.columns] if len(skipped) else X
        return replace(self, future=X[X.index > self.table.years[-1]])

    @property
    def past_errors(self) -> PastErrors | None:
        """Those that the paths are made from, if they are."""
        return self.error_source.past_errors() if self.error_source else None

    @property
    def traits(self) -> Traits:
        source = self.error_source  # whose refits can wait
        return Traits(band_factor=source.parameters.band_factor if source else 1.0)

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
                    f"fit. Fit with fh=range(1, {steps[-1] + 1})."
                )
            self._answers[call] = question(steps)
        return self._answers[call]

    def _finite(self, values: Array, steps: Array, what: str, remedy: str) -> Array:
        if not np.isfinite(values).all():
            step, point, *_ = np.argwhere(~np.isfinite(values))[0]
            column = self.spaces[0].labels(self.table.parts)[point]
            raise ValueError(
                f"The {what} of {type(self.forecaster).__name__} is not finite for "
                f"column {column}, {steps[step]} steps ahead. {remedy}"
            )
        return values

    def _futures(self, steps: Array) -> tuple[list[Any], pd.Index]:
        """Return the inner forecaster's X, and the years that had to be made up.

        If there are any, X comes twice: with each column's least and greatest value.
        """
        table, X, fixed = self.table, self.future, fixed_horizon(self.forecaster)
        if table.X is None or X is None:
            return [None], table.years[:0]
        ahead = np.arange((steps if fixed is None else fixed)[-1]) + 1
        years = table.timeline.labels(table.last_position + ahead)
        # No other rows: a recursive forecaster takes the last, whatever their years.
        X = X[X.index.isin(years)]
        futures, absent = [X], years[~years.isin(X.index)]
        if len(absent):
            ordered = own_copy(table.X).apply(
                lambda c: c.dropna().sort_values().array[[0, -1]]
            )
            made_up = (ordered.iloc[[row] * len(absent)] for row in (0, 1))
            futures = [pd.concat([X, f.set_axis(absent)]).sort_index() for f in made_up]
        return [inner_years(self.forecaster, f, table.years) for f in futures], absent

    def _curves(self, steps: Array) -> Array:
        inner, (futures, absent) = self.forecaster, self._futures(steps)
        with blaming(inner, "forecast", _OTHER_FORECASTER):
            found = [ask_curves(inner, self.spaces[0], steps, X) for X in futures]
        # Only trying tells whether a year is needed: sktime would make its values up.
        if not np.allclose(curves := found[0], found[-1], 1e-9, equal_nan=True):
            raise ValueError(
                f"X has no row for year {absent[0]}, and the forecast depends on it. "
                f"Pass X with a row for every year up to {absent[-1]}."
            )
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
                "If it models the columns jointly, use ILRTransformer(): centred "
                "log-ratios sum to zero, which makes their covariance singular."
            )

    def _quantiles(self, steps: Array) -> Array:
        inner, ((X, *_), _) = self.forecaster, self._futures(steps)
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

    def paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        """Yield the paths, in which no part that has few deaths may take them all.

        The log of a small share errs widely, mostly by chance. Drawn as a rise, such
        an error would move a life table's deaths to childhood or to the last age.
        """
        inner, space, history = self.forecaster, self.spaces[0], self.history
        own = not self.error_source
        if own and any(mixing(inner, inner_data(inner, self.table, space)[0])):
            raise ValueError(
                f"{type(inner).__name__} has a step that mixes years or columns, so it "
                f"cannot invert the bounds of an interval. {USE_PAST_ERRORS}"
            )
        is_damped = np.array(history.zeros.any(axis=0) | bool(self.table.lexis))
        paths = self._free_paths(steps, draws)
        for shares, point in zip(paths, self.points(steps), strict=True):
            if is_damped.any() and not space.allows_zeros:
                shares = damp_rises(shares, point, is_damped, self.rise_scale)
            yield history.with_zeros(shares, point)

    def _free_paths(self, steps: Array, draws: Draws) -> Iterator[Array]:
        space, centres = self.spaces[0], self._remembered(self._curves, steps)
        if past := self.past_errors:
            gaps = centres - drift(space.to_curves(self.history.shares), steps)
            errors = past.sample(steps, len(draws), draws.rng(0), gaps)
            return map(space.to_shares, map(np.add, centres, errors))
        quantiles = self._remembered(self._quantiles, steps)
        return map(space.to_shares, join(quantiles, self.copula, steps, draws))


def fit_curve_forecaster(
    table: Table,
    space: Space,
    forecaster: BaseForecaster,
    *,
    horizon: int | None,
    errors: str,
) -> CurveForecaster:
    """Fit a clone of ``forecaster``."""
    inner = _fit(forecaster, table, space, horizon)
    history = table.history
    copula = fit_copula(space.to_curves(history.shares), history.usable)
    source = None
    if errors != "model":
        source = ErrorSource(table, space, inner, RefitParameters(), measured=None)
        if errors == "past":
            source = replace(source, measured=source.past_errors())
    return CurveForecaster(history, (space,), table, inner, copula, source)


def _fit(
    forecaster: BaseForecaster, table: Table, space: Space, horizon: int | None
) -> BaseForecaster:
    blank = forecaster.clone()
    y, X = inner_data(blank, table, space)
    with blaming(blank, "be fitted", _OTHER_FORECASTER):
        return fit_inner(blank, y, X, horizon)
