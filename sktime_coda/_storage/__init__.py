"""What saved estimators hold, and how those of earlier releases are opened."""

import pickle
from typing import Any
from zipfile import ZipFile

from sktime_coda._storage import _format_1, _format_2
from sktime_coda._storage._plain import from_plain, to_plain

FORMAT_VERSION = 4
_KEY = "_sktime_coda_format"
# Options that older files lack, set so that a refit gives the forecast that they gave.
_LATER_OPTIONS: dict[str, dict[str, Any]] = {
    "BaseCoDaForecaster": {"sp": None},
    "CoDaAdaptiveForecaster": {
        "long_term_rate": None,
        "cohort_effects": True,
        "detect_shocks": True,
        "shock_half_life": None,
        "shock_lasting_share": None,
        "method": "local",
    },
    "CoDaDFMForecaster": {
        "score_errors": "empirical",
        "half_life": None,
        "residuals": "in_sample",
    },
    "CoDaLCForecaster": {"half_life": None, "score_errors": "simulated"},
    "BaseFactorForecaster": {"smooth": False, "detect_shocks": False},
    "CompositionalForecaster": {"errors": "model"},
}


class Stored:
    """Pickle an estimator's attributes as plain data, with the format version."""

    def _derived(self) -> dict[str, Any]:
        """Return the attributes that follow from the others, and are not stored."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        derived = self._derived()
        names = [name for name in vars(self) if name not in derived]
        state = {name: to_plain(getattr(self, name)) for name in names}
        return state | {_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_KEY)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, but this "
                f"release reads formats up to {FORMAT_VERSION}. Upgrade sktime-coda."
            )
        if version == 1:
            state = _format_1.upgrade(state)
        if version <= 2:
            state = _format_2.upgrade(state)
        for cls in type(self).__mro__:
            state = _LATER_OPTIONS.get(cls.__name__, {}) | state
        vars(self).update(from_plain(state))
        vars(self).update(self._derived())

    @classmethod
    def load_from_serial(cls, serial: bytes) -> Any:
        """Open an estimator from the bytes that ``save()`` returned."""
        try:
            return pickle.loads(serial)
        except (ImportError, TypeError) as error:
            if b"pyarrow" not in serial:
                raise
            return _format_1.load_without_arrow(serial, error)

    @classmethod
    def load_from_path(cls, serial: Any) -> Any:
        """Open an estimator from the file that ``save(path)`` wrote."""
        with ZipFile(serial) as archive:
            return cls.load_from_serial(archive.read("_obj"))
