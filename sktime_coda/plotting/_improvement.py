"""A heat map of how quickly mortality has fallen, and is forecast to."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from sktime_coda._typing import Array
from sktime_coda._validation import check_number
from sktime_coda.lifetables import improvement_rate
from sktime_coda.plotting._inputs import check_one_population, one_model
from sktime_coda.plotting._style import (
    GUIDE,
    OBSERVED,
    AgeAxis,
    label_years,
    new_axes,
    year_edges,
    years,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMIT = 5  # per cent a year, at which the colours end in every such plot
_COHORTS_APART = 20


def plot_improvement(
    y: pd.DataFrame,
    forecaster: Any = None,
    fh: Any = None,
    *,
    smooth: float = 1.5,
    population: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the yearly fall in death rates as a heat map of years by ages.

    Streaks along the dotted diagonals are cohort effects, and vertical ones shocks.

    Parameters
    ----------
    y : pandas.DataFrame
        One population's observed life-table deaths.
    forecaster : fitted forecaster, optional
        Its point forecast is drawn after the years of ``y`` that it has seen.
    fh : int, list or ForecastingHorizon, optional
        As in ``predict``; the map runs to the last of these years.
    smooth : float, default=1.5
        The standard deviation of the blur, in years of age and of time; 0 for none.
    population : label or tuple of labels, optional
        Which to show, if the forecaster was fitted to several.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda import CoDaAdaptiveForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("male").loc[1950:]
    >>> plot_improvement(y, CoDaAdaptiveForecaster().fit(y), [30]).get_ylabel()
    'Age'
    """
    check_one_population("y", y)
    check_number("smooth", smooth, 0)
    if forecaster is None and not (fh is None and population is None):
        raise ValueError("fh and population need a forecaster. Give one, or neither.")
    table, first = y.sort_index(), np.inf
    if forecaster is not None:
        ahead = _forecast(one_model(forecaster, population), fh, y.columns)
        first = years(ahead.index)[0]
        table = pd.concat([table[years(table.index) < first], ahead])
    falls = improvement_rate(table, column="mx").unstack(sort=False)
    ages, times = AgeAxis.of(table.columns), years(falls.index)
    edges, widths = year_edges(times), ages.widths[:-1]
    blur = smooth / np.array([np.median(np.diff(edges)), np.median(widths)])
    values = falls[table.columns[ages.order[:-1]]].to_numpy()
    sides = values[times < first], values[times >= first]
    values = np.vstack([_blurred(side, blur) for side in sides])

    ax = new_axes(figsize=(8, 4.6)) if ax is None else ax
    colours: dict[str, Any] = {"cmap": "RdBu", "vmin": -_LIMIT, "vmax": _LIMIT}
    mesh = ax.pcolormesh(
        edges, ages.edges[:-1], 100 * values.T, rasterized=True, **colours
    )
    ax.figure.colorbar(mesh, ax=ax, label="Yearly fall in death rate, %", extend="both")
    ax.set(xlim=edges[[0, -1]], ylim=ages.edges[[0, -2]])
    _draw_cohorts(ax)
    if len(sides[1]):
        ax.axvline(start := edges[len(sides[0])], color=OBSERVED, linewidth=1)
        place = ax.get_xaxis_transform()
        ax.text(start, 1.01, " Forecast", transform=place, va="bottom")
    label_years(ax.xaxis)
    ages.label(ax.yaxis)
    return ax


def _forecast(model: Any, fh: Any, columns: pd.Index) -> pd.DataFrame:
    """Return the point forecast of every year up to the last of ``fh``."""
    named = model.predict(fh)
    if set(named.columns) != set(columns):
        raise ValueError("y must have the ages that the forecaster was fitted to.")
    now, second = years(model.predict([1, 2]).index)
    count = round((years(named.index)[-1] - now) / (second - now)) + 1
    if count < 1:
        raise ValueError("fh has no year after the data. Use one, such as fh=[30].")
    return model.predict(range(1, count + 1))[columns]


def _blurred(falls: Array, blur: Array) -> Array:
    """Average the changes in log rates, leaving out those from or to no deaths."""
    known = falls < 1
    if not (falls.size and blur.any()):
        return falls
    changes = np.log1p(-np.where(known, falls, 0))
    total, count = (
        gaussian_filter(a, blur, mode="constant") for a in (changes, 1.0 * known)
    )
    return -np.expm1(total / np.where(count > 0.1, count, np.nan))


def _draw_cohorts(ax: Axes) -> None:
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    start = int(left - high) // _COHORTS_APART * _COHORTS_APART
    for born in range(start, int(right - low), _COHORTS_APART):
        ends = np.array([max(left, born + low), min(right, born + high)])
        if ends[1] - ends[0] > min(right - left, high - low) / 4:
            ax.plot(ends, ends - born, ":", color=GUIDE, linewidth=0.7)
            ax.annotate(
                f"born {born}",
                (ends[1], ends[1] - born),
                (-4, -4),
                textcoords="offset points",
                ha="right",
                va="top",
                fontsize="x-small",
            )
