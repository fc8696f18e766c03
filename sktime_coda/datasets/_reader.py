"""Read life tables into years by ages of life-table deaths."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from inspect import signature
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_coda.datasets._pipeline import to_deaths
from sktime_coda.datasets._report import Report, listing, spans
from sktime_coda.datasets._request import Request, read_request
from sktime_coda.datasets._selection import select
from sktime_coda.datasets._sources import collect, name_of
from sktime_coda.datasets._tidy import held
from sktime_coda.datasets._vocabulary import MEASURES
from sktime_coda.lifetables._tables._cause_rows import OF_CAUSES

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame
Sources: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]


def read_life_table(
    source: Sources,
    *,
    exposures: Sources | None = None,
    sex: str | Iterable[str] | None = None,
    population: str | Iterable[str] | None = None,
    year: int | Iterable[int] | None = None,
    causes: bool = False,
    omits_zeros: bool = False,
    measure: str | None = None,
    per: float | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[Any, Any] | None = None,
    sheet: str | int | Iterable[str | int] | None = None,
    cells: str | Iterable[str] | None = None,
    age_basis: str | None = None,
    extend_to: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    check: bool = True,
    return_exposures: bool = False,
) -> Any:
    """Read the age distribution of life-table deaths from a file or a DataFrame.

    It may be long or wide, and hold qx, px, lx, dx, mx, or deaths with exposures. What
    its headings and cells leave open comes from its title, sheet name or file name.
    What is in doubt is refused until an option settles it. `inspect_life_table` shows
    how a source was understood.

    Parameters
    ----------
    source : path, open file or DataFrame, or a list or dict of them
        Text, xlsx, xls, xlsb, ods, Parquet, XTbML, Stata or R data, compressed or not.
        The keys of a dict name populations. Open files and DataFrames are left as they
        were.
    exposures : like ``source``, optional
        Person-years for the death counts in ``source``.
    sex : {"female", "male", "total"} or a list of them, optional
        The sexes to keep, or the sex of a table that states none.
    population : str or list of str, optional
        The populations to keep, by name or code, in any letter case.
    year : int or iterable of int, optional
        The years to keep (periods by their first), or that of a table with none.
    causes : bool, default=False
        Keep the causes of death apart, in the index level "cause". They may be named
        in a column, or have a column each. A total among them is never added to them,
        and what they leave of it becomes "other". False gives all causes together.
    omits_zeros : bool, default=False
        Whether the source leaves out the rows of a cause or a part without deaths.
        Otherwise a missing row is refused, unless a total shows that it had none.
    measure : {"qx", "px", "lx", "dx", "mx", "deaths"}, optional
        The quantity to read, instead of the most precise; or what the values are.
    per : float, optional
        The unit of qx, px or mx, such as 1000 for values per mille.
    columns : dict, optional
        Roles by heading or letter, as in ``{"Wiek": "age", "$C": "qx"}``: a measure,
        "year", "age", "sex", "population", "cause", "exposures", "initial" (exposures
        at the start of the year), "ex", "part" (deaths are summed over it), "measure"
        (it names each row's quantity), "value" or "ignore".
    labels : dict, optional
        Meanings of unknown words, as in ``{"K": "female", "Rest": "85+"}``. Rows and
        columns whose label means "ignore" are left out. The code of a cause may be
        given a name, as in ``{2: "cancer"}``.
    sheet : str or int, or a list of them, optional
        The sheets, R objects or members of a zip to read, by name or position from 0.
        For a workbook in a zip, a list may name both the member and its sheets.
    cells : str or list of str, optional
        The part of each sheet to read, with its headings: "A5:F106", "5:106" or "A:F".
    age_basis : {"completed", "reached"}, optional
        Whether the source's ages are completed years, or those reached during the
        calendar year, which are converted. By default they are completed, unless the
        source says otherwise.
    extend_to : int, optional
        Spread the open group out to this age, in a way that keeps the life expectancy
        or the rate that the source gives it. By default that is done, to 110, only if
        the source's life expectancy would otherwise be lost. 0 never does it.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
        The encoding of text that is neither Unicode nor Windows-1252.
    check : bool, default=True
        False reads a table that would be refused for an unlikely mortality, or for
        contradicting its life expectancy, its title or its file's name.
    return_exposures : bool, default=False
        Also return the person-years, for a forecaster's ``X``. A source that has none
        is refused. A cell without deaths may then have no exposure either.

    Returns
    -------
    y : pandas.DataFrame
        Years by ages, each row summing to 100,000, or NaN if it has no data. Groups and
        periods are labelled by their starts, and the last group is open. A year whose
        open group starts earlier has zeros after it. Several populations or sexes add
        the index levels "population" and "sex". With ``causes=True``, a year sums to
        100,000 over its ages and causes together.
    exposures : pandas.DataFrame
        Only with ``return_exposures=True``. It has the index and the columns of ``y``.

    Raises
    ------
    ValueError
        If the table is damaged, ambiguous or no life table, naming the file, line and
        option that settles it. What is merged, converted or relabelled gives a warning.

    References
    ----------
    Wilmoth, J. R. and others. Methods Protocol for the Human Mortality Database,
    version 6.

    Thatcher, A. R., Kannisto, V. and Vaupel, J. W. (1998). The Force of Mortality at
    Ages 80 to 120.

    Examples
    --------
    >>> from io import StringIO
    >>> table = StringIO('''Probability of death, per mille
    ... Age;2019;2020
    ... <1;4,0;3,5
    ... 1-64;125,0;150,0
    ... 65 and over;1000;1000''')
    >>> read_life_table(table).round(1)  # doctest: +NORMALIZE_WHITESPACE
    age      0        1        65
    year
    2019  400.0  12450.0  87150.0
    2020  350.0  14947.5  84702.5
    """
    request = read_request(locals())
    y, at_risk = _read(source, exposures, request)
    for message in request.report.first_warnings():
        warnings.warn(message, stacklevel=2)
    if causes:
        y.attrs[OF_CAUSES] = True
    return (y, at_risk) if return_exposures else y


def inspect_life_table(source: Sources, **options: Any) -> Report:
    """Show what `read_life_table` sees in a source, even if it cannot read it.

    It takes the same arguments. Print the report, or look into its lists: ``tables``
    (their rows, and the role of each column), ``found`` (populations, sexes, measures,
    years and ages, before any selection), ``skipped``, ``warnings`` and ``errors``.
    """
    call = signature(read_life_table).bind(source, **options)
    call.apply_defaults()
    request = read_request(call.arguments)
    try:
        _read(source, options.get("exposures"), request, lists=True)
    except (ValueError, ImportError, OSError) as error:
        request.report.errors.append(str(error))
    return request.report


@np.errstate(all="ignore")  # NaN marks what is missing or cannot be compared.
def _read(
    source: Any, exposures: Any, request: Request, lists: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    if exposures is not None:
        if request.measure not in (None, "deaths"):
            raise ValueError(
                f"measure={request.measure!r} has no use for exposures=. Omit one."
            )
        request = request._replace(measure="deaths")
    told = set(request.columns.values()).intersection(MEASURES)
    if len(told) == 1 and not request.measure:
        request = request._replace(measure=told.pop())
    rows = collect(source, exposures, request)
    if lists:
        request.report.found += _contents(rows)
    name = name_of(source)
    return to_deaths(select(rows, name, request), rows, name, request)


def _contents(rows: pd.DataFrame) -> Iterator[str]:
    for (population, sex), own in rows.groupby(["population", "sex"], observed=True):
        yield (
            f"population {population or 'unknown'}, sex {sex or 'unknown'}: "
            f"{listing(name or 'values' for name in held(own.measure))}; years "
            f"{spans(own.year[own.year >= 0])}; ages {spans(own.age[own.age >= 0])}"
        )
