"""Check that a table looks like a life table.

docs/methods/reading.md says how far real tables lie from each limit.
"""

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.choice import Rebuilt
from sktime_coda.datasets._deaths.grid import OLD_AGE
from sktime_coda.datasets._deaths.level import OLD_AGES, relative_level
from sktime_coda.datasets._deaths.measures import UNITS, Reading, Shares
from sktime_coda.datasets._deaths.radix import (
    ROUNDED,
    are_round,
    implied_radix,
    lacks_radix,
    radix_of,
    totals_of,
)
from sktime_coda.datasets._deaths.readings import if_they_are
from sktime_coda.datasets._report import Kind, Refusal, Remark, Remedy
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.lifetables._tables._recognition import looks_registered, other_quantity

_FIRST_YEARS = 5
_MOST_EARLY_HAZARD = (80, 95), (0.55, 0.95)  # a year, by the table's first age
_HUMAN_SPAN = 20  # years of age; a shorter table may be of birds or of machines
_LEVELS = 0.15, 8.0  # the range of old-age mortality, over the standard's
# Younger ages, older ages, and the most that the level of the one exceeds the other's.
_RISES = ((40, 55), OLD_AGES, 9.0), ((70, 80), (90, 100), 5.0)
_IF_COUNTS = "Counts of deaths need exposures=, and their parts a 'part' in columns=."


def check_early_deaths(table: Rebuilt) -> None:
    """Refuse a table in which nearly everyone dies at once."""
    are_counts = table.kept.measure == "deaths"
    for part in table.kept.parts:
        first, last = part.ages[[0, -1]]
        fewest_years = _FIRST_YEARS if are_counts else _HUMAN_SPAN
        if first >= 100 or last - first < fewest_years:
            continue
        end = part.ages.searchsorted(first + _FIRST_YEARS)
        years, alive = part.ages[end] - first, from_age_on(part.shares)[:, end]
        is_too_few = alive < np.exp(-years * np.interp(first, *_MOST_EARLY_HAZARD))
        # A few old people may all die in one year, but not in most years.
        if is_too_few.mean() > (0.5 if first >= OLD_AGES[0] else 0):
            row = int(is_too_few.argmax())
            cause = (
                "The deaths and exposures are the same, swapped, or in different "
                "units. Pass the deaths as the source, and person-years as exposures=."
                if are_counts
                else "Check measure= and per=."
            )
            raise Refusal(
                f"{part.grid.which(row, 0)} starts a table in which "
                f"{1 - alive[row]:.1%} die within {years} years, as in no life table. "
                f"{cause}",
                *_other_units(table),
            )


def check_level(table: Rebuilt) -> Remark | None:
    """Doubt a table whose mortality is unlike that of any human population."""
    kept = table.kept
    level, (young, old) = relative_level(kept), OLD_AGES
    crowded = next(filter(None, map(_crowded_last_group, kept.parts)), None)
    if crowded:
        message = crowded
    elif level < _LEVELS[0] or level > _LEVELS[1]:
        message = (
            f"{kept.grid.at()} gives {level:.2g} times the usual mortality at ages "
            f"{young} to {old}. Check measure= and per=, and that it has all causes."
        )
    elif not _rises_with_age(kept):
        message = (
            f"{kept.grid.at()} gives a mortality that hardly rises with age. Check "
            "measure= and columns=."
        )
    else:
        return None
    return Remark(Kind.UNLIKELY_MORTALITY, message, _other_units(table))


def _rises_with_age(reading: Reading) -> bool:
    return not any(
        relative_level(reading, younger) > most * relative_level(reading, older) > 0
        for younger, older, most in _RISES
    )


def _crowded_last_group(part: Shares) -> str | None:
    age, row = part.ages[-1], int(part.shares[:, -1].argmax())
    share = part.shares[row, -1]
    is_unlikely = age >= 100 or (age < OLD_AGE and not part.is_open_marked)
    if not (is_unlikely and share > 0.5):
        return None
    return (
        f"{part.grid.at(row, age)} has {share:.0%} of its deaths in the last group, "
        f"read as {age}+. Check per=; is it truncated?"
    )


def _other_units(table: Rebuilt) -> tuple[Remedy, ...]:
    has_unit = table.kept.measure in ("qx", "mx") and not table.series.options.per
    return (Remedy({"per": 1}, "they are plain"), *UNITS) if has_unit else ()


def check_dx(table: Rebuilt) -> Remark | None:
    """Refuse "dx" that are counts, survivors or rates, and doubt odd totals."""
    kept, series = table.kept, table.series
    if kept.measure != "dx" or table.votes(kept):
        return None
    dx, totals = kept.grid, totals_of(kept.grid)
    is_whole = (dx.tops == OPEN).any() and not np.isnan(dx.cells.value).any()
    radix = implied_radix(totals) if dx.ages[0] == 0 and not is_whole else None

    if not are_round(totals) and (what := _what_else(kept.parts[0], bool(radix))):
        message = f"{dx.at()} look like {what}, and not like a life table's deaths."
        if len(totals) > 1 or "dx" not in series.certain:
            raise Refusal(f"{message} {_IF_COUNTS}")
        # A single table under the symbol dx may have any radix.
        return Remark(Kind.UNEQUAL_TOTALS, f"{message} {_IF_COUNTS}")

    if _are_totals_explained(table, totals, radix):
        return None
    done = "the rest went to the last age" if radix else "years were rescaled"
    total = " up to ".join(
        dict.fromkeys(f"{own:g}" for own in (totals.min(), totals.max()))
    )
    return Remark(
        Kind.UNEQUAL_TOTALS,
        f"{dx.at()} sums to {total}, so {done}. {_IF_COUNTS}",
        (if_they_are("dx"),) if radix or are_round(totals) else (),
    )


def _are_totals_explained(table: Rebuilt, totals: NDArray, radix: float | None) -> bool:
    """Tell whether dx sum to one radix, or else the caller and the source agree."""
    part, series = table.kept.parts[0], table.series
    if series.options.measure:
        return "dx" in series.certain or are_round(totals) or not _may_be_counts(part)
    may_be_a_part = series.selection and not (radix or radix_of(totals))
    are_equal = totals.min() >= (1 - ROUNDED) * (radix or totals.max())
    is_odd = may_be_a_part or (part.ages[-1] >= OLD_AGE and lacks_radix(part.grid))
    return part.ages[0] > 0 or (are_equal and not is_odd)


def _what_else(part: Shares, has_radix: bool) -> str | None:
    values = _filled(part)
    if not has_radix and looks_registered(values, part.ages):
        return "registered deaths, by their totals"
    return other_quantity(values, part.ages)


def _may_be_counts(part: Shares) -> bool:
    """Tell whether values are from birth or are counted, so that totals matter."""
    values = _filled(part)
    return part.ages[0] == 0 or np.allclose(values, values.round(2), rtol=0, atol=1e-7)


def _filled(part: Shares) -> NDArray:
    return np.nan_to_num(part.grid.values)
