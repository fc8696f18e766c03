"""What the forecaster inside a `CompositionalForecaster` is given, and is asked.

Many of sktime's forecasters go wrong on labels such as 0 and 40, one of which is part
of the other, or on a horizon with gaps. They get neither.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.ardl import ARDL
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.compose import ColumnEnsembleForecaster
from sktime.forecasting.dummy import ForecastKnownValues
from sktime.transformations.compose import (
    ColumnEnsembleTransformer,
    ColumnwiseTransformer,
)
from sktime.transformations.subset import ColumnSelect

from sktime_coda._sktime import private_copy
from sktime_coda._sktime.compositions import columns_of, components, inverted_steps
from sktime_coda._threads import own_copy
from sktime_coda._typing import Array
from sktime_coda._validation import is_number
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._table import Table
from sktime_coda.simplex._maps import as_shares
from sktime_coda.simplex._spaces import HasSpace, Space

# These may have the caller's column labels among their parameters.
_BY_LABEL = (
    ColumnEnsembleForecaster,
    ColumnEnsembleTransformer,
    ColumnSelect,
    ColumnwiseTransformer,
    ForecastKnownValues,
)
_LABELS = list | tuple | str | pd.Index | pd.DataFrame
_PERIODS = "sp", "sp_list", "season_length", "seasonal_order"
# These forecast NaN unless whole-number years start at zero.
_FROM_ZERO = ARDL, AutoREG
# How sktime's forecasters fail on data that do not suit them.
FAILURES = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
)


def takes_deaths(forecaster: BaseForecaster) -> bool:
    """Tell whether it holds an estimator of ours, which makes its own curves."""
    ours = BaseCoDaForecaster | HasSpace
    return any(isinstance(one, ours) for one in components(forecaster))


def has_own_intervals(forecaster: BaseForecaster) -> bool:
    """Tell whether it claims to give intervals, and for curves rather than deaths."""
    return forecaster.get_tag("capability:pred_int") and not takes_deaths(forecaster)


def is_seasonal(forecaster: BaseForecaster) -> bool:
    """Tell whether it, or any of its steps, has been given a cycle of seasons."""
    given = (
        getattr(one, name, 1) for one in components(forecaster) for name in _PERIODS
    )
    return any(is_number(n) and n > 1 for value in given for n in np.ravel(value)[-1:])


def _names_columns(estimator: Any) -> bool:
    """Tell whether it picks columns by their labels, rather than treat all alike."""
    values = estimator.get_params(deep=False).values()
    has_labels = any(isinstance(value, _LABELS) for value in values)
    return isinstance(estimator, _BY_LABEL) and has_labels


def inner_data(
    forecaster: BaseForecaster, table: Table, space: Space
) -> tuple[pd.DataFrame, Any]:
    """Return the y and X of a forecaster; a fitted one keeps the labels that it has."""
    years, history = table.years, table.history
    # Even the X of shock years is needed, which y may lack.
    if table.X is not None and len(absent := years[~years.isin(table.X.index)]):
        raise ValueError(
            f"X has no row for year {absent[0]}. Pass X with a row for every year up "
            f"to {years[-1]}."
        )
    X = None if table.X is None else table.X.reindex(years)
    if takes_deaths(forecaster):
        y = pd.DataFrame(history.shares * history.totals[:, None], years, table.parts)
        return own_copy(y), X

    labels = space.labels(table.parts)
    if forecaster.is_fitted:
        keeps_labels = columns_of(forecaster) == list(labels)
    else:
        keeps_labels = any(map(_names_columns, components(forecaster)))
    if not keeps_labels:
        width = len(str(len(labels)))
        labels = [f"part_{place:0{width}}" for place in range(len(labels))]
    y = pd.DataFrame(space.to_curves(history.shares), years, labels)
    return inner_years(forecaster, y, years), inner_years(forecaster, X, years)


def inner_years(
    forecaster: BaseForecaster, frame: pd.DataFrame | None, years: pd.Index
) -> Any:
    """Copy a frame, renumbering years in larger steps, which sktime cannot count."""
    if frame is None:
        return None
    if pd.api.types.is_integer_dtype(years) and not takes_deaths(forecaster):
        start = years[0] * any(
            isinstance(c, _FROM_ZERO) for c in components(forecaster)
        )
        frame = frame.set_axis((frame.index - start) // (years[1] - years[0]))
    return own_copy(frame)


@contextmanager
def blaming(forecaster: BaseForecaster, task: str, remedy: str) -> Iterator[None]:
    """Name the inner forecaster in an error, whose own message may say nothing."""
    try:
        yield
    except FAILURES as error:
        raise ValueError(
            f"{type(forecaster).__name__} could not {task}. {remedy} The failure was: "
            f"{type(error).__name__}: {error}"
        ) from error


def fit_inner(
    forecaster: BaseForecaster, y: pd.DataFrame, X: Any, horizon: int | None
) -> BaseForecaster:
    """Fit an unfitted clone, which is told the horizon only if it needs that."""
    if horizon is None or not forecaster.get_tag("requires-fh-in-fit"):
        return forecaster.fit(y, X=X)
    return forecaster.fit(y, X=X, fh=np.arange(1, horizon + 1))


def fixed_horizon(inner: BaseForecaster) -> Array | None:
    """Return the steps that a fitted forecaster is bound to, if it is."""
    return inner.fh.to_numpy() if inner.get_tag("requires-fh-in-fit") else None


def ask(
    inner: BaseForecaster, method: str, steps: Array, X: Any, **options: Any
) -> Array:
    """Return a fitted forecaster's answer as steps x columns x values.

    Future steps are asked for with all those before them.
    """
    asked, fh = fixed_horizon(inner), None
    if asked is None:
        asked = np.arange(1, steps[-1] + 1) if steps[0] > 0 else steps
        fh = ForecastingHorizon(asked, is_relative=True)
    # A copy, since predicting stores the horizon.
    answer = pd.DataFrame(getattr(private_copy(inner), method)(fh=fh, X=X, **options))
    labels = columns_of(inner)
    # Inverting a scikit-learn step keeps the order of the columns, but not their names.
    is_unnamed = method == "predict" and not set(labels) <= set(answer.columns)
    if len(labels) > 1 and not is_unnamed:
        answer = answer[labels]
    values = answer.to_numpy(dtype=float).reshape(len(asked), len(labels), -1)
    return values[np.searchsorted(asked, steps)]


def ask_curves(inner: BaseForecaster, space: Space, steps: Array, X: Any) -> Array:
    """Return steps x points predictions, which may not be finite."""
    values = ask(inner, "predict", steps, X)[..., 0]
    if not takes_deaths(inner):
        return values
    with np.errstate(all="ignore"):
        return space.to_curves(as_shares(values))


class Mixing(NamedTuple):
    """Whether inverting a pipeline's steps moves a value into other years or columns.

    A ``Differencer`` does the first, and principal components the second.
    """

    years: bool
    columns: bool


def mixing(forecaster: BaseForecaster, y: pd.DataFrame) -> Mixing:
    """Try every step that the forecaster's pipelines invert, however deep it lies."""
    steps = [step for one in components(forecaster) for step in inverted_steps(one)]
    found = [_mixing_of_step(step, y) for step in steps]
    return Mixing(any(m.years for m in found), any(m.columns for m in found))


def takes_columns_apart(forecaster: BaseForecaster, y: pd.DataFrame) -> bool:
    """Tell whether it forecasts each column by itself, and all in the same way."""
    parts = list(components(forecaster))
    if takes_deaths(forecaster) or any(map(_names_columns, parts)):
        return False
    is_joint = [
        one.get_tag("capability:multivariate")
        for one in parts
        if isinstance(one, BaseForecaster)
        and sum(isinstance(inner, BaseForecaster) for inner in components(one)) == 1
    ]
    return not (any(is_joint) or mixing(forecaster, y.iloc[:, :3]).columns)


def _mixing_of_step(step: Any, y: pd.DataFrame) -> Mixing:
    """Change one cell of two unseen years, and see which cells of the inverse move."""
    try:
        step = step.clone()
        unseen = step.fit_transform(y.iloc[:-2]).iloc[-2:].set_axis(y.index[-2:])
        changed = unseen.copy()
        changed.iloc[0, 0] += 0.1 * (1 + abs(changed.iloc[0, 0]))
        before, after = step.inverse_transform(unseen), step.inverse_transform(changed)
    except (*FAILURES, NotImplementedError):  # it needs the steps before it, or X
        return Mixing(years=True, columns=True)
    moved = ~np.isclose(before, after, rtol=1e-9, atol=0, equal_nan=True)
    return Mixing(years=bool(moved[1].any()), columns=bool(moved[:, 1:].any()))
