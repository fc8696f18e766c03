"""Plots of observed life tables: Figures 1 and 2 of the paper."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sktime_coda._panels import split
from sktime_coda._validation import check_amounts
from sktime_coda.lifetables import gini_of_death_counts
from sktime_coda.lifetables._tables._deaths import without_padding
from sktime_coda.plotting._inputs import check_one_population
from sktime_coda.plotting._style import (
    AgeAxis,
    add_legend,
    label_years,
    line_style,
    literal,
    new_axes,
    whole_ticks,
    years,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_rainbow(y: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw every year's deaths by age, from light (earliest) to dark (latest).

    Parameters
    ----------
    y : pandas.DataFrame
        Years x ages, of one population. Years that are wholly missing are skipped.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> plot_rainbow(load_us_life_table("female")).get_xlabel()
    'Age'
    """
    check_one_population("y", y)
    y = without_padding(y.dropna(how="all").sort_index())
    ages, times = AgeAxis.of(y.columns), years(y.index)
    curves = ages.density(check_amounts(y))
    ax = new_axes() if ax is None else ax

    from matplotlib import cm, colormaps, colors

    # Unlike the rainbow, plasma darkens steadily; its palest end is left out.
    palette = colors.ListedColormap(colormaps["plasma"](np.linspace(0.88, 0, 256)))
    scale = cm.ScalarMappable(colors.Normalize(times[0], times[-1]), palette)
    for curve, colour in zip(curves, scale.to_rgba(times), strict=True):
        ax.plot(ages.centres, curve, color=colour, linewidth=0.8)
    whole_ticks(ax.figure.colorbar(scale, ax=ax, label="Year").ax.yaxis)
    ages.label(ax.xaxis)
    ax.set_ylabel(ages.unit)
    ax.set_ylim(bottom=0)
    return ax


def plot_gini(y: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw `gini_of_death_counts` over time, with a line for each population.

    Parameters
    ----------
    y : pandas.DataFrame
        Years x ages; any index levels before the last name populations.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> plot_gini(load_us_life_table("male")).get_ylabel()
    'Gini of death counts across ages'
    """
    gini = gini_of_death_counts(y).to_frame()
    if "sample" in gini.index.names:
        raise ValueError(
            "y holds sampled paths. For their intervals, use "
            "plot_fan(forecaster.predict_measure(gini_of_death_counts, fh))."
        )
    ax = new_axes() if ax is None else ax
    for key, part in split(gini, sort=True).items():
        part = part.sort_index()
        ax.plot(
            years(part.index),
            part.iloc[:, 0],
            label=literal(", ".join(map(str, key))),
            markevery=max(len(part) // 12, 1),
            **line_style(len(ax.lines)),
        )
    if gini.index.nlevels > 1:
        add_legend(ax)
    label_years(ax.xaxis)
    ax.set_ylabel("Gini of death counts across ages")
    return ax
