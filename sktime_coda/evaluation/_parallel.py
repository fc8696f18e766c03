"""sktime's parallel backends, with a progress bar."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sktime.utils.parallel import parallelize
from tqdm.auto import tqdm

from sktime_coda._validation import check_choice

_BACKENDS = ("None", "loky", "threading", "multiprocessing", "joblib", "dask", "ray")


def run_tasks(
    function: Callable[..., Any],
    tasks: list[Any],
    meta: dict[str, Any],
    *,
    backend: str | None,
    backend_params: dict[str, Any] | None,
    progress: bool,
) -> list[Any]:
    """Return ``function(task, meta=meta)`` for each task, in order."""
    check_choice("backend", backend or "None", *_BACKENDS)
    params = dict(backend_params or {})
    bar = {
        "total": len(tasks),
        "desc": "backtest",
        "unit": "fit",
        "disable": not progress,
    }
    if backend == "dask":
        return _run_on_dask(function, tasks, meta, params, bar)
    if backend in ("loky", "threading"):
        params["return_as"] = "generator"
        with _filters_restored(on_threads=backend == "threading"):
            results = parallelize(function, tasks, meta, backend, params)
            return list(tqdm(results, **bar))
    return parallelize(function, tqdm(tasks, **bar), meta, backend, params)


def _filters_restored(*, on_threads: bool) -> AbstractContextManager[Any]:
    """Undo the warning filters that other libraries' forecasters leave on threads."""
    return warnings.catch_warnings() if on_threads else nullcontext()


def _run_on_dask(
    function: Callable[..., Any],
    tasks: list[Any],
    meta: dict[str, Any],
    params: dict[str, Any],
    bar: dict[str, Any],
) -> list[Any]:
    try:
        from dask.base import compute, get_scheduler
        from distributed import Client, as_completed
        from tqdm.dask import TqdmCallback
    except ImportError as error:
        raise ImportError(
            "backend='dask' needs dask: install the 'dask' extra of sktime-coda."
        ) from error
    lazy = parallelize(function, tasks, meta, "dask_lazy")
    scheduler = get_scheduler(scheduler=params.get("scheduler"))
    client = getattr(scheduler, "__self__", None)
    if not isinstance(client, Client):
        progress = TqdmCallback(desc=bar["desc"], disable=bar["disable"])
        with progress, _filters_restored(on_threads=True):
            return list(compute(*lazy, **params))
    params.pop("scheduler", None)
    futures = client.compute(lazy, **params)
    for future in tqdm(as_completed(futures), **bar):
        future.result()
    return client.gather(futures)
