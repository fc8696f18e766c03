"""Progress bars for slow work, which a caller with a bar of its own can hide."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm.auto import tqdm

_PATIENCE = 2  # seconds before a progress bar shows
_bars_hidden = ContextVar("bars_hidden", default=False)


def is_shown(progress: bool | None) -> bool:
    """Tell whether to show a bar; unless asked, only to a terminal or a notebook."""
    if progress is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return progress


def progress_bar(total: int, name: str, unit: str, show: bool | None = None) -> tqdm:
    """Return a bar that appears only if the work is slow, and leaves no trace."""
    hidden = _bars_hidden.get() or not is_shown(show)
    return tqdm(
        total=total, desc=name, unit=unit, delay=_PATIENCE, leave=False, disable=hidden
    )


@contextmanager
def bars_hidden() -> Iterator[None]:
    """Hide every `progress_bar`, on this thread alone."""
    token = _bars_hidden.set(True)
    try:
        yield
    finally:
        _bars_hidden.reset(token)
