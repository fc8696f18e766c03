"""The module in which files of storage format 1 look for the transformers.

Only pickle imports it.
"""

from sktime_coda._storage._format_1 import LogCumulativeHazard
from sktime_coda.transformations._classes import (
    AlphaTransformer,
    CLRTransformer,
    LogitCDFTransformer,
    LogitQxTransformer,
)

__all__ = [
    "AlphaTransformer",
    "CLRTransformer",
    "LogCumulativeHazard",
    "LogitCDFTransformer",
    "LogitQxTransformer",
]
