"""One population's labelled data, and the history that a model gets from it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._panels import Key, population_name, rows_of
from sktime_coda._records import Record
from sktime_coda._shared import shared
from sktime_coda._sktime import cutoff_of
from sktime_coda._threads import own_copy
from sktime_coda._timeline import (
    HORIZON_RULE,
    MAX_HORIZON,
    MAX_MISSING,
    Timeline,
    calendar_advice,
    check_order,
    check_same_kind,
    is_longer,
    seasonal_period,
)
from sktime_coda._typing import Array
from sktime_coda._validation import (
    at_place,
    check_amounts,
    check_numeric,
    check_totals,
    naming,
    report_zeros,
    shown,
)
from sktime_coda._warnings import emit
from sktime_coda.forecasting._input import _exposures
from sktime_coda.forecasting._input._layout import check_layout
from sktime_coda.forecasting._input._old_ages import (
    OldAges,
    keep_old_ages,
    read_old_ages,
)
from sktime_coda.lifetables._tables._deaths import (
    Deaths,
    ages_in,
    find_fault,
    read_deaths,
)
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.lifetables._tables._recognition import (
    RATES,
    LifeTableWarning,
    has_adult_ages,
    has_adult_deaths,
    is_life_table,
    other_quantity,
    reaches_old_age,
)
from sktime_coda.models._adjustment import Adjustment, adjust
from sktime_coda.models._history import MIN_YEARS, History, make_history
from sktime_coda.models.adaptive._observations import count_deaths
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

LONGER_SERIES = "Use a longer series"
_LEAVE_OUT = ", or name the year in shock_years to leave it out"
_SHOCK_RULES = AdaptiveParameters()
_count_deaths, _is_life_table = shared(count_deaths), shared(is_life_table)


class Table(Record, kind="table"):
    """All that has been given for one population. Its frames are private copies.

    Attributes
    ----------
    key : tuple
        The population's labels; empty for a lone table.
    seed : int
        Drawn in ``fit``, for all populations.
    y, X : pandas.DataFrame
        Every row so far; ``X`` may be None.
    n_seen : int
        The rows of ``y`` up to the cutoff, which an update may move back.
    years : pandas.Index
        The labels of the rows of ``history``.
    history : History
        It has the first columns of ``y``; all of them unless ``old_ages`` is given.
    old_ages : OldAges or None
    adjustment : Adjustment or None
        What has been taken out of ``history``, and belongs in the forecasts.
    """

    key: Key
    seed: int
    y: pd.DataFrame
    X: pd.DataFrame | None
    n_seen: int
    years: pd.Index
    history: History
    old_ages: OldAges | None = None
    adjustment: Adjustment | None = None

    @property
    def columns(self) -> pd.Index:
        """The labels of the ages or other parts, as a copy for one thread or result."""
        return self.y.columns.copy(deep=True)

    @property
    def parts(self) -> pd.Index:
        """Those of the columns that the model has."""
        return self.columns[: self.history.shares.shape[1]]

    def widened(self, n_parts: int) -> "Table":
        """Return the table with its open group split, so that it has so many parts."""
        shares, zeros = self.history.shares, self.history.zeros
        if self.old_ages is None or n_parts <= shares.shape[1]:
            return self
        history = replace(
            self.history,
            shares=self.old_ages.split(shares, n_parts),
            zeros=np.pad(zeros, [(0, 0), (0, n_parts - zeros.shape[1])]),
        )
        adjustment = self.adjustment and self.adjustment.widened(n_parts)
        return replace(self, history=history, adjustment=adjustment)

    @property
    def taken_out(self) -> tuple[float, list[Any]]:
        """The period of the seasons that the model does not see, and vanished parts."""
        if (found := self.adjustment) is None:
            return 1, []
        return found.period, self.parts[~found.cycle.any(axis=0)].tolist()

    @property
    def seen(self) -> pd.DataFrame:
        """A copy of the rows up to the cutoff."""
        return own_copy(self.y.iloc[: self.n_seen])

    @property
    def observed(self) -> pd.DataFrame:
        """The same, as the caller gave them, which may be by cause."""
        return self.seen

    @property
    def causes(self) -> pd.Index | None:
        """The causes among which the deaths are divided, if they are."""
        return None

    @property
    def n_causes(self) -> int:
        """How many rows the caller has for each year."""
        return 1 if self.causes is None else len(self.causes)

    @property
    def cutoff(self) -> pd.Index:
        """The last year seen, as sktime holds it."""
        return cutoff_of(self.y.index[: self.n_seen])

    @cached_property
    def timeline(self) -> Timeline:
        """The grid of the years of ``y``."""
        return Timeline(self.y.index)

    @cached_property
    def step(self) -> float:
        """The calendar years from one row to the next."""
        return self.timeline.step_in_years()

    @cached_property
    def last_position(self) -> int:
        """Where the last usable year lies on the timeline."""
        return int(self.timeline.positions(self.years[-1:])[0])

    def shock_years(self, found: Array | bool = False) -> list[Any]:
        """Return the years that were left out, and the history's ``found`` ones."""
        last = self.timeline.positions(self.seen.index[-1:])[0]
        outside = self.timeline.labels(np.arange(last + 1)).difference(self.years)
        return self.years[~self.history.usable | found].union(outside).tolist()

    @property
    def grid(self) -> Lexis | None:
        """The ages and the time step, if a life table could have them."""
        if (ages := ages_in(self.parts)) is None or (np.diff(ages) <= 0).any():
            return None
        return lexis if has_adult_ages(lexis := Lexis(ages, self.step)) else None

    @cached_property
    def lexis(self) -> Lexis | None:
        """The same, if this is a life table."""
        if self.history.exposures is not None:
            return self.grid
        grid, shares = self.grid, self.history.shares[self.history.usable]
        return grid if grid and _is_life_table(grid, shares) else None

    def counted_on(self, method: str) -> Lexis | None:
        """Return the grid, if an adaptive forecaster takes this table as counts."""
        if method == "local":
            return None
        return self.grid if method == "life_table" else self.lexis

    @cached_property
    def deaths(self) -> Deaths | None:
        """The usable rows as the measures read them, if the columns are ages."""
        with suppress(ValueError):
            return read_deaths(
                self.seen.reindex(self.years[self.history.usable]), False
            )
        return None

    @cached_property
    def fault(self) -> str:
        """Why the data have no measures, which their forecasts could no longer show."""
        return find_fault(*self.deaths[:3], self.y.attrs) if self.deaths else ""

    def found_shocks(self) -> Array:
        """Mark the rows of a life table's history that hold a passing excess."""
        if (lexis := self.lexis) is None:
            return np.zeros_like(self.history.usable)
        return _count_deaths(self.history, lexis, _SHOCK_RULES, True)[1].transient

    def exposures_ahead(self, X: pd.DataFrame) -> tuple[Array, Array]:
        """Return the steps from the last usable year that ``X`` has, and their rows."""
        with naming("X"):
            check_same_kind(X.index, self.years)
            X = X[X.index > self.years[-1]].dropna(how="all").sort_index()
            steps = self.timeline.positions(self.years[-1:].append(X.index))[1:]
        return steps - self.last_position, _exposures.of_future(X, self.columns)

    def locate(self, fh: ForecastingHorizon, cutoff: pd.Index) -> Array:
        """Return the steps of ``fh`` from the last usable year."""
        timeline, asked = self.timeline, fh.to_pandas()
        if fh.is_relative and pd.api.types.is_integer_dtype(asked):
            positions = timeline.positions(cutoff) + asked.to_numpy()
        else:
            try:
                is_like = not fh.is_relative and asked.dtype == cutoff.dtype
                positions = timeline.positions(
                    asked if is_like else fh.to_absolute_index(cutoff)
                )
            except ValueError as error:
                # A lone year, outside a list, has become the years from 1 to it.
                advice = f" {calendar_advice(asked, cutoff)}" if asked[0] == 1 else ""
                raise ValueError(f"fh: {error}{advice}") from error
        steps = positions - self.last_position
        if positions.min() < 0 or steps.max() > MAX_HORIZON:
            advice = f" {calendar_advice(asked, cutoff)}" if fh.is_relative else ""
            raise ValueError(HORIZON_RULE + advice)
        return steps


class Preparation(NamedTuple):
    """How a forecaster wants its tables; the other fields are its options.

    Attributes
    ----------
    found_shocks : {"all", "last", None}
        Which of the shocks that are found to leave out, just as if they had been named.
    keep_zeros : bool
        The space of the curves allows zeros.
    method : str
        That of an adaptive forecaster. Unless it is "local", a life table is taken as
        counts, with any ``X`` as their exposures.
    needs_rates : bool
        The model is of death rates, so human deaths must be a whole life table.
    """

    shock_years: Any
    zeros: str
    sp: float | str | None
    found_shocks: str | None
    keep_zeros: bool
    method: str = "local"
    needs_rates: bool = False


def read_table(
    key: Key,
    seed: int,
    y: pd.DataFrame,
    X: pd.DataFrame | None,
    earlier: Table | None,
    how: Preparation,
    *,
    keep_parts: bool,
) -> Table:
    """Check one population's ordered rows, add them to any earlier, and prepare all.

    The cutoff becomes the last year of ``y``. ``keep_parts`` leaves the model the
    columns that it had in ``earlier``.
    """
    with naming(population_name(key)):
        if X is not None:
            _check_years_of_x(X, y.index)
        last = y.index[-1]
        if earlier is not None:
            y, X = _merge(earlier, y, X)
        y, X = own_copy(y), None if X is None else own_copy(X)
        n_seen = int(y.index.searchsorted(last)) + 1
        # Setting shock_years resets a fitted forecaster, which then cannot update.
        leave_out = _LEAVE_OUT + " and call fit on all years" * (earlier is not None)
        _check_length(n_seen)
        step = Timeline(y.index).step_in_years()

        def without(shocks: Any) -> Table:
            rows, years, usable = _usable_rows(y.iloc[:n_seen], shocks, leave_out)
            rows, old_ages = read_old_ages(rows, step)
            if earlier is not None and keep_parts:
                old_ages = keep_old_ages(earlier.old_ages, old_ages)
            amounts = _check_rows(rows, leave_out)
            if old_ages is not None:
                amounts = old_ages.for_model(amounts)
            history = make_history(amounts, usable, keep_zeros=how.keep_zeros)
            table = Table(key, seed, y, X, n_seen, years, history, old_ages)
            if X is not None and how.method != "local":
                table = _with_exposures(table, X, rows, how)
            return _adjusted(table, amounts, how, step)

        table = without(how.shock_years)
        if how.found_shocks and len(found := _shocks(table, how.found_shocks)):
            listed = ", ".join(map(str, found))
            with naming(
                f"Without the shock in {listed} (detect_shocks=False keeps it)"
            ):
                table = without([*list_of_years(how.shock_years), *found])
        _judge(table, how.needs_rates)
        if how.zeros == "raise" or not table.counted_on(how.method):
            is_zero = table.history.zeros
            cells = pd.DataFrame(is_zero, table.years, table.parts)
            report_zeros(cells, is_zero, how.zeros, population_name(key))
    return table


def _check_years_of_x(X: pd.DataFrame, years: pd.Index) -> None:
    if len(absent := years[~years.isin(X.index)]):
        raise ValueError(
            f"X has no row for year {absent[0]} of y. Add it, labelled as in y."
        )


def _with_exposures(
    table: Table, X: pd.DataFrame, rows: pd.DataFrame, how: Preparation
) -> Table:
    """Give a life table's history the exposures of its usable rows. Others ignore X."""
    is_meant = table.grid and _exposures.has_ages(X, rows.columns)
    if not (is_meant or table.counted_on(how.method)):
        return replace(table, X=None)
    _check_years_of_x(X, rows.index)
    exposures = np.zeros((len(table.years), rows.shape[1]))
    exposures[table.history.usable] = _exposures.of_table(X, rows)
    return replace(table, history=replace(table.history, exposures=exposures))


def _shocks(table: Table, which: str) -> pd.Index:
    """Return the years of all shocks that are found, or of one that ends the data."""
    is_shock = table.found_shocks()
    if which == "last":
        is_over = table.history.usable & ~is_shock
        is_shock = is_shock & (np.cumsum(is_over) == is_over.sum())
    return table.years[is_shock]


def _judge(table: Table, needs_rates: bool) -> None:
    """Refuse death rates, and say so if human deaths are no whole life table."""
    if not (table.fault and table.deaths):
        return
    values, ages, *_ = table.deaths
    if not (has_adult_deaths(values, ages) or table.lexis):
        return  # another composition, whose columns are numbered
    if needs_rates:
        raise ValueError(table.fault)
    if other_quantity(values, ages) == RATES:
        raise ValueError(
            f"{table.fault} If it is a composition, divide each row by its total."
        )
    text = (
        "The forecast is of the shares of these columns, and has no life expectancy "
        f"or prices. {table.fault}"
    )
    emit(at_place(population_name(table.key), text), LifeTableWarning)


def in_order_of_age(y: pd.DataFrame) -> pd.DataFrame:
    """Sort the columns, if they could be a life table's ages, as models need them."""
    ages = ages_in(y.columns)
    if ages is None or len(set(ages)) < len(ages) or not reaches_old_age(ages):
        return y
    return y.iloc[:, np.argsort(ages)] if (np.diff(ages) < 0).any() else y


def _adjusted(table: Table, amounts: Array, how: Preparation, step: float) -> Table:
    """Take the seasons and the vanished parts out of a table's history."""
    usable = table.history.usable
    period = how.sp or 1
    if isinstance(period, str):
        # Explanatory data may be what causes the seasons.
        is_explained = table.X is not None and table.history.exposures is None
        period = 1 if is_explained else seasonal_period(step)
    elif usable.sum() < 2 * round(period):
        raise ValueError(
            f"sp={period} needs two whole cycles, and y has {usable.sum()} usable "
            f"rows. {LONGER_SERIES}, or sp=None."
        )
    if period == 1 and amounts.all():
        return table
    history, adjustment = adjust(
        table.history,
        amounts,
        period,
        is_sure=how.sp != "auto",
        are_ages=table.lexis is not None,
    )
    return replace(table, history=history, adjustment=adjustment)


def _merge(
    old: Table, y: pd.DataFrame, X: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the data with these rows added, or put in place of the same years."""
    check_same_kind(y.index, old.y.index)
    if set(y.columns) != set(old.columns):
        lacks = [
            f"lacks {shown(part)}" for part in old.columns if part not in y.columns
        ]
        has = [f"has {shown(part)}" for part in y.columns if part not in old.columns]
        raise ValueError(
            "update needs the columns seen in fit, but y "
            f"{' and '.join(lacks[:1] + has[:1])}. Pass the same ages with the same "
            "labels, or call fit again."
        )
    y = pd.concat([old.y[~old.y.index.isin(y.index)], y[old.columns]]).sort_index()
    y = y.rename_axis(old.y.index.name).set_axis(old.columns, axis=1)
    if X is None or old.X is None:
        return y, old.X if X is None else X
    return y, X.combine_first(old.X)[old.X.columns]


def in_order(frame: pd.DataFrame, fitted: pd.Index) -> pd.DataFrame:
    """Put the columns in the order of the fit, if they are the same ones."""
    return frame[fitted] if set(frame.columns) == set(fitted) else frame


def list_of_years(years: Any) -> list[Any]:
    """Read an option that names no year, one or several."""
    if years is None:
        return []
    if isinstance(years, str) or not isinstance(years, Iterable):
        return [years]
    if iter(years) is years:
        raise ValueError("An iterator can be read only once; pass a list of years.")
    if is_longer(years, MAX_MISSING):
        raise ValueError(f"Name at most {MAX_MISSING:,} years.")
    return list(years)


def check_labels(y: pd.DataFrame) -> None:
    """Require numbers, and distinct years in order within each population."""
    check_numeric(y)
    if not len(y):
        _check_length(0)
    if y.empty:
        raise ValueError("y has no columns. Give one for each age or other part.")
    check_layout(y)
    if y.columns.has_duplicates:
        raise ValueError(
            f"Column {shown(y.columns[y.columns.duplicated()][0])} is duplicated. Give "
            "each age or part one column; join the tables of several populations with "
            "pandas.concat({name: table, ...})."
        )
    years = y.index.get_level_values(-1)
    for key, rows in rows_of(y.index).items():
        with naming(population_name(key)):
            check_order(years[rows])


def _check_length(n_years: int, n_shocks: int = 0) -> None:
    """Require enough years to measure forecast errors."""
    if n_years < MIN_YEARS:
        raise ValueError(
            f"Too few years: y has {n_years} usable, and at least {MIN_YEARS} are "
            f"needed to measure forecast errors. {LONGER_SERIES}"
            f"{', or name fewer shock_years' * bool(n_shocks)}."
        )


def _usable_rows(
    y: pd.DataFrame, shock_years: Any, leave_out: str
) -> tuple[pd.DataFrame, pd.Index, Array]:
    """Return the rows outside shocks, the years that they span, and their places."""
    timeline = Timeline(y.index)
    positions = timeline.positions(y.index)
    with naming("shock_years"):
        shocks = timeline.mark(list_of_years(shock_years), positions[-1] + 1)
    gaps = np.setdiff1d(np.flatnonzero(~shocks), positions)
    if len(gaps):
        missing = ", ".join(map(str, timeline.labels(gaps[:6])))
        raise ValueError(
            f"The years have a gap: no row for {missing}{' ...' * (len(gaps) > 6)}. "
            f"Add each missing row{leave_out}."
        )
    y, positions = y[~shocks[positions]], positions[~shocks[positions]]
    _check_length(len(y), shocks.sum())
    span = np.arange(positions[0], positions[-1] + 1)
    return y, timeline.labels(span), ~shocks[span]


def _check_rows(y: pd.DataFrame, leave_out: str) -> Array:
    if (blank := y.isna().to_numpy().all(axis=0)).any():
        raise ValueError(
            f"Column {shown(y.columns[blank][0])} is missing (NaN) in every year. If "
            "tables of other ages were joined, first sum each to the ages that all "
            "have, with lifetables.group_ages(table, ages=...); otherwise drop it."
        )
    amounts = check_amounts(y, missing=leave_out)
    check_totals(y, amounts, missing=leave_out)
    return amounts
