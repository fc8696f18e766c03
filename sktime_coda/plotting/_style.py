"""Figures, colours and the two kinds of axis that the plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._deaths import read_ages

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, without the yellow. Lines differ in their markers too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", ":", "-.")
FORECAST = "#08306B"
OBSERVED = "#000000"
GUIDE = "#777777"
# For text that holds a user's label, where matplotlib would take "$" for mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_SHOWN = "\N{ZERO WIDTH SPACE}"  # a legend hides a label that starts with "_"


def new_axes(rows: int = 1, columns: int = 1, **options: Any) -> Any:
    """Open a figure, and return its axes."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: install the 'plot' extra of sktime-coda, or run "
            "pip install matplotlib."
        ) from error
    options.setdefault("figsize", (7, 4.2))
    return pyplot.subplots(rows, columns, layout="constrained", **options)[1]


def line_style(number: int) -> dict[str, Any]:
    """Return a colour and a marker; 56 lines in a row get distinct pairs."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "markersize": 4,
    }


def literal(label: str) -> str:
    """Escape a line's label, so that any legend, the user's own too, shows it as is."""
    return _SHOWN * label.startswith("_") + label.replace("$", r"\$")


def add_legend(ax: Axes, **options: Any) -> None:
    """Draw the legend of lines whose labels went through `literal`."""
    for text in ax.legend(frameon=False, **options).get_texts():
        label = text.get_text().removeprefix(_SHOWN).replace(r"\$", "$")
        if literal(label) == text.get_text():  # else it is the caller's mathematics
            text.set(text=label, **PLAIN)


def draw_bands(
    ax: Axes, x: Array, bands: dict[float, tuple[Any, Any]], *, joined: bool
) -> None:
    """Shade (lower, upper) for each percentage, as an area or as separate bars."""
    from matplotlib import colormaps

    shades = colormaps["Blues"](np.linspace(0.22, 0.6, max(len(bands), 3)))
    for percent, shade in zip(sorted(bands, reverse=True), shades, strict=False):
        style: dict[str, Any] = {"color": shade, "label": f"{percent:g}% interval"}
        if joined:
            ax.fill_between(x, *bands[percent], linewidth=0, **style)
        else:
            ax.vlines(x, *bands[percent], linewidth=10, **style)


def whole_ticks(axis: Any) -> None:
    """Keep ticks off fractions of a year."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(
        MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    axis.get_major_formatter().set_useOffset(False)


def years(index: pd.Index) -> Array:
    """Return time labels as years, with the fraction elapsed for periods and dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return index.to_numpy(dtype=float)
    if index.year.is_unique:
        return index.year.to_numpy(dtype=float)
    return np.asarray(index.year + (index.day_of_year - 1) / (365 + index.is_leap_year))


def year_edges(times: Array) -> Array:
    """Return the limits of a heat map's cells around `years`."""
    step = np.median(np.diff(times)) if len(times) > 1 else 1.0
    return np.append(times, times[-1] + step) - step / 2


def label_years(axis: Any) -> None:
    """Label an axis of `years`."""
    axis.set_label_text("Year")
    whole_ticks(axis)
    first, last = axis.get_data_interval()
    if first == last:  # matplotlib would show two centuries around a lone year
        axis.axes.set_xlim(first - 1.5, last + 1.5)


class AgeAxis(NamedTuple):
    """Where to draw each column: ages if the labels are, and else side by side."""

    order: Array  # the positions of the columns, from left to right
    starts: Array
    widths: Array
    names: list[str] | None

    @classmethod
    def of(cls, columns: pd.Index) -> AgeAxis:
        """Lay out columns; an open group is as wide as the one before it."""
        try:
            ages = read_ages(columns)
        except ValueError:
            places = np.arange(len(columns))
            return cls(places, places, np.ones_like(places), list(map(str, columns)))
        order = np.argsort(ages)
        widths = np.diff(ages[order])
        widths = np.append(widths, widths[-1] if len(widths) else 1)
        return cls(order, ages[order], widths, None)

    @property
    def centres(self) -> Array:
        """The mean of the whole ages in each group."""
        return self.starts + (self.widths - 1) / 2

    @property
    def edges(self) -> Array:
        """The limits of the groups, around `centres`."""
        return np.append(self.starts, self.starts[-1] + self.widths[-1]) - 0.5

    @property
    def unit(self) -> str:
        """The name of what `density` returns."""
        if self.names is not None:
            return "Amount"
        return "Life-table deaths" + " per year of age" * bool(self.widths.max() > 1)

    def density(self, amounts: Any) -> Array:
        """Order amounts, and spread them over their groups so that wide ones fit in."""
        return np.asarray(amounts, dtype=float)[..., self.order] / self.widths

    def label(self, axis: Any) -> None:
        """Label a matplotlib axis."""
        axis.set_label_text("Age" if self.names is None else "Part")
        if self.names is None:
            whole_ticks(axis)
            return
        every = len(self.names) // 20 + 1
        slant = {"rotation": 30, "ha": "right"} if axis.axis_name == "x" else {}
        axis.set_ticks(self.starts[::every], self.names[::every], **slant, **PLAIN)
