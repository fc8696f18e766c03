"""The full life table, of a period or of a birth cohort."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice
from sktime_coda.lifetables._measures._lives import Lives, settling_age
from sktime_coda.lifetables._measures._multiples import (
    Multiple,
    read_multiple,
    scale_qx,
)
from sktime_coda.lifetables._measures._needs import Needs, Options, needs
from sktime_coda.lifetables._splitting._open_group import last_age
from sktime_coda.lifetables._splitting._single_years import (
    group_ax,
    infant_ax,
    regroup,
    single_year_deaths,
    years_lived,
)
from sktime_coda.lifetables._tables._calendar import Calendar, birth_cohort_rows
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._conversions import dx_to_qx, from_age_on, qx_to_dx
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._tables._extent import open_groups
from sktime_coda.lifetables._tables._labels import population_levels, with_level

COLUMNS = "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"
_FORMULA = re.compile(r"\s*[=+@-]")
_COUNTED = "qx", "lx", "dx"  # these need no assumption about ages within a group


def _table_needs(deaths: Deaths, options: Options) -> list[Needs]:
    if options["born"] is None:
        return [Needs()]
    born, ages = _read_born(options["born"]), deaths.ages
    return [Needs(span=(born.min() + ages[0], born.max() + settling_age(ages[-1])))]


@needs(_table_needs)
def life_table(
    y: pd.DataFrame,
    *,
    column: str | Sequence[str] | None = None,
    age: int | Sequence[int] | None = None,
    born: int | Sequence[int] | None = None,
    multiple: Multiple = 1.0,
    cause: Any = None,
    check: bool = True,
) -> pd.DataFrame | pd.Series:
    """Rebuild the columns of the life table from its deaths.

    Parameters
    ----------
    y : pandas.DataFrame
        Life-table deaths, as in `life_expectancy`.
    column : str or sequence of str, optional
        Some of ``mx``, ``qx``, ``ax``, ``lx``, ``dx``, ``Lx``, ``Tx`` and ``ex``, as in
        the Human Mortality Database; by default, all. One name gives a Series.
    age : int or sequence of int, optional
        The starts of the age groups to keep; by default, all.
    born : int or sequence of int, optional
        Years of birth, for cohort tables in single years of age: age x is taken from
        the year ``born + x``. A cohort that is older than ``y`` starts at the age that
        it had in the first year.
    multiple
        As in `life_expectancy`, for the table of a scheme or of a stress test. It
        applies to each single year of age, also inside wide groups and the open one.
    cause : label or list of labels, optional
        In a table by cause, count only these deaths in ``mx``, ``qx`` and ``dx``, with
        all causes still at work. By default, all are counted.
    check : bool, default=True
        As in `life_expectancy`.

    Returns
    -------
    pandas.DataFrame or pandas.Series
        Indexed by the levels of ``y``, with "born" for the year if that is given, and
        then by "age", unless ``age`` is one number. The radix is the total of the row
        of ``y`` in which the table starts.

    References
    ----------
    Preston, S. H., Heuveline, P. and Guillot, M. (2001). Demography: Measuring and
    Modeling Population Processes.

    Andreev, E. M. and Kingkade, W. W. (2015). Average age at death in infancy and
    infant mortality level.

    Examples
    --------
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")
    >>> life_table(y).loc[(2007, 65), ["qx", "ex"]].round(2).to_dict()
    {'qx': 0.01, 'ex': 19.85}
    >>> life_table(y, born=1885, column="ex", age=65).round(1).to_dict()
    {1885: 16.2}
    """
    deaths, names = read_deaths(y, check), _read_columns(column)
    if born is not None or not set(names) <= set(_COUNTED):
        refuse_if_coarse(deaths)
    if check:
        _refuse_formulas(deaths.index)
    if born is None:
        index, ages, labels = deaths.index, deaths.ages, deaths.columns
        columns = period_columns(deaths, names, multiple)
        known = np.ones((len(index), len(ages)), dtype=bool)
        shares = 1 if cause is None else deaths.by_cause.share_of(cause)
    else:
        ages = np.arange(deaths.ages[0], deaths.ages[-1] + 1)
        index, columns, rows = _cohort_columns(
            deaths, ages, _read_born(born), names, multiple
        )
        labels, known, shares = pd.Index(ages), rows >= 0, 1
        if cause is not None:
            shares = deaths.by_cause.share_of(cause)[rows, deaths.groups_of(ages)]
    for name in {"mx", "qx", "dx"} & set(names):
        columns[name] = columns[name] * shares
    kept = pick_groups(ages, age)
    if age is None or np.ndim(age):
        index = with_level(index, labels[kept].rename("age"))
    values = np.stack([columns[name][:, kept].ravel() for name in names], axis=1)
    table = pd.DataFrame(values, index, names, copy=False)
    if not known[:, kept].all():
        table = table[known[:, kept].ravel()]
        if table.empty:
            raise ValueError(
                f"Those born in {born} were past age={age} before the first year of y. "
                f"Use an age of at least {ages[known.any(axis=0)][0]}."
            )
    return table[column] if isinstance(column, str) else table


def _refuse_formulas(index: pd.Index) -> None:
    """Refuse the labels that a spreadsheet would run; escaped, they would not match."""
    levels = [index.unique(level) for level in population_levels(index)]
    for label in chain(index.names, *levels):
        if isinstance(label, str) and _FORMULA.match(label):
            raise ValueError(
                f"A spreadsheet would run the label {label!r} as a formula. Rename it "
                "so that it does not begin with =, +, - or @, or pass check=False."
            )


def pick_groups(starts: Array, age: Any) -> Array:
    """Return the positions of the groups that start at ``age``; None means all."""
    if age is None:
        return np.arange(len(starts))
    ages = np.atleast_1d(age)
    numbers = ages.ndim == 1 and ages.dtype.kind in "fiu"
    if not (numbers and 0 < len(ages) == len(set(ages) & set(starts))):
        shown = [*starts[:3], "...", starts[-1]] if len(starts) > 4 else starts
        raise ValueError(
            f"age={age!r} is not valid; use the start of one of the age groups, or of "
            f"distinct ones: {', '.join(map(str, shown))}."
        )
    return np.searchsorted(starts, ages)


def _read_columns(column: Any) -> list[str]:
    if column is None:
        return list(COLUMNS)
    names = list(column) if isinstance(column, list | tuple) and column else [column]
    for name in names:
        check_choice("column", name, *COLUMNS)
    return list(dict.fromkeys(names))


def _read_born(born: Any) -> Array:
    years = np.atleast_1d(born)
    whole = years.ndim == 1 and years.dtype.kind in "iu"
    if not (whole and 0 < len(years) == len(set(years))):
        raise ValueError(
            f"born={born!r} is not valid; use a year of birth, or distinct ones, such "
            "as 1962 or range(1950, 1971)."
        )
    return years.astype(np.int64)


def _scaled(deaths: Deaths, multiple: Multiple) -> Array | None:
    """Return the deaths by single years with qx multiplied; None if that is by 1."""
    ages = np.arange(deaths.ages[0], last_age(deaths.ages[-1]) + 1)
    multiples = read_multiple(multiple, deaths.index, ages)
    if (multiples == 1).all():
        return None
    qx = dx_to_qx(single_year_deaths(deaths.values, deaths.ages))
    return qx_to_dx(scale_qx(qx, multiples)) * deaths.values.sum(axis=1, keepdims=True)


def period_columns(
    deaths: Deaths, names: Sequence[str], multiple: Multiple = 1.0
) -> dict[str, Array]:
    """Return these columns of each row's table, as rows x ages."""
    dx, single = deaths.values, _scaled(deaths, multiple)
    if single is not None:
        dx = np.add.reduceat(single, deaths.ages - deaths.ages[0], axis=1)
        # A row that ends early keeps its own open group.
        ends = open_groups(deaths.values, deaths.ages)[:, None]
        groups = np.arange(len(deaths.ages))
        dx = np.where(groups < ends, dx, from_age_on(dx) * (groups == ends))
    columns = {"qx": dx_to_qx(dx), "dx": dx}
    columns["lx"] = from_age_on(dx)
    if not set(names) <= set(_COUNTED):
        ax = group_ax(deaths.values, deaths.ages, single)
        columns |= _years(columns["qx"], columns["lx"], ax, deaths.ages)
    missing = deaths.missing[:, None]
    return {name: np.where(missing, np.nan, columns[name]) for name in names}


def _years(qx: Array, lx: Array, ax: Array, ages: Array) -> dict[str, Array]:
    """Return the columns that count years lived."""
    # Years per entrant to each group, which are defined even where nobody is left.
    lived = np.append(np.diff(ages), 0) * (1 - qx) + ax * qx
    ex = lived.copy()
    for group in reversed(range(len(ages) - 1)):
        ex[:, group] += (1 - qx[:, group]) * ex[:, group + 1]
    return {"mx": qx / lived, "ax": ax, "Lx": lx * lived, "Tx": lx * ex, "ex": ex}


def _cohort_columns(
    deaths: Deaths, ages: Array, born: Array, names: Sequence[str], multiple: Multiple
) -> tuple[pd.Index, dict[str, Array], Array]:
    """Return the cohorts' labels, their columns, and the row of each age, or -1."""
    calendar, has_years = Calendar(deaths.index), not set(names) <= set(_COUNTED)
    followed = np.arange(
        ages[0], (settling_age(ages[-1]) if has_years else ages[-1]) + 1
    )
    rows = birth_cohort_rows(calendar, born, followed)[..., : len(ages)]
    rows = rows.reshape(-1, len(ages))
    known = rows >= 0
    dx = regroup(deaths.values, deaths.ages, ages)
    period = scale_qx(dx_to_qx(dx), read_multiple(multiple, deaths.index, ages))
    period[deaths.missing] = np.nan
    qx = np.where(known, period[rows, np.arange(len(ages))], 0)
    first = rows[np.arange(len(rows)), known.argmax(axis=1)]
    radix = np.where(deaths.missing[first], np.nan, deaths.values[first].sum(axis=1))
    lx = np.cumprod(np.column_stack([radix, 1 - qx[:, :-1]]), axis=1)
    columns = {"qx": qx, "lx": lx, "dx": lx * qx}
    if has_years:
        ax = np.full(qx.shape, 0.5)
        if ages[0] == 0:
            ax[:, 0] = infant_ax(period[first, 0])
        lives = Lives(deaths._replace(check=False), ages[-1:], np.inf, True, multiple)
        in_open_group = years_lived(lives.curves(ages[-1]), 0.5)
        ax[:, -1] = in_open_group[lives.rows.searchsorted(rows[:, -1])]
        columns |= _years(qx, lx, ax, ages)

    index = pd.Index(born, name="born")
    if deaths.index.nlevels > 1:
        groups = deaths.index[calendar.order[calendar.firsts]].droplevel(-1)
        index = with_level(groups, index)
    return index, columns, rows
