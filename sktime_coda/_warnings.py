"""Give and silence warnings in ways that are safe on threads.

``warnings.catch_warnings`` swaps the filters of the whole process. When two threads
overlap in it, one's filters can stay in force for good.
"""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_muted: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())
_filters_lock = threading.RLock()


def callers() -> Iterator[FrameType]:
    """Yield the frames of this thread's calls, from the inside out."""
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def frames_in_package() -> int:
    """Return the ``stacklevel`` with which the caller's warning points at the user."""
    level = 1
    for frame in callers():
        module = frame.f_globals.get("__name__", "")
        if not module.startswith("sktime_coda."):
            break
        level += module != __name__
    return level


def emit(
    message: str, category: type[Warning], stacklevel: int, topic: str | None = None
) -> None:
    """Warn as ``warnings.warn`` does, unless this thread has muted the category.

    One call of sktime's, such as a search, shows each ``topic`` once, however many
    fits it makes. By default the topic is the message.
    """
    if not issubclass(category, _muted.get()) and _is_news(topic or message):
        warnings.warn(message, category, stacklevel + 1)


def _is_news(topic: str) -> bool:
    """Note a topic on the outermost call of sktime's; tell if it was not yet there.

    Python's own record of what it has shown does not last: every fit resets it.
    """
    calls = [
        frame
        for frame in callers()
        if frame.f_globals.get("__name__", "").startswith("sktime.")
    ]
    if not calls:
        return True
    if calls[-1].f_code.co_name == "_fit_and_score":
        return False  # a worker of a search, whose last fit will warn in the caller
    shown = calls[-1].f_locals.setdefault("_sktime_coda_topics", set())
    is_news = topic not in shown
    shown.add(topic)
    return is_news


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
