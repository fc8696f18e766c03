"""Put the life tables of all series in one frame, on common ages and even years."""

from collections import Counter
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import OLD_AGE, Grid
from sktime_coda.datasets._deaths.measures import Reading, Shares
from sktime_coda.datasets._deaths.open_group import extend_open_group, open_group_error
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._messages import listing, spans
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Kind, Log, Remark, Remedy

RADIX = 100_000.0
_YEARS_MOVED = 0.1  # the shift in life expectancy from an open group that is warned of


def assemble(
    tables: dict[tuple, Reading], name: str, options: Options, log: Log
) -> pd.DataFrame:
    """Stack the tables, which are keyed by population and sex, under these levels."""
    parts = [part for reading in tables.values() for part in reading.parts]
    if not parts:
        what = listing({reading.measure for reading in tables.values()}) or "table"
        raise ValueError(f"{name}: every {what} is missing. Check measure=.")
    _settle_open_groups(parts, options.extend_to, log)
    ages = _common_ages(parts, log)
    causes = sorted({cause for part in parts for cause in part.of_causes}) or [""]

    keys: list[tuple] = []
    blocks = []
    concerned: dict[Remark, list[str]] = {}
    for key in sorted(tables):
        grid = tables[key].grid
        labels, years, remarks = _label_periods(grid.years, _period_ends(grid))
        keys += [(*key, cause, year) for cause in causes for year in years.tolist()]
        check_limit("values", len(keys) * len(ages), name)

        block = np.full((len(causes), len(years), len(ages)), np.nan)
        for part in tables[key].parts:
            rows = years.searchsorted(labels[grid.years.searchsorted(part.grid.years)])
            starts = part.ages.searchsorted(ages)
            block[:, rows] = np.add.reduceat(_by_cause(part, causes), starts, axis=2)
        blocks += list(block)
        for remark in remarks + _empty_years(years[np.isnan(block[0, :, 0])]):
            concerned.setdefault(remark, []).append("/".join(key))

    for remark, who in concerned.items():
        which = f" ({listing(who, 3)})" if len(who) < len(tables) else ""
        log.add([remark._replace(message=f"{name}{which}: {remark.message}.")])
    columns = pd.Index(ages, name="age")
    return pd.DataFrame(RADIX * np.vstack(blocks), _index(keys), columns)


def _by_cause(part: Shares, causes: list[str]) -> NDArray:
    """Return causes x years x ages shares. An extended open group keeps its causes."""
    if not part.of_causes:
        return part.shares[None]
    groups = part.grid.ages.searchsorted(part.ages, "right") - 1
    absent = np.zeros_like(part.grid.values)
    within = np.array([part.of_causes.get(cause, absent) for cause in causes])
    return part.shares * within[..., groups]


def _settle_open_groups(parts: list[Shares], to_age: int, log: Log) -> None:
    """Extend the tables as asked, and warn of the worst open group that is left."""
    errors = []
    for part in parts:
        start = int(part.ages[-1])
        if to_age > start:
            extend_open_group(part, to_age)
        errors.append(open_group_error(part, start))
    years_moved, message = max(errors)
    if years_moved > _YEARS_MOVED:
        log.warn(Kind.OPEN_GROUP_LIFE, message, Remedy({"extend_to": 110}))


def _index(keys: list[tuple]) -> pd.Index:
    """Label the rows by year, and by population, sex and cause where need be."""
    populations, sexes, causes, years = zip(*keys, strict=True)
    levels = [
        pd.Index(labels, name=name)
        for name, labels in (("population", populations), ("sex", sexes))
        if len(set(labels)) > 1
    ]
    if any(causes):
        levels.append(pd.Index(causes, name="cause"))
    by_year = pd.Index(years, name="year")
    return pd.MultiIndex.from_arrays([*levels, by_year]) if levels else by_year


def _period_ends(grid: Grid) -> NDArray:
    """Return the last year of each period, which all its cells must agree on."""
    ends = np.where(grid.cell < 0, -1, grid.cells.end[grid.cell])
    latest = ends.max(axis=1)
    is_shorter = (ends >= 0) & (ends != latest[:, None])
    grid.refuse(is_shorter, "is for a shorter period. Give one as 'ignore' in labels=")
    return latest


def _empty_years(years: NDArray) -> list[Remark]:
    if not len(years):
        return []
    message = (
        f"no data for {spans(years)}, so those rows are NaN. Name them in a "
        "forecaster's shock_years=, or use year="
    )
    return [Remark(Kind.EMPTY_YEARS, message)]


def _label_periods(
    starts: NDArray, ends: NDArray
) -> tuple[NDArray, NDArray, list[Remark]]:
    """Give labels within the periods, on an even step if any fits; and the index."""
    if len(starts) < 3:
        return starts, starts, []
    gaps = Counter(np.diff(starts).tolist())
    step = max(gaps, key=lambda gap: (gaps[gap], gap))
    phase = Counter((starts[::-1] % step).tolist()).most_common(1)[0][0]
    labels = starts + (phase - starts) % step
    # Data that start late in a step, as 1981-1984 do, are that step's only table.
    if labels[0] == labels[1] == starts[1] == ends[0] + 1 and ends[1] > starts[1]:
        labels[0] -= step
    if (labels > ends).any() or not np.diff(labels).all():
        labels, step = starts, int(np.gcd.reduce(list(gaps)))

    index = np.arange(labels[0], labels[-1] + 1, step)
    if len(index) >= 2 * len(starts):
        message = (
            f"the years {listing(starts)} are unevenly spaced. The forecasters need an "
            "even step: select it with year="
        )
        return starts, starts, [Remark(Kind.UNEVEN_YEARS, message)]
    changed = np.flatnonzero(labels != starts)
    if not len(changed):
        return labels, index, []
    moves = listing(f"{starts[i]}-{ends[i]} as {labels[i]}" for i in changed)
    message = f"labelled {moves}, to keep a step of {step} years"
    return labels, index, [Remark(Kind.PERIODS_RELABELLED, message)]


def _common_ages(parts: list[Shares], log: Log) -> NDArray:
    """Find the finest age groups that every table can be summed to."""
    youngest = min(part.ages[0] for part in parts)
    oldest = max(part.ages[-1] for part in parts)
    for part in parts:
        first, last = part.ages[[0, -1]]
        stops_early = last < min(oldest, OLD_AGE) and not part.is_open_marked
        if first > youngest or stops_early:
            raise ValueError(
                f"{part.grid.at()} runs from age {first} to {last}, others {youngest} "
                f"to {oldest}. Try year= or population=."
            )

    ages = reduce(np.intersect1d, (part.ages for part in parts))
    if any(len(part.ages) > len(ages) for part in parts):
        coarsest = min(parts, key=lambda part: len(part.ages))
        log.warn(
            Kind.AGES_MERGED,
            f"{coarsest.grid.at(0, oldest)} has fewer ages, so all were summed to "
            f"{len(ages)} groups, the last {ages[-1]}+. Try year= or population=.",
        )
    return ages
