"""The table library of the Society of Actuaries, as CSV, Excel or XTbML.

An export has rows of metadata, and then one or more tables. These may be the select
and the ultimate rates, the age ranges of one table, or those of several groups.
"""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
from defusedxml import ElementTree

from sktime_coda._files._archives import parsing
from sktime_coda._files._limits import check_limit
from sktime_coda._files._raw import Raw
from sktime_coda._labels import find_sex, parse_period, text_of
from sktime_coda.datasets._layouts.context import read_title, with_names
from sktime_coda.datasets._layouts.melt import melt
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import stack

_NAME = re.compile(r'(?i)(?:.*\n){,4}?"?Table Name:"?([,;\t])')
_XTBML = re.compile(r"(?s)\s*(<[?!].{,4000}?>\s*)?<XTbML\b")
_METADATA = "TableName", "ContentType", "TableDescription", "ScalingFactor"
# A table's metadata, and its line, age, column and value for each cell.
_Table = tuple[dict[str, str], list[tuple[Any, ...]]]


def matches(raw: Raw) -> bool:
    """Tell whether it starts as an export does."""
    return bool(_NAME.match(raw.head) or _XTBML.match(raw.head))


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read the ultimate tables, each as a population unless it only adds older ages."""
    is_xml = _XTBML.match(raw.head)
    place = f"{raw.where}, {'entry' if is_xml else 'row'}"
    tables = [
        (about, pd.DataFrame(cells, columns=["line", "age", "column", "value"]))
        for about, cells in (_from_xml(raw) if is_xml else _from_rows(raw))
        if cells
    ]
    name, content = (
        tables[0][0].get(key, "") if tables else "" for key in _METADATA[:2]
    )
    if content and not re.search("(?i)mortality|life|cso", content):
        raise ValueError(
            f"{raw.where}: its content type is {content!r}, so it is no life table. "
            "Download a table of mortality."
        )
    ultimate = _ultimate(tables)
    if not ultimate:
        raise ValueError(
            f"{raw.where}: it has only select rates, which depend on the years since "
            "entry, or none. Download the ultimate table that goes with them."
        )
    if len(ultimate) < len(tables):
        request.report.warn(
            "select",
            f"{raw.where}: this is a select table. Its select rates were left out, and "
            f"its ultimate rates read, from age {ultimate[0][1].age[0]}.",
        )
    context = with_names(read_title([name], request), raw, request)
    found: list[pd.DataFrame] = []
    for about, table in ultimate:
        description = about.get("TableDescription", "")
        scaling = about.get("ScalingFactor", "").lstrip("-")  # a power of ten
        years = {"year": table.column} if parse_period(table.column[0]) else {}
        rows = melt(
            table.set_index("line")[["value"]],
            place,
            context._replace(sex=find_sex(description) or context.sex, per=0),
            request,
            age=table.age,
            population=description.removeprefix(name).strip(" -") * (len(ultimate) > 1),
            measure="lx" if content.casefold() == "life table" else "qx",
            per=10 ** int(scaling) if re.fullmatch("[1-6]", scaling) else 0,
            **years,
        )
        if found and rows.age.min() > found[-1].age.max():
            rows["population"] = found[-1].population.array.take([0] * len(rows))
        found.append(rows)
    return stack(found)


def _ultimate(tables: list[Any]) -> list[Any]:
    """Leave out select rates: those by duration, or described as select."""

    def mentions(table: Any, word: str) -> bool:
        return bool(re.search(rf"(?i)\b{word}\b", table[0].get("TableDescription", "")))

    by_age = [
        (about, table)
        for about, table in tables
        if table.column.nunique() == 1 or parse_period(table.column[0])
    ]
    not_select = [table for table in by_age if not mentions(table, "select")]
    return not_select or [table for table in by_age if mentions(table, "ultimate")][-1:]


def _from_rows(raw: Raw) -> list[_Table]:
    tables: list[_Table] = []
    about: dict[str, str] = {}
    columns: list[str] = []
    for line, key, *cells in raw.cells(_NAME.findall(raw.head)[0]).frame.itertuples():
        key, filled = text_of(key).title(), list(filter(None, map(text_of, cells)))
        if key == "Row\\Column":
            tables.append((dict(about), []))
            columns = filled
        elif key.endswith((":", "#")):
            about[key.replace(" ", "").rstrip(":")], columns = " ".join(filled), []
        elif columns and (key or filled):
            pairs = zip(columns, cells, strict=False)
            tables[-1][1].extend((line, key, *pair) for pair in pairs)
    return tables


def _from_xml(raw: Raw) -> Iterator[_Table]:
    check_limit("bytes of XML", len(raw.content), raw.where)
    with parsing(raw.where, "XTbML with a DOCTYPE or"):
        root = ElementTree.fromstring(raw.content.lstrip(), forbid_dtd=True)
    for table in root.iterfind("{*}Table"):
        about = {
            key: text_of(own.findtext(f".//{{*}}{key}", ""))
            for key, own in zip(_METADATA, [root, root, table, table], strict=True)
        }
        # A table with one axis has the column 1.
        cells = [
            (axis.get("t") or y.get("t"), y.get("t") if axis.get("t") else "1", y.text)
            for axis in table.iterfind("{*}Values/{*}Axis")
            for y in axis.iterfind(".//{*}Y")
        ]
        yield about, [(entry, *cell) for entry, cell in enumerate(cells, 1)]
