"""Share work among cores without oversubscribing them or changing any result.

Plain threads over GIL-free code are used in place of numba's own pool, which is
unsafe after a fork and when two threads enter it at once.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

if TYPE_CHECKING:
    from pandas import DataFrame

_In = TypeVar("_In")
_Out = TypeVar("_Out")
# Making an item is about half of the work, so more threads would only wait for it.
_MOST_STREAM_THREADS = 2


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


def thread_stream(
    function: Callable[[_In], _Out], items: Iterator[_In], count: int
) -> list[_Out]:
    """Do as `thread_map` for ``count`` items that are costly to make or to hold.

    The threads take turns to make the next item, so each holds only one at a time.
    """
    numbered, turn = enumerate(items), threading.Lock()
    results: dict[int, _Out] = {}
    stopped = threading.Event()

    def work() -> None:
        try:
            while not stopped.is_set():
                with turn:
                    taken = next(numbered, None)
                if taken is None:
                    return
                results[taken[0]] = function(taken[1])
                del taken  # before the next is made
        finally:  # after an error or an interrupt, the others need not go on
            stopped.set()

    helpers = min(thread_count(), count, _MOST_STREAM_THREADS) - 1
    with ThreadPoolExecutor(max(helpers, 1)) as pool:
        others = [pool.submit(copy_context().run, work) for _ in range(helpers)]
        work()
    for other in others:
        other.result()
    return [results[number] for number in range(count)]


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
