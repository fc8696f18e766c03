"""A checked table by cause: the deaths of all causes, and each cause's share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import shown
from sktime_coda.lifetables._cause_rows import CAUSE, gather_causes, is_by_cause
from sktime_coda.lifetables._deaths import Deaths, read_ages, read_deaths
from sktime_coda.lifetables._single_years import single_year_deaths

_Regrouping = TypeVar("_Regrouping", bound=Callable[..., pd.DataFrame])


class CauseTable(NamedTuple):
    """Tables by cause, with ascending ages.

    Attributes
    ----------
    deaths : Deaths
        Of all causes.
    values : ndarray of shape (n_tables, n_causes, n_ages)
    causes : pandas.Index
    places : (ndarray, ndarray)
        The table and the cause of each row of the caller's frame.
    """

    deaths: Deaths
    values: Array
    causes: pd.Index
    places: tuple[Array, Array]

    def in_single_years(self) -> tuple[Array, Array]:
        """Return all causes' deaths by single years, and the group of each age."""
        values, ages = self.deaths.values, self.deaths.ages
        dx = single_year_deaths(values, ages)
        groups = ages.searchsorted(ages[0] + np.arange(dx.shape[1]), "right") - 1
        return dx, groups

    @property
    def shares(self) -> Array:
        """Each cause's share at each age; one without deaths has the next younger's."""
        return shares_within_ages(self.values)

    def positions(self, cause: Any) -> list[int]:
        """Return where one cause or several stand. A code may be a number or text."""
        known = [str(label) for label in self.causes]
        wanted = list(cause) if pd.api.types.is_list_like(cause) else [cause]
        if not wanted or any(str(label) not in known for label in wanted):
            raise ValueError(
                f"cause={shown(cause)} is not valid; use one or more of "
                f"{', '.join(map(shown, self.causes))}."
            )
        return list(dict.fromkeys(known.index(str(label)) for label in wanted))


def read_cause_table(y: Any, *, warn: bool = True) -> CauseTable:
    """Check a frame by cause, which is left as it is."""
    if not isinstance(y, pd.DataFrame) or y.empty or CAUSE not in y.index.names[:-1]:
        raise ValueError(
            "y must be a table by cause, with an index level named 'cause' before the "
            "year. Read one with read_life_table(path, causes=True), and forecast it "
            "with CoDaCauseForecaster. For a single year, use y.xs(year, level='year', "
            "drop_level=False)."
        )
    values, all_causes, causes, places = gather_causes(y)
    order = np.argsort(read_ages(y.columns))
    return CauseTable(
        read_deaths(all_causes, warn=warn), values[..., order], causes, places
    )


def shares_within_ages(values: Array) -> Array:
    """Close tables x causes x ages over the causes, filling in ages without deaths."""
    totals = values.sum(axis=1, keepdims=True)
    shares = values / np.where(totals > 0, totals, 1)
    if totals.all():
        return shares
    positions = np.where(totals[:, 0] > 0, np.arange(values.shape[2]), np.nan)
    nearest = pd.DataFrame(positions).ffill(axis=1).bfill(axis=1).fillna(0)
    return np.take_along_axis(shares, nearest.to_numpy(int)[:, None], axis=2)


def keeps_causes(regroup: _Regrouping) -> _Regrouping:
    """Let a function that gives a table other ages keep its causes apart."""

    @wraps(regroup)
    def with_causes(y: Any, **options: Any) -> pd.DataFrame:
        regrouped = regroup(y, **options)
        if not is_by_cause(y):
            return regrouped
        table = read_cause_table(y, warn=False)
        # Where a group was split, each piece gets all of it, and so has its shares.
        groups = table.deaths.ages.searchsorted(regrouped.columns, "right") - 1
        shares = shares_within_ages(np.add.reduceat(table.values, groups, axis=2))
        values = shares * regrouped.to_numpy()[:, None]
        return pd.DataFrame(values[table.places], y.index, regrouped.columns)

    return cast(_Regrouping, with_causes)
