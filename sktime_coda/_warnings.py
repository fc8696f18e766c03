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
_shown: set[str] = set()


def emit(message: str, category: type[Warning], topic: str = "") -> None:
    """Warn of a topic once, unless the filters ask for more, or this thread for none.

    Python's own record of what it has shown does not last: every fit resets it.
    """
    actions = (own[0] for own in warnings.filters if issubclass(category, own[2]))
    is_once = next(actions, "default") in ("default", "module", "once")
    topic = topic or message
    if not (issubclass(category, _muted.get()) or (is_once and topic in _shown)):
        if is_once:
            _shown.add(topic)
        warnings.warn(message, category, stacklevel=2)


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
