"""Refuse what cannot be a life table, whichever layout and options led to it.

docs/methods/reading.md says how far real tables lie from each limit.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.datasets._convert.age_reached import has_half_year_of_infants
from sktime_coda.datasets._convert.choice import expectancy_gap
from sktime_coda.datasets._convert.grid import OLD_AGE, Grid
from sktime_coda.datasets._convert.radix import (
    ROUNDED,
    are_round,
    implied_radix,
    lacks_radix,
    totals_of,
)
from sktime_coda.datasets._convert.readings import Reading
from sktime_coda.datasets._convert.table import Table
from sktime_coda.datasets._report import Refusal
from sktime_coda.datasets._request import OVERRULE, Request
from sktime_coda.datasets._tidy import place_of
from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.lifetables._tables._recognition import looks_registered, other_quantity

# Mortality differs least between populations at old ages. The standard is a Gompertz
# law that lies midway among them.
_OLD_AGES = 70, 90
_HAZARD_AT_85, _YEARLY_RISE = 0.1, 0.1
_WIDEST = 10  # years, of a group whose hazard is compared
_LEVELS = 0.15, 8.0  # the range of old-age mortality, over the standard's
# Younger ages, older ages, and the most that the level of the one exceeds the other's.
_RISES = ((40, 55), _OLD_AGES, 9.0), ((70, 80), (90, 100), 5.0)
_FIRST_YEARS = 5
_MOST_EARLY_HAZARD = (80, 95), (0.55, 0.95)  # a year, by the table's first age
_HUMAN_SPAN = 20  # years of age; a shorter table may be of birds or of machines
_IF_COUNTS = "Counts of deaths need exposures=, and their parts a 'part' in columns=."


def _standard_hazard(ages: Array) -> Array:
    return _HAZARD_AT_85 * np.exp(_YEARLY_RISE * (ages - 85))


def relative_level(reading: Reading, ages: tuple[int, int] = _OLD_AGES) -> float:
    """Return the hazard at these ages over the standard's, or NaN if it has none."""
    qx, starts, widths = reading.qx, reading.grid.ages[:-1], np.diff(reading.grid.ages)
    is_used = (
        np.isfinite(qx) & (ages[0] <= starts) & (starts < ages[1]) & (widths <= _WIDEST)
    )
    if reading.measure not in ("mx", "deaths"):  # The table may end, and be padded.
        is_used &= ~np.logical_or.accumulate(qx >= 1, axis=1)
    expected = is_used.sum(axis=0) @ (widths * _standard_hazard(starts + widths / 2))
    return -np.log1p(-qx[is_used].clip(max=1 - 1e-6)).sum() / expected


def check_named(measure: str, grid: Grid, exposures: Grid | None) -> None:
    """Refuse values that nothing names, and deaths without exposures."""
    if not measure and 0.5 < np.nanmedian(grid.values) <= np.nanmax(grid.values) <= 1:
        raise ValueError(
            f"{place_of(grid.rows)}: if these are chances of surviving, pass measure='px'."
        )
    if not measure:
        raise ValueError(
            f"{place_of(grid.rows)}: nothing says what these are. Set measure= to 'qx' if "
            "they are probabilities of dying, 'mx' if central death rates, or else 'px', "
            "'lx' or 'dx'. Pass exposures= if they are deaths."
        )
    if measure == "deaths" and not exposures:
        are_dx = " If they are a life table's deaths, pass measure='dx'."
        raise ValueError(
            f"{grid.at()} without exposures give no rates. {_IF_COUNTS}"
            + are_dx * are_round(totals_of(grid.values))
        )


def check_values(grid: Grid, measure: str, request: Request) -> None:
    """Refuse values that the measure cannot take."""
    values = grid.values
    grid.refuse(np.isinf(values), "is '{}', not a finite number. Correct it")
    grid.refuse(values < 0, "is negative: {}. Correct it")
    is_high = values > (2 if measure == "mx" else 1 + 1e-9)
    if measure == "mx" and is_high.sum() <= np.isfinite(values).sum() / 2:
        is_high &= grid.ages < OLD_AGE  # A few old people can give any rate.
    if (
        measure not in ("qx", "px", "mx")
        or not is_high.any()
        or (measure == "mx" and request.per)
    ):
        return
    remedy = "Correct it"
    if (values > 1).mean() > 0.1:  # A few are slips.
        is_old = (_OLD_AGES[0] <= grid.ages) & (grid.ages < _OLD_AGES[1])
        widths = np.diff(grid.ages, append=grid.ages[-1] + 1) ** (measure == "qx")
        levels = (values / widths / _standard_hazard(grid.ages + 2))[:, is_old]
        levels = levels[levels > 0]
        per = 10 ** round(np.log10(np.median(levels))) if len(levels) else 1
        remedy = (
            f"If they are per {per:,}, pass per={per}"
            if per > 1
            else "Give the unit with per="
        )
    limit = (
        "too high for deaths per person-year" if measure == "mx" else "outside [0, 1]"
    )
    grid.refuse(is_high, f"is {{}}, {limit}. {remedy}")


def check_exposures(exposures: Grid, is_reached: bool, request: Request) -> None:
    """Refuse impossible exposures, and those of infants that show another kind of age."""
    check_values(exposures, "exposures", request)
    if (
        request.age_basis is None
        and not is_reached
        and has_half_year_of_infants(exposures)
    ):
        raise ValueError(
            f"{exposures.at()} at age 0 are half of those at age 1, as they are by the age "
            "reached during the year. If the deaths too are by year of birth, pass "
            "age_basis='reached'. If not, set it to 'completed'."
        )


def judge(
    table: Table,
    kept: Reading,
    has_others: bool,
    ex: Grid | None,
    is_reached: bool,
    request: Request,
) -> None:
    """Refuse a table that is unlike any human one, or unlike its own life expectancy."""
    if not request.check:
        return
    if table.measure == "dx" and not has_others:
        _check_dx(table, request)
    if fault := _early_deaths(table) or _unlikely(table, kept):
        raise ValueError(f"{table.grid.at()} {fault}. {OVERRULE}")
    if ex and (gap := expectancy_gap(table.shares, ex, is_reached)):
        raise Refusal(f"{gap[0]} Check measure= and per=. {OVERRULE}", gap[1])


def _early_deaths(table: Table) -> str:
    """Tell whether nearly everyone dies at once."""
    are_counts = table.measure == "deaths"
    first, last = table.ages[[0, -1]]
    if first >= 100 or last - first < (_FIRST_YEARS if are_counts else _HUMAN_SPAN):
        return ""
    end = table.ages.searchsorted(first + _FIRST_YEARS)
    years, alive = table.ages[end] - first, from_age_on(table.shares)[:, end]
    is_too_few = alive < np.exp(-years * np.interp(first, *_MOST_EARLY_HAZARD))
    # A few old people may all die in one year, but not in most years.
    if is_too_few.mean() <= (0.5 if first >= _OLD_AGES[0] else 0):
        return ""
    cause = "Check measure= and per="
    if are_counts:
        cause = (
            "The deaths and exposures are the same, swapped, or in different units. "
            "Pass the deaths as the source, and person-years as exposures="
        )
    return (
        f"for {table.grid.years[alive.argmin()]} starts a table in which "
        f"{1 - alive.min():.1%} die within {years} years, as in no life table. {cause}"
    )


def _unlikely(table: Table, kept: Reading) -> str:
    age, share, level = table.ages[-1], table.shares[:, -1].max(), relative_level(kept)
    if level < _LEVELS[0] or level > _LEVELS[1]:
        return (
            f"gives {level:.2g} times the usual mortality at ages {_OLD_AGES[0]} to "
            f"{_OLD_AGES[1]}. Check measure= and per=, and that it has all causes"
        )
    # A few ages, the same in every year, are no human table that has been cut off.
    is_short = age - table.ages[0] < _HUMAN_SPAN and len(table.shares) > 1
    if share > 0.5 and (
        age >= 100 or (age < OLD_AGE and not (table.is_open or is_short))
    ):
        return (
            f"has {share:.0%} of its deaths in the last group, read as {age}+. If it is "
            f"not truncated, check per=, or say that it is open: labels={{{age}: '{age}+'}}"
        )
    if any(
        relative_level(kept, a) > most * relative_level(kept, b) > 0
        for a, b, most in _RISES
    ):
        return (
            "gives a mortality that hardly rises with age. Check measure= and columns="
        )
    return ""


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
        then = "the rest goes to the last age" if radix else "each year is rescaled"
        raise ValueError(
            f"{dx.at()} sums to {totals.min():g}, at the least. {_IF_COUNTS} If they are "
            f"a life table's deaths, pass measure='dx', and {then}."
        )
