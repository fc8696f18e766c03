"""Stage 2: turn bytes, or a DataFrame, into sheets of cells. One file a format."""

from sktime_coda.datasets._sheets import frames, text, workbook

READERS = {"text": text.read, "workbook": workbook.read}
READERS |= {"R": frames.read_r, "Parquet": frames.read_parquet}
