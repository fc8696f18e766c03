"""From the labels of a hierarchical frame to the groups and calendar of a joint fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name, rows_of
from sktime_coda._timeline import MAX_HORIZON
from sktime_coda._typing import Array
from sktime_coda.forecasting._input._table import Table
from sktime_coda.lifetables._tables._deaths import without_end_blanks
from sktime_coda.lifetables._tables._labels import has_labels, locate
from sktime_coda.models.coherent._panel import Panel


def check_filled(y: pd.DataFrame, *, padding: bool) -> None:
    """Refuse the blanks that joining tables of other ages, or other years, leaves.

    ``padding`` allows blank rows at the ends, which may be named shock years.
    """
    given = y.notna().to_numpy()
    anyone_has = given.any(axis=0)
    for key, rows in rows_of(y.index).items():
        own = without_end_blanks(y.iloc[rows])
        lacks, ends = anyone_has & own.isna().to_numpy().all(axis=0), rows[[0, -1]]
        if key and not padding and len(blank := ends[~given[ends].any(axis=1)]):
            raise ValueError(
                f"{population_name(key)} has no values in {y.index[blank[0]][-1]}. "
                "Populations may start and end in different years: drop the empty "
                "rows with y.dropna(how='all')."
            )
        if given[rows].any() and lacks.any():
            raise ValueError(
                f"{population_name(key)} has no values at age {y.columns[lacks][0]}, "
                "though others do. A coherent forecast needs the same age groups in "
                "all populations. Sum each table to the ages that all have before "
                "joining them, with group_ages(table, ages=...) from "
                "sktime_coda.lifetables, or fit each table apart."
            )


def find_leaders(keys: list[Key], reference: Any) -> Array:
    """Mark the populations that ``reference`` names, or all if it is None."""
    index = pd.MultiIndex.from_tuples([(*key, 0) for key in keys])
    return has_labels(
        index, {} if reference is None else locate(index, reference, "reference")
    )


def aligned(tables: Mapping[Key, Table]) -> dict[Key, Table]:
    """Give the tables the same parts, and an order that is not the frame's.

    So not even rounding depends on that order.
    """
    n_parts = max(len(table.parts) for table in tables.values())
    order = sorted(tables, key=lambda key: list(map(str, key)))
    return {key: tables[key].widened(n_parts) for key in order}


def read_panel(tables: Mapping[Key, Table], reference: Any) -> Panel:
    """Return the layout of these tables, in their order."""
    keys = list(tables)
    levels = [np.fromiter(level, dtype=object) for level in zip(*keys, strict=True)]
    layers = [np.zeros(len(keys), dtype=int), *(pd.factorize(v)[0] for v in levels)]
    first = min(tables.values(), key=lambda table: table.years[0])
    calendar, starts = first.timeline, []
    for key, table in tables.items():
        try:
            rows = calendar.positions(table.years)
        except ValueError:
            rows = np.zeros(2)
        if (np.diff(rows) != 1).any():
            raise ValueError(
                f"{population_name(key)} has the years {_start(table)}, and "
                f"{population_name(first.key)} has {_start(first)}. A coherent "
                "forecast needs the same periods in all. Convert them to common "
                "periods, or fit each table apart."
            )
        starts.append(rows[0])
    stops = np.array(starts) + [len(table.years) for table in tables.values()]
    if np.ptp(stops) >= MAX_HORIZON:
        early, late = keys[stops.argmin()], keys[stops.argmax()]
        raise ValueError(
            f"{population_name(early)} ends in {tables[early].years[-1]}, and "
            f"{population_name(late)} in {tables[late].years[-1]}, {MAX_HORIZON} or "
            "more steps later. Correct the years, or leave one of them out."
        )
    leaders = find_leaders(keys, reference)
    return Panel(np.transpose(layers), leaders, np.array(starts), stops)


def _start(table: Table) -> str:
    return ", ".join(map(str, table.years[:3])) + " ..."
