"""Stage 2: turn bytes, or a DataFrame, into sheets of cells. One file a format."""

from contextlib import ExitStack
from pathlib import PurePath

import pandas as pd

from sktime_coda.datasets._bytes import open_content
from sktime_coda.datasets._bytes.source import Source
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._sheets import parquet, r_data, stata, text, workbook
from sktime_coda.datasets._sheets.frames import frame_sheet
from sktime_coda.datasets._sheets.sheet import Sheet
from sktime_coda.datasets._sheets.table_library import unwrap
from sktime_coda.datasets._words.names import stem_of

READERS = {
    "text": text.read,
    "workbook": workbook.read,
    "R": r_data.read,
    "Parquet": parquet.read,
    "Stata": stata.read,
}


def read_sheets(
    source: Source, options: Options, log: Log
) -> tuple[list[Sheet], list[str]]:
    """Return a source's sheets, and the names of its file and of any zip member."""
    paths = [source.path]
    if isinstance(source.given, pd.DataFrame):
        sheets = [frame_sheet(source.given, source.name, "", options)]
    else:
        with ExitStack() as stack:
            content, inner = open_content(source, options, log, stack)
            sheets = READERS[content.kind](content, inner, log)
        paths += map(PurePath, content.members)
    if not (options.cells or options.columns):  # They refer to the sheet as it is.
        sheets = [own for sheet in sheets for own in unwrap(sheet, options, log)]
    return sheets, list(map(stem_of, paths))
