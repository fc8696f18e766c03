"""Put the life tables of all series in one frame, on common ages and even years."""

from collections import Counter
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._deaths.grid import OLD_AGE
from sktime_coda.datasets._deaths.measures import Part, Reading
from sktime_coda.datasets._deaths.open_group import honour_open_group
from sktime_coda.datasets._job import Job, check_limit, listing, spans

RADIX = 100_000.0
_YEARS_MOVED = 0.1  # the shift in life expectancy from an open group that is warned of
_EMPTY = "so those rows are NaN. Name them in a forecaster's shock_years=, or use year="
_UNEVEN = "are unevenly spaced. The forecasters need an even step: select it with year="


def assemble(tables: dict[tuple, Reading], name: str, job: Job) -> pd.DataFrame:
    """Stack the tables, which are keyed by population and sex, under these levels."""
    if not (parts := [part for own in tables.values() for part in own.parts]):
        what = listing({own.measure for own in tables.values()}) or "table"
        raise ValueError(f"{name}: every {what} is missing. Check measure=.")
    moved, remark = max(honour_open_group(part, job.extend_to) for part in parts)
    job.warn(remark if moved > _YEARS_MOVED else "")
    ages, remarks = _common_ages(parts, job), dict[str, list[str]]()
    keys, blocks = list[tuple](), []
    for key in sorted(tables):
        grid, parts = tables[key].grid, tables[key].parts
        ends = np.where(grid.cell < 0, -1, grid.cells.end[grid.cell])
        mixed = (ends >= 0) & (ends != ends.max(axis=1, keepdims=True))
        grid.refuse(mixed, "is for a shorter period. Give one as 'ignore' in labels=")
        labels, index, remark = _label_periods(grid.years, ends.max(axis=1))
        keys += [(*key, year) for year in index.tolist()]
        check_limit("values", len(keys) * len(ages), name)
        blocks.append(block := np.full((len(index), len(ages)), np.nan))
        for part in parts:
            rows = index.searchsorted(labels[grid.years.searchsorted(part.grid.years)])
            block[rows] = np.add.reduceat(part.shares, part.ages.searchsorted(ages), 1)
        empty = spans(index[np.isnan(block[:, 0])])
        for own in filter(None, [remark, empty and f"no data for {empty}, {_EMPTY}"]):
            remarks.setdefault(own, []).append("/".join(key))
    for remark, who in remarks.items():
        which = f" ({listing(who, 3)})" if len(who) < len(tables) else ""
        job.warn(f"{name}{which}: {remark}.")
    labelled = zip(("population", "sex", "year"), zip(*keys, strict=True), strict=True)
    levels = [pd.Index(v, name=k) for k, v in labelled if k == "year" or len({*v}) > 1]
    rows = pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0]
    return pd.DataFrame(RADIX * np.vstack(blocks), rows, pd.Index(ages, name="age"))


def _label_periods(starts: NDArray, ends: NDArray) -> tuple[NDArray, NDArray, str]:
    """Give labels within the periods, on an even step if any fits; and the index."""
    if len(starts) < 3:
        return starts, starts, ""
    gaps = Counter(np.diff(starts).tolist())
    step = max(gaps, key=lambda gap: (gaps[gap], gap))
    phase = Counter((starts[::-1] % step).tolist()).most_common(1)[0][0]
    labels = starts + (phase - starts) % step
    # Data that start late in a step, as 1981-1984 do, are that step's only table.
    if labels[0] == labels[1] == starts[1] == ends[0] + 1 and ends[1] > starts[1]:
        labels[0] -= step
    if (labels > ends).any() or not np.diff(labels).all():
        labels, step = starts, int(np.gcd.reduce(list(gaps)))
    if len(index := np.arange(labels[0], labels[-1] + 1, step)) >= 2 * len(starts):
        return starts, starts, f"the years {listing(starts)} {_UNEVEN}"
    changed = np.flatnonzero(labels != starts)
    moved = listing(f"{starts[i]}-{ends[i]} as {labels[i]}" for i in changed)
    return labels, index, moved and f"labelled {moved}, to keep a step of {step} years"


def _common_ages(parts: list[Part], job: Job) -> NDArray:
    """Find the finest age groups that every table can be summed to."""
    first, oldest = min(p.ages[0] for p in parts), max(p.ages[-1] for p in parts)
    doubts = []
    for part in parts:
        grid, age, row = part.grid, part.ages[-1], int(part.shares[:, -1].argmax())
        if part.ages[0] > first or (age < min(oldest, OLD_AGE) and not part.closed):
            cause = f"runs from age {part.ages[0]} to {age}, others {first} to {oldest}"
            raise ValueError(f"{grid.at()} {cause}. Try year= or population=.")
        is_odd = age >= 100 or (age < OLD_AGE and not part.closed)
        if is_odd and (share := part.shares[row, -1]) > 0.5:
            cause = f"has {share:.0%} of its deaths in the last group, read as {age}+"
            doubts.append(f"{grid.at(row, age)} {cause}. Check per=; is it truncated?")
    ages = reduce(np.intersect1d, (part.ages for part in parts))
    if any(len(part.ages) > len(ages) for part in parts):
        where = min(parts, key=lambda part: len(part.ages)).grid.at(0, oldest)
        done = f"all were summed to {len(ages)} groups, the last {ages[-1]}+"
        job.warn(f"{where} has fewer ages, so {done}. Try year= or population=.")
    job.warn(*doubts[:1])
    return ages
