"""Hold a table against the rest of its source, and say where they part."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from sktime_coda.datasets._deaths import measures
from sktime_coda.datasets._deaths.grid import Grid
from sktime_coda.datasets._deaths.measures import Part, Reading
from sktime_coda.datasets._deaths.open_group import as_deaths, tails
from sktime_coda.datasets._job import spans
from sktime_coda.datasets._words.labels import OPEN
from sktime_coda.lifetables._single_years import closed_ax, open_ax

# Beyond rounding, two qx may differ by this share: more if one rests on an assumed ax,
# in single years and in wider groups. What is left must misplace this share of deaths.
_SLACK, _RATE_SLACK, _WIDE_SLACK, _REAL_SHARE = 0.02, 0.05, 0.1, 5e-4
_NOT_DX = "Pass measure='dx' if so; exposures= for counts; or a 'part' in columns=."
_YEARS_APART = 0.6  # from the source's life expectancy, which may be curtate


def disagreement(own: Reading, other: Reading) -> str:
    """Say where two measures give different chances of dying, if they do."""
    names = own.measure, other.measure
    for one, two in product(own.parts, other.parts):
        _, i, j = np.intersect1d(one.grid.years, two.grid.years, True, True)
        ages, n = one.ages[: len(two.ages)], min(len(one.ages), len(two.ages)) - 1
        a, b, slack = one.risks[i, :n], two.risks[j, :n], np.array(_SLACK)
        if "mx" in names or "deaths" in names:
            slack = np.where(np.diff(ages) > 1, _WIDE_SLACK, _RATE_SLACK)
        if names[1] == "deaths":  # Counts are noisy, and the table may be smoothed.
            slack = slack + 3 / np.sqrt(two.grid.values[j, :n])
        slack = (slack + one.errors[i, :n] + two.errors[j, :n]) * np.maximum(a, b)
        gap = np.fmax(np.abs(a - b) - slack, 0) * tails(one.shares)[i, :n]
        if (ages == two.ages[: n + 1]).all() and (gap.sum(axis=1) > _REAL_SHARE).any():
            row, age = divmod(int(gap.argmax()), n)
            return (
                f"{one.grid.which(i[row], age)} gives a qx of {a[row, age]:.3g}, but "
                f"{names[1]} {b[row, age]:.3g}: {' and '.join(names)} describe "
                f"different tables. Pass measure={names[0]!r} or measure={names[1]!r}."
            )
    return ""


def check_expectancy(part: Part, ex: Grid) -> str:
    """Compare life expectancies, and take the source's word for the open group's."""
    given, widths = ex.on(part.grid.years, part.ages).values, np.diff(part.ages)
    part.life = np.where(given[:, -1] > 0, given[:, -1], part.life)
    deaths, alive = as_deaths(part.shares, part.ages), tails(part.shares)
    dx, known = part.shares[:, :-1], np.isfinite(part.life)
    rest = alive[:, -1] * np.where(known, part.life, open_ax(deaths))
    own = tails(np.c_[widths * alive[:, 1:] + closed_ax(deaths) * dx, rest]) / alive
    doubt = tails(np.c_[dx * (widths - 5).clip(0), 2 * rest * ~known]) / alive / 4
    gap = np.abs(own - given) - doubt - measures.rounding_step(given) / 2
    gap[~np.isfinite(gap) | (alive < 0.1)] = 0
    at = divmod(int(gap.argmax()), gap.shape[1])
    cause = (
        f"gives a life expectancy of {own[at]:.1f}, but the source says {given[at]:g}"
    )
    remark = f"{part.grid.which(*at)} {cause}. Check per=, and see inspect_life_table."
    return remark if gap[at] > _YEARS_APART else ""


def remarks(best: Reading, spare: dict, said: str | None, who: str) -> Iterator[str]:
    """Remark on what the chosen reading cuts, adds or leaves to ``spare`` measures."""
    grid, read = best.grid, [part.grid for part in best.parts]
    for own in read:
        if own.ages[0] > grid.ages[0] and not who:
            yield f"{grid.at()} is blank below age {own.ages[0]}, so it starts there."
        cut = (own.tops[:, -1] == OPEN) & (own.cells.top[own.cell[:, -1]] != OPEN)
        if cut.any():
            cause = f"lack exposures by age from here on, in {spans(own.years[cut])}"
            yield f"{own.at(0, OPEN)} {cause}, so are closed at {own.ages[-1]}+."
    if said or not read:
        return
    for name, other in spare.items():
        rows, columns = np.nonzero(np.isfinite(other.values))
        years, ages = other.years[rows], other.ages[columns]
        lost = ~np.isin(years, np.concatenate([own.years for own in read])) | (not name)
        lost |= (ages < read[0].ages[0]) | (
            ages > max(own.ages[-1] for own in read) + 5
        )
        if lost.any():
            which = f"{other.at()} in {spans(years[lost])} at ages {spans(ages[lost])}"
            yield f"Left out {which}. Read it with measure={name or 'qx'!r} or sheet=."
    if best.measure == "dx" and grid.ages[0] == 0:
        totals, is_open = measures.totals_of(grid), (grid.tops == OPEN).any()
        is_whole = is_open and not np.isnan(grid.cells.value).any()
        radix = None if is_whole else measures.implied_radix(totals)
        is_split = who and not (radix or measures.radix_of(totals))
        if is_split or totals.min() < (1 - measures.ROUNDED) * (radix or totals.max()):
            done = "the rest went to the last age" if radix else "years were rescaled"
            cause = f"sums to between {totals.min():g} and {totals.max():g}, so {done}"
            yield f"{grid.at()} {cause}. {_NOT_DX}"
