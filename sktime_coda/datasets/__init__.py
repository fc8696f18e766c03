"""Life tables from files, and those that ship with the package."""

from sktime_coda.datasets._bundled import load_us_life_table
from sktime_coda.datasets._reader import inspect_life_table, read_life_table

__all__ = ["inspect_life_table", "load_us_life_table", "read_life_table"]
