"""Compare the measures of a table, and keep the one that its source bears out."""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.grid import Grid
from sktime_coda.datasets._convert.radix import lacks_radix, rounding_step, totals_of
from sktime_coda.datasets._convert.readings import Reading
from sktime_coda.datasets._report import Refusal
from sktime_coda.datasets._request import Request
from sktime_coda.lifetables._splitting._single_years import group_ax
from sktime_coda.lifetables._tables._conversions import from_age_on, qx_to_dx

# Beyond rounding, two qx may differ by this share: more if one rests on an assumed ax,
# in single years and in wider groups.
_SLACK, _RATE_SLACK, _WIDE_SLACK = 0.02, 0.05, 0.1
_MATERIAL_SHARE = 5e-4  # of a year's deaths, that what is left must misplace
_YEARS_APART = 0.6  # from the source's life expectancy, which may be curtate
_FEWEST_ALIVE = 0.1  # the share of survivors at which life expectancy is compared
_COARSE = 0.01  # the error of rates that are rounded too much to outrank their counts


def choose(
    main: Reading,
    others: list[Reading],
    checks: dict[str, Grid],
    reached: bool,
    request: Request,
) -> Reading:
    """Return the reading to keep. ``checks`` are the grids that give no deaths."""
    readings = [main, *others]
    for own in readings.copy():
        if what := _impostor(own, [r for r in readings if r is not own], checks):
            message = f"{own.grid.at()} are {what}, as the other columns show"
            if own is main and (request.measure or not others):
                raise ValueError(
                    f"{message}, and no {own.measure}. Read another column."
                )
            request.report.skipped.append(f"{message}.")
            readings = [other for other in readings if other is not own]
    if request.measure:
        return main
    if "population" in checks and len(readings) > 1:
        readings = _without_rough_counts(readings)

    def rivals(own: Reading) -> list[Reading]:
        return [
            other
            for other in readings
            if other is not own and _disagreement(own, other)
        ]

    def votes(own: Reading) -> int:
        has_ex = "ex" in checks and not expectancy_gap(
            _shares(own), checks["ex"], reached
        )
        return has_ex - len(rivals(own))

    best = readings[0]
    if against := rivals(best):
        best = max([best, *(own for own in against if own.is_complete)], key=votes)
        against = rivals(best)
        rival = max(against or readings[:1], key=votes)
        message, year = (
            _disagreement(best, rival) or _disagreement(rival, best) or ("", -1)
        )
        if votes(rival) >= votes(best):
            raise Refusal(f"{message} Set measure= to the one that holds.", year)
        request.report.warn(
            "outvoted",
            f"{message} It was read from {best.measure}, which more of the source agrees with.",
        )
    for own in readings:  # Give way to the same table with much less rounding.
        is_finer = own.measure != "deaths" and own.error < _rounding(best) / 2
        if is_finer and own.is_complete and not any(own is other for other in against):
            best = own
    return best


def _rounding(reading: Reading) -> float:
    return 0 if reading.measure == "deaths" else reading.error


def _without_rough_counts(readings: list[Reading]) -> list[Reading]:
    """Drop deaths over a mere population, unless they are all that a rate rounds."""
    counts = [own for own in readings if own.measure == "deaths"]
    others = [own for own in readings if own.measure != "deaths"]
    if not (counts and counts[0] is readings[0]):
        return others
    is_coarse = np.nanmedian(others[0].errors) > _COARSE and not _disagreement(
        counts[0], others[0]
    )
    return others if others[0].is_complete and not is_coarse else counts


def _shares(reading: Reading) -> Array:
    return qx_to_dx(np.pad(np.nan_to_num(reading.qx).clip(0, 1), [(0, 0), (0, 1)]))


def _disagreement(own: Reading, other: Reading) -> tuple[str, int] | None:
    """Say where, and in which year, two measures give different chances of dying."""
    if own.measure == "dx" and other.measure != "dx":
        return _disagreement(other, own)
    grid, qx, other_qx = own.grid, own.qx, other.qx
    lx = from_age_on(_shares(own))
    if (
        other.measure == "dx"
    ):  # They may lack the oldest ages, so the other says how many.
        dx = np.where(np.isinf(other.grid.values), np.nan, other.grid.values)[:, :-1]
        dx = dx * (1 - lx[:, -1:]) / dx.sum(axis=1, keepdims=True)
        other_qx = dx / (from_age_on(dx) + lx[:, -1:])
    slack = np.array(_SLACK)
    if {own.measure, other.measure} & {"mx", "deaths"}:
        slack = np.where(np.diff(grid.ages) > 1, _WIDE_SLACK, _RATE_SLACK)
    allowed = (slack + own.errors + other.errors) * np.maximum(qx, other_qx)
    misplaced = lx[:, :-1] * np.fmax(np.abs(qx - other_qx) - allowed, 0)
    if (misplaced.sum(axis=1) <= _MATERIAL_SHARE).all():
        return None
    row, age = divmod(int(misplaced.argmax()), qx.shape[1])
    return (
        f"{grid.at(row, age)} at age {grid.ages[age]} in {grid.years[row]} gives a qx of "
        f"{qx[row, age]:.3g}, but {other.measure} {other_qx[row, age]:.3g}: "
        f"{own.measure} and {other.measure} describe different tables."
    ), grid.years[row]


def _impostor(own: Reading, others: list[Reading], checks: dict[str, Grid]) -> str:
    """Say what a column holds, if the others show that its symbol misleads."""
    if own.measure == "dx" and others and own.grid.ages[0] == 0:
        is_alone = all(_disagreement(other, own) for other in others)
        return "registered deaths" * (
            is_alone and lacks_radix(totals_of(own.grid.values))
        )
    if own.measure != "px" or not (others or "Lx" in checks):
        return ""
    # Italy's Px are L(x + 1) / L(x): half way from the px of a group to the next's.
    hazards = np.log1p(-own.qx)
    if others:
        theirs = np.log1p(-others[0].qx)
        ratios, as_px = (theirs[:, :-1] + theirs[:, 1:]) / 2, theirs[:, :-1]
        gaps = np.abs(ratios - hazards[:, :-1]), np.abs(as_px - hazards[:, :-1])
    else:
        ratios = np.diff(np.log(checks["Lx"].values[:, :-1]), axis=1)
        half_way = (hazards[:, :-1] + hazards[:, 1:]) / 2
        gaps = np.abs(ratios - hazards[:, :-1]), np.abs(ratios - half_way)
    weights = from_age_on(_shares(own))[:, :-2] * (own.grid.ages[:-2] >= 5)
    as_ratios, as_said = (
        np.nansum(np.where(np.isfinite(sum(gaps)), gap * weights, 0)) for gap in gaps
    )
    return "survival ratios L(x+1) / L(x)" * bool(as_ratios < as_said / 2)


def expectancy_gap(shares: Array, ex: Grid, is_reached: bool) -> tuple[str, int] | None:
    """Say where a table's life expectancy is not the one that its source gives."""
    given, is_open_known = ex.values, ex.values[:, -1] > 0
    ax, widths = group_ax(shares, ex.ages), np.diff(ex.ages)
    lx, dx = from_age_on(shares), shares[:, :-1]
    lived_closed = widths * lx[:, 1:] + ax[:, :-1] * dx
    lived_open = lx[:, -1] * np.where(is_open_known, given[:, -1], ax[:, -1])
    own = from_age_on(np.c_[lived_closed, lived_open]) / lx
    if is_reached and ex.ages[0] == 0:
        own[:, 0] -= lx[:, 1] / 2
    # The years lived in a very wide group, or in an unknown open one, are a guess.
    guessed = np.c_[dx * (widths - 5).clip(0), 2 * lived_open * ~is_open_known]
    gap = np.abs(own - given) - from_age_on(guessed) / lx / 4 - rounding_step(given) / 2
    gap[~np.isfinite(gap) | (lx < _FEWEST_ALIVE)] = 0
    row, age = divmod(int(gap.argmax()), gap.shape[1])
    if gap[row, age] <= _YEARS_APART:
        return None
    return (
        f"{ex.at(row, age)} at age {ex.ages[age]} in {ex.years[row]}: the table gives a "
        f"life expectancy of {own[row, age]:.1f}, but the source says {given[row, age]:g}."
    ), ex.years[row]
