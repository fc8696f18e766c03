"""Load the optional library for a format, and report its failures."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from sktime_coda.datasets._bytes import Content


def require(module: str, extra: str, content: Content) -> Any:
    """Import the library for a format, or name the extra that has it."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"Reading {content.name} needs {module}: pip install "
            f"'sktime-coda[{extra}]'."
        ) from None


@contextmanager
def parsing(content: Content) -> Iterator[None]:
    """Turn any failure of a parser, which has no exception of its own, into ours."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"{content.name} is damaged, or a kind of {content.kind} data unknown here "
            f"({error!r}). Download it again."
        ) from error
