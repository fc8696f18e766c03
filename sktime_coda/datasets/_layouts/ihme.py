"""The results tool of the Global Burden of Disease study, by IHME."""

import re

import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda._labels import text_of
from sktime_coda.datasets._layouts.context import Context
from sktime_coda.datasets._layouts.melt import melt
from sktime_coda.datasets._request import Request
from sktime_coda.lifetables._tables._deaths import OVERRULE

_COLUMNS = "measure", "location", "sex", "age", "metric", "year", "val"
_HEADINGS = re.compile("".join(rf"(?=.*\b{name}(_name)?\b)" for name in _COLUMNS))
# What its measures and metrics hold, and in which unit. The best comes first.
_METRICS = {
    ("Deaths", "Rate"): ("mx", 1e5),
    ("Probability of death", "Probability of death"): ("qx", 0),
    ("Deaths", "Number"): ("deaths", 0),
}


def matches(raw: Raw) -> bool:
    """Tell whether a table has its headings, with names or with codes and names."""
    return bool(_HEADINGS.match(raw.head))


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read the rows of the best metric, or of the measure that was asked for."""
    cells = raw.cells()
    whole = cells.under(0).rename(columns=lambda name: name.removesuffix("_name"))
    whole = whole[whole.age != "Age-standardized"]
    if "cause" in whole and "All causes" not in whole.cause.array and request.check:
        raise ValueError(
            f"{raw.where} lacks 'All causes'. Export those too. {OVERRULE}"
        )
    for (quantity, metric), (measure, per) in _METRICS.items():
        table = whole[(whole.measure == quantity) & (whole.metric == metric)]
        if len(table) and request.measure in (None, measure):
            return melt(
                table[["val"]],
                cells.place,
                Context(),
                request,
                population=table.location,
                alias=table.get("location_id", table.location).map(text_of),
                sex=table.sex,
                cause=table.get("cause", ""),
                year=table.year,
                age=table.age,
                measure=measure,
                per=per,
            )
    raise ValueError(
        f"{raw.where} has no {request.measure or 'deaths'}. Export the measure Deaths "
        "with the metric Rate."
    )
