"""Turn a path, an open file or a DataFrame into raw tables. No demography is here."""

import os
import re
from contextlib import ExitStack
from pathlib import PurePath
from typing import Any

import pandas as pd

from sktime_coda._files import _r, _statistical, _text, _workbook
from sktime_coda._files._archives import open_unpacked
from sktime_coda._files._raw import Raw
from sktime_coda._labels import text_of

_ENDINGS = re.compile(
    r"(?i)(\.(txt|[ct]sv|dat|xml|xls[xmb]?|ods|rd(a|s|ata)|dta|parquet|gz|bz2|xz|zip))+$"
)
# How each kind of file starts, and what reads it. Any other is text.
_FORMATS = {
    rb"\xd0\xcf\x11\xe0|PK\x03\x04": _workbook.read,
    rb"RD[XAB][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{5}": _r.read,
    rb"PAR1": _statistical.read_parquet,
    rb"<stata_dta>|[f-s][\x01\x02]\x01": _statistical.read_stata,
}


def read_source(
    source: Any, name: str, sheets: list[Any], encoding: str | None = None
) -> list[Raw]:
    """Return the sheets or objects of a source; all, unless ``sheets`` picks some.

    ``name`` is what messages call it.
    """
    if isinstance(source, pd.DataFrame):
        return [Raw(name, "", source)]
    with ExitStack() as stack:
        file = open_unpacked(source, name, sheets, encoding, stack)
        readers = (_FORMATS[start] for start in _FORMATS if re.match(start, file.head))
        found = next(readers, _text.read)(file)
    stems = stem_of(path_of(source)), stem_of(PurePath(file.member))
    return [raw._replace(stems=stems) for raw in found]


def path_of(source: Any) -> PurePath | None:
    """Return the path of a source, if it has one."""
    name = (
        source if isinstance(source, os.PathLike) else getattr(source, "name", source)
    )
    return PurePath(name) if isinstance(name, str | os.PathLike) else None


def stem_of(path: PurePath | None) -> str:
    """Return a file's name without the endings of its format."""
    return text_of(_ENDINGS.sub("", path.name)) if path else ""
