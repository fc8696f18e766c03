"""The most that the reader takes on; docs/data.md gives the memory that each needs."""

BYTES, WORKBOOK = "bytes once decompressed", "cells in a workbook"
MOST = {BYTES: 2**30, "cells": 2**27, WORKBOOK: 2**25, "values": 2**25}
MOST |= {"bytes of R data": 2**28, "characters in a line": 2**20, "columns": 2**14}


def check_limit(what: str, amount: float, where: str) -> None:
    """Refuse an amount over its limit. Call this before the memory is taken."""
    if amount > MOST[what]:
        remedy = "Split it, or load a part with pandas and pass the DataFrame"
        raise ValueError(f"{where}: over the limit of {MOST[what]:,} {what}. {remedy}.")
