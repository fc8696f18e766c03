"""Plots of a backtest: how often the intervals held, and where the outcomes fell."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.evaluation import BacktestResult
from sktime_coda.plotting._style import (
    DASHES,
    GUIDE,
    PLAIN,
    AgeAxis,
    add_legend,
    line_style,
    literal,
    new_axes,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_coverage(
    result: BacktestResult | pd.DataFrame, *, ax: Axes | None = None
) -> Axes:
    """Draw each model's empirical coverage by horizon, against the nominal levels.

    Parameters
    ----------
    result : BacktestResult or pandas.DataFrame
        What `backtest` returns, or some rows of its ``by_horizon`` or
        ``measures_by_horizon`` table. Populations are averaged, and models without
        intervals are left out.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda import CoDaDFMForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.evaluation import backtest
    >>> model = CoDaDFMForecaster(n_bootstrap=100)
    >>> result = backtest(model, load_us_life_table(), test_size=3, progress=False)
    >>> plot_coverage(result).get_ylabel()
    'Empirical coverage'
    """
    table = _read_table(result)
    ax = new_axes(figsize=(8, 4.2)) if ax is None else ax
    _draw_by_horizon(ax, table)
    return ax


def plot_calibration(result: BacktestResult, *, ax: Any = None) -> Array:
    """Draw where outcomes fell among the quantiles, and coverage by age and horizon.

    The first line is flat at 1 if the forecasts are calibrated. High ends mean that the
    intervals are too narrow, and a slope means bias. Populations are averaged, and
    models without intervals are left out.

    Parameters
    ----------
    result : BacktestResult
    ax : array of three matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    ndarray of matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda import CoDaDFMForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.evaluation import backtest
    >>> model = CoDaDFMForecaster(n_bootstrap=100)
    >>> result = backtest(model, load_us_life_table(), test_size=3, progress=False)
    >>> [ax.get_xlabel() for ax in plot_calibration(result)]
    ['Quantile of the forecast', 'Age', 'Forecast horizon']
    """
    if not isinstance(result, BacktestResult):
        raise ValueError("result must be what backtest returns.")
    table = _read_table(result)
    if ax is not None and np.size(ax) != 3:
        raise ValueError(
            f"ax must hold three axes, as from plt.subplots(1, 3); got {np.size(ax)}."
        )
    axes = new_axes(1, 3, figsize=(13, 4)) if ax is None else np.ravel(ax)
    models = table["model"].unique()

    gaps = result.calibration.groupby(["model", "lower", "upper"], sort=False)
    shares = gaps["share"].mean().reset_index()
    for number, model in enumerate(models):
        own = shares[shares["model"].isin([model])]
        axes[0].stairs(
            own["share"] / (own["upper"] - own["lower"]),
            [*own["lower"], 1],
            baseline=None,
            color=line_style(number)["color"],
            linewidth=1.5,
        )
    axes[0].axhline(1, color=GUIDE, zorder=0)
    axes[0].set(xlabel="Quantile of the forecast", ylabel="Outcomes, over those due")
    axes[0].set(xlim=(0, 1), ylim=(0, None))

    by_age = result.by_age.dropna(subset="ecp")
    codes, parts = pd.factorize(by_age.iloc[:, -3])  # before "coverage" and "ecp"
    ages = AgeAxis.of(parts)
    centres = ages.centres[ages.order.argsort()][codes]
    _draw_coverage(axes[1], by_age.assign(age=centres), "age", models)
    ages.label(axes[1].xaxis)
    _draw_by_horizon(axes[2], table)
    return axes


def _draw_by_horizon(ax: Axes, table: pd.DataFrame) -> None:
    _draw_coverage(ax, table, "horizon", table["model"].unique())
    most = table.groupby(["model", "coverage", "horizon"], observed=True).size().max()
    whole_ticks(ax.xaxis)
    ax.set_xlabel("Forecast horizon")
    ax.set_ylabel(
        ax.get_ylabel()
        + (f" of {table['measure'].iloc[0]}" if "measure" in table else "")
        + (f"\n(mean of {most} populations)" if most > 1 else ""),
        **PLAIN,
    )
    add_legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_coverage(ax: Axes, table: pd.DataFrame, along: str, models: Any) -> None:
    """Draw a line for each model and coverage, and one for each nominal level."""
    levels = sorted(table["coverage"].unique())
    dashes = {level: DASHES[i % len(DASHES)] for i, level in enumerate(levels)}
    for number, model in enumerate(models):
        for level, rows in table[table["model"].isin([model])].groupby("coverage"):
            line = rows.groupby(along)["ecp"].mean()
            ax.plot(
                line.index,
                line,
                linestyle=dashes[level],
                markerfacecolor=None if level == levels[0] else "white",
                markevery=len(line) // 25 + 1,
                label=literal(f"{model}, {100 * level:g}%"),
                **line_style(number),
            )
    for level in levels:
        label = f"Nominal {100 * level:g}%"
        ax.axhline(level, color=GUIDE, linestyle=dashes[level], zorder=1, label=label)
    ax.set_ylabel("Empirical coverage")
    ax.set_ylim(top=1 + 0.03 * (1 - ax.get_ylim()[0]))


def _read_table(result: BacktestResult | pd.DataFrame) -> pd.DataFrame:
    table = result.by_horizon if isinstance(result, BacktestResult) else result
    needed = {"model", "coverage", "horizon", "ecp"}
    if not (isinstance(table, pd.DataFrame) and needed <= set(table)):
        raise ValueError(
            "result must be what backtest returns, or rows of its by_horizon or "
            "measures_by_horizon table."
        )
    table = table.dropna(subset="ecp")
    if table.empty:
        raise ValueError(
            "result holds no coverage to plot. Backtest a forecaster that gives "
            "intervals, or select other rows."
        )
    if "measure" in table and table["measure"].nunique() > 1:
        raise ValueError(
            "result holds several measures. Choose one, as in "
            f"table[table['measure'] == {table['measure'].iloc[0]!r}]."
        )
    return table
