"""Check a scheme's deaths and exposures, and sum them by population, year and age."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._experience._files import open_counts
from sktime_coda.lifetables._pricing._scheme import (
    Labels,
    Records,
    check_one_sex,
    is_blank,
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
_MISSING = ["NA", "N/A", "n/a", "NaN", "nan", ".", "-"]
_YEARS = re.compile(r"(\d{1,4})(?:\.0)?(?:\s*[-–]\s*(\d{4}))?")
_GROUP_YEARS = 5


def read_counts(source: Any, index: pd.Index) -> list[tuple[Labels, pd.DataFrame]]:
    """Return the labels of each population of the table that has counts, and those.

    The columns are first_year, last_year, first_age, last_age, deaths, exposure and
    place, which names the row for a message. Blank numbers are NaN.
    """
    records = open_counts(source)
    headings = {name: records.heading(name, *_NAMES[name]) for name in _NAMES}
    if absent := [name for name in headings if headings[name] is None]:
        raise ValueError(
            f"{records.name} has no column {absent[0]!r}; its headings are "
            f"{records.frame.columns[:8].tolist()}. Give it year, age, deaths and "
            "exposure, which is the person-years lived at that age."
        )
    frame = records.frame.mask(records.frame.isin(_MISSING))
    has_count = ~is_blank(frame[headings["deaths"]]) | ~is_blank(
        frame[headings["exposure"]]
    )
    records = records._replace(frame=frame[has_count])
    if not has_count.any():
        raise ValueError(f"{records.name} has no counts. Give at least one year's.")

    counts = pd.DataFrame()
    counts[["first_year", "last_year"]] = _years(records, headings["year"])
    counts[["first_age", "last_age"]] = _ages(records, headings["age"])
    for name in "deaths", "exposure":
        counts[name] = records.numbers(headings[name], 0, np.inf)
    counts["place"] = [records.place(row) for row in range(len(counts))]
    return [(labels, counts.iloc[rows]) for labels, rows in _split(records, index)]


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

    def read(cell: Any) -> tuple[int, int]:
        text = str(cell.year if isinstance(cell, pd.Period | date) else cell)
        match = _YEARS.fullmatch(text.strip())
        return (int(match[1]), int(match[2] or match[1])) if match else (1, 0)

    codes, cells = pd.factorize(records.frame[heading], use_na_sentinel=False)
    years = np.array([read(cell) for cell in cells])[codes]
    remedy = "a calendar year, or a period such as '2015-2019'"
    records.refuse(heading, years[:, 0] > years[:, 1], remedy)
    return years


def _ages(records: Records, heading: Any) -> Array:
    """Return each row's first and last age."""
    codes, cells = pd.factorize(records.frame[heading], use_na_sentinel=False)
    labels = pd.Index(cells, dtype=object)
    each = [read_bands(labels[[i]]) for i in range(len(labels))]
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
