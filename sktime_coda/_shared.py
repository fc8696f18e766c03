"""Let fits share the work that they have in common, as a search's candidates do."""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
MOST_BYTES = 2**25

# The results that were last used come last.
_results: OrderedDict[bytes, bytes] = OrderedDict()
_held = 0
_lock = threading.Lock()


def shared(function: _Function) -> _Function:
    """Keep the results of a pure function, by the values of its arguments.

    They are kept pickled, so their size is known, and each caller gets its own copy.
    """

    @wraps(function)
    def recalled(*args: Any) -> Any:
        global _held
        call = function.__module__, function.__name__, args
        key = hashlib.sha256(pickle.dumps(call)).digest()
        result = _results.get(key) or pickle.dumps(function(*args))
        with _lock:
            _held += len(result) - len(_results.pop(key, b""))
            _results[key] = result
            while _held > MOST_BYTES:
                _held -= len(_results.popitem(last=False)[1])
        return pickle.loads(result)

    return cast(_Function, recalled)


def forget() -> None:
    """Drop every result, so that a benchmark can time the work itself."""
    global _held
    with _lock:
        _results.clear()
        _held = 0
