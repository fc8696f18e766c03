"""Split a change in life expectancy by age, and by cause."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import exprel

from sktime_coda._typing import Array
from sktime_coda._validation import naming, shown
from sktime_coda.lifetables._measures._life_table import pick_groups
from sktime_coda.lifetables._splitting._single_years import (
    first_year_ax,
    single_year_deaths,
)
from sktime_coda.lifetables._tables._cause_rows import CAUSE, CauseRows
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._conversions import dx_to_qx
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths

_Rows: TypeAlias = pd.Series | pd.DataFrame
_LEAST_SURVIVAL = 1e-12  # through a year of age, so that its hazard is finite


def decompose(
    before: _Rows, after: _Rows, *, age: int | None = None, check: bool = True
) -> _Rows:
    """Split the change in life expectancy between two tables by age, and by cause.

    The ages' death rates are replaced one after another, from the youngest, and each
    age is credited with the change that it makes. That is done in both directions and
    averaged, so swapping the tables only changes the signs.

    Parameters
    ----------
    before, after : pandas.Series or pandas.DataFrame
        Life-table deaths with the same ages, of two years or two populations. One
        table is a row, as ``y.loc[2000]``, or has a row for each cause, as
        ``y.xs(2000, level="year")``. One table may be compared with many, such as a
        forecast's. Many are compared with many that have the same labels.
    age : int, optional
        The start of the age group at which life expectancy is taken; by default, the
        first.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Years of life, labelled as ``after``, or as ``before`` if that has more tables.
        Each table's parts add up to the life expectancy after, less that before.

    References
    ----------
    Arriaga, E. E. (1984). Measuring and explaining the change in life expectancies.

    Andreev, E. M., Shkolnikov, V. M. and Begun, A. Z. (2002). Algorithm for
    decomposition of differences between aggregate demographic measures.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")
    >>> parts = decompose(y.loc[1950], y.loc[2007])
    >>> round(float(parts.sum()), 1), round(float(parts[0]), 1)
    (9.3, 1.5)
    """
    old, new = _read("before", before, check), _read("after", after, check)
    _check_alike(before, after, old, new)
    if len(old.values) > len(new.values) == 1:
        return -decompose(after, before, age=age, check=check)
    if pd.api.types.is_list_like(age):
        raise ValueError(f"age={age!r} is not valid; use the start of one age group.")
    first = pick_groups(new.ages, age)[0]

    rows = _matching_tables(old, new)
    parts = _parts(old, new, rows, first)
    parts[old.missing[rows] | new.missing] = np.nan
    values, columns = parts[new.by_cause.places], new.columns[first:]
    if isinstance(after, pd.Series):
        return pd.Series(values[0], columns, name="contribution")
    return pd.DataFrame(values, after.index, columns)


def _has_causes(rows: _Rows) -> bool:
    return isinstance(rows, pd.DataFrame) and CAUSE in rows.index.names


def _read(name: str, rows: Any, check: bool) -> Deaths:
    """Read one side. Deaths that are not split by cause have a single cause."""
    if isinstance(rows, pd.Series):
        rows = rows.to_frame().T
    if _has_causes(rows) and rows.index.names[-1] == CAUSE:  # one table, without a year
        rows = rows.set_index(np.zeros(len(rows), int), append=True)
    with naming(name):
        deaths = read_deaths(rows, check)
        refuse_if_coarse(deaths)
    places = np.arange(len(rows)), np.zeros(len(rows), int)
    lone = CauseRows(deaths.values[:, None], rows, pd.Index([""]), places, rows.index)
    return deaths._replace(cause_rows=deaths.cause_rows or lone)


def _check_alike(before: _Rows, after: _Rows, old: Deaths, new: Deaths) -> None:
    if _has_causes(before) != _has_causes(after):
        raise ValueError(
            "Only one of before and after is split by cause. Split both, or sum that "
            "one over its causes."
        )
    if len(ages := np.setxor1d(old.ages, new.ages)):
        raise ValueError(
            f"Only one of before and after has a group that starts at age {ages[0]}. "
            "Give both the same ages, with group_ages or ungroup_ages."
        )
    if len(
        causes := old.by_cause.causes.symmetric_difference(
            new.by_cause.causes, sort=False
        )
    ):
        raise ValueError(
            f"Only one of before and after has the cause {shown(causes[0])}. Give both "
            "the same causes, with zeros where nobody died of one."
        )


def _matching_tables(old: Deaths, new: Deaths) -> Array:
    """Return the table of ``old`` that each of ``new`` is compared with."""
    had, wanted = old.index, new.index
    if len(had) == 1:
        return np.zeros(len(wanted), int)
    # A level that only ``new`` has, such as its samples, repeats the comparison. So
    # does its year, if each population of ``old`` has one table.
    if had.nlevels > 1 and had.unique(-1).size == 1:
        had = had.droplevel(-1)
        wanted = wanted.droplevel(-1) if wanted.nlevels > had.nlevels else wanted
    extra = [name for name in wanted.names if name not in had.names]
    if extra and wanted.nlevels - len(extra) == had.nlevels:
        wanted = wanted.droplevel(extra)
    is_alike = had.is_unique and had.nlevels == wanted.nlevels
    rows = had.get_indexer(wanted) if is_alike else np.full(len(wanted), -1)
    if (rows < 0).any():
        raise ValueError(
            f"before has several tables, but none for {shown(wanted[rows.argmin()])} "
            "of after. Give both the same labels, or pick one table of before."
        )
    return rows


def _parts(old: Deaths, new: Deaths, rows: Array, first: int) -> Array:
    """Return tables x causes x groups contributions, from the group ``first`` on."""
    ages = new.ages[first:]
    skipped = ages[0] - new.ages[0]
    old_dx = single_year_deaths(old.values, old.ages)[rows, skipped:]
    new_dx = single_year_deaths(new.values, new.ages)[:, skipped:]
    by_year, per_hazard = _by_single_years(old_dx, new_dx, ages[0])

    def in_groups(values: Array) -> Array:
        return np.add.reduceat(values, ages - ages[0], axis=1)[:, None]

    # A cause is credited with the change in its own part of each age's hazard.
    old_shares = old.by_cause.shares[rows][
        :, old.by_cause.causes.get_indexer(new.by_cause.causes), first:
    ]
    new_shares = new.by_cause.shares[..., first:]
    parts = new_shares * in_groups(per_hazard * _hazards(new_dx))
    parts -= old_shares * in_groups(per_hazard * _hazards(old_dx))
    # What hazards do not explain: when in their year infants die.
    rest = in_groups(by_year) - parts.sum(axis=1, keepdims=True)
    return parts + rest * (old_shares + new_shares) / 2


def _hazards(dx: Array) -> Array:
    return -np.log(np.maximum(1 - dx_to_qx(dx), _LEAST_SURVIVAL))


def _by_single_years(old: Array, new: Array, age: int) -> tuple[Array, Array]:
    """Return each age's contribution, and that of one more unit of its hazard."""
    sides = []
    for dx in old, new:
        qx, ax = dx_to_qx(dx), np.full(dx.shape, 0.5)
        ax[:, 0] = first_year_ax(dx, age)
        ex = np.zeros((len(dx), dx.shape[1] + 1))
        for x in reversed(range(dx.shape[1])):
            ex[:, x] = qx[:, x] * ax[:, x] + (1 - qx[:, x]) * (1 + ex[:, x + 1])
        lx = np.cumprod(np.column_stack([np.ones(len(dx)), 1 - qx]), axis=1)
        sides.append((lx, ex, 1 - ax + ex[:, 1:]))
    (old_lx, old_ex, old_loss), (new_lx, new_ex, new_loss) = sides

    # What all ages from each one on contribute, averaged over the two directions.
    from_age_on = (old_lx + new_lx) / 2 * (new_ex - old_ex)
    per_death = -(new_lx[:, :-1] * old_loss + old_lx[:, :-1] * new_loss) / 2
    low, high = np.sort([_hazards(old), _hazards(new)], axis=0)
    deaths_per_hazard = np.exp(-low) * exprel(low - high)
    return -np.diff(from_age_on, axis=1), per_death * deaths_per_hazard
