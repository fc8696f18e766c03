"""One interface to the compiled score models and to those that a caller supplies."""

from collections.abc import Callable
from typing import Protocol, Self

import numpy as np

from sktime_coda._shared import shared
from sktime_coda._typing import Array
from sktime_coda._validation import check_cells
from sktime_coda.models._history import first_origin
from sktime_coda.models._past_errors import PastErrorParameters
from sktime_coda.scores import ScoreModels, fit_models, rolling_errors


class OtherScoreModels(Protocol):
    """A model of each row of ``series``, with the methods of `ScoreModels`."""

    def __getitem__(self, rows: slice) -> Self: ...

    def names(self) -> list[str]:
        """Name the model of each series."""

    def forecast(self, series: Array, horizon: int) -> Array:
        """Return series x horizon forecasts."""

    def residuals(self, series: Array) -> Array:
        """Return one-step errors, NaN where there is none."""

    def past_errors(self, series: Array, first: int, horizon: int) -> Array:
        """Return series x origin x horizon errors of refits to ``first`` or more."""


AnyScoreModels = ScoreModels | OtherScoreModels
ScoreMethod = str | Callable[[Array], OtherScoreModels]


def fit_scores(series: Array, method: ScoreMethod) -> AnyScoreModels:
    """Fit a model to each row."""
    return fit_models(series, method) if isinstance(method, str) else method(series)


def fit_scores_with_errors(
    series: Array,
    usable: Array,
    method: ScoreMethod,
    joint: PastErrorParameters | None,
    *,
    refit: bool = True,
) -> tuple[AnyScoreModels, Array]:
    """Fit a model to each row; return them, and scores x origins x horizons errors.

    These are from every origin, as in the paper, or from those that ``joint`` names.
    """
    k, n = series.shape
    remedy = "Use fewer years, or CoDaAdaptiveForecaster."
    check_cells({"scores": k, "origins": n, "horizons": n}, remedy)
    first, horizon = first_origin(n), n // 2 + 1
    if joint is not None:
        origins = joint.origins(usable)
        first, horizon = origins.min(initial=n) + 1, joint.longest_horizon(len(origins))
    if not isinstance(method, str):
        models = method(series)
        return models, models.past_errors(series, first, horizon)
    fits = [_fit_with_errors(row, method, int(first), horizon, refit) for row in series]
    orders, parameters, errors = map(np.concatenate, zip(*fits, strict=True))
    return ScoreModels(method, orders, parameters), errors


@shared
def _fit_with_errors(
    row: Array, method: str, first: int, horizon: int, refit: bool
) -> tuple[Array, Array, Array]:
    model, errors = rolling_errors(
        row[None], method, min_train=first, horizon=horizon, refit=refit
    )
    return model.orders, model.parameters, errors
