"""Plots of forecasts with their intervals: by age for one year, and over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from sktime_coda._validation import check_coverage
from sktime_coda.lifetables._tables._cause_rows import gather_causes, is_by_cause
from sktime_coda.plotting._inputs import check_one_population, one_model
from sktime_coda.plotting._style import (
    COLOURS,
    FORECAST,
    OBSERVED,
    PLAIN,
    AgeAxis,
    draw_bands,
    label_years,
    new_axes,
    years,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes


def plot_forecast(
    forecaster: Any,
    fh: Any,
    *,
    y_true: pd.DataFrame | None = None,
    coverage: float | Sequence[float] = (0.8, 0.95),
    population: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one year's forecast of deaths by age, with its bands and the truth.

    Parameters
    ----------
    forecaster : fitted forecaster of this package
    fh : int, list or ForecastingHorizon
        As in ``predict``. Its last year is drawn: 20 is 20 steps ahead.
    y_true : pandas.DataFrame, optional
        Observed deaths that include that year, with the total used in ``fit``.
    coverage : float or sequence of float, default=(0.8, 0.95)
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
    >>> y = load_us_life_table("female")
    >>> model = CoDaAdaptiveForecaster(random_state=0).fit(y.loc[:1987])
    >>> plot_forecast(model, 20, y_true=y).get_title()
    'Forecast for 2007, from 1987'
    """
    model, levels = one_model(forecaster, population), check_coverage(coverage)
    point = model.predict(fh).iloc[-1:]
    truth = None if y_true is None else _observed(y_true, point, population)
    bounds = model.predict_interval(fh, coverage=levels).to_numpy()[-1]
    bounds = bounds.reshape(point.shape[1], len(levels), 2).transpose(1, 2, 0)

    ax = new_axes() if ax is None else ax
    ages = AgeAxis.of(point.columns)
    x, bands = ages.centres, zip(levels, ages.density(bounds), strict=True)
    joined = ages.names is None and len(x) > 1
    draw_bands(ax, x, {100 * p: tuple(band) for p, band in bands}, joined=joined)
    line = "-" if joined else "D"
    ax.plot(x, ages.density(point.iloc[0]), line, color=FORECAST, label="Forecast")
    if truth is not None:
        dots, size = ages.density(truth), 2.5 if len(x) > 40 else 4
        ax.plot(x, dots, "o", color=COLOURS[1], markersize=size, label="Observed")
    ages.label(ax.xaxis)
    ax.set_ylabel(ages.unit)
    ax.set_ylim(bottom=0)
    ax.set_title(f"Forecast for {_name(point.index)}, from {_name(model.cutoff)}")
    ax.legend(frameon=False, reverse=True)
    return ax


def _name(label: pd.Index) -> str:
    return label.astype(str)[0]


def _observed(y_true: Any, point: pd.DataFrame, population: Any) -> pd.Series:
    """Return the row of ``y_true`` that ``point`` forecasts."""
    if is_by_cause(y_true):
        y_true = gather_causes(y_true).all_causes
    is_panel = isinstance(y_true, pd.DataFrame) and y_true.index.nlevels > 1
    if is_panel and population in y_true.index.droplevel(-1):
        y_true = y_true.xs(population)
    check_one_population("y_true", y_true)
    if point.index[0] not in y_true.index:
        raise ValueError(
            f"y_true has no year {_name(point.index)}. Pass the held-out years, choose "
            "another fh, or leave y_true out."
        )
    if len(absent := point.columns.difference(y_true.columns)):
        raise ValueError(f"y_true has no age {absent[0]}. Pass the ages used in fit.")
    return y_true.loc[point.index[0], point.columns]


def plot_fan(
    forecast: pd.DataFrame,
    *,
    history: pd.Series | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the forecast of a measure over time, with a band for each coverage.

    Parameters
    ----------
    forecast : pandas.DataFrame
        What ``predict_measure`` returns, for one population.
    history : pandas.Series, optional
        The same measure of the observed years, held-out ones included.
    label : str, optional
        The label of the vertical axis, as plain text; by default, from the name of
        ``history``.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda import CoDaAdaptiveForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import life_expectancy
    >>> y = load_us_life_table("female")
    >>> model = CoDaAdaptiveForecaster(random_state=0).fit(y)
    >>> e0 = model.predict_measure(life_expectancy, [1, 2, 3], coverage=[0.8, 0.95])
    >>> plot_fan(e0, history=life_expectancy(y)).get_ylabel()
    'Life expectancy'
    """
    check_one_population("forecast", forecast)
    sides = [str(column).partition("_") for column in forecast.columns]
    percents = [percent for side, _, percent in sides if side == "lower"]
    if not {"point", *(f"upper_{percent}" for percent in percents)} <= set(forecast):
        raise ValueError(
            "forecast must have the columns that predict_measure returns: point, "
            "lower_80, upper_80 and so on."
        )
    if history is not None:
        check_one_population("history", history, pd.Series)

    ax = new_axes() if ax is None else ax
    x = years(forecast.index)
    bands = {
        float(p): (forecast[f"lower_{p}"], forecast[f"upper_{p}"]) for p in percents
    }
    draw_bands(ax, x, bands, joined=len(x) > 1)
    line = "--" if len(x) > 1 else "o"
    ax.plot(x, forecast["point"], line, color=FORECAST, label="Forecast")
    name = "Value"
    if history is not None:
        ax.plot(years(history.index), history, color=OBSERVED, label="Observed")
        name = str(history.name or name)
        if name.isidentifier() and name.islower():  # as the measures name their results
            name = name.replace("_", " ").capitalize()
    label_years(ax.xaxis)
    ax.set_ylabel(name if label is None else label, **PLAIN)
    ax.legend(frameon=False, reverse=True)
    return ax
