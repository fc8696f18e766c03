"""When a contract pays, how much, and what that is worth now."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import (
    check_choice,
    check_number,
    is_count,
    is_number,
    shown,
)
from sktime_coda.lifetables._measures._lives import Flows

Rate: TypeAlias = float | Sequence[float] | pd.Series
LONGEST_GUARANTEE = 100
_UNLESS_GIVEN = dict(
    term=None, timing="immediate", deferral=0, guarantee=0, revaluation=0
)
_MOST_PAYMENTS = 365
_ROUNDING = 1e-9  # of a time such as 65 - 60.1


class Payments(NamedTuple):
    """An annuity's payments, along the last axis. Times are in years from now.

    Attributes
    ----------
    times : ndarray
        When each is made.
    alive_at : ndarray
        When the holder must be alive for it: then, or for a guaranteed one, at the
        start of the pension.
    values : ndarray
        Their present values.
    """

    times: Array
    alive_at: Array
    values: Array

    def flows(self) -> Flows:
        """Return what they are worth to a single life."""
        return Flows(self.alive_at, self.values)


class Contract(NamedTuple):
    """Checked terms; the parameters of `annuity` say what they mean.

    The last four may be columns of numbers, to lay out many pensions at once.
    """

    maturities: Array
    rates: Array
    term: float
    in_arrears: bool
    frequency: int
    deferral: Any
    guarantee: Any
    revaluation: Any
    indexation: Any

    @property
    def last_payment(self) -> float:
        """The years until an annuity's last payment; infinite for life."""
        last_start = (self._n_periods(self.term) - 1) / self.frequency
        return self.deferral + (self.term if self.in_arrears else last_start)

    def _n_periods(self, years: float) -> float:
        return max(np.ceil(years * self.frequency - _ROUNDING), 1)

    def _discount(self, times: Array) -> Array:
        return (1 + np.interp(times, self.maturities, self.rates)) ** -times

    def _periods(self, horizon: int) -> tuple[Array, Array, Array]:
        """Return the start, the periods' edges from then, and each one's yearly amount.

        Nobody lives to ``horizon``. A term may cut the last period short.
        """
        start = np.minimum(self.deferral, horizon)
        years = max(np.ceil(horizon - np.min(start)), np.ceil(np.max(self.guarantee)))
        counts = np.arange(self._n_periods(min(self.term, years)) + 1)
        edges = np.minimum(counts / self.frequency, self.term)
        rises = (1 + self.indexation) ** (counts[:-1] // self.frequency)
        return start, edges, (1 + self.revaluation) ** start * rises

    def payments(self, horizon: int) -> Payments:
        """Return an annuity's payments."""
        start, edges, amounts = self._periods(horizon)
        if self.in_arrears:
            since, is_guaranteed = edges[1:], edges[1:] < self.guarantee + _ROUNDING
        else:
            since, is_guaranteed = edges[:-1], edges[:-1] < self.guarantee - _ROUNDING
        times = start + since
        values = amounts * np.diff(edges) * self._discount(times)
        return Payments(times, np.where(is_guaranteed, start, times), values)

    def cover(self, horizon: int, endowment: bool) -> Flows:
        """Return an assurance: each benefit is owed on entering, but not on leaving."""
        start, edges, amounts = self._periods(horizon)
        benefits = amounts * self._discount(start + edges[1:])
        kept = benefits[-1] * endowment
        return Flows(start + edges, np.append(benefits, kept) - np.append(0, benefits))


def read_contract(options: Mapping[str, Any]) -> Contract:
    """Check the terms among a price's options; not every price has them all."""
    terms: dict[str, Any] = _UNLESS_GIVEN | dict(options)
    term, frequency = terms["term"], terms["frequency"]
    check_choice("timing", terms["timing"], "due", "immediate")
    check_number("deferral", terms["deferral"], 0)
    check_number("guarantee", terms["guarantee"], 0, LONGEST_GUARANTEE)
    if term is not None and not (is_number(term) and 0 < term < np.inf):
        raise ValueError(
            f"term={shown(term)} is not valid; use a number of years above 0, or None "
            "for life."
        )
    if not (is_count(frequency, 1) and frequency <= _MOST_PAYMENTS):
        raise ValueError(
            f"frequency={frequency!r} is not valid; use the number of payments a year, "
            f"from 1 to {_MOST_PAYMENTS}, such as 12 for monthly."
        )
    for name in "revaluation", "indexation":
        if not (isinstance(terms[name], Real) and abs(float(terms[name])) < 1):
            raise ValueError(
                f"{name}={terms[name]!r} is not valid; use a yearly rise between -1 "
                "and 1, such as 0.02 for 2%."
            )
    return Contract(
        *_read_curve(terms["rate"]),
        term=np.inf if term is None else float(term),
        in_arrears=terms["timing"] == "immediate",
        frequency=int(frequency),
        deferral=float(terms["deferral"]),
        guarantee=float(terms["guarantee"]),
        revaluation=float(terms["revaluation"]),
        indexation=float(terms["indexation"]),
    )


def _read_curve(rate: Any) -> tuple[Array, Array]:
    """Return ascending maturities and their spot rates."""
    rates = np.atleast_1d(rate)
    numbers = rates.ndim == 1 and len(rates) > 0 and rates.dtype.kind in "fiu"
    if not (numbers and np.all(np.abs(rates) < 1)):
        raise ValueError(
            f"rate={rate!r} is not valid; use a fraction between -1 and 1 (0.03 for "
            "3%), a list of them for maturities 1, 2, ..., or a Series by maturity."
        )
    if not isinstance(rate, pd.Series):
        return np.arange(1, len(rates) + 1), rates
    maturities = rate.index.to_numpy()
    numbers = maturities.dtype.kind in "fiu" and rate.index.is_unique
    if not (numbers and np.all((maturities > 0) & (maturities < 1000))):
        raise ValueError(
            "The index of rate must hold distinct maturities in years from now, above "
            "0, such as [1, 5, 10, 30]. For maturities 1, 2, ..., use rate.tolist()."
        )
    order = np.argsort(maturities)
    return maturities[order], rates[order]
