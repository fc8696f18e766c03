"""Immutable records, which hold everything that a fit learns."""

import json
from dataclasses import dataclass, field, fields, is_dataclass, replace
from importlib.resources.abc import Traversable
from typing import Any, ClassVar, dataclass_transform

import numpy as np

KINDS: dict[str, type["Record"]] = {}


def field_values(record: Any) -> dict[str, Any]:
    """Return the fields of a dataclass by name, without copying them."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def as_tuples(value: Any) -> Any:
    """Return a value that was read from JSON, with tuples in place of its lists."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


def read_estimates(file: Traversable) -> dict[str, Any]:
    """Return the fields of a record of parameters that a script has written."""
    fields = json.loads(file.read_text("utf-8"))
    return {name: as_tuples(value) for name, value in fields.items()}


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    elif type(value) in (list, tuple):
        value = tuple(map(_frozen, value))
    elif is_dataclass(value) and not isinstance(value, Record | type):
        value = replace(value, **{k: _frozen(v) for k, v in vars(value).items()})
    return value


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Record:
    """Each subclass is a frozen dataclass, whose arrays are read-only.

    Saved models hold a record as its ``kind`` and its fields. So the class may move or
    be renamed, but a change to those names needs a migration in ``_storage``.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls, *, kind: str = "") -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)
        cls.kind = kind
        if kind:
            KINDS[kind] = cls

    def __post_init__(self) -> None:
        self.__setstate__(field_values(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _frozen(value) for name, value in state.items()})
