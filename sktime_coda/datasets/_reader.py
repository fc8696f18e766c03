"""Read life tables into years by ages of life-table deaths."""

import os
import warnings
from collections.abc import Iterable, Mapping
from inspect import signature
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_coda.datasets import _deaths, _sources
from sktime_coda.datasets._cells.piece import Piece, grouped, joined
from sktime_coda.datasets._cells.selection import select
from sktime_coda.datasets._messages import listing, spans
from sktime_coda.datasets._options import (
    Options,
    read_options,
)
from sktime_coda.datasets._report import Log, Report

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame
Sources: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]


def read_life_table(
    source: Sources,
    *,
    exposures: Sources | None = None,
    sex: str | Iterable[str] | None = None,
    population: str | Iterable[str] | None = None,
    year: int | Iterable[int] | None = None,
    measure: str | None = None,
    per: float | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[Any, Any] | None = None,
    sheet: str | int | Iterable[str | int] | None = None,
    cells: str | Iterable[str] | None = None,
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
        Text, xlsx, xls, xlsb, ods, Parquet or R data, compressed or not. The keys of
        a dict name populations. Open files and DataFrames are left as they were.
    exposures : like ``source``, optional
        Person-years for the death counts in ``source``.
    sex : {"female", "male", "total"} or a list of them, optional
        The sexes to keep, or the sex of a table that states none.
    population : str or list of str, optional
        The populations to keep, by name or code, in any letter case.
    year : int or iterable of int, optional
        The years to keep (periods by their first), or that of a table with none.
    measure : {"qx", "px", "lx", "dx", "mx", "deaths"}, optional
        The quantity to read, instead of the most precise; or what the values are.
    per : float, optional
        The unit of qx, px or mx, such as 1000 for values per mille.
    columns : dict, optional
        Roles by heading or letter, as in ``{"Wiek": "age", "$C": "qx"}``: a measure,
        "year", "age", "sex", "population", "exposures", "initial" (exposures at the
        start of the year), "ex", "part" (deaths are summed over it), "measure" (it
        names each row's quantity), "value" or "ignore".
    labels : dict, optional
        Meanings of unknown words, as in ``{"K": "female", "Rest": "85+"}``. Rows and
        columns whose label means "ignore" are left out.
    sheet : str or int, or a list of them, optional
        The sheets, R objects or members of a zip to read, by name or position from 0.
    cells : str or list of str, optional
        The part of each sheet to read, with its headings: "A5:F106", "5:106" or "A:F".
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
        populations or sexes add the index levels "population" and "sex".

    Raises
    ------
    ValueError
        If the table is damaged or ambiguous, naming the file, line and remedy. What is
        left out, merged, relabelled or contradicted gives a warning.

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
    options, log = read_options(locals()), Log()
    try:
        pieces = _sources.collect(source, exposures, options, log)
        frame = _to_frame(pieces, source, exposures, options, log)
    except ValueError as error:  # What was left out may be the cause.
        message = "\nAlso: ".join([str(error), *log.report.warnings[:2]])
        raise ValueError(message) from error.__cause__
    for message in log.warnings_to_show():
        warnings.warn(message, stacklevel=2)
    return frame


def inspect_life_table(source: Sources, **options: Any) -> Report:
    """Show what `read_life_table` sees in a source, even if it cannot read it.

    It takes the same arguments. Print the report, or look into its lists: ``tables``
    (their rows, and the role of each column), ``found`` (populations, sexes, measures,
    years and ages, before any selection), ``skipped``, ``warnings`` and ``errors``.
    """
    call = signature(read_life_table).bind(source, **options)
    call.apply_defaults()
    checked, log = read_options(call.arguments), Log()
    exposures = options.get("exposures")
    pieces: list[Piece] = []
    try:
        pieces = _sources.collect(source, exposures, checked, log)
        _to_frame(pieces, source, exposures, checked, log)
    except (ValueError, ImportError, OSError) as error:
        log.report.errors.append(str(error))

    for (population, sex), by_measure in grouped(pieces).items():
        cells = joined([piece for own in by_measure.values() for piece in own])
        measures = listing(measure or "values" for measure in by_measure)
        years = spans(cells.start[cells.start >= 0])
        ages = spans(cells.age[cells.age >= 0])
        log.report.found.append(
            f"population {population}, sex {sex}: {measures}; years {years}; "
            f"ages {ages}"
        )
        if fault := cells.fault():
            log.report.errors.append(fault)
    return log.report


def _to_frame(
    pieces: list[Piece], source: Any, exposures: Any, options: Options, log: Log
) -> pd.DataFrame:
    """Select among the labelled cells, and rebuild their deaths."""
    name = str(_sources.path_of(source) or "The source")
    if exposures is not None:
        options = options._replace(measure="deaths")
    with np.errstate(all="ignore"):  # NaN marks what is missing or cannot be compared.
        chosen = select(pieces, name, options, log)
        return _deaths.to_frame(chosen, pieces, name, options, log)
