"""Read xlsx, xls, xlsb and ods workbooks."""

import io
import pickle
import re
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from sktime_coda._warnings import library_muted
from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._limits import LIMITS, WORKBOOK_CELLS
from sktime_coda.datasets._options import (
    Options,
    pick_sheets,
)
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._sheets import calamine
from sktime_coda.datasets._sheets.libraries import require
from sktime_coda.datasets._sheets.sheet import Rows, Sheet, chunked, make_sheet

_OUT_OF_MEMORY = "memory allocation of|MemoryError"  # in Rust's words, and Python's


def read(content: Content, options: Options, log: Log) -> list[Sheet]:
    """Read with calamine or, where it is missing or fails on a small xlsx, openpyxl."""
    data = content.file.read()
    try:
        found = _with_calamine(content, data, options, log)
    except ImportError:
        found = _with_openpyxl(content, data, options, log)
        if not found:
            raise
    except ChildProcessError as error:
        is_small = content.size < LIMITS[WORKBOOK_CELLS]
        found = _with_openpyxl(content, data, options, log) if is_small else {}
        if not found:
            raise ValueError(str(error)) from None
    return [_sheet(content.name, name, rows, options) for name, rows in found.items()]


def _with_calamine(
    content: Content, data: bytes, options: Options, log: Log
) -> dict[str, Rows]:
    require("python_calamine", "excel", content)
    picked = None
    if options.sheets:
        names, _ = _run_calamine(content, data, [])
        picked = pick_sheets(names, content.name, options, log)
    _, found = _run_calamine(content, data, picked)
    return found


def _run_calamine(
    content: Content, data: bytes, picked: list[int] | None
) -> tuple[list[str], dict[str, Rows]]:
    """Return the names of all sheets, and the rows of the picked ones."""
    most_memory, most_cells = 2**30 + 8 * content.size, LIMITS[WORKBOOK_CELLS]
    task = pickle.dumps((sys.path, data, picked, most_memory, most_cells))
    command = [sys.executable, "-I", calamine.__file__]
    try:
        done = subprocess.run(command, input=task, capture_output=True)
    except OSError as error:
        raise _died(content, f"could not start ({error})") from None
    if done.returncode == 0:
        with suppress(pickle.UnpicklingError, EOFError):
            return pickle.loads(done.stdout)

    said = done.stderr.decode(errors="replace").strip()
    cause = said.splitlines()[-1] if said else "no message"
    if done.returncode == calamine.TOO_LARGE or re.search(_OUT_OF_MEMORY, said):
        raise ChildProcessError(
            f"{content.name}: over the limit of {most_cells:,} {WORKBOOK_CELLS}, blank "
            "ones included. Pick a sheet with sheet=, delete any far cell, or save it "
            "as CSV."
        )
    if done.returncode == calamine.DAMAGED:
        raise ChildProcessError(
            f"{content.name} is a damaged or locked workbook ({cause}). Download it "
            "again, or save it without a password."
        )
    code = done.returncode
    how = f"signal {-code}" if code < 0 else f"exit code {code}"
    raise _died(content, f"died ({how}, {cause})")


def _died(content: Content, what: str) -> ChildProcessError:
    return ChildProcessError(
        f"{content.name}: the process that reads workbooks {what}. The file may be "
        "sound. Try again, or save it as CSV."
    )


def _with_openpyxl(
    content: Content, data: bytes, options: Options, log: Log
) -> dict[str, Rows]:
    """Return nothing on any failure, since the first library's is the one to report."""
    book = None
    with suppress(Exception), library_muted("openpyxl"):
        openpyxl = import_module("openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if book is None:
        return {}
    picked = pick_sheets(book.sheetnames, content.name, options, log)
    with suppress(Exception), library_muted("openpyxl"):
        found: dict[str, Rows] = {}
        for position in picked:  # A tab may hold a chart, and no cells.
            name = book.sheetnames[position]
            found[name] = _rows_of(book[name]) if book[name] in book.worksheets else []
        return found
    return {}


def _rows_of(sheet: Any) -> Rows:
    sheet.reset_dimensions()
    return [(line, cells) for line, cells in enumerate(sheet.values, 1) if cells]


def _sheet(file: str, name: str, rows: Rows, options: Options) -> Sheet:
    place = f"{file}, sheet {name!r}, row"
    rows = ((line, _plain_cells(cells)) for line, cells in rows)
    return make_sheet(place, name, chunked(rows, place), options)


def _plain_cells(cells: list[Any]) -> list[Any]:
    """Turn other types into text. A date stays whole: it may be "1-4", misread."""
    kept = (str, float, int)
    return [cell if type(cell) in kept else str(cell or "") for cell in cells]
