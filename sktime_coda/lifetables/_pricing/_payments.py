"""When a contract pays, how much, and what that is worth now."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_count, check_number, is_count
from sktime_coda.lifetables._lives import Flows

Rate: TypeAlias = float | Sequence[float] | pd.Series
_MOST_PAYMENTS = 365


class Contract(NamedTuple):
    """Checked terms; the parameters of `annuity` say what they mean."""

    maturities: Array
    rates: Array
    term: float
    deferral: float
    in_arrears: bool
    frequency: int
    indexation: float

    @property
    def last_payment(self) -> float:
        """The years until an annuity's last payment; infinite for life."""
        return self.deferral + self.term - (not self.in_arrears) / self.frequency

    def _discount(self, times: Array) -> Array:
        return (1 + np.interp(times, self.maturities, self.rates)) ** -times

    def _periods(self, horizon: int) -> tuple[Array, Array]:
        """Return the edges of the periods until ``horizon``, and each one's index."""
        years = min(self.term, max(np.ceil(horizon - self.deferral), 0))
        counts = np.arange(int(years) * self.frequency + 1)
        edges = min(self.deferral, horizon) + counts / self.frequency
        return edges, (1 + self.indexation) ** (counts[:-1] // self.frequency)

    def pension(self, horizon: int) -> Flows:
        """Return the present values of an annuity's payments."""
        edges, amounts = self._periods(horizon)
        times = edges[1:] if self.in_arrears else edges[:-1]
        return Flows(times, amounts / self.frequency * self._discount(times))

    def cover(self, horizon: int, endowment: bool) -> Flows:
        """Return an assurance: each benefit is owed on entering, but not on leaving."""
        edges, amounts = self._periods(horizon)
        benefits = amounts * self._discount(edges[1:])
        kept = benefits[-1:].sum() * endowment
        return Flows(edges, np.append(benefits, kept) - np.append(0, benefits))


def read_contract(
    rate: Any, term: Any, deferral: Any, timing: Any, frequency: Any, indexation: Any
) -> Contract:
    """Check the terms."""
    check_choice("timing", timing, "due", "immediate")
    check_number("deferral", deferral, 0)
    if term is not None:
        check_count("term", term, 1)
    if not (is_count(frequency, 1) and frequency <= _MOST_PAYMENTS):
        raise ValueError(
            f"frequency={frequency!r} is not valid; use the number of payments a year, "
            f"from 1 to {_MOST_PAYMENTS}, such as 12 for monthly."
        )
    if not (isinstance(indexation, Real) and abs(float(indexation)) < 1):
        raise ValueError(
            f"indexation={indexation!r} is not valid; use a yearly rise between -1 and "
            "1, such as 0.02 for 2%."
        )
    return Contract(
        *_read_curve(rate),
        term=np.inf if term is None else int(term),
        deferral=float(deferral),
        in_arrears=timing == "immediate",
        frequency=int(frequency),
        indexation=float(indexation),
    )


def contract_of(options: Mapping[str, Any]) -> Contract:
    """Check the terms among a price's options. An assurance has no timing."""
    names = "rate", "term", "deferral", "frequency", "indexation"
    terms = {name: options[name] for name in names}
    return read_contract(timing=options.get("timing", "immediate"), **terms)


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
