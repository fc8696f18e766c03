"""Take the rates out of an export of the Society of Actuaries' table library.

An export has rows of metadata, each a key and its values, and then one or more tables.
These may be the select and the ultimate rates, the age ranges of one table, or the
tables of several groups of people.
"""

import re
from dataclasses import dataclass
from typing import Any

from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Kind, Log
from sktime_coda.datasets._sheets.sheet import Sheet, chunked, make_sheet
from sktime_coda.datasets._words.labels import find_sex, parse_age, parse_period

NAME, CONTENT = "Table Name:", "Content Type:"
DESCRIPTION, SCALING = "Table Description:", "Scaling Factor:"
CORNER = "Row\\Column"

_MORTALITY = re.compile(r"(?i)mortality|life|cso")
_SURVIVORS = "life table"  # the content type of tables of lx
_TOP_ROWS = 5  # among which an export has its name


@dataclass
class _Table:
    """The metadata that stand above a table, and its rows by their lines."""

    metadata: dict[str, list[str]]
    line: int
    columns: list[str]
    rows: dict[int, list[str]]

    def says(self, key: str) -> str:
        return " ".join(self.metadata.get(key, []))

    @property
    def has_years_across(self) -> bool:
        return all(map(parse_period, self.columns))

    def mentions(self, word: str) -> bool:
        return bool(re.search(rf"(?i)\b{word}\b", self.says(DESCRIPTION)))

    @property
    def ages(self) -> list[int]:
        return [age[0] for row in self.rows.values() if (age := parse_age(row[0]))]


def unwrap(sheet: Sheet, options: Options, log: Log) -> list[Sheet]:
    """Give each table of an export a sheet with headings. Leave other sheets alone."""
    top = range(min(_TOP_ROWS, len(sheet.lines)))
    is_export = any(sheet.row(row)[0].title() == NAME for row in top)
    tables = _tables_in(sheet) if is_export else []
    if not tables:
        return [sheet]

    where = f"{sheet.place} {tables[0].line}"
    content = tables[0].says(CONTENT)
    if content and not _MORTALITY.search(content):
        raise ValueError(
            f"{where}: its content type is {content!r}, so it is no life table. "
            "Download a table of mortality."
        )
    ultimate = _ultimate(tables)
    if not ultimate:
        raise ValueError(
            f"{where}: it has only select rates, which depend on the years since "
            "entry. Download the ultimate table that goes with them."
        )
    if len(ultimate) < len(tables):
        log.warn(
            Kind.SELECT_RATES,
            f"{where}: this is a select table. Its select rates were left out, and its "
            f"ultimate rates read, from age {min(ultimate[0].ages, default='none')}.",
        )
    whole = _joined(ultimate)
    return [_as_sheet(table, sheet, len(whole) == 1, options) for table in whole]


def _tables_in(sheet: Sheet) -> list[_Table]:
    tables: list[_Table] = []
    metadata: dict[str, list[str]] = {}
    is_inside = False
    for row, line in enumerate(sheet.lines.tolist()):
        key, *cells = sheet.row(row)
        if key.title() == CORNER:
            tables.append(_Table(dict(metadata), line, list(filter(None, cells)), {}))
            is_inside = True
        elif key.endswith((":", "#")):
            metadata[key.title()] = list(filter(None, cells))
            is_inside = False
        elif is_inside and (key or any(cells)):
            tables[-1].rows[line] = [key, *cells]
    return tables


def _ultimate(tables: list[_Table]) -> list[_Table]:
    """Leave out select rates: those by duration, or described as select."""
    by_age = [t for t in tables if len(t.columns) == 1 or t.has_years_across]
    not_select = [table for table in by_age if not table.mentions("select")]
    return not_select or [table for table in by_age if table.mentions("ultimate")][-1:]


def _joined(tables: list[_Table]) -> list[_Table]:
    """Join each table to the one before it, if it only adds older ages."""
    joined = tables[:1]
    for table in tables[1:]:
        last = joined[-1]
        is_older = min(table.ages, default=0) > max(last.ages, default=0)
        if is_older and table.says(SCALING) == last.says(SCALING):
            last.rows |= table.rows
        else:
            joined.append(table)
    return joined


def _as_sheet(table: _Table, export: Sheet, is_alone: bool, options: Options) -> Sheet:
    name, description = table.says(NAME), table.says(DESCRIPTION)
    sex = find_sex(description) or find_sex(name)
    measure = "lx" if table.says(CONTENT).casefold() == _SURVIVORS else "qx"
    scaling = table.says(SCALING).lstrip("-")  # a power of ten
    if re.fullmatch("[1-6]", scaling):
        measure += f" per {10 ** int(scaling)}"

    heading = f"{measure} {sex}" if sex in ("female", "male") else measure
    headings: list[list[Any]] = [["Age", heading]]
    if table.has_years_across:
        headings = [["", heading], ["Age", *table.columns]]
    rows = [*enumerate(headings, table.line + 1 - len(headings)), *table.rows.items()]
    sheet = make_sheet(export.place, "", chunked(rows, export.place), options)
    sheet.name = name if is_alone else description.removeprefix(name).strip(" -")
    return sheet
