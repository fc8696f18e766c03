"""Read xlsx, xls, xlsb and ods workbooks."""

import io
import pickle
import re
import subprocess
import sys
import zipfile

import pandas as pd

from sktime_coda._files import _calamine
from sktime_coda._files._archives import File, parsing
from sktime_coda._files._limits import BYTES, LIMITS, WORKBOOK_CELLS, check_limit
from sktime_coda._files._raw import Cells, Raw


def read(file: File) -> list[Raw]:
    """Return the sheets that were asked for."""
    file.library("python_calamine", "excel")
    data = _stored(file) if file.head.startswith(b"PK") else file.stream.read()
    picked = file.pick(list(_rows(file, data, []))) if file.sheets else None
    sheets = []
    for name, rows in _rows(file, data, picked).items():
        if rows:
            where = f"{file.name}, sheet {name!r}"
            frame = pd.DataFrame(list(rows.values()), list(rows), dtype=object)
            sheets.append(Raw(where, name, Cells.of(frame, f"{where}, row")))
    return sheets


def _stored(file: File) -> bytes:
    """Unpack a zipped workbook. calamine rejects the loose zips of some programs."""
    with parsing(file.name, "a workbook"):
        archive = zipfile.ZipFile(file.stream)
    check_limit(BYTES, sum(part.file_size for part in archive.infolist()), file.name)
    data = io.BytesIO()
    with parsing(file.name, "a workbook"), zipfile.ZipFile(data, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, archive.read(name))
    return data.getvalue()


def _rows(file: File, data: bytes, picked: list[str] | None) -> dict[str, dict]:
    """Return each sheet's rows by their numbers; none, for a sheet not ``picked``."""
    most_cells = LIMITS[WORKBOOK_CELLS]
    task = pickle.dumps((sys.path, data, picked, 2**30 + 8 * len(data), most_cells))
    command = [sys.executable, "-I", _calamine.__file__]
    done = subprocess.run(command, input=task, capture_output=True)
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode == 0:
        return pickle.loads(done.stdout)
    if re.search("memory allocation of|MemoryError|cells requested", said):
        raise ValueError(
            f"{file.name}: over the limit of {most_cells:,} {WORKBOOK_CELLS}, blank "
            "ones included. Delete any stray cell far from the table, pick a sheet, or "
            "save it as CSV."
        )
    cause = said.splitlines()[-1] if said else f"exit code {done.returncode}"
    raise ValueError(
        f"{file.name} is a damaged or locked workbook, or its reader died ({cause}). "
        "Download it again, save it without a password, or save it as CSV."
    )
