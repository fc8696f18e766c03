"""Plots of the causes of death: their shares over time, and a decomposition."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktime_coda._validation import check_count, check_number
from sktime_coda.forecasting import CoDaCauseForecaster
from sktime_coda.lifetables import chance_of_dying
from sktime_coda.lifetables._tables._cause_rows import CAUSE
from sktime_coda.plotting._inputs import check_one_population, one_model
from sktime_coda.plotting._style import (
    COLOURS,
    GUIDE,
    AgeAxis,
    add_legend,
    label_years,
    literal,
    new_axes,
    years,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAUSE_COLOURS = COLOURS[:-1]  # without black
_REST, _REST_COLOUR = "all the rest", "#BBBBBB"
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def plot_cause_shares(
    y: pd.DataFrame,
    *,
    forecaster: Any = None,
    fh: Any = 20,
    age: float | None = None,
    coverage: float = 0.8,
    n_causes: int = 6,
    population: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cause's share of the life-table deaths over time, with its forecast.

    That share is the chance of dying of the cause.

    Parameters
    ----------
    y : pandas.DataFrame
        One population's deaths by cause, held-out years included.
    forecaster : fitted CoDaCauseForecaster, optional
    fh : int, list or ForecastingHorizon, default=20
        The years to forecast, as in ``predict_measure``.
    age : float, optional
        Count the deaths from this age on.
    coverage : float, default=0.8
    n_causes : int, default=6
        How many causes to draw: the largest in the last year of ``y``.
    population, ax
        As in `plot_forecast`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female").loc[1980:]
    >>> y = pd.concat({"cancer": 0.2 * y, "other": 0.8 * y}, names=["cause"])
    >>> plot_cause_shares(y, age=65).get_ylabel()
    'Share of the deaths from age 65, %'
    """
    check_count("n_causes", n_causes, 1)
    check_number("coverage", coverage, 0, 1)
    if age is not None:
        check_number("age", age, 0)
    observed = 100 * chance_of_dying(y, age=age)
    check_one_population("y", observed)
    causes = observed.dropna().iloc[-1].nlargest(n_causes).index
    forecast = None
    if forecaster is not None:
        model = one_model(forecaster, population, by_cause=True)
        forecast = _forecast(model, causes, fh, age, coverage)

    ax = new_axes(figsize=(8, 4.2)) if ax is None else ax
    for number, cause in enumerate(causes):
        colour = _CAUSE_COLOURS[number % len(_CAUSE_COLOURS)]
        # A second round of the colours has thinner lines.
        width = 2 / (1 + number // len(_CAUSE_COLOURS))
        style: dict[str, Any] = {"color": colour, "linewidth": width}
        label = literal(str(cause))
        ax.plot(years(observed.index), observed[cause], label=label, **style)
        if forecast is not None:
            x, (point, lower, upper) = years(forecast.index), forecast[cause].T.values
            ax.plot(x, point, "--" if len(x) > 1 else "o", **style)
            ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
    if forecast is not None:
        ax.plot([], [], "--", color=GUIDE, label=f"Forecast, {coverage:.0%} interval")
    label_years(ax.xaxis)
    ax.set_ylabel("Share of the deaths" + f" from age {age}" * bool(age) + ", %")
    ax.set_ylim(bottom=0)
    add_legend(ax, **_BESIDE)
    return ax


def _forecast(
    model: CoDaCauseForecaster, causes: pd.Index, fh: Any, age: Any, coverage: float
) -> pd.DataFrame:
    forecast = model.predict_measure(chance_of_dying, fh, age=age, coverage=coverage)
    if len(absent := causes[~causes.isin(forecast.columns.unique(0))]):
        raise ValueError(
            f"The forecaster has no cause {absent[0]!r}. Pass the y of its fit."
        )
    return 100 * forecast


def plot_decomposition(
    parts: pd.Series | pd.DataFrame, *, n_causes: int = 6, ax: Axes | None = None
) -> Axes:
    """Draw what each age, and each cause, adds to a change in life expectancy.

    Parameters
    ----------
    parts : pandas.Series or pandas.DataFrame
        What ``decompose`` returns for one pair of tables.
    n_causes : int, default=6
        How many causes to keep apart: those that contribute most, up or down.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import decompose
    >>> y = load_us_life_table("female")
    >>> plot_decomposition(decompose(y.loc[1950], y.loc[2007])).get_title()
    'Change in life expectancy: +9.30 years'
    """
    check_count("n_causes", n_causes, 1)
    rows = _one_row_a_cause(parts)
    order = rows.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index
    shown = {str(cause): rows.loc[cause] for cause in order[:n_causes]}
    colours = list(np.resize(_CAUSE_COLOURS, len(shown)))
    if len(order) > n_causes:
        shown[_REST] = rows.loc[order[n_causes:]].sum()
        colours.append(_REST_COLOUR)

    ax = new_axes(figsize=(8, 4.2)) if ax is None else ax
    ages = AgeAxis.of(rows.columns)
    widths = ages.widths
    above, below = np.zeros((2, len(widths)))
    for (name, row), colour in zip(shown.items(), colours, strict=True):
        heights = row.to_numpy()[ages.order]
        bottoms = np.where(heights < 0, below, above)
        label = literal(f"{name}: {heights.sum():+.2f}")
        ax.bar(ages.centres, heights, 0.9 * widths, bottoms, color=colour, label=label)
        above, below = above + heights.clip(min=0), below + heights.clip(max=0)
    ax.use_sticky_edges = False
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    ages.label(ax.xaxis)
    ax.set_ylabel("Years of life, from each age group")
    ax.set_title(f"Change in life expectancy: {rows.sum().sum():+.2f} years")
    if len(rows) > 1:
        add_legend(ax, **_BESIDE)
    return ax


def _one_row_a_cause(parts: Any) -> pd.DataFrame:
    rows = parts.to_frame().T if isinstance(parts, pd.Series) else parts
    if isinstance(rows, pd.DataFrame) and len(rows):
        if CAUSE in rows.index.names:
            rows = rows.set_axis(rows.index.get_level_values(CAUSE))
        if len(rows) == 1 or (rows.index.name == CAUSE and rows.index.is_unique):
            return rows
    raise ValueError(
        "parts must be what decompose returns for one pair of tables. Pick one year "
        "and population, as in parts.xs(year, level='year')."
    )
