"""Name the values whose heading leaves their measure open, if their shape does not."""

import numpy as np

from sktime_coda.datasets._checks import relative_level
from sktime_coda.datasets._convert.grid import Grid
from sktime_coda.datasets._convert.radix import radix_of, totals_of
from sktime_coda.datasets._convert.readings import read_measure
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._vocabulary import AT_RISK, RATE


def name_measures(grids: dict[str, Grid], sex: str | None, request: Request) -> None:
    """Rename, in place, "deaths" and "dx" by their totals, rates, and plain values."""

    def has_radix(name: str) -> bool:
        return name in grids and bool(radix_of(totals_of(grids[name].values)))

    are_counts = not grids.keys().isdisjoint(AT_RISK)
    is_free = not request.measure
    if has_radix("deaths") and not has_radix("dx") and request.measure != "deaths":
        if "dx" in grids:
            grids["dx"], grids["deaths"] = grids["deaths"], grids["dx"]
        elif not are_counts:
            grids["dx"] = grids.pop("deaths")
    elif (
        are_counts
        and is_free
        and grids.keys() & {"qx", "px", "lx", "dx", "deaths"} == {"dx"}
        and not has_radix("dx")
    ):
        grids["deaths"] = grids.pop("dx")
    for vague in grids.keys() & {RATE, ""}:
        name = (
            "dx"
            if not vague and has_radix(vague)
            else _by_shape(grids[vague], vague, sex)
        )
        if vague and not grids.keys().isdisjoint({"qx", "px", "lx", "deaths"}):
            name = "mx"
        grids.setdefault(name, grids.pop(vague))


def _by_shape(grid: Grid, vague: str, sex: str | None) -> str:
    """Survivors fall from a radix, and probabilities end in 1.

    Central rates are sometimes made to end in 1 too. In wide groups the two differ
    severalfold, so the more usual mortality decides.
    """
    first, last = (column[~np.isnan(column)] for column in grid.values.T[[0, -1]])
    if not vague and radix_of(first, 0) and not (np.diff(grid.values) > 0).any():
        return "lx"
    if set(last) != {1}:
        return "mx" if vague else ""
    if not (np.diff(grid.ages[-2:]) > 1).any():
        return "qx"
    as_qx, as_mx = (
        abs(np.log(relative_level(read_measure(name, grid, None, sex, False))))
        for name in ("qx", "mx")
    )
    return "mx" if as_mx < as_qx else "qx"
