"""Refuse what cannot be a life table, whichever layout and options led to it.

docs/methods/reading.md says how far real tables lie from each limit.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.age_reached import has_half_year_of_infants
from sktime_coda.datasets._convert.grid import OLD_AGE, Grid
from sktime_coda.datasets._convert.readings import UNITS
from sktime_coda.datasets._convert.table import Table
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import place_of
from sktime_coda.lifetables._tables._deaths import OVERRULE
from sktime_coda.lifetables._tables._radix import (
    ROUNDED,
    are_round,
    implied_radix,
    lacks_radix,
    totals_of,
)
from sktime_coda.lifetables._tables._recognition import (
    looks_registered,
    mortality_fault,
    mortality_level,
    other_quantity,
)

_QX_OF_ONE = 0.66  # what a death rate of 1 gives
_IF_COUNTS = "Counts of deaths need exposures=, and their parts a 'part' in columns=."


def check_named(measure: str, grid: Grid, exposures: Grid | None) -> None:
    """Refuse values that nothing names, and deaths without exposures."""
    if not measure and 0.5 < np.nanmedian(grid.values) <= np.nanmax(grid.values) <= 1:
        raise ValueError(
            f"{place_of(grid.rows)}: if these are chances of surviving, pass "
            "measure='px'."
        )
    if not measure:
        raise ValueError(
            f"{place_of(grid.rows)}: nothing says what these are. Set measure= to "
            "'qx' if they are probabilities of dying, 'mx' if central death rates, "
            "or else 'px', 'lx' or 'dx'. Pass exposures= if they are deaths."
        )
    if measure == "deaths" and not exposures:
        are_dx = " If they are a life table's deaths, pass measure='dx'."
        raise ValueError(
            f"{grid.at()} without exposures give no rates. {_IF_COUNTS}"
            + are_dx * are_round(totals_of(grid.values))
        )


def check_values(grid: Grid, measure: str, request: Request) -> None:
    """Refuse values that the measure cannot take."""
    values, remedy = grid.values, f"Correct it{grid.instead}"
    grid.refuse(np.isinf(values), f"is '{{}}', not a finite number. {remedy}")
    grid.refuse(values < 0, f"is negative: {{}}. {remedy}")
    is_high = values > (2 if measure == "mx" else 1 + 1e-9)
    if measure == "mx" and is_high.sum() <= np.isfinite(values).sum() / 2:
        is_high &= grid.ages < OLD_AGE  # A few old people can give any rate.
    if measure not in UNITS or not is_high.any() or (measure == "mx" and request.per):
        return
    if (values > 1).mean() > 0.1:  # A few are slips.
        # Scaled far down, values in any unit pass for probabilities.
        tiny = values[:, :-1] / 1e9 * np.diff(grid.ages) ** (measure == "mx")
        per = np.nan_to_num(
            10 ** np.log10(1e9 * mortality_level(tiny, grid.ages)).round()
        )
        remedy = (
            f"If they are per {per:,.0f}, pass per={per:.0f}"
            if per > 1
            else "Give the unit with per="
        )
    limit = (
        "too high for deaths per person-year" if measure == "mx" else "outside [0, 1]"
    )
    grid.refuse(is_high, f"is {{}}, {limit}. {remedy}")


def check_exposures(exposures: Grid, is_reached: bool, request: Request) -> None:
    """Refuse impossible exposures, and those that show another kind of age."""
    check_values(exposures, "exposures", request)
    if (
        request.age_basis is None
        and not is_reached
        and has_half_year_of_infants(exposures)
    ):
        raise ValueError(
            f"{exposures.at()} at age 0 are half of those at age 1, as they are by "
            "the age reached during the year. If the deaths too are by year of "
            "birth, pass age_basis='reached'. If not, set it to 'completed'."
        )


def judge(table: Table, qx: Array, request: Request) -> None:
    """Refuse a table that is unlike any human one. ``qx`` are before any smoothing."""
    if table.measure == "dx":
        _check_dx(table, request)
    n_deaths = np.nansum(table.grid.values) if table.measure == "deaths" else np.inf
    fault = mortality_fault(qx, table.shares, table.ages, table.is_open, n_deaths)
    if (
        table.measure == "deaths"
        and table.ages[0] < 100
        and (qx > _QX_OF_ONE).mean() > 0.9
    ):
        fault = fault or "are as many as their exposures"
    if fault:
        remedy = "Check measure= and per=, and that it has all causes"
        if table.measure == "deaths":
            remedy = (
                "The deaths and exposures may be the same, swapped, or in other units"
            )
        raise ValueError(f"{table.grid.at()} {fault}. {remedy}. {OVERRULE}")


def _check_dx(table: Table, request: Request) -> None:
    """Refuse "dx" that are counts, survivors or rates, or have unexplained totals."""
    dx, ages = table.grid, table.ages
    values, totals = np.nan_to_num(dx.values), totals_of(dx.values)
    is_whole = table.is_open and np.isfinite(dx.values).all()
    radix = implied_radix(totals) if ages[0] == 0 and not is_whole else None
    are_counts = not radix and looks_registered(values, ages)
    what = (
        "registered deaths, by their totals"
        if are_counts
        else other_quantity(values, ages)
    )
    if what and not are_round(totals):
        raise ValueError(
            f"{dx.at()} look like {what}, and not like a life table's deaths. "
            f"{_IF_COUNTS} {OVERRULE}"
        )
    are_equal = totals.min() >= (1 - ROUNDED) * (radix or totals.max())
    is_odd = ages[-1] >= OLD_AGE and lacks_radix(totals)
    if ages[0] == 0 and not request.measure and (is_odd or not are_equal):
        remedy = "set measure= to 'dx', and each year is rescaled"
        if radix:
            remedy = "pass measure='dx', and the rest goes to the last age"
        raise ValueError(
            f"{dx.at()} sums to {totals.min():g}, at the least. {_IF_COUNTS} If they "
            f"are a life table's deaths, {remedy}."
        )
