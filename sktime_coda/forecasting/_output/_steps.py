"""Apply the steps of an sktime pipeline to every path of the forecaster inside it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.compose import TransformedTargetForecaster

from sktime_coda._sktime.compositions import (
    inner_X,
    pipeline_giving_bounds,
    steps_after,
)
from sktime_coda._storage._stored import SavedSafely
from sktime_coda.forecasting._output._bands import pointwise_band, quantiles
from sktime_coda.forecasting._output._outputs import distribution

Step = Callable[[pd.DataFrame], pd.DataFrame]


class PathPipeline(SavedSafely, TransformedTargetForecaster):
    """What ``*`` makes of one of our forecasters and the transformers around it.

    sktime's pipeline applies a step after the forecaster to the points alone. This one
    applies it to every path, and takes intervals last.
    """

    def __mul__(self, other: Any) -> Any:
        return with_paths(super().__mul__(other))

    def __rmul__(self, other: Any) -> Any:
        return with_paths(super().__rmul__(other))

    def predict_samples(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the forecaster's paths, after the pipeline's steps."""
        self.check_is_fitted()
        inner, steps, X = self.forecaster_, steps_after(self), inner_X(self, X)
        apply_steps(steps, inner.predict(fh, X))  # which tries them on real years
        return apply_steps(steps, inner.predict_samples(fh, X))

    def _by_row(
        self, fh: Any, X: Any, statistic: Callable[[Any], Any], *levels: list[Any]
    ) -> pd.DataFrame:
        """Summarise each year's draws x columns, as columns x ``levels`` values."""
        paths = self.predict_samples(fh, X)
        rows = paths.loc[0].index
        years = paths.to_numpy(float).reshape(-1, len(rows), paths.shape[1])
        values = [statistic(draws).ravel() for draws in years.swapaxes(0, 1)]
        columns = pd.MultiIndex.from_product([list(paths), *levels])
        return pd.DataFrame(values, rows, columns if levels else paths.columns)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        if not self.transformers_post_:
            return super()._predict_quantiles(fh, X, alpha)
        return self._by_row(fh, X, partial(quantiles, levels=alpha), alpha)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        if not self.transformers_post_:
            return super()._predict_interval(fh, X, coverage)
        if self.forecaster_.band != "pointwise":
            raise ValueError(
                "A simultaneous band is one of deaths, and cannot follow a step after "
                "the forecaster. Remove the step, or use band='pointwise'."
            )
        bounds = partial(pointwise_band, coverage=coverage)
        return self._by_row(fh, X, bounds, coverage, ["lower", "upper"])

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> Any:
        if not self.transformers_post_:
            return super()._predict_var(fh, X, cov)
        return self._by_row(fh, X, partial(np.var, axis=0))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        if steps_after(self) and not self.transformers_post_:
            return super()._predict_proba(fh, X, marginal)
        return distribution(self.predict_samples(fh, X))


def with_paths(product: Any) -> Any:
    """Turn what sktime's ``*`` gave into a `PathPipeline`, if it gave anything."""
    return product if product is NotImplemented else PathPipeline(product.steps)


def refuse_later_steps() -> None:
    """Give no bounds to a pipeline of sktime's that would not apply its later steps."""
    pipeline = pipeline_giving_bounds()
    if type(pipeline) is TransformedTargetForecaster and pipeline.transformers_post_:
        raise ValueError(
            "A TransformedTargetForecaster applies a step after the forecaster to the "
            "points, but not to the intervals. Join the step straight to the "
            "forecaster of this package, as in forecaster * step, which changes both."
        )


def apply_steps(steps: list[Step], y: pd.DataFrame) -> pd.DataFrame:
    """Apply a pipeline's steps to paths; or to a table, trying if they suit paths."""
    has_samples = y.index.names[0] == "sample"
    for step in steps:
        if not (has_samples or _is_row_wise(step, y)):
            name = type(getattr(step, "__self__", step)).__name__
            raise ValueError(
                f"The pipeline's step {name} depends on the year, or on other years, "
                "so it cannot be applied to sampled paths. Remove it: the forecasters "
                "of this package follow trends themselves."
            )
        y = _row_by_row(step, y, has_samples)
    return y


def _row_by_row(step: Step, y: pd.DataFrame, has_samples: bool) -> pd.DataFrame:
    """Apply a step to each population's rows, as one series with made-up years."""
    # Backwards, so that a step which looks at a row's neighbours gives itself away.
    rows = (y.index.droplevel(0) if has_samples else y.index)[::-1]
    index: pd.Index = pd.RangeIndex(len(y))
    if labels := [rows.get_level_values(level) for level in range(rows.nlevels - 1)]:
        counts = pd.Series(0, index).groupby(labels, observed=True).cumcount()
        index = pd.MultiIndex.from_arrays([*labels, counts], names=rows.names)
    found = step(y.iloc[::-1].set_axis(index).sort_index())
    return found.reindex(index).iloc[::-1].set_axis(y.index)


def _is_row_wise(step: Step, y: pd.DataFrame) -> bool:
    try:
        found = _row_by_row(step, y, False)
        return bool(np.allclose(found, step(y).reindex(y.index)))
    except (ValueError, TypeError, LookupError):  # as from a step that needs real years
        return False
