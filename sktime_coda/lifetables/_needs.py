"""Each measure declares the years, ages and populations that it reads.

A forecaster then draws those years, and holds no more of a path than is needed.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._cohorts import calendar_years
from sktime_coda.lifetables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._labels import common_rows
from sktime_coda.lifetables._multiples import by_population


class YearsNeeded(NamedTuple):
    """The years that a measure reads, besides those of its result.

    Attributes
    ----------
    before, after : int
        How many around each year of the result.
    span : (int, int) or None
        The first and last of some calendar years that are needed regardless.
    further : int
        How many more than ``after`` it reads if they are there. In them, its cohorts
        are inside the table's open group.
    follows_cohort : bool
        A cohort meets past years as they were observed, even if it needs only one.
    """

    before: int = 0
    after: int = 0
    span: tuple[int, int] | None = None
    further: int = 0
    follows_cohort: bool = False

    @property
    def furthest(self) -> int:
        """How many years after each year of the result it reads at most."""
        return self.after + self.further


class Term(NamedTuple):
    """One term of a measure, which is the sum of its terms. Most have only one.

    Attributes
    ----------
    years : YearsNeeded
    ages : ndarray or None
        The ages at which its lives start; None if it reads the whole table.
    populations : tuple of dict
        For each life, the labels of its population by index level. An empty dict
        stands for every population, each on its own.
    run : callable or None
        Takes `Deaths` to the term's value; None if the term is the whole measure.
    """

    years: YearsNeeded = YearsNeeded()
    ages: Array | None = None
    populations: tuple[dict[int, Any], ...] = ({},)
    run: Callable[[Deaths], pd.Series | pd.DataFrame] | None = None


Options = Mapping[str, Any]
Declaration = Callable[[Deaths, Options], list[Term]]
_Listener = Callable[[partial[Any], Deaths], None]
_Measure = TypeVar("_Measure", bound=Callable[..., Any])

# By identity, since a caller's measure need not be hashable.
_declarations: dict[int, Declaration] = {}
_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)


def one_year(deaths: Deaths, options: Options) -> list[Term]:
    """Declare a measure that reads all ages of one year of one population."""
    return [Term()]


def needs(declaration: Declaration) -> Callable[[_Measure], _Measure]:
    """Make a function of a table a measure, whose needs ``declaration`` gives.

    The declaration gets the table, for its labels alone, and all the function's
    options with their defaults.
    """

    def decorate(function: _Measure) -> _Measure:
        @wraps(function)
        def measure(y: pd.DataFrame | Deaths, *args: Any, **options: Any) -> Any:
            deaths = read_deaths(y)
            if (listener := _listener.get()) is not None and not args:
                listener(partial(measure, **options), deaths)
            return function(deaths, *args, **for_whole_table(options, deaths))

        # backtest checks the options by a signature that does not follow wrappers.
        measure.__dict__["__signature__"] = inspect.signature(function)
        _declarations[id(measure)] = declaration
        return cast(_Measure, measure)

    return decorate


def for_whole_table(options: Options, deaths: Deaths) -> Options:
    """Settle what depends on all populations, before a measure takes them apart."""
    if "multiple" not in options:
        return options
    return {**options, "multiple": by_population(options["multiple"], deaths.index)}


def is_declared(measure: partial[Any]) -> bool:
    """Tell whether the measure is one of this package's, which take `Deaths` too."""
    return id(measure.func) in _declarations and not measure.args


def declared_terms(measure: partial[Any], deaths: Deaths) -> list[Term]:
    """Return the terms of one of our measures, for tables with these labels."""
    try:
        call = inspect.signature(measure.func).bind(deaths, **measure.keywords)
    except TypeError as error:
        raise TypeError(f"{measure.func.__name__}() {error}") from None
    call.apply_defaults()
    return _declarations[id(measure.func)](deaths, call.kwargs)


def sum_of_terms(values: list[pd.Series]) -> pd.Series:
    """Add the values of a measure's terms, in the rows that all of them have."""
    index, rows = common_rows([value.index for value in values])
    total = sum(value.to_numpy()[own] for value, own in zip(values, rows, strict=True))
    return pd.Series(total, index, name=values[0].name)


def evaluate(
    measure: partial[Any], terms: list[Term], deaths: Deaths
) -> pd.Series | pd.DataFrame:
    """Return a measure of a table, without repeating the work that its terms hold."""
    values = [term.run(deaths) for term in terms if term.run is not None]
    return sum_of_terms(values) if values else measure(deaths)


def all_years(each: Iterable[YearsNeeded]) -> YearsNeeded:
    """Return the least need that covers all of these."""
    every = [YearsNeeded(), *each]
    befores, afters, spans, _, cohorts = zip(*every, strict=True)
    ends = [year for span in spans if span for year in span]
    span = (min(ends), max(ends)) if ends else None
    further = max(needed.furthest for needed in every) - max(afters)
    return YearsNeeded(max(befores), max(afters), span, further, any(cohorts))


@contextmanager
def noting_years_needed(years: Iterable[pd.Index]) -> Iterator[list[YearsNeeded]]:
    """List the needs of each of our measures that this thread calls on these years.

    So a caller's own function gets the years that the measures inside it declare. A
    measure of some other table, such as one of observed years, needs nothing drawn.
    """
    wanted = {year for index in years for year in calendar_years(index)}
    noted: list[YearsNeeded] = []

    def note(measure: partial[Any], deaths: Deaths) -> None:
        needed = all_years(term.years for term in declared_terms(measure, deaths))
        if any(needed) and not wanted.isdisjoint(calendar_years(deaths.index)):
            noted.append(needed)

    token = _listener.set(note)
    try:
        yield noted
    finally:
        _listener.reset(token)
