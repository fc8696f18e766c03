"""Give and silence warnings in ways that are safe on threads.

``warnings.catch_warnings`` swaps the filters of the whole process. When two threads
overlap in it, one's filters can stay in force for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_muted: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())
_filters_lock = threading.RLock()


def emit(message: str, category: type[Warning], stacklevel: int) -> None:
    """Warn as ``warnings.warn`` does, unless this thread has muted the category."""
    if not issubclass(category, _muted.get()):
        warnings.warn(message, category, stacklevel + 1)


@contextmanager
def muted(*categories: type[Warning]) -> Iterator[None]:
    """Stop `emit` from giving these warnings, on this thread alone."""
    token = _muted.set((*_muted.get(), *categories))
    try:
        yield
    finally:
        _muted.reset(token)


@contextmanager
def library_muted(package: str) -> Iterator[None]:
    """Ignore the warnings of one other package, for one thread at a time."""
    with _filters_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=rf"{package}(\.|$)")
        yield
