"""The most that the reader takes on.

docs/how-to/data.md gives the time and memory that it needs near each limit.
"""

BYTES = "bytes once decompressed"
WORKBOOK_CELLS = "cells in a workbook"
LIMITS = {
    BYTES: 2**30,
    "bytes of R data": 2**28,
    "bytes of XML": 2**25,
    "cells": 2**27,
    WORKBOOK_CELLS: 2**25,
    "characters in a line": 2**20,
    "columns": 2**14,
    "values": 2**25,
}


def check_limit(what: str, amount: float, where: str) -> None:
    """Refuse an amount over its limit. Call this before the memory is taken."""
    if amount > LIMITS[what]:
        raise ValueError(
            f"{where}: over the limit of {LIMITS[what]:,} {what}. Split it, or load a "
            "part with pandas and pass the DataFrame."
        )
