"""Read life tables into years by ages of life-table deaths."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from inspect import signature
from typing import IO, Any, TypeAlias

import pandas as pd

from sktime_coda.datasets._cells.piece import Piece, grouped, joined
from sktime_coda.datasets._messages import listing, spans
from sktime_coda.datasets._options import read_options
from sktime_coda.datasets._pipeline import to_frame
from sktime_coda.datasets._remedies import Adviser
from sktime_coda.datasets._report import Log, Report
from sktime_coda.datasets._sources import Inputs, collect, open_inputs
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
) -> pd.DataFrame:
    """Read the age distribution of life-table deaths from a file or a DataFrame.

    It may be long or wide, and hold qx, px, lx, dx, mx, or deaths with exposures. What
    its headings and cells leave open comes from its title, sheet name or file name.
    Options override each guess, and `inspect_life_table` shows them all.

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
        Spread the open group out to this age, such as 110, in a way that keeps the
        rate or life expectancy that the source gives it.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
        The encoding of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    pandas.DataFrame
        Years by ages, each row summing to 100,000, or NaN if it has no data. Groups and
        periods are labelled by their starts, and the last group is open. Several
        populations or sexes add the index levels "population" and "sex". With
        ``causes=True``, a year sums to 100,000 over its ages and causes together.

    Raises
    ------
    ValueError
        If the table is damaged, ambiguous or no life table, naming the file, line and
        remedy. What is left out, merged, relabelled or contradicted gives a warning.
        An option that a message spells out has been tried, and gives a sound table.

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
    arguments, log = _reusable(locals()), Log()
    with ExitStack() as stack:
        read = partial(_read, open_inputs(source, exposures, stack))
        try:
            frame = read(arguments, log)
        except ValueError as error:  # What was left out may be the cause.
            message = Adviser(read, arguments, log).on_error(error)
            also = [remark.message for remark in log.remarks[:2]]
            raise ValueError("\nAlso: ".join([message, *also])) from error.__cause__
        messages = log.warnings_to_show(Adviser(read, arguments, log).on_warning)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    if causes:
        frame.attrs[OF_CAUSES] = True
    return frame


def inspect_life_table(source: Sources, **options: Any) -> Report:
    """Show what `read_life_table` sees in a source, even if it cannot read it.

    It takes the same arguments. Print the report, or look into its lists: ``tables``
    (their rows, and the role of each column), ``found`` (populations, sexes, measures,
    years and ages, before any selection), ``skipped``, ``warnings`` and ``errors``.
    """
    call = signature(read_life_table).bind(source, **options)
    call.apply_defaults()
    arguments, log = _reusable(call.arguments), Log()
    checked, report = read_options(arguments), log.report
    pieces: list[Piece] = []
    failures: list[Exception] = []
    with ExitStack() as stack:
        inputs = open_inputs(source, arguments["exposures"], stack)
        try:
            pieces = collect(inputs, checked, log)
            to_frame(pieces, inputs.name, inputs.settled(checked), log)
        except (ValueError, ImportError, OSError) as error:
            failures.append(error)
        adviser = Adviser(partial(_read, inputs), arguments, log)
        report.errors += map(adviser.on_error, failures)
        report.warnings += map(adviser.on_warning, log.remarks)
    _list_contents(pieces, report)
    return report


def _reusable(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the options that could be read only once, such as a generator of years."""
    options = {name: arguments[name] for name in arguments if name != "source"}
    for name in "sex", "population", "year", "sheet", "cells":
        if isinstance(options[name], Iterator):
            options[name] = list(options[name])
    return options


def _read(inputs: Inputs, arguments: Mapping[str, Any], log: Log) -> pd.DataFrame:
    options = read_options(arguments)
    pieces = collect(inputs, options, log)
    return to_frame(pieces, inputs.name, inputs.settled(options), log)


def _list_contents(pieces: list[Piece], report: Report) -> None:
    for (population, sex), by_measure in grouped(pieces).items():
        cells = joined([piece for own in by_measure.values() for piece in own])
        measures = listing(measure or "values" for measure in by_measure)
        years = spans(cells.start[cells.start >= 0])
        ages = spans(cells.age[cells.age >= 0])
        report.found.append(
            f"population {population}, sex {sex}: {measures}; years {years}; "
            f"ages {ages}"
        )
        if fault := cells.fault():
            report.errors.append(str(fault))
