"""The Human Cause-of-Death Database: a row for each cause, with ages across."""

import re

import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda._labels import text_of
from sktime_coda.datasets._layouts.context import Context
from sktime_coda.datasets._layouts.melt import melt
from sktime_coda.datasets._request import Request

_HEADINGS = re.compile(r"country(\W)year\1sex\1list\1agf\1cause\1(total\1)?[dm]0\1")
_SEXES = {"1": "male", "2": "female", "3": "total"}


def matches(raw: Raw) -> bool:
    """Tell whether a table has its headings."""
    return bool(_HEADINGS.match(raw.head))


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read its deaths, or its rates per million. The cause 0 is all causes."""
    cells = raw.cells(_HEADINGS.findall(raw.head)[0][0])
    table = cells.under(0).query("country != ''")
    values = table.filter(regex=r"^[dm](\d|unk)")
    are_rates = "m0" in values
    return melt(
        values.replace("", "lost"),
        cells.place,
        Context(),
        request,
        population=table.country,
        year=table.year,
        sex=table.sex.map(text_of).replace(_SEXES),
        cause=table.cause.map(text_of).replace(r"^[A-Z]?0+$", "total", regex=True),
        age=[name[1:] for name in values],
        measure="mx" if are_rates else "deaths",
        per=1e6 * are_rates,
    )
