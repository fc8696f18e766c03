"""A scheme's deaths against the nation's, and the ratio that was fitted to them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sktime_coda._panels import split
from sktime_coda.lifetables import Experience
from sktime_coda.lifetables._tables._by_age import check_bands
from sktime_coda.plotting._style import (
    DASHES,
    GUIDE,
    add_legend,
    line_style,
    literal,
    new_axes,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPEN_BAND_YEARS = 5  # as wide as an open band is drawn
_STAGGER = 0.5  # years between the bars of two populations


def plot_experience(
    experience: Experience, *, coverage: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw actual over expected deaths by age band, and the fitted ratio by age.

    Parameters
    ----------
    experience : Experience
        What `fit_experience` returns.
    coverage : float, default=0.95
        Of each band's bar, and of the shading around the fitted ratio.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import fit_experience
    >>> counts = pd.DataFrame({"age": ["60-69", "70-79"], "deaths": [19, 31]})
    >>> counts = counts.assign(year=2007, exposure=1200)
    >>> plot_experience(fit_experience(counts, load_us_life_table())).get_xlabel()
    'Age'
    """
    if not isinstance(experience, Experience):
        raise ValueError("experience must be what fit_experience returns.")
    ratios = split(experience.ratios(coverage=coverage))
    summaries = split(experience.summary(coverage=coverage))

    ax = new_axes() if ax is None else ax
    top = 1.5
    for number, (key, summary) in enumerate(summaries.items()):
        rows, style = summary.drop(index="all"), line_style(number)
        name = "/".join(map(str, key)) + ": " * bool(key)
        first, last = np.transpose(check_bands("experience", rows.index, ""))
        curve = ratios[key].loc[first[0] :]
        is_open = last > curve.index[-1]
        middles = (first + np.where(is_open, first + _OPEN_BAND_YEARS - 1, last)) / 2
        middles += _STAGGER * (number - (len(summaries) - 1) / 2)

        colour = {"color": style["color"]}
        bounds = curve["lower"], curve["upper"]
        ax.fill_between(curve.index, *bounds, alpha=0.15, linewidth=0, **colour)
        dashes = DASHES[number % len(DASHES)]
        ax.plot(
            curve["ratio"], linestyle=dashes, label=literal(f"{name}fitted"), **colour
        )
        ax.vlines(middles, rows["lower"], rows["upper"], linewidth=1, **colour)
        label = literal(f"{name}actual / expected")
        ax.plot(middles, rows["actual/expected"], linestyle="", label=label, **style)
        # The bar of a band with hardly any exposure would flatten all the rest.
        highest = rows["actual/expected"].max(), curve["upper"].max()
        top = max(top, 1.2 * rows["upper"].median(), 1.1 * max(highest))

    ax.axhline(1, color=GUIDE, linewidth=1, zorder=1)
    ax.set_ylim(0, top)
    whole_ticks(ax.xaxis)
    ax.set_xlabel("Age")
    ax.set_ylabel(f"Ratio to the nation, with {100 * coverage:g}% intervals")
    add_legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)
    return ax
