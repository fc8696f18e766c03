"""Share work among cores without oversubscribing them or changing any result.

Plain threads over GIL-free code are used in place of numba's own pool, which is
unsafe after a fork and when two threads enter it at once.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

if TYPE_CHECKING:
    from pandas import DataFrame

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def thread_count() -> int:
    """Return how many threads this call may use.

    Off the main thread or in a daemon process, somebody else's pool already fills
    the cores. loky's workers are told their share through the environment.
    """
    in_thread = threading.current_thread() is not threading.main_thread()
    if in_thread or multiprocessing.current_process().daemon:
        return 1
    limits = [os.environ.get(f"{name}_NUM_THREADS", "") for name in ("NUMBA", "OMP")]
    return max(1, min([cpu_count(), *(int(n) for n in limits if n.isdigit())]))


def thread_map(function: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    """Apply ``function`` to each item on all allowed threads, keeping the order."""
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))


def thread_stream(function: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    """Apply ``function`` to each item on another thread, while the next is made."""
    if thread_count() == 1:
        return list(map(function, items))
    results: list[Future[_Out]] = []
    with ThreadPoolExecutor(1) as pool:
        for item in items:
            wait(results[-1:])  # so that few items are held at once
            results.append(pool.submit(function, item))
    return [result.result() for result in results]


def ahead(items: Iterator[_In]) -> Iterator[_In]:
    """Yield the items, and make each on another thread while the last is in use."""
    if thread_count() == 1:
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def own_copy(frame: "DataFrame") -> "DataFrame":
    """Copy a frame and its labels, for one thread.

    An Index builds its hash table on first use, which is not safe across threads.
    """
    frame = frame.copy()
    frame.index = frame.index.copy(deep=True)
    frame.columns = frame.columns.copy(deep=True)
    return frame


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that rounding does not depend on the core count.

    The limit is process-wide, so the first thread in sets it and the last one out
    lifts it.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
