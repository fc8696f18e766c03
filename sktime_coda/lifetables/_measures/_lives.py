"""Survival from any age, on a period's table or down a cohort's diagonal.

Survival is known at birthdays, and linear between them. So the expected value of any
payments is a weighted sum of those few numbers.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice
from sktime_coda.lifetables._measures._multiples import read_multiple, scale_qx
from sktime_coda.lifetables._measures._needs import Needs
from sktime_coda.lifetables._splitting._open_group import (
    CLOSED_YEARS,
    last_age,
    open_qx,
)
from sktime_coda.lifetables._splitting._single_years import single_year_deaths
from sktime_coda.lifetables._splitting.parameters import USUAL
from sktime_coda.lifetables._tables._calendar import cohort_rows
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._conversions import dx_to_qx
from sktime_coda.lifetables._tables._deaths import Deaths
from sktime_coda.lifetables._tables._extent import open_groups
from sktime_coda.lifetables._tables._labels import has_labels

_NO_IMPROVEMENT_AGE = 100  # from which death rates hardly change over the years


class Flows(NamedTuple):
    """Amounts that count if someone is alive so many years from now."""

    times: Array
    amounts: Array


def birthdays_before(times: Array, age: float, size: int) -> tuple[Array, Array]:
    """Return the birthday before each time, up to ``size``, and the time since it."""
    whole, part = np.divmod(times + age % 1, 1)
    return np.minimum(whole, size).astype(int), part


def birthday_weights(flows: Flows, age: float, size: int) -> Array:
    """Share each amount between the birthdays around it, from the last one on."""
    before, part = birthdays_before(flows.times, age, size)
    weights = np.bincount(before, flows.amounts * (1 - part), size + 2)
    weights += np.bincount(before + 1, flows.amounts * part, size + 2)
    return weights[:size]


def lives_needs(deaths: Deaths, ages: Array, years: Any, cohort: Any) -> Needs:
    """Declare what `Lives` reads, given the same arguments."""
    check_choice("cohort", cohort, True, False)
    stop = settling_age(deaths.ages[-1]) + 1
    stops = np.minimum(_last_birthdays(deaths, ages, years), stop)
    after = max(int(np.max(stops - ages.astype(int))) - 1, 0)
    return Needs(after=after * cohort, is_cohort=cohort, ages=ages)


def years_left(deaths: Deaths, age: float) -> int:
    """Return a time by which all of this age are dead."""
    return last_age(deaths.ages[-1]) + 1 - int(age)


def _last_birthdays(deaths: Deaths, ages: Array, years: Any) -> Array:
    """Return the birthday up to which each age's survival is needed."""
    return np.minimum(np.ceil(ages + years - 1e-9), last_age(deaths.ages[-1]) + 1)


def settling_age(open_age: int) -> int:
    """Return the age from which a cohort keeps the table of the year it got there."""
    return max(int(open_age), _NO_IMPROVEMENT_AGE)


class Lives:
    """Those who have some ages in each starting row of a table.

    Parameters
    ----------
    deaths : Deaths
    ages : ndarray
    years : float or ndarray
        How long each age is followed; infinite for life.
    cohort, multiple
        As the caller of a measure gave them.
    wait : float or ndarray
        The years that each age must live through to count in the measure at all.

    Attributes
    ----------
    rows : ndarray
        The starting rows from which all the ages can be followed.
    """

    def __init__(
        self,
        deaths: Deaths,
        ages: Array,
        years: Any,
        cohort: Any,
        multiple: Any,
        wait: Any = 0,
    ) -> None:
        n_years = lives_needs(deaths, ages, years, cohort).after + 1
        self._deaths, self._cohort = deaths, cohort
        ends = deaths.ages[open_groups(deaths.values, deaths.ages)]
        self._first, self._settling_age = int(ages.min()), settling_age(ends.max())
        self._end = last_age(deaths.ages[-1]) + 1
        self._last_birthday = _last_birthdays(deaths, ages, years)
        self._ages = ages
        self._met = np.arange(len(deaths.values))[:, None]
        if cohort:
            self._met = cohort_rows(deaths.index, n_years)
        self.rows = self._met[:, 0]
        self._multiples = read_multiple(
            multiple, deaths.index[self.rows], np.arange(self._first, self._end)
        )
        refuse_if_coarse(deaths, self._first, np.max(ages + years), np.max(ages + wait))

        # A full table's open group is split later, in the few rows that need it.
        self._dx, self._open = deaths.values, int(deaths.ages[-1])
        is_single = (np.diff(deaths.ages) == 1).all()
        if not (is_single and ends.min() == self._open == self._settling_age):
            self._dx, self._open = single_year_deaths(self._dx, deaths.ages), self._end

    @cached_property
    def _closed_qx(self) -> Array:
        return dx_to_qx(self._dx[:, self._first - self._deaths.ages[0] :])

    def _open_qx(self, rows: Array) -> Array:
        dx = self._dx[rows, -CLOSED_YEARS - 1 :]
        return open_qx(dx[:, :-1], dx[:, -1], self._open, USUAL)

    @cached_property
    def _period_open_qx(self) -> Array:
        return self._open_qx(self.rows)

    def _qx(self, age: int, stop: int, lag: int) -> Array:
        """Return rows x ages qx, of those who are ``age + lag`` in the starting row."""
        ages = np.arange(age, stop)
        closed = ages[ages < self._open]
        years = np.maximum(np.minimum(ages, self._settling_age) - age - lag, 0)
        met = self._met[:, years] if self._cohort else self._met
        if self._cohort:
            qx = [self._closed_qx[met[:, : len(closed)], closed - self._first]]
        else:
            qx = [self._closed_qx[:, age - self._first :][:, : len(closed)]]
        if stop > self._open:
            old = self._open_qx(met[:, -1]) if self._cohort else self._period_open_qx
            qx.append(old[:, : stop - self._open])
        met_qx = np.hstack(qx)
        if (self._multiples != 1).any():
            met_qx = scale_qx(met_qx, self._multiples[:, ages - self._first])
        if self._deaths.missing.any():
            met_qx = np.where(self._deaths.missing[met], np.nan, met_qx)
        return met_qx

    def _survival(self, age: int, lag: int = 0) -> Array:
        stop = int(self._last_birthday[self._ages.astype(int) == age].max())
        qx = self._qx(age, max(stop, age + 1), lag)
        curves = np.ones((len(qx), qx.shape[1] + 1))
        np.cumprod(1 - qx, axis=1, out=curves[:, 1:])
        return curves

    def _both(self, ages: Array) -> tuple[Array, Array, Array]:
        """Return survival from the last birthday, had it been now or a year ago.

        Someone between birthdays meets a mixture of these two cohorts' rates. Also
        return rows x ages chances of having lived from that birthday until now.
        """
        own = older = self._survival(int(ages[0]))
        if self._cohort and (ages % 1).any():
            older = self._survival(int(ages[0]), lag=1)
        return own, older, 1 - (1 - own[:, 1:2]) * (ages % 1)

    def curves(self, *ages: float) -> Array:
        """Return rows x birthdays survival from these ascending ages, side by side."""
        curves = []
        for whole in sorted(set(map(int, ages))):
            some = np.array([age for age in ages if int(age) == whole])
            own, older, alive = self._both(some)
            for part, reached in zip(some % 1, alive.T[..., None], strict=True):
                curves.append((own + part * (older - own)) / reached if part else own)
        return np.hstack(curves)

    def values(self, ages: Array, flows: list[Flows]) -> Array:
        """Return rows x ages expected values, of each age's flows."""
        size = years_left(self._deaths, ages.min()) + 1
        pairs = zip(flows, ages, strict=True)
        weights = [birthday_weights(own, age, size) for own, age in pairs]
        return self.weighted(ages, np.array(weights))

    def weighted(self, ages: Array, weights: Array) -> Array:
        """Return rows x ages sums of survival, with ages x birthdays ``weights``."""
        values = np.empty((len(self.rows), len(ages)))
        for whole in np.unique(ages.astype(int)):
            some = np.flatnonzero(ages.astype(int) == whole)
            own, older, alive = self._both(ages[some])
            own_weights = weights[some, : own.shape[1]].T
            found = own @ own_weights
            if older is not own:
                found += (older - own) @ (own_weights * (ages[some] % 1))
            values[:, some] = found / alive
        return values


def population_lives(
    deaths: Deaths,
    labels: Mapping[int, Any],
    ages: Array,
    years: Any,
    cohort: Any,
    multiple: Any,
    wait: Any,
) -> tuple[Lives, pd.Index]:
    """Return one population's `Lives`, and their rows' index without its levels."""
    rows = has_labels(deaths.index, labels)
    own = deaths if rows.all() else deaths.take(rows)
    lives = Lives(own, ages, years, cohort, multiple, wait)
    return lives, own.index[lives.rows].droplevel(list(labels))
