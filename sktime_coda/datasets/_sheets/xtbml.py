"""Read XTbML, the XML of actuarial tables, into the layout of its CSV export."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._sheets import table_library as library
from sktime_coda.datasets._sheets.libraries import parsing
from sktime_coda.datasets._sheets.sheet import Sheet, chunked, make_sheet

_DEFAULT_NAMESPACE = re.compile(r"\sxmlns=(\"[^\"]*\"|'[^']*')")


def read(content: Content, blocks: Iterator[str], options: Options) -> list[Sheet]:
    """Read the decoded text of a file."""
    check_limit("bytes of XML", content.size, content.name)
    text = "".join(blocks).lstrip()
    # Entities can fill the memory or read other files, and only a DOCTYPE has them.
    if "<!DOCTYPE" in text:
        raise ValueError(
            f"{content.name} has a DOCTYPE, which XTbML does not need and which is not "
            "safe to follow. Remove it, or download the file again."
        )
    with parsing(content._replace(kind="XTbML")):
        root = ElementTree.fromstring(_DEFAULT_NAMESPACE.sub("", text))

    place = f"{content.name}, entry"
    rows = enumerate(_rows(root, place), 1)
    return [make_sheet(place, "", chunked(rows, place), options)]


def _rows(root: ElementTree.Element, place: str) -> Iterator[list[Any]]:
    yield [library.NAME, root.findtext(".//TableName", "")]
    yield [library.CONTENT, root.findtext(".//ContentType", "")]
    for table in root.findall("Table"):
        yield [library.DESCRIPTION, table.findtext(".//TableDescription", "")]
        yield [library.SCALING, table.findtext(".//ScalingFactor", "")]

        values = _values(table)
        columns = list(dict.fromkeys(key for row in values.values() for key in row))
        check_limit("values", len(values) * len(columns), place)
        yield [library.CORNER, *columns]
        for label, row in values.items():
            yield [label, *(row.get(key, "") for key in columns)]


def _values(table: ElementTree.Element) -> dict[str, dict[str, str]]:
    """Return the values by row and column. A table with one axis has the column 1."""
    values: dict[str, dict[str, str]] = {}
    for axis in table.findall("Values/Axis"):
        outer = axis.get("t")
        for cell in axis.iter("Y"):
            inner = cell.get("t", "")
            row, column = (inner, "1") if outer is None else (outer, inner)
            values.setdefault(row, {})[column] = cell.text or ""
    return values
