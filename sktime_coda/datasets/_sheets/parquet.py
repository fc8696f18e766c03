"""Read a Parquet file."""

import pandas as pd

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import (
    Options,
)
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._sheets.frames import frame_sheet
from sktime_coda.datasets._sheets.libraries import parsing, require
from sktime_coda.datasets._sheets.sheet import Sheet


def read(content: Content, options: Options, log: Log) -> list[Sheet]:
    """Read its one table, unless its metadata show that it is too large."""
    parquet = require("pyarrow.parquet", "parquet", content)
    with parsing(content):
        shape = parquet.read_metadata(content.file)
    check_limit("cells", shape.num_rows * shape.num_columns, content.name)
    with parsing(content):
        frame = pd.read_parquet(content.file)
    return [frame_sheet(frame, content.name, "", options)]
