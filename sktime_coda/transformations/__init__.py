"""Transformers from compositions to unconstrained curves and back."""

from sktime_coda.transformations._classes import (
    AlphaTransformer,
    CLRTransformer,
    ILRTransformer,
    LogitCDFTransformer,
    LogitQxTransformer,
)

__all__ = [
    "AlphaTransformer",
    "CLRTransformer",
    "ILRTransformer",
    "LogitCDFTransformer",
    "LogitQxTransformer",
]
