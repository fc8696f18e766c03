"""Coverage by horizon: the paper's plots of its backtests."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from sktime_coda.evaluation import BacktestResult
from sktime_coda.plotting._style import (
    DASHES,
    GUIDE,
    PLAIN,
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
    groups = table.groupby(["model", "coverage", "horizon"], observed=True, sort=False)
    means, most = groups["ecp"].mean().reset_index(), groups.size().max()
    levels = sorted(table["coverage"].unique())
    dashes = {level: DASHES[i % len(DASHES)] for i, level in enumerate(levels)}

    ax = new_axes(figsize=(8, 4.2)) if ax is None else ax
    for number, (model, rows) in enumerate(means.groupby("model", sort=False)):
        for level, line in rows.sort_values("horizon").groupby("coverage"):
            ax.plot(
                line["horizon"],
                line["ecp"],
                linestyle=dashes[level],
                markerfacecolor=None if level == levels[0] else "white",
                label=literal(f"{model}, {100 * level:g}%"),
                **line_style(number),
            )
    for level in levels:
        label = f"Nominal {100 * level:g}%"
        ax.axhline(level, color=GUIDE, linestyle=dashes[level], zorder=1, label=label)
    whole_ticks(ax.xaxis)
    ax.set_xlabel("Forecast horizon")
    ax.set_ylabel(
        "Empirical coverage"
        + (f" of {table['measure'].iloc[0]}" if "measure" in table else "")
        + (f"\n(mean of {most} populations)" if most > 1 else ""),
        **PLAIN,
    )
    ax.set_ylim(top=1 + 0.03 * (1 - ax.get_ylim()[0]))
    add_legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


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
