"""One interface to the compiled score models and to those that a caller supplies."""

from collections.abc import Callable
from typing import Protocol, Self

from sktime_coda._typing import Array
from sktime_coda._validation import check_cells
from sktime_coda.models._history import first_origin
from sktime_coda.models.factor._score_errors import ScoreErrors, fit_score_errors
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

    def past_errors(self, series: Array, horizon: int) -> Array:
        """Return series x origin x horizon errors of refits at each past origin."""


AnyScoreModels = ScoreModels | OtherScoreModels
ScoreMethod = str | Callable[[Array], OtherScoreModels]


def fit_scores(series: Array, method: ScoreMethod) -> AnyScoreModels:
    """Fit a model to each row."""
    return fit_models(series, method) if isinstance(method, str) else method(series)


def fit_scores_with_errors(
    series: Array, usable: Array, method: ScoreMethod, *, refit: bool = True
) -> tuple[AnyScoreModels, ScoreErrors]:
    """Fit a model to each row, and measure its errors from every past origin."""
    (k, n), remedy = series.shape, "Use fewer years, or CoDaAdaptiveForecaster."
    check_cells({"scores": k, "origins": n, "horizons": n}, remedy)
    models: AnyScoreModels
    if isinstance(method, str):
        first = first_origin(n)
        models, errors = rolling_errors(series, method, min_train=first, refit=refit)
    else:
        models = method(series)
        errors = models.past_errors(series, n // 2 + 1)
    return models, fit_score_errors(errors, usable)
