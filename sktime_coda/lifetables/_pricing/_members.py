"""Check a frame of members, and sum it to its distinct lives."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._deaths import Deaths
from sktime_coda.lifetables._labels import (
    has_labels,
    locate,
    population_levels,
    some_populations,
)

_MONTHS = 12


class Members(NamedTuple):
    """One population's distinct lives; ``labels`` find its rows, by index level."""

    labels: dict[int, Any]
    ages: Array
    pension_ages: Array
    amounts: Array


class Portfolio(NamedTuple):
    """Members that have been checked."""

    groups: list[Members]


def read_members(members: Any, deaths: Deaths) -> Portfolio:
    """Check ``members`` against a table, unless that has been done."""
    if isinstance(members, Portfolio):
        return members
    is_frame = isinstance(members, pd.DataFrame) and members.columns.is_unique
    if not (is_frame and len(members) and {"age", "amount"} <= set(members.columns)):
        raise ValueError(
            "members must be a DataFrame with a row for each member, one column 'age' "
            "and one 'amount', the pension a year. For a panel, add 'population'."
        )
    first, last = deaths.ages[[0, -1]]
    ages = _numbers(members, "age", first, last + 1)
    amounts, pension_ages = _numbers(members, "amount", 0, np.inf), np.zeros(len(ages))
    if "pension_age" in members:
        pension_ages = _numbers(members, "pension_age", 0, 150, blank=0)
    # Those who have reached their pension age are all alike.
    pension_ages = np.where(pension_ages > ages, pension_ages, 0)
    return Portfolio(
        [
            Members(labels, *_sum(ages[rows], pension_ages[rows], amounts[rows], last))
            for labels, rows in _populations(members, deaths.index)
        ]
    )


def _numbers(
    members: pd.DataFrame, name: str, least: float, stop: float, blank: float = np.nan
) -> Array:
    column = members[name]
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    numbers = np.where(column.isna(), blank, numbers)
    if (bad := ~((numbers >= least) & (numbers < stop))).any():
        row, value = members.index[bad.argmax()], numbers[bad.argmax()]
        remedy = f"a number of at least {least}"
        remedy += f" and below {stop}" * bool(np.isfinite(stop))
        if name == "age" and stop <= value < 130:
            remedy += f", or extend y with close_table(y, to_age={int(value)})"
        raise ValueError(
            f"The {name} in row {row} of members is {column.iloc[bad.argmax()]}"
            f"{f', and {bad.sum() - 1} more are wrong' * bool(bad.sum() > 1)}. "
            f"Use {remedy}."
        )
    return numbers


def _populations(
    members: pd.DataFrame, index: pd.Index
) -> list[tuple[dict[int, Any], Array]]:
    """Return the labels of each population that has members, and their rows."""
    levels = population_levels(index)
    named = [level for level in levels if index.names[level] in members.columns]
    by_levels = named == levels or "population" not in members
    columns = [index.names[level] for level in named] if by_levels else ["population"]
    if not levels:
        if "population" in members and members["population"].nunique() > 1:
            raise ValueError(
                "members has several populations, but y is a single table. Join a "
                "table for each with pandas.concat({name: table, ...}), or drop the "
                "column 'population'."
            )
        return [({}, np.arange(len(members)))]
    if not columns:
        raise ValueError(
            "y has several populations, so members needs a column 'population', with "
            f"labels from {some_populations(index)}."
        )
    if (blank := members[columns].isna().any(axis=1)).any():
        raise ValueError(f"Row {blank.idxmax()} of members has no population. Name it.")
    numbers = members.groupby(columns, sort=False, observed=True).ngroup().to_numpy()
    found = []
    for rows in pd.Series(numbers).groupby(numbers).indices.values():
        key = [members[column].iloc[rows[:1]].tolist()[0] for column in columns]
        place = f"row {members.index[rows[0]]} of members"
        if not by_levels:
            labels = locate(index, key[0], place)
        elif not has_labels(index, labels := dict(zip(named, key, strict=True))).any():
            raise ValueError(
                f"The population {'/'.join(map(str, key))} of {place} is not in the "
                f"index of y. Use {some_populations(index)}."
            )
        found.append((labels, rows))
    if len({tuple(labels) for labels, _ in found}) > 1:
        raise ValueError(
            "The populations of members name different levels of the index of y. Use "
            f"{some_populations(index)}."
        )
    return found


def _sum(
    ages: Array, pension_ages: Array, amounts: Array, oldest: int
) -> tuple[Array, Array, Array]:
    """Sum equal lives. Ages finer than months are shared between the nearest two."""
    if len(np.unique(ages)) > _MONTHS * len(np.unique(ages.astype(int))):
        months, part = np.divmod(ages * _MONTHS, 1)
        later = np.minimum(months + 1, _MONTHS * (oldest + 1) - 1)
        ages, pension_ages = (
            np.append(months, later) / _MONTHS,
            np.tile(pension_ages, 2),
        )
        amounts = np.append(amounts * (1 - part), amounts * part)
    sums = pd.Series(amounts).groupby([ages, pension_ages]).sum()
    ages, pension_ages = (sums.index.get_level_values(i).to_numpy() for i in (0, 1))
    return ages, pension_ages, sums.to_numpy()
