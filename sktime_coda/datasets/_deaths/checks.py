"""Hold a table against the rest of its source, and say where they part."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from sktime_coda.datasets._deaths.grid import Grid
from sktime_coda.datasets._deaths.measures import Reading, Shares
from sktime_coda.datasets._deaths.radix import (
    ROUNDED,
    implied_radix,
    radix_of,
    rounding_step,
    totals_of,
)
from sktime_coda.datasets._messages import spans
from sktime_coda.datasets._report import Kind, Remark
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.lifetables._conversions import from_age_on
from sktime_coda.lifetables._single_years import group_ax

# Beyond rounding, two qx may differ by this share: more if one rests on an assumed ax,
# in single years and in wider groups.
_SLACK, _RATE_SLACK, _WIDE_SLACK = 0.02, 0.05, 0.1
_POISSON_ERRORS = 3
_MATERIAL_SHARE = 5e-4  # of a year's deaths, that what is left must misplace
_YEARS_APART = 0.6  # from the source's life expectancy, which may be curtate
_FEWEST_ALIVE = 0.1  # the share of survivors at which life expectancy is compared


def disagreement(own: Reading, other: Reading) -> str | None:
    """Say where two measures give different chances of dying, if they do."""
    measures = own.measure, other.measure
    for one, two in product(own.parts, other.parts):
        n = min(len(one.ages), len(two.ages)) - 1  # closed groups
        ages = one.ages[: n + 1]
        if (ages != two.ages[: n + 1]).any():
            continue
        _, rows, other_rows = np.intersect1d(
            one.grid.years, two.grid.years, assume_unique=True, return_indices=True
        )
        qx, other_qx = one.raw_qx[rows, :n], two.raw_qx[other_rows, :n]

        slack = np.array(_SLACK)
        if "mx" in measures or "deaths" in measures:
            slack = np.where(np.diff(ages) > 1, _WIDE_SLACK, _RATE_SLACK)
        if other.measure == "deaths":  # Counts are noisy; the table may be smoothed.
            slack = slack + _POISSON_ERRORS / np.sqrt(two.grid.values[other_rows, :n])
        slack = slack + one.errors[rows, :n] + two.errors[other_rows, :n]
        excess = np.fmax(np.abs(qx - other_qx) - slack * np.maximum(qx, other_qx), 0)
        misplaced = excess * from_age_on(one.shares)[rows, :n]

        if (misplaced.sum(axis=1) > _MATERIAL_SHARE).any():
            row, age = divmod(int(misplaced.argmax()), n)
            return (
                f"{one.grid.which(rows[row], age)} gives a qx of {qx[row, age]:.3g}, "
                f"but {other.measure} {other_qx[row, age]:.3g}: {own.measure} and "
                f"{other.measure} describe different tables. Pass "
                f"measure={own.measure!r} or measure={other.measure!r}."
            )
    return None


def check_expectancy(part: Shares, ex: Grid) -> Iterator[Remark]:
    """Compare life expectancies, and take the source's word for the open group's."""
    given = ex.on(part.grid.years, part.ages).values
    part.open_ex = np.where(given[:, -1] > 0, given[:, -1], part.open_ex)
    is_open_known = np.isfinite(part.open_ex)

    ax, widths = group_ax(part.shares, part.ages), np.diff(part.ages)
    lx, dx = from_age_on(part.shares), part.shares[:, :-1]
    lived_closed = widths * lx[:, 1:] + ax[:, :-1] * dx
    lived_open = lx[:, -1] * np.where(is_open_known, part.open_ex, ax[:, -1])
    own = from_age_on(np.c_[lived_closed, lived_open]) / lx

    # The years lived in a very wide group, or in an unknown open one, are a guess.
    guessed = np.c_[dx * (widths - 5).clip(0), 2 * lived_open * ~is_open_known]
    margin = from_age_on(guessed) / lx / 4
    gap = np.abs(own - given) - margin - rounding_step(given) / 2
    gap[~np.isfinite(gap) | (lx < _FEWEST_ALIVE)] = 0
    worst = divmod(int(gap.argmax()), gap.shape[1])
    if gap[worst] > _YEARS_APART:
        yield Remark(
            Kind.LIFE_EXPECTANCY_DISAGREES,
            f"{part.grid.which(*worst)} gives a life expectancy of {own[worst]:.1f}, "
            f"but the source says {given[worst]:g}. Check per=, and see "
            "inspect_life_table.",
        )


def check_age_range(reading: Reading, is_alone: bool) -> Iterator[Remark]:
    """Remark on tables that start later or close earlier than their source."""
    whole = reading.grid
    for part in reading.parts:
        grid = part.grid
        if is_alone and grid.ages[0] > whole.ages[0]:
            yield Remark(
                Kind.STARTS_LATE,
                f"{whole.at()} is blank below age {grid.ages[0]}, so it starts there.",
            )
        was_open = grid.cells.top[grid.cell[:, -1]] == OPEN
        is_cut = (grid.tops[:, -1] == OPEN) & ~was_open
        if is_cut.any():
            yield Remark(
                Kind.CLOSED_EARLY,
                f"{grid.at(0, OPEN)} lack exposures by age from here on, in "
                f"{spans(grid.years[is_cut])}, so are closed at {grid.ages[-1]}+.",
            )


def check_spare(reading: Reading, measure: str | None, spare: Grid) -> Iterator[Remark]:
    """Remark on the years and ages that only a measure which was not read has."""
    read = [part.grid for part in reading.parts]
    rows, columns = np.nonzero(np.isfinite(spare.values))
    years, ages = spare.years[rows], spare.ages[columns]
    is_lost = ~np.isin(years, np.concatenate([grid.years for grid in read]))
    is_lost |= ages < read[0].ages[0]
    is_lost |= ages > max(grid.ages[-1] for grid in read) + 5
    if measure is None:  # Values without a name may be anything.
        is_lost[:] = True
    if is_lost.any():
        yield Remark(
            Kind.VALUES_IN_SPARE_MEASURE,
            f"Left out {spare.at()} in {spans(years[is_lost])} at ages "
            f"{spans(ages[is_lost])}. Read it with measure={measure or 'qx'!r} or "
            "sheet=.",
        )


def check_totals(dx: Grid, is_alone: bool) -> Iterator[Remark]:
    """Remark on deaths from birth that do not sum to one radix, as dx should."""
    totals = totals_of(dx)
    is_whole = (dx.tops == OPEN).any() and not np.isnan(dx.cells.value).any()
    radix = None if is_whole else implied_radix(totals)
    may_be_a_part = not is_alone and not (radix or radix_of(totals))
    if may_be_a_part or totals.min() < (1 - ROUNDED) * (radix or totals.max()):
        done = "the rest went to the last age" if radix else "years were rescaled"
        yield Remark(
            Kind.UNEQUAL_TOTALS,
            f"{dx.at()} sums to between {totals.min():g} and {totals.max():g}, so "
            f"{done}. Pass measure='dx' if so; exposures= for counts; or a 'part' in "
            "columns=.",
        )
