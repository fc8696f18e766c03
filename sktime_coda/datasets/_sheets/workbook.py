"""Read xlsx, xls, xlsb and ods workbooks."""

import io
import pickle
import re
import subprocess
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._job import MOST, WORKBOOK, Job
from sktime_coda.datasets._sheets.frames import require
from sktime_coda.datasets._sheets.sheet import Rows, Sheet, chunked, make_sheet


def read(content: Content, job: Job) -> list[Sheet]:
    """Read with calamine or, where it is missing or fails on a small xlsx, openpyxl."""
    data, name = content.file.read(), content.name
    try:
        require("python_calamine", "excel", content)
        picked = job.pick(_calamine(content, data, [])[0], name) if job.sheets else None
        found = _calamine(content, data, picked)[1]
    except (ImportError, ChildProcessError) as error:
        is_missing, found = isinstance(error, ImportError), {}
        # Whatever stops the second library, the first failure is the one to report.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if is_missing or content.size < MOST[WORKBOOK]:
                found = _openpyxl(data, name, job)
        if not found:
            raise (error if is_missing else ValueError(str(error))) from None
    return [_sheet(name, title, rows, job) for title, rows in found.items()]


def _calamine(content: Content, data: bytes, picked: list[int] | None) -> Any:
    task = (sys.path, data, picked, 2**30 + 8 * content.size, MOST[WORKBOOK])
    command = [sys.executable, "-I", str(Path(__file__).with_name("calamine.py"))]
    done = subprocess.run(command, input=pickle.dumps(task), capture_output=True)
    if done.returncode == 0:
        return pickle.loads(done.stdout)
    cause = done.stderr.decode(errors="replace").strip() or "out of memory"
    raise ChildProcessError(
        f"{content.name}: over the limit of {MOST[WORKBOOK]:,} {WORKBOOK}, blank ones "
        "included. Pick a sheet with sheet=, delete any far cell, or save it as CSV."
        if re.search("(?i)limit|memory", cause)
        else f"{content.name} is a damaged or locked workbook ({cause.splitlines()[-1]}"
        "). Download it again, or save it without a password."
    )


def _openpyxl(data: bytes, name: str, job: Job) -> dict[str, Rows]:
    load, found = import_module("openpyxl").load_workbook, dict[str, Rows]()
    book = load(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in [book.worksheets[i] for i in job.pick(book.sheetnames, name)]:
        sheet.reset_dimensions()
        found[sheet.title] = [row for row in enumerate(sheet.values, 1) if row[1]]
    return found


def _sheet(file: str, name: str, rows: Rows, job: Job) -> Sheet:
    kept = (str, float, int)  # A date stays whole: it may be "1-4", taken for a day.
    rows = ((n, [c if type(c) in kept else str(c or "") for c in r]) for n, r in rows)
    place = f"{file}, sheet {name!r}, row"
    return make_sheet(place, name, chunked(rows, place), job)
