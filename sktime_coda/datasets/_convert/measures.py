"""Name the measures whose headings leave them open, and put the best one first."""

import numpy as np

from sktime_coda.datasets._convert.grid import OLD_AGE, Grid
from sktime_coda.datasets._convert.readings import read_measure, rounding_errors
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._vocabulary import AT_RISK, RATE
from sktime_coda.lifetables._tables._radix import lacks_radix, radix_of, totals_of
from sktime_coda.lifetables._tables._recognition import mortality_level

_BEST_FIRST = "qx", "px", "lx", "dx", "deaths", "mx", ""
# Relative errors: of deaths over a mere population, and of assuming ax for rates.
_ERROR_OF_POPULATION, _ERROR_OF_AX = 0.03, 1e-3


def name_measures(grids: dict[str, Grid], sex: str | None, request: Request) -> None:
    """Rename or drop, in place, the grids whose values belie their headings."""

    def has_radix(name: str) -> bool:
        return name in grids and bool(radix_of(totals_of(grids[name].values)))

    def drop(name: str, what: str) -> None:
        message = f"{grids.pop(name).at()} are {what}, as the other columns show."
        if name == request.measure or grids.keys().isdisjoint(_BEST_FIRST):
            raise ValueError(f"{message} Read another column.")
        request.report.skipped.append(message)

    of_table = grids.keys() & {"qx", "px", "lx"}
    are_counts = grids.keys() & AT_RISK and not of_table
    if has_radix("deaths") and not (
        has_radix("dx") or are_counts or request.measure == "deaths"
    ):
        grids["dx"] = grids.pop("deaths")
    elif "dx" in grids and not has_radix("dx"):
        dx = grids["dx"]
        if are_counts and not request.measure:
            grids.setdefault("deaths", grids.pop("dx"))
        elif of_table and dx.ages[0] == 0 and lacks_radix(totals_of(dx.values)):
            drop("dx", "registered deaths")
    if "px" in grids and _are_survival_ratios(grids):
        drop("px", "survival ratios L(x+1) / L(x)")
    for vague in grids.keys() & {RATE, ""}:
        name = (
            "dx"
            if not vague and has_radix(vague)
            else _by_shape(grids[vague], vague, sex)
        )
        is_central = vague and (of_table or "deaths" in grids)
        grids.setdefault("mx" if is_central else name, grids.pop(vague))


def _are_survival_ratios(grids: dict[str, Grid]) -> bool:
    """Tell whether "px" are L(x + 1) / L(x), as Italy's Px are.

    Those lie half way between the true px of one group and of the next.
    """
    px, other = grids["px"], grids.get("Lx") or grids.get("lx")
    if other is None:
        return False
    given = other.on(px.years, px.ages).values
    lived = given[:, :-1] if "Lx" in grids else (given[:, :-1] + given[:, 1:]) / 2
    ratios, own = lived[:, 1:] / lived[:, :-1], px.values[:, :-1]
    as_ratios = np.abs(ratios - own[:, :-1])
    as_px = np.abs(ratios - np.sqrt(own[:, :-1] * own[:, 1:]))
    is_adult = np.isfinite(as_px) & (px.ages[:-2] >= 5) & (px.ages[:-2] < OLD_AGE)
    return as_ratios[is_adult].sum() < as_px[is_adult].sum() / 2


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
    as_qx, as_mx = (
        abs(np.log(mortality_level(read_measure(name, grid, None, sex).qx, grid.ages)))
        for name in ("qx", "mx")
    )
    return "mx" if as_mx < as_qx and grid.ages[-1] - grid.ages[-2] > 1 else "qx"


def best_first(grids: dict[str, Grid]) -> list[str]:
    """Rank the measures that give deaths. Any that cannot come last, to be refused."""
    unusable = ("",) if grids.keys() & AT_RISK else ("", "deaths")

    def rank(name: str) -> tuple[bool, int]:
        has_data = np.isfinite(grids[name].values).any(axis=0)
        return name in unusable, grids[name].ages[has_data.argmax()] // 2

    def error(name: str) -> float:
        if name == "deaths":
            return _ERROR_OF_POPULATION * ("population" in grids)
        errors = rounding_errors(name, grids[name].values)
        typical = np.median if "population" in grids else np.mean
        return (
            typical(np.append(errors[errors >= 0], 0))
            + 1e-6
            + _ERROR_OF_AX * (name == "mx")
        )

    names = sorted((name for name in _BEST_FIRST if name in grids), key=rank)
    # The first gives way to the same table with much less rounding.
    for name in names[1:]:
        first, own = grids[names[0]], grids[name]
        if name in ("deaths", "") or not np.array_equal(first.ages, own.ages):
            continue
        is_needed = np.isfinite(first.values) & (
            (name != "mx") | (first.ages < OLD_AGE)
        )
        is_whole = np.isfinite(own.on(first.years, own.ages).values[is_needed]).all()
        is_whole &= name != "dx" or bool(radix_of(totals_of(own.values)))
        if is_whole and is_needed.any() and error(name) < error(names[0]) / 2:
            names.sort(key=name.__ne__)
    return names
