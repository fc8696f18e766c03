"""Read the one table of a Parquet or Stata file."""

import pandas as pd

from sktime_coda._files._archives import File, parsing
from sktime_coda._files._limits import check_limit
from sktime_coda._files._raw import Raw


def read_parquet(file: File) -> list[Raw]:
    """Read it, unless its metadata show that it is too large."""
    parquet = file.library("pyarrow.parquet", "parquet")
    with parsing(file.name, "Parquet"):
        shape = parquet.read_metadata(file.stream)
    check_limit("cells", shape.num_rows * shape.num_columns, file.name)
    with parsing(file.name, "Parquet"):
        return [Raw(file.name, "", pd.read_parquet(file.stream))]


def read_stata(file: File) -> list[Raw]:
    """Read it, with each variable's label above its name."""
    with parsing(file.name, "Stata"), pd.read_stata(file.stream, iterator=True) as own:
        frame, title, labels = own.read(), own.data_label, own.variable_labels()
    # Stata keeps 0.0041 in single precision; as a double it would seem unrounded.
    for name in frame.select_dtypes("float32"):
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    if any(labels.values()):
        above = [labels[name] or name for name in frame]
        frame.columns = pd.MultiIndex.from_arrays([above, frame.columns])
    return [Raw(file.name, title, frame)]
