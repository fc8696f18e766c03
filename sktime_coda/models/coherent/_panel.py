"""How the populations of a joint fit are grouped, and where they lie in time."""

from collections.abc import Sequence

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array


class Panel(Record):
    """Each array has an entry, or a row, for each population.

    Attributes
    ----------
    layers : ndarray of int, shape (n_populations, n_layers)
        The number of a population's group in each layer. The first layer is the whole
        panel, and each later one is a level of the index.
    leaders : ndarray of bool
        The populations that others learn from: the references, or else all.
    starts, stops : ndarray of int
        Where each history lies, in the rows of a common calendar.
    """

    layers: Array
    leaders: Array
    starts: Array
    stops: Array

    @property
    def lags(self) -> Array:
        """The rows from the end of each history to the last year of any leader."""
        return self.stops[self.leaders].max() - self.stops

    def of_leaders(self) -> "Panel":
        """Return the panel without its followers, on a calendar of its own."""
        kept = self.leaders
        first = self.starts[kept].min()
        starts, stops = self.starts[kept] - first, self.stops[kept] - first
        return Panel(self.layers[kept], kept[kept], starts, stops)

    def lay_out(self, parts: Sequence[Array]) -> Array:
        """Put each history's rows in their place on the calendar, with zeros around."""
        laid = np.zeros((len(parts), self.stops.max(), *parts[0].shape[1:]))
        for rows, start, part in zip(laid, self.starts, parts, strict=True):
            rows[start : start + len(part)] = part
        return laid


def group_sums(values: Array, groups: Array) -> Array:
    """Give each row the sum over its group, in time and memory linear in the rows."""
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    for group, row in zip(groups, values, strict=True):
        sums[group] += row
    return sums[groups]
