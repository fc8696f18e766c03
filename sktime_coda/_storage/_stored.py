"""How an estimator is saved, and opened in any format."""

import os
import pickle
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

from sktime_coda._storage import _format_1, _format_2, _format_3
from sktime_coda._storage._plain import from_plain, to_plain

FORMAT_VERSION = 4
_KEY = "_sktime_coda_format"


class SavedSafely:
    """sktime's ``save``, which replaces a file only once the new one is whole."""

    def save(self, path: Any = None, serialization_format: str = "pickle") -> Any:
        """Save to ``path`` with ".zip" added, or else to bytes, as sktime does."""
        save = partial(super().save, serialization_format=serialization_format)  # type: ignore[misc]
        if not isinstance(path, str | Path):
            return save(path)
        target = Path(f"{path}.zip")
        with TemporaryDirectory(dir=target.parent) as folder:
            with (
                save(Path(folder, "new")) as archive,
                open(archive.filename, "r+b") as file,
            ):
                os.fsync(file)
            os.replace(archive.filename, target)
        return ZipFile(target)


class Stored(SavedSafely):
    """Pickle an estimator's attributes as plain data, with the format version."""

    _is_outdated = False  # fitted by an earlier release, so that an update refits it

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
        if version <= 3:
            state = _format_3.fold_factors(state)
        state = from_plain(state)
        vars(self).update(
            _format_3.upgrade(state, type(self)) if version <= 3 else state
        )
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
