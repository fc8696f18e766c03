"""The text files of the Human Mortality Database, and of its national relatives."""

import io
import re
from typing import Any

import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda.datasets._layouts.context import read_title, with_names
from sktime_coda.datasets._layouts.melt import melt
from sktime_coda.datasets._request import Request

_TOP = re.compile(
    r"((?:.*\n){,3}?)[ \t]*Year\s+Age\s+"
    r"(mx\s+qx\s+ax\s+lx\s+dx\s+Lx\s+Tx\s+ex|Female\s+Male(?:\s+Total)?)"
    r"[ \t]*\n(?=\s*\d{4}\b)"
)
_IN_ROWS = b"0123456789.+- \t\n"
# A title such as "Iceland, Deaths (period 1x1)" starts with the population.
_COUNTRY = re.compile(r"(?m)^(.+?) ?[, ] ?(?:Total|Life|Death|Expos).*\d+x\d+\)")


def matches(raw: Raw) -> bool:
    """Tell whether a text has the HMD's headings, and only numbers below them."""
    top = _TOP.match(raw.head)
    if not (top and isinstance(raw.content, str)):
        return False
    return not raw.content[top.end() :].encode().translate(None, _IN_ROWS)


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read a column for each sex; or else qx, with lx and ex to check them by."""
    title, names = next(_TOP.finditer(raw.head)).groups()
    above = title.count("\n")
    try:
        table = pd.read_csv(
            io.BytesIO(raw.content.encode()),
            sep=r"\s+",
            skiprows=above,
            dtype={"Age": object},
            na_values=dict.fromkeys(names.split(), "."),
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"{raw.where}: {error}Correct that line.") from None
    table.index += above + 2
    if table.Year.dtype.kind != "i":  # It has periods, or blank lines.
        table = table[table.Year != ""]
    # In these titles "Total" is a sex, whichever one is asked for.
    of_title = read_title(title.splitlines(), request._replace(sex=[]))
    context = with_names(of_title, raw, request)
    across: dict[str, Any]
    if "qx" in table:
        measures = [m for m in table if m in ("qx", "lx", "ex", request.measure)]
        values, across = table[measures], {"measure": measures}
    else:
        values, across = table.iloc[:, 2:], {"sex": names.split(), "sure": False}
    if (is_short := table.iloc[:, -1] == "").any():
        lost = "a field is lost. If the file is truncated, download it again."
        across["fault"] = is_short.map({True: lost, False: context.fault})
    return melt(
        values,
        f"{raw.where}, line",
        context,
        request,
        year=table.Year,
        age=table.Age,
        alias="".join(_COUNTRY.findall(title)),
        **across,
    )
