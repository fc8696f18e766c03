"""Check a scheme's deaths and exposures, and sum them by population, year and age."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files import path_of, read_source
from sktime_coda._files._numbers import read_numbers
from sktime_coda._files._raw import Cells
from sktime_coda._labels import parse_age, parse_period
from sktime_coda._typing import Array
from sktime_coda.lifetables._pricing._scheme import (
    Labels,
    Records,
    check_one_sex,
    plain,
    population_headings,
    populations,
)
from sktime_coda.lifetables._tables._by_age import read_bands
from sktime_coda.lifetables._tables._labels import (
    has_labels,
    population_rows,
    some_populations,
)

_NAMES = {
    "year": ["calendar year"],
    "age": ["age band", "age group", "age last birthday"],
    "deaths": ["death", "actual deaths"],
    "exposure": ["exposures", "central exposure", "person years"],
}
_GROUP_YEARS = 5
_TITLE_ROWS = 100  # the most above the headings
CELL = ["first_year", "last_year", "first_age", "last_age"]
_ROUNDING = 0.01  # the share by which rows may miss their total


def read_counts(source: Any, index: pd.Index) -> list[tuple[Labels, pd.DataFrame]]:
    """Return the labels of each population of the table that has counts, and those.

    The columns are first_year, last_year, first_age, last_age, deaths, exposure and
    place, which names the row for a message. Blank numbers are NaN.
    """
    records, separator = _open(source)
    headings = {name: records.heading(name, *_NAMES[name]) for name in _NAMES}
    if absent := [name for name in headings if headings[name] is None]:
        raise ValueError(
            f"{records.name} has no column {absent[0]!r}; its headings are "
            f"{records.frame.columns[:8].tolist()}. Give it year, age, deaths and "
            "exposure, which is the person-years lived at that age."
        )
    names = [headings["deaths"], headings["exposure"]]
    place = f"{records.name}, {records.row_word}"
    remedy = "Pass pandas.read_csv(..., decimal=..., thousands=...)"
    numbers, _ = read_numbers(
        records.frame[names].astype(object), place, None, separator, remedy
    )
    has_count = ~np.isnan(numbers).all(axis=1)
    records = records._replace(frame=records.frame[has_count])
    if not has_count.any():
        raise ValueError(f"{records.name} has no counts. Give at least one year's.")

    counts = pd.DataFrame()
    counts[["first_year", "last_year"]] = _years(records, headings["year"])
    counts[["first_age", "last_age"]] = _ages(records, headings["age"])
    for name, values in zip(["deaths", "exposure"], numbers[has_count].T, strict=True):
        is_bad = np.isinf(values) | (values < 0)
        records.refuse(headings[name], is_bad, "a number of at least 0")
        counts[name] = values
    counts["place"] = [records.place(row) for row in range(len(counts))]
    groups = [(labels, counts.iloc[rows]) for labels, rows in _split(records, index)]
    _refuse_totals(pd.concat([own for _, own in groups], keys=range(len(groups))))
    return groups


def _open(source: Any) -> tuple[Records, str]:
    """Return the one table of a source that has the headings, and its separator."""
    name, found = str(path_of(source) or "counts"), []
    for raw in read_source(source, name, []):
        if isinstance(frame := raw.content, pd.DataFrame):
            names = [n for n in frame.index.names if n is not None and n not in frame]
            frame = pd.concat([frame.index.to_frame()[names], frame], axis=1)
            found.append((Records(frame, name), ""))
        elif isinstance(raw.content, str | tuple):
            found += _below_headings(raw.cells(), raw.where)
    if len(found) != 1:
        raise ValueError(
            f"{name} has {len(found) or 'no'} tables with the headings year, age, "
            "deaths and exposure. Give it one, or read one with pandas and pass the "
            "DataFrame."
        )
    return found[0]


def _below_headings(cells: Cells, name: str) -> Iterator[tuple[Records, str]]:
    """Yield the rows below any title and the headings, if there are such headings."""
    wanted = [set(map(plain, [own, *_NAMES[own]])) for own in ("year", "age", "deaths")]
    for top, row in enumerate(cells.frame.iloc[:_TITLE_ROWS].to_numpy()):
        if all(spellings & set(map(plain, row)) for spellings in wanted):
            yield (
                Records(cells.under(top), name, cells.place.split()[-1]),
                cells.separator,
            )
            return


def _refuse_totals(counts: pd.DataFrame) -> None:
    """Refuse a row whose exposure is that of the rows within its years and ages."""
    codes, cells = pd.MultiIndex.from_frame(counts[CELL]).factorize()
    firsts, lasts = (np.array(cells.tolist())[:, end::2] for end in (0, 1))
    exposures = np.zeros((counts.index.levshape[0], len(cells)))
    np.add.at(exposures, (counts.index.codes[0], codes), counts["exposure"].fillna(0))
    for cell in np.flatnonzero((lasts > firsts).any(axis=1)):
        is_within = ((firsts >= firsts[cell]) & (lasts <= lasts[cell])).all(axis=1)
        own, both = exposures[:, cell], exposures[:, is_within].sum(axis=1)
        if (np.abs(both - 2 * own) < _ROUNDING * own).any():
            raise ValueError(
                f"The {counts['place'].iloc[(codes == cell).argmax()]} is the total of "
                "other rows, so their deaths would count twice. Leave it out."
            )


def _split(records: Records, index: pd.Index) -> list[tuple[Labels, Array]]:
    """Return the rows of each population, which must be just one of the table's."""
    needs_no_name = len(population_rows(index)) == 1
    if needs_no_name and not population_headings(records, index):
        index = index.get_level_values(-1)
    groups = populations(records, index)
    sex = records.heading("sex")
    for labels, rows in groups:
        check_one_sex(records, rows, sex)
        named = index[has_labels(index, labels)]
        if len(population_rows(named)) > 1:
            raise ValueError(
                f"The counts at {records.place(rows[0])} fit several populations of y: "
                f"{some_populations(named)}. Pass the one nation's table."
            )
    return sorted(groups, key=lambda group: has_labels(index, group[0]).argmax())


def _years(records: Records, heading: Any) -> Array:
    """Return each row's first and last calendar year."""
    codes, cells = pd.factorize(records.frame[heading], use_na_sentinel=False)
    periods = [parse_period(cell, counted=True) or (1, 0) for cell in cells]
    years = np.array(periods)[codes]
    remedy = "a calendar year, or a period such as '2015-2019'"
    records.refuse(heading, years[:, 0] > years[:, 1], remedy)
    return years


def _ages(records: Records, heading: Any) -> Array:
    """Return each row's first and last age."""
    codes, cells = pd.factorize(records.frame[heading], use_na_sentinel=False)
    labels = pd.Index(cells, dtype=object)
    each = map(parse_age, labels)
    is_bad = np.array([not own or bool(np.any(np.mod(own, 1))) for own in each])
    remedy = "the whole age at the last birthday, or a band such as '60-64'"
    records.refuse(heading, is_bad[codes], remedy)

    ages = np.array(read_bands(labels), dtype=int)
    starts = np.unique(ages[:, 0])
    is_single = ages[:, 0] == ages[:, 1]
    # As in a table, ages that are all five years apart are the starts of groups.
    if is_single.sum() > 2 and not (starts[starts != 1] % _GROUP_YEARS).any():
        widths = np.diff(starts, append=2 * starts[-1] - starts[-2])
        own_widths = widths[np.searchsorted(starts, ages[:, 0])]
        ages[is_single, 1] += own_widths[is_single] - 1
    return ages[codes]
