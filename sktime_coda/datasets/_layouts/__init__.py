"""Turn a raw table into the tidy frame, by its publisher's layout or the general one.

A named layout is a module with ``matches(raw)`` and ``tidy(raw, request)``.
"""

import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda.datasets._layouts import (
    cause_of_death_database,
    eurostat,
    general,
    hmd,
    ihme,
    r_classes,
    soa,
    wonder,
)
from sktime_coda.datasets._request import Request

LAYOUTS = [hmd, cause_of_death_database, wonder, ihme, eurostat, soa, r_classes]


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read a raw table. ``cells=`` and ``columns=`` refer to it as it is written."""
    as_written = (request.cells or request.columns) and not isinstance(
        raw.content, dict
    )
    for layout in [] if as_written else LAYOUTS:
        if layout.matches(raw):
            name = layout.__name__.rpartition(".")[2]
            request.report.tables.append(f"{raw.where}: the layout {name!r}")
            return layout.tidy(raw, request)
    return general.tidy(raw, request)
