"""Lay out a DataFrame as a sheet."""

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_hashable

from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import (
    Options,
)
from sktime_coda.datasets._sheets.sheet import Chunk, Sheet, chunked, make_sheet

_FLAT = ("string", "categorical", "integer", "floating", "mixed-integer-float")


def frame_sheet(frame: pd.DataFrame, where: str, name: str, options: Options) -> Sheet:
    """Lay out a DataFrame as it would be written: labels above and to the left."""
    if frame.empty:
        raise ValueError(f"{where} is empty. Check the filter that made it.")
    check_limit("cells", frame.size, where)

    # A frame that was read with header=None has its headings among its cells.
    has_text = any(dtype.kind == "O" for dtype in frame.dtypes)
    is_raw = _is_numbered(frame.index) and _is_numbered(frame.columns) and has_text
    # Elsewhere a numbered index is kept, since it may be the ages.
    keys_in_first_column = "\\" in str(frame.columns[0])
    drops_index = is_raw or (_is_numbered(frame.index) and keys_in_first_column)
    first = 1 if drops_index else 0

    header = [] if is_raw else [row[first:] for row in _header_rows(frame)]
    labelled = (*frame.index.to_frame().items(), *frame.items())
    columns = [_plain_cells(column) for _, column in labelled[first:]]
    body = Chunk(np.arange(len(frame)), np.full(len(frame), len(columns)), columns)
    chunks = [*chunked(enumerate(header, -len(header)), where), body]
    return make_sheet(f"{where}, row", name, chunks, options)


def _plain_cells(column: pd.Series) -> pd.Series:
    """Blank a column of lists or records. Spell out truth values and stray lists."""
    if column.dtype.kind == "b":
        return column.astype(str)
    if column.dtype.kind not in "OV" or infer_dtype(column) in _FLAT:
        return column
    cells = column.astype(object)
    is_nested = ~cells.map(is_hashable).to_numpy(bool)
    if (is_nested | cells.isna()).all():
        return pd.Series("", cells.index)
    return cells.mask(is_nested, cells.map(str).to_numpy())


def _is_numbered(labels: pd.Index) -> bool:
    """Tell whether labels are pandas' default ones."""
    return not labels.name and labels.equals(pd.RangeIndex(len(labels)))


def _header_rows(frame: pd.DataFrame) -> list[list[object]]:
    """Return a row for each level of the columns; the last names the index too."""
    *upper, last = frame.columns.to_frame().astype(object).T.to_numpy().tolist()
    corner = [""] * frame.index.nlevels
    return [*(corner + row for row in upper), [*frame.index.names, *last]]
