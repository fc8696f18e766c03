"""Stage 2: turn bytes, or a DataFrame, into sheets of cells. One file a format."""

from sktime_coda.datasets._sheets import parquet, r_data, text, workbook

READERS = {
    "text": text.read,
    "workbook": workbook.read,
    "R": r_data.read,
    "Parquet": parquet.read,
}
