"""Read a Stata file."""

import pandas as pd

from sktime_coda.datasets._bytes import Content
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Log
from sktime_coda.datasets._sheets.frames import frame_sheet
from sktime_coda.datasets._sheets.libraries import parsing
from sktime_coda.datasets._sheets.sheet import Sheet


def read(content: Content, options: Options, log: Log) -> list[Sheet]:
    """Read its one table, with each variable's label above its name."""
    with parsing(content):
        frame, title, labels = _load(content)

    # Stata keeps 0.0041 in single precision; as a double it would seem unrounded.
    for name in frame.select_dtypes("float32"):
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    if any(labels.values()):
        above = [labels[name] or name for name in frame]
        frame.columns = pd.MultiIndex.from_arrays([above, frame.columns])
    return [frame_sheet(frame, content.name, title, options)]


def _load(content: Content) -> tuple[pd.DataFrame, str, dict[str, str]]:
    with pd.read_stata(content.file, iterator=True) as reader:
        return reader.read(), reader.data_label, reader.variable_labels()
