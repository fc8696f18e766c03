"""Plots of what a forecaster has learnt, and of what it has left unexplained."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.plotting._inputs import one_model
from sktime_coda.plotting._style import (
    COLOURS,
    GUIDE,
    OBSERVED,
    PLAIN,
    AgeAxis,
    label_years,
    new_axes,
    year_edges,
    years,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

_SHOWN_PER_STAGE = 2


def plot_components(
    forecaster: Any,
    fh: Any,
    *,
    components: Sequence[int] | None = None,
    population: Any = None,
    ax: Any = None,
) -> Array:
    """Draw components by age, each beside its scores and their forecasts.

    Parameters
    ----------
    forecaster : fitted CoDaDFMForecaster, CoDaLCForecaster or GAPCForecaster
        Cohort effects get a last row, beside the constant of each age.
    fh : list or ForecastingHorizon
        The years to forecast, as in ``predict``.
    components : sequence of int, optional
        Their numbers, from 1 through both stages; by default, each stage's first two,
        or all terms of a GAPC model.
    population : label or tuple of labels, optional
        Which to show, if the forecaster was fitted to several.
    ax : array of matplotlib.axes.Axes, optional
        A row of two for each component; by default, a new figure's.

    Returns
    -------
    ndarray of matplotlib.axes.Axes, of shape (n_components, 2)

    Examples
    --------
    >>> from sktime_coda import CoDaDFMForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> model = CoDaDFMForecaster().fit(load_us_life_table())
    >>> plot_components(model, range(1, 21), components=[1, 2, 7]).shape
    (3, 2)
    """
    model = one_model(forecaster, population)
    if not hasattr(model, "components_"):
        raise ValueError(
            f"{type(model).__name__} has no components. Use CoDaDFMForecaster, "
            "CoDaLCForecaster or GAPCForecaster."
        )
    first, scores = model.components_, model.scores_
    second = getattr(model, "residual_components_", first.iloc[:0])
    loadings = first
    if len(second):
        loadings = pd.concat([first, second])
        scores = pd.concat([scores, model.residual_scores_], axis=1)
    cohorts = getattr(model, "cohort_terms_", None)
    has_cohorts = components is None and cohorts is not None and len(cohorts) > 0
    if components is None:
        shown = slice(_SHOWN_PER_STAGE if cohorts is None else None)
        components = [*first.index[shown], *second.index[shown]]
    numbers = np.ravel(components).tolist()
    if not numbers or not set(numbers) <= set(loadings.index):
        raise ValueError(
            f"components={components!r} is not valid; use a list of numbers from 1 to "
            f"{len(loadings)}."
        )
    forecasts = model.predict_scores(fh)

    axes = _grid(ax, len(numbers) + has_cohorts)
    ages, past, future = AgeAxis.of(first.columns), scores.index, forecasts.index
    for number, (left, right) in zip(numbers, axes, strict=False):
        stage = f", stage {1 + (number in second.index)}" if len(second) else ""
        left.plot(ages.centres, loadings.loc[number].iloc[ages.order], color=COLOURS[0])
        left.axhline(0, color=GUIDE, linewidth=0.6)
        left.set_title(f"Component {number}{stage}", loc="left", fontsize="medium")
        left.set_ylabel("Loading")
        ages.label(left.xaxis)
        right.plot(years(past), scores[number], color=OBSERVED, label="Past")
        line = "--" if len(future) > 1 else "o"
        right.plot(
            years(future), forecasts[number], line, color=COLOURS[1], label="Forecast"
        )
        title = model.score_models_[number - 1]
        right.set_title(title, loc="left", fontsize="medium", **PLAIN)
        right.set_ylabel("Score")
        label_years(right.xaxis)
    if has_cohorts:
        left, right = axes[-1]
        left.plot(ages.centres, model.age_terms_["a"], color=COLOURS[0])
        left.set_ylabel("Constant")
        ages.label(left.xaxis)
        right.plot(cohorts, color=OBSERVED)
        right.set(xlabel="Year of birth", ylabel="Cohort effect")
    axes[0, 1].legend(frameon=False)
    if ax is None:
        axes[0, 0].figure.align_ylabels()
    return axes


def _grid(ax: Any, rows: int) -> Array:
    if ax is None:
        return new_axes(rows, 2, figsize=(8, 0.4 + 1.9 * rows), squeeze=False)
    if np.size(ax) != 2 * rows:
        raise ValueError(
            f"ax must hold two axes for each of the {rows} components, as from "
            f"plt.subplots({rows}, 2); got {np.size(ax)}."
        )
    return np.reshape(ax, (rows, 2))


def plot_residuals(
    forecaster: Any, *, population: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw a forecaster's ``residuals_`` as a heat map of years by ages.

    Diagonal streaks are cohort effects, and vertical ones shocks. The colours stop
    at the 99th percentile of size, so that one outlier cannot wash out the rest.

    Parameters
    ----------
    forecaster : fitted DFM, LC, GAPC or adaptive forecaster
    population : label or tuple of labels, optional
        Which to show, if the forecaster was fitted to several.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda import CoDaDFMForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> model = CoDaDFMForecaster().fit(load_us_life_table())
    >>> plot_residuals(model).get_ylabel()
    'Age'
    """
    model = one_model(forecaster, population)
    if not hasattr(model, "residuals_"):
        raise ValueError(
            f"{type(model).__name__} has no residuals_. Use the DFM, LC, GAPC or "
            "adaptive forecaster, or see predict_residuals."
        )
    residuals = model.residuals_
    ages, times = AgeAxis.of(residuals.columns), years(residuals.index)
    values = residuals.to_numpy(dtype=float)[:, ages.order]
    limit = np.nanquantile(np.abs(values), 0.99) or 1.0

    ax = new_axes() if ax is None else ax
    mesh = ax.pcolormesh(
        year_edges(times),
        ages.edges,
        values.T,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    label = "Observed minus fitted (the model's scale)"
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both")
    label_years(ax.xaxis)
    ages.label(ax.yaxis)
    return ax
