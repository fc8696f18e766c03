"""Forecast the age distribution of deaths, with prediction intervals, in sktime."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sktime_coda import _storage  # noqa: F401 (it finds the modules that have moved)

if TYPE_CHECKING:
    from sktime_coda.forecasting import (
        CoDaAdaptiveForecaster,
        CoDaCauseForecaster,
        CoDaCoherentForecaster,
        CoDaDFMForecaster,
        CoDaLCForecaster,
        CompositionalForecaster,
        ForecastWarning,
        GAPCForecaster,
        predict_measure,
        sample_measure,
    )
    from sktime_coda.simplex import ZeroReplacementWarning
    from sktime_coda.transformations import (
        AlphaTransformer,
        CLRTransformer,
        ILRTransformer,
        LogitCDFTransformer,
        LogitQxTransformer,
    )

__version__ = "0.2.0"

__all__ = [
    "AlphaTransformer",
    "CLRTransformer",
    "CoDaAdaptiveForecaster",
    "CoDaCauseForecaster",
    "CoDaCoherentForecaster",
    "CoDaDFMForecaster",
    "CoDaLCForecaster",
    "CompositionalForecaster",
    "ForecastWarning",
    "GAPCForecaster",
    "ILRTransformer",
    "LogitCDFTransformer",
    "LogitQxTransformer",
    "ZeroReplacementWarning",
    "predict_measure",
    "sample_measure",
]

# Names load on first use, so that reading a table waits for neither sktime nor numba.
_EXPORTERS = ("simplex", "forecasting", "transformations")
_PACKAGES = (
    *_EXPORTERS,
    *("datasets", "evaluation", "functional", "lifetables", "plotting", "scores"),
)


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        for package in map(__getattr__, _EXPORTERS):
            if name in package.__all__:
                return globals().setdefault(name, getattr(package, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_PACKAGES})
