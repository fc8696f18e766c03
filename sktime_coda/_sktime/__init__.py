"""All that leans on sktime's private names, and the guards against its bookkeeping."""

import threading
from collections.abc import Callable
from contextlib import suppress
from copy import copy, deepcopy
from functools import wraps
from numbers import Number
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sktime.base import BaseObject
from sktime.datatypes import get_cutoff
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.performance_metrics.forecasting._base import BaseForecastingErrorMetric
from sktime.performance_metrics.forecasting.probabilistic._classes import (
    _BaseProbaForecastingErrorMetric,
)
from sktime.split.base import BaseSplitter
from sktime.utils.validation.forecasting import check_alpha

from sktime_coda._timeline import check_horizon_kind, check_horizon_length
from sktime_coda._validation import check_coverage, refuse_row, shown

FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
CREDIT = dict.fromkeys(["authors", "maintainers"], "sktime-coda developers")
PointMetric = BaseForecastingErrorMetric
ProbabilisticMetric = _BaseProbaForecastingErrorMetric
_Method = TypeVar("_Method", bound=Callable[..., Any])


def shallow_copy(estimator: Any) -> Any:
    """Copy an estimator of ours, whose fitted records are immutable, and so shared."""
    copied = estimator.__new__(type(estimator))
    items = vars(estimator).copy().items()
    copied.__dict__ = {k: v.copy() if type(v) is dict else v for k, v in items}
    return copied


def all_or_nothing(method: _Method) -> _Method:
    """Run a method that changes an estimator on a copy, and adopt that if it succeeds.

    sktime resets the estimator, and notes the cutoff, columns and horizon, before we
    can refuse.
    """

    @wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        own = copy(self)
        result = method(own, *args, **kwargs)
        self.__dict__ = vars(own)
        if isinstance(self, GuardedForecaster):
            self._asked = own._asked
        return self if result is own else result

    return cast(_Method, guarded)


def on_a_copy(method: _Method) -> _Method:
    """Predict on a copy, since sktime stores the horizon; note that for the thread."""

    @wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        own = copy(self)
        result = method(own, *args, **kwargs)
        self._asked.fh = self._asked.latest = own._last_fh()
        return result

    return cast(_Method, guarded)


def private_copy(estimator: Any) -> Any:
    """Copy a fitted sktime estimator, so that using the copy changes nothing shared.

    sktime keeps the model of each column in a frame, whose cells deepcopy shares.
    """

    def separate(value: Any) -> None:
        if isinstance(value, BaseObject):
            separate(list(vars(value).values()))
        elif isinstance(value, list | tuple):
            for item in value:
                separate(item)
        elif isinstance(value, pd.DataFrame) and value.size:
            holds_estimators = isinstance(value.iloc[0, 0], BaseObject)
            if holds_estimators:
                value.iloc[:] = value.map(private_copy).to_numpy()

    copied = deepcopy(estimator)
    separate(copied)
    return copied


def cutoff_of(years: pd.Index) -> pd.Index:
    """Return the last of some years as sktime holds a cutoff, with their frequency."""
    return get_cutoff(pd.Series(0, years), return_index=True, convert_input=False)


def mark_fitted(estimator: Any) -> Any:
    """Tell sktime that an estimator was fitted, as a whole, outside its ``fit``."""
    estimator._is_vectorized, estimator._is_fitted = False, True
    return estimator


def _refuse_slip(X: Any, meant: str | None) -> None:
    """Refuse plain values as ``X``, where an option without its name lands."""
    first = X[0] if isinstance(X, list) and X else X
    plain = Number | str | list | tuple | range | pd.Index | ForecastingHorizon
    if isinstance(first, plain):
        remedy = "Pass options by name, and all the steps of fh in one list."
        if meant:
            value = "..." if isinstance(X, pd.Index | ForecastingHorizon) else shown(X)
            remedy = f"If you meant {meant}, pass it by name: {meant}={value}."
        raise TypeError(
            "The second argument, X, takes a DataFrame of exogenous data, not a value "
            f"of type {type(X).__name__}. {remedy}"
        )


def _probabilities(value: Any, name: str) -> Any:
    """Pass on what sktime accepts, and explain what it does not."""
    with suppress(TypeError, ValueError):
        if np.size(value):
            return check_alpha(value)
    return check_coverage(value, name)


class _Asked(threading.local):
    """What this thread has asked of one fit, and the ``latest`` horizon of any."""

    __slots__ = ("latest",)  # a slot of a thread-local object is shared by all threads
    fh: ForecastingHorizon | None = None


class GuardedForecaster(BaseForecaster):
    """sktime's forecaster, with our checks first, and unchanged by a refused call.

    sktime requires that a call without ``fh`` repeats the last one. Here each thread
    has a last horizon of its own, so that threads can share a fitted forecaster.
    """

    __slots__ = ("_asked",)  # outside __dict__, which predicting leaves as it is
    _asked: _Asked
    _fh: ForecastingHorizon | None
    _check_labels: Callable[[pd.DataFrame], None]  # refuses in words that name the year

    set_params = all_or_nothing(BaseForecaster.set_params)
    predict = on_a_copy(BaseForecaster.predict)
    predict_var = on_a_copy(BaseForecaster.predict_var)
    predict_proba = on_a_copy(BaseForecaster.predict_proba)
    update = all_or_nothing(BaseForecaster.update)
    update_predict_single = all_or_nothing(BaseForecaster.update_predict_single)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        self = super().__new__(cls)
        self._asked = _Asked()
        return self

    def __copy__(self) -> Self:
        copied = shallow_copy(self)
        copied._fh = self._last_fh()
        return copied

    def _last_fh(self) -> ForecastingHorizon | None:
        """Return this thread's last horizon, or else the fit's, or any thread's."""
        found = self._asked.fh, self._fh, getattr(self._asked, "latest", None)
        return next((fh for fh in found if fh is not None), None)

    @property
    def fh(self) -> ForecastingHorizon:
        """The horizon that a call without one repeats."""
        return BaseForecaster.fh.fget(copy(self))

    def reset(self) -> Self:
        """Forget the fit, and every horizon."""
        self._asked = _Asked()
        return super().reset()

    @on_a_copy
    @wraps(BaseForecaster.predict_interval)
    def predict_interval(
        self, fh: Any = None, X: Any = None, coverage: Any = 0.9
    ) -> pd.DataFrame:
        _refuse_slip(X, "coverage")
        self._check_intervals()
        return super().predict_interval(fh, X, _probabilities(coverage, "coverage"))

    @on_a_copy
    @wraps(BaseForecaster.predict_quantiles)
    def predict_quantiles(
        self, fh: Any = None, X: Any = None, alpha: Any = None
    ) -> pd.DataFrame:
        _refuse_slip(X, "alpha")
        self._check_intervals()
        alpha = None if alpha is None else _probabilities(alpha, "alpha")
        return super().predict_quantiles(fh, X, alpha)

    def _check_y_given(self, y: Any, X: Any = None) -> None:
        """Refuse one year's row as a Series, and a horizon in the place of ``X``."""
        self.check_is_fitted()
        _refuse_slip(X, "fh")
        refuse_row(y, "y", self._y_metadata["feature_names"])

    def _check_intervals(self) -> None:
        """Say why there are no intervals, where sktime would ask for a bug report."""

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        meant = "update_params" if y is not None and isinstance(X, bool) else None
        _refuse_slip(X, meant if self.is_fitted else "fh")
        if self.is_fitted:
            self._check_y_given(y)
        is_frame = isinstance(y, pd.DataFrame) and not any(
            isinstance(cell, pd.Series) for cell in y.iloc[:1].values.flat
        )
        if is_frame:
            self._check_labels(y)
        if is_frame and isinstance(X, pd.DataFrame | pd.Series):
            # Apart, since we match them by label, and a lone X serves a whole panel.
            _, y, _, y_schema = super()._check_X_y(y=y, **options)
            X, _, X_schema, _ = super()._check_X_y(X=X, **options)
            return X, y, X_schema, y_schema
        if is_frame and X is None and set(y.dtypes) == {np.dtype(float)}:
            # There is nothing to convert, which sktime is slow to see in each column.
            super()._check_X_y(y=y.iloc[:, :1], **options)
            self._y_metadata["feature_kind"] *= y.shape[1]
            self._y_metadata.update(n_features=y.shape[1], feature_names=list(y))
            return None, y, None, None
        checked = super()._check_X_y(X=X, y=y, **options)
        if not is_frame and y is not None:  # another container, converted by now
            self._check_labels(checked[1])
        return checked

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        check_horizon_length(fh)
        if isinstance(fh, ForecastingHorizon) and not fh.is_relative:
            check_horizon_kind(fh.to_pandas(), self._cutoff)
        return super()._check_fh(fh, pred_int=pred_int)

    def _set_cutoff_from_y(self, y: pd.DataFrame) -> None:
        # sktime checks the whole frame again, and its types once for each column.
        if y.index.nlevels == 1:
            self._set_cutoff(cutoff_of(y.index))
        else:
            super()._set_cutoff_from_y(y.iloc[:, :1])

    def _accept_fh(self, fh: Any, *, sampled: bool = False) -> ForecastingHorizon:
        """Check and note a horizon, as sktime's own predict methods do."""
        self.check_is_fitted()
        return self._check_fh(fh, pred_int=sampled)

    def _accept_X(self, X: Any) -> pd.DataFrame | None:
        return self._check_X(X=X)[0]

    def _blank(self) -> Self:
        """Return an unfitted clone that knows the horizon."""
        blank = self.clone()
        blank._fh = self._fh
        return blank

    def _note_fit(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        """Note what sktime's ``fit`` notes, for a model that was fitted elsewhere."""
        super()._check_X_y(y=y)
        self._update_y_X(y, X)
        mark_fitted(self)


class Splitter(BaseSplitter):
    """sktime's splitter, which can give the index of any container."""

    def _index_of(self, y: Any) -> pd.Index:
        return self._coerce_to_index(y)


def panel_parameters(table: pd.DataFrame, deep: bool) -> dict[str, Any]:
    """Return fitted parameters under the names that sktime gives a panel's."""
    column = table.columns[0]
    parameters = {column: table}
    for label, estimator in table[column].items():
        shown = f"'{label}'" if isinstance(label, str) else label
        name = f"{column}.loc[{shown},'{column}']"
        parameters[name] = estimator
        for key, value in estimator.get_fitted_params(deep=deep).items():
            parameters[f"{name}__{key}"] = value
    return parameters
