"""What saved estimators hold, and how those of earlier releases are opened.

Pickle names a class or a function by its module. Importing this package, which is
quick, puts a stand-in in the place of each module that a saved object may name and that
has gone. That also serves an estimator inside somebody else's, which pickle opens.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# Each package's modules that have gone.
_MOVED = {
    "lifetables": """
        _annuity _closing _grouping _intervals _joint _portfolio _rates _shape _survival
        _table _table_checks _wholeness
    """,
    "forecasting": """
        _cautions _curve_errors _history _output._cautions _score_errors _score_models
        _wrapped
    """,
    "transformations": "_transformers",
}


def _find(package: str, name: str) -> Any:
    """Return a public name of the package, or the stand-in for a class of format 1."""
    if name.startswith("__"):  # as tools ask of every module
        raise AttributeError(name)
    found = getattr(import_module(f"sktime_coda.{package}"), name, None)
    return found or getattr(import_module(f"{__name__}._format_1"), name)


for _package, _modules in _MOVED.items():
    for _name in _modules.split():
        _module = ModuleType(f"sktime_coda.{_package}.{_name}")
        vars(_module)["__getattr__"] = partial(_find, _package)
        sys.modules[_module.__name__] = _module
