"""Eurostat's TSV, whose first cell in each row joins all its keys with commas."""

import re

import pandas as pd

from sktime_coda._files._raw import Cells, Raw
from sktime_coda.datasets._layouts import general
from sktime_coda.datasets._request import Request

_CORNER = re.compile(r"\w+(,\w+)+\\\w+\s*\t")  # such as sex,age,geo\TIME_PERIOD


def matches(raw: Raw) -> bool:
    """Tell whether a table has its corner."""
    return bool(_CORNER.match(raw.head))


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Give each key a column, which leaves an ordinary table with years across."""
    cells = raw.cells("\t")
    frame = cells.frame
    if isinstance(raw.content, pd.DataFrame):
        frame = frame.iloc[:, raw.content.index.nlevels :]
    keys = frame.iloc[:, 0].str.split(",", expand=True).fillna("")
    table = pd.concat([keys, frame.iloc[:, 1:]], axis=1)
    widths = cells.widths + table.shape[1] - cells.frame.shape[1]
    return general.tidy(
        raw._replace(content=Cells(table, cells.place, widths)), request
    )
