"""Each model's score over a baseline's, with its interval."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sktime_coda.evaluation import BacktestResult
from sktime_coda.plotting._style import COLOURS, GUIDE, PLAIN, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEEDED = {"ratio", "lower", "upper", "in_best_set", "horizons", "ratio_all_horizons"}


def plot_comparison(
    result: BacktestResult | pd.DataFrame, *, ax: Axes | None = None
) -> Axes:
    """Draw each model's score over the baseline's, with its interval; best on top.

    An interval that runs off the plot has no bound on that side.

    Parameters
    ----------
    result : BacktestResult or pandas.DataFrame
        What `backtest` returns, or the table from its ``compare``.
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
    >>> models = {n: CoDaDFMForecaster(n_components=n) for n in (1, 6)}
    >>> y = load_us_life_table().loc[1980:, 90:]
    >>> result = backtest(models, y, test_size=6, progress=False)
    >>> plot_comparison(result.compare(6)).get_xlabel()
    'interval_score, over that of 6 (lower is better)'
    """
    table = result.compare() if isinstance(result, BacktestResult) else result
    if not (isinstance(table, pd.DataFrame) and len(table) and set(table) >= _NEEDED):
        raise ValueError("result must be what backtest or its compare returns.")
    table = table.sort_values("ratio", ascending=False)
    ax = new_axes(figsize=(7.5, 1.9 + 0.32 * len(table))) if ax is None else ax
    ax.set_xscale("log")
    places, ends = np.arange(len(table)), table[["lower", "upper"]].to_numpy()
    far = table["ratio_all_horizons"].to_numpy()
    shown = np.r_[1, table["ratio"], far, ends.ravel()]
    shown = shown[(shown > 0) & (shown < np.inf)]
    limits = shown.min() / 1.05, shown.max() * 1.05

    is_best = table["in_best_set"].to_numpy()
    kinds = ("May be the best", is_best, "o"), ("Clearly worse", ~is_best, "s")
    for (label, rows, marker), colour in zip(kinds, COLOURS, strict=False):
        if rows.any():
            ax.hlines(places[rows], *ends[rows].clip(*limits).T, color=colour)
            ratios = table["ratio"][rows]
            ax.plot(ratios, places[rows], marker, color=colour, label=label)
    if not np.allclose(far, table["ratio"]):
        ax.plot(far, places, "x", color=GUIDE, label="All horizons, untested")
    ax.axvline(1, color=GUIDE, linewidth=0.8, zorder=0)
    ax.set(xlim=limits, ylim=(-0.6, len(table) - 0.4))
    _plain_ticks(ax)
    ax.set_yticks(places, list(map(str, table.index)), **PLAIN)
    ax.set_ylabel("Model")
    baseline = table.attrs.get("baseline", "the baseline")
    score = table.columns.name or "Score"
    ax.set_xlabel(f"{score}, over that of {baseline} (lower is better)", **PLAIN)
    level = f"{100 - 100 * table.attrs['alpha']:g}% " if "alpha" in table.attrs else ""
    ax.set_title(f"Horizons {table['horizons'].iloc[0]}, with {level}intervals")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _plain_ticks(ax: Axes) -> None:
    """Write ratios as plain numbers, at a spacing that suits their range."""
    from matplotlib import ticker

    least, most = ax.get_xlim()
    spaced = ticker.LogLocator(subs=(1, 2, 5) if most / least < 300 else (1,))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6) if most / least < 6 else spaced)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
