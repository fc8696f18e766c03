"""Each measure's ``needs`` says which years, ages and populations it reads.

A forecaster then draws those years, and holds no more of a path than is needed.
"""

import inspect
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._tables._labels import common_rows


class Needs(NamedTuple):
    """What one term of a measure reads. A measure is the sum of its terms, mostly one.

    Attributes
    ----------
    before, after : int
        How many years around each year of the result.
    span : (int, int) or None
        The first and last of some calendar years that are needed regardless.
    is_cohort : bool
        Whether its lives grow older from row to row.
    ages : ndarray or None
        The ages at which they start; None if it reads the whole table.
    populations : tuple of dict
        For each life, the labels of its population by index level. An empty dict
        stands for every population, each on its own.
    run : callable or None
        Takes a table to the term's value; None if the term is the whole measure.
    """

    before: int = 0
    after: int = 0
    span: tuple[int, int] | None = None
    is_cohort: bool = False
    ages: Array | None = None
    populations: tuple[dict[int, Any], ...] = ({},)
    run: Callable[..., pd.Series] | None = None

    @property
    def spans_years(self) -> bool:
        """Whether it follows time, and so takes past years as they were observed."""
        return any(self[:4])


Options = Mapping[str, Any]
_Measure = TypeVar("_Measure", bound=Callable[..., Any])

# While a forecaster tries a function of the caller's, our measures inside it list
# their tables' labels and their needs here.
noted: ContextVar[list[tuple[pd.Index, Needs]] | None] = ContextVar(
    "noted", default=None
)


def one_year(deaths: Deaths, options: Options) -> list[Needs]:
    """Declare a measure that reads all ages of one year of one population."""
    return [Needs()]


def sum_of_terms(
    terms: list[Needs], y: pd.DataFrame | Deaths, check: bool
) -> pd.Series:
    """Run a measure's terms, and add their values in the rows that all of them have."""
    values = [own.run(y, check=check) for own in terms if own.run]
    index, rows = common_rows([value.index for value in values])
    total = sum(value.to_numpy()[own] for value, own in zip(values, rows, strict=True))
    return pd.Series(total, index, name=values[0].name)


def needs(
    declare: Callable[[Deaths, Options], list[Needs]],
) -> Callable[[_Measure], _Measure]:
    """Give a measure the attribute ``needs``, a function of a table and the options."""

    def decorate(function: _Measure) -> _Measure:
        signature = inspect.signature(function)

        def needs_of(y: pd.DataFrame, **options: Any) -> list[Needs]:
            try:
                call = signature.bind(y, **options)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            call.apply_defaults()
            return declare(read_deaths(y, False), call.kwargs)

        @wraps(function)
        def measure(y: pd.DataFrame, *args: Any, **options: Any) -> Any:
            if (found := noted.get()) is not None and not args:
                found += [(y.index, own) for own in needs_of(y, **options)]
            return function(y, *args, **options)

        # backtest checks the options by a signature that does not follow wrappers.
        vars(measure).update(needs=needs_of, __signature__=signature)
        return cast(_Measure, measure)

    return decorate
