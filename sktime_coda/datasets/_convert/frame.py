"""Put the life tables of all series in one frame, on common ages and even years."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files._limits import check_limit
from sktime_coda._typing import Array
from sktime_coda.datasets._convert.grid import OLD_AGE
from sktime_coda.datasets._convert.table import Table
from sktime_coda.datasets._report import listing, spans
from sktime_coda.datasets._request import Request
from sktime_coda.lifetables._splitting._extending import extend_open_group, years_lost
from sktime_coda.lifetables._tables._extent import YOUNGEST_END
from sktime_coda.lifetables._tables._recognition import FULL_AGE

_LEVELS = "population", "sex", "cause", "year"
_YEARS_LOST = 0.1  # of e65, from which an open group is spread out unasked
RADIX = 100_000.0


def assemble(
    series: dict[tuple, Any], name: str, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Stack the deaths, and any exposures, of series keyed by population and sex."""
    tables = [table for own in series.values() for table in own.tables]
    if not tables:
        raise ValueError(f"{name}: every value is missing. Check measure=.")
    _extend(tables, request.extend_to)
    ages = _common_ages(tables, request)
    causes = sorted({cause for table in tables for cause in table.of_causes}) or [""]
    keys: list[tuple] = []
    blocks = []
    concerned: dict[tuple[str, str], list[str]] = {}
    for key in sorted(series, key=lambda key: [own or "unknown" for own in key]):
        who = [own or "unknown" for own in key]
        starts, ends = np.array(sorted(series[key].periods.items())).T
        labels, years, remarks = _label_periods(starts, ends)
        keys += [(*who, cause, year) for cause in causes for year in years.tolist()]
        check_limit("values", len(keys) * len(ages), name)
        n_frames = 1 + request.return_exposures
        block = np.full((n_frames, len(causes), len(years), len(ages)), np.nan)
        for table in series[key].tables:
            rows = years.searchsorted(labels[starts.searchsorted(table.grid.years)])
            own = ages[ages <= table.ages[-1]]
            block[:, :, rows] = 0  # past its open group
            starts_of = table.ages.searchsorted(own)
            values = RADIX * _by_cause(table, causes), table.exposures
            for part, by_age in zip(block, values, strict=False):
                part[:, rows, : len(own)] = np.add.reduceat(by_age, starts_of, -1)
        blocks.append(block.reshape(n_frames, -1, len(ages)))
        if len(empty := years[np.isnan(block[0, 0, :, 0])]):
            remarks["empty"] = (
                f"no data for {spans(empty)}, so those rows are NaN. Name them in a "
                "forecaster's shock_years=, or use year="
            )
        for remark in remarks.items():
            concerned.setdefault(remark, []).append("/".join(who))
    for (kind, message), names in concerned.items():
        which = f" ({listing(names, 3)})" if len(names) < len(series) else ""
        request.report.warn(kind, f"{name}{which}: {message}.")
    index, columns = _index(keys, any(causes)), pd.Index(ages, name="age")
    y, *exposures = (
        pd.DataFrame(values, index.copy(), columns.copy())
        for values in np.hstack(blocks)
    )
    return y, next(iter(exposures), None)


def _index(keys: list[tuple], has_causes: bool) -> pd.Index:
    """Index the rows by year, by any causes, and by the other levels that vary."""
    *above, by_year = (
        pd.Index(labels, name=name)
        for name, labels in zip(_LEVELS, zip(*keys, strict=True), strict=True)
        if name == "year" or len(set(labels)) > 1 or (name == "cause" and has_causes)
    )
    return pd.MultiIndex.from_arrays([*above, by_year]) if above else by_year


def _extend(tables: list[Table], to_age: int | None) -> None:
    """Spread the open groups out as asked, or else where a life expectancy needs it."""
    end = FULL_AGE if to_age is None else to_age
    alike: dict[bytes, list[Table]] = {}
    for table in tables:
        if table.ages[-1] < end and (to_age or table.is_ex_given):
            alike.setdefault(table.ages.tobytes(), []).append(table)
    for own in alike.values():
        shares, ages = np.vstack([table.shares for table in own]), own[0].ages
        open_ex = np.concatenate([table.open_ex for table in own])
        if to_age or (years_lost(shares, ages, open_ex) > _YEARS_LOST).any():
            shares, ages = extend_open_group(shares, ages, open_ex, end)
            for table in own:
                extended, shares = np.split(shares, [len(table.shares)])
                table.extend(extended, ages)


def _by_cause(table: Table, causes: list[str]) -> Array:
    """Return causes x years x ages shares. An extended open group keeps its causes."""
    if not table.of_causes:
        return table.shares[None]
    groups = table.grid.ages.searchsorted(table.ages, "right") - 1
    absent = np.zeros_like(table.grid.values)
    within = np.array([table.of_causes.get(cause, absent) for cause in causes])
    return table.shares * within[..., groups]


def _label_periods(starts: Array, ends: Array) -> tuple[Array, Array, dict[str, str]]:
    """Give labels within the periods, on an even step if any fits; and the index."""
    if len(starts) < 3:
        return starts, starts, {}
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
        return starts, starts, {"uneven": message}
    changed = np.flatnonzero(labels != starts)
    moves = listing(f"{starts[i]}-{ends[i]} as {labels[i]}" for i in changed)
    message = f"labelled {moves}, to keep a step of {step} years"
    return labels, index, {"labels": message} if moves else {}


def _common_ages(tables: list[Table], request: Request) -> Array:
    """Find the finest groups that all tables have, each up to its own open group."""
    ages = np.unique(np.concatenate([table.ages for table in tables]))
    is_common = np.ones(len(ages), bool)
    for table in tables:
        first, last = table.ages[[0, -1]]
        if first > ages[0] or (last < min(ages[-1], OLD_AGE) and not table.is_open):
            raise ValueError(
                f"{table.grid.at()} runs from age {first} to {last}, others {ages[0]} "
                f"to {ages[-1]}. Select some with year= or population=."
            )
        # Zeros after a younger end would not be taken for the end of a table.
        is_own = np.isin(ages, table.ages) | ((ages > last) & (last >= YOUNGEST_END))
        if (is_common & ~is_own).any():
            request.report.warn(
                "merged",
                f"{table.grid.at()} has wider age groups than other tables, so those "
                "were summed to its groups. Select some with year= or population=.",
            )
        is_common &= is_own
    return ages[is_common]
