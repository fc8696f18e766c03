"""Draw paths a block at a time, and keep only a measure of each."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, population_name, stack
from sktime_coda._progress import progress_bar
from sktime_coda._threads import serial_blas, thread_map
from sktime_coda._typing import Array
from sktime_coda._validation import check_cells, check_size, naming
from sktime_coda._warnings import muted
from sktime_coda.forecasting._measures._terms import PopulationTerm
from sktime_coda.forecasting._measures._windows import Window
from sktime_coda.forecasting._output._outputs import with_samples
from sktime_coda.lifetables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._extent import open_groups
from sktime_coda.lifetables._table_checks import LifeTableWarning
from sktime_coda.models._draws import BLOCK, cut_blocks

_CHUNK = 2**19  # values that one of our measures gets at once, to stay in the cache


class Plan(NamedTuple):
    """Which paths to draw for one term of a measure, and how to reduce them.

    Attributes
    ----------
    windows : dict
    first : int
        The first column that is drawn.
    bands : dict
        For each window, the first and last column that matter in its drawn rows.
    rows : pandas.Index
        The labels of one path's rows.
    places : ndarray
        Where each window's rows stand among them, one window after another.
    targets : ndarray
        The rows of the result.
    reduce : callable
        Takes paths x rows x columns deaths, and the paths' numbers, to paths x targets
        x columns of the result.
    """

    windows: Mapping[Key, Window]
    first: int
    bands: Mapping[Key, Array]
    rows: pd.Index
    places: Array
    targets: Array
    reduce: Callable[[Array, range], Array]


def plan_term(
    term: PopulationTerm,
    windows: Mapping[Key, Window],
    fitted: pd.Index | None,
    labels: pd.Index,
) -> Plan:
    """Prepare one term of a measure of ours, which needs no frames."""
    windows = {key: windows[key] for key in term.keys}
    point = stack({key: window.point for key, window in windows.items()}, fitted)
    whole = read_deaths(point, warn=False)
    extent = whole.ages, open_groups(whole.values, whole.ages).min()
    first = term.first_column(*extent)
    bands = {key: term.bands(*extent, w.elapsed) for key, w in windows.items()}
    deaths = whole.from_column(first)
    with muted(LifeTableWarning):
        targets = labels.get_indexer(term.run(deaths).index)
    kept = np.flatnonzero(targets >= 0)

    def reduce(paths: Array, numbers: range) -> Array:
        size, found = max(_CHUNK // paths[0].size, 1), []
        for start in range(0, len(paths), size):
            some = paths[start : start + size]
            index = with_samples(point.index, numbers[start : start + size])
            values, none = some.reshape(len(index), -1), np.zeros(len(index), bool)
            columns = deaths.columns.copy(deep=True)  # for this thread
            result = term.run(Deaths(values, deaths.ages, index, columns, none))
            found.append(
                result.to_numpy().reshape(len(some), len(targets), -1)[:, kept]
            )
        return np.concatenate(found)

    places = np.arange(len(point))
    return Plan(windows, first, bands, point.index, places, targets[kept], reduce)


def plan_user_measure(
    measure: Callable[[pd.DataFrame], Any],
    windows: Mapping[Key, Window],
    point: pd.DataFrame,
    of_point: pd.Series | pd.DataFrame,
    n_paths: int,
) -> Plan:
    """Prepare any other measure, which gets frames as from ``predict_samples``."""
    check_size(min(n_paths, BLOCK), *point.shape)
    rows, order = point.index.sort_values(return_indexer=True)
    lock = threading.Lock()  # it may not be safe on threads

    def reduce(paths: Array, numbers: range) -> Array:
        values = paths.reshape(-1, paths.shape[2])
        with lock:
            index = with_samples(rows, numbers)
            found = measure(pd.DataFrame(values, index, point.columns, copy=False))
            return _by_sample(found, numbers, of_point)

    bands = dict.fromkeys(windows, np.array([[0, point.shape[1] - 1]]))
    places, targets = np.argsort(order), np.arange(len(of_point))
    return Plan(windows, 0, bands, rows, places, targets, reduce)


def _by_sample(found: Any, numbers: range, of_point: pd.Series | pd.DataFrame) -> Array:
    """Lay out a measure of paths as paths x rows x columns, with NaN for gaps.

    Both are paired by label with those of the point forecast's measure: the paths come
    sorted, so a measure may give their rows and columns in another order.
    """
    labels = of_point.index
    names = list(found.index.names) if hasattr(found, "iloc") else []
    if "sample" not in names or len(names) != labels.nlevels + 1:
        raise ValueError(
            "The measure must keep the index level 'sample', and give the same other "
            "levels with it as without. Count levels from the end, or use their names."
        )
    if isinstance(of_point, pd.DataFrame):
        found = pd.DataFrame(found).reindex(columns=of_point.columns)
    paths = found.index.get_level_values("sample").to_numpy() - numbers.start
    targets = labels.get_indexer(found.index.droplevel("sample"))
    given = found.to_numpy(dtype=float, na_value=np.nan).reshape(len(found), -1)
    values = np.full((len(numbers), len(labels), given.shape[1]), np.nan)
    values[paths[targets >= 0], targets[targets >= 0]] = given[targets >= 0]
    return values


def _draw(plan: Plan, numbers: range) -> Array:
    """Return paths x rows x columns deaths of one block."""
    width = next(iter(plan.windows.values())).point.shape[1] - plan.first
    paths, start = np.zeros((len(numbers), len(plan.rows), width)), 0
    for key, (point, drawn, request, _) in plan.windows.items():
        model, _, steps, _, draws, _ = request
        places, start = plan.places[start : start + len(point)], start + len(point)
        paths[:, places[~drawn]] = point.to_numpy()[~drawn, plan.first :]
        if not drawn.any():
            continue
        block = replace(draws, total=len(numbers), rows=numbers)
        bands = np.broadcast_to(plan.bands[key], (len(steps), 2))
        with naming(population_name(key)):
            (years,) = model.sample(steps, block, bands)
            rows = places[drawn].reshape(request.n_causes, -1).T
            columns = bands[:, 0] - plan.first
            for shares, total, own_rows, column in zip(
                years, model.totals(steps), rows, columns, strict=True
            ):
                by_cause = np.hsplit(shares, request.n_causes)
                for row, own in zip(own_rows, by_cause, strict=True):
                    _fill(paths[:, row, column:], own, total)
    return paths


def _fill(band: Array, shares: Array, total: Array) -> None:
    np.multiply(shares[:, :-1], total, out=band[:, : shares.shape[1] - 1])
    # The rest goes in the last column, or the row would seem to end early.
    band[:, -1] = shares[:, -1] * total


def reduce_paths(
    plans: list[Plan], shape: tuple[int, int], n_paths: int, progress: bool
) -> Array:
    """Return paths x rows x columns of a result, the sum of its plans."""
    sizes = {"paths": n_paths, "rows": shape[0], "columns": shape[1]}
    check_cells(sizes, "Lower n_paths, or ask for fewer years, ages or columns.")
    tasks = [(plan, rows) for plan in plans for rows in cut_blocks(range(n_paths))]
    bar = progress_bar(len(plans) * n_paths, "paths", "path", show=progress)

    def run(task: tuple[Plan, range]) -> Array:
        with muted(LifeTableWarning):  # the point forecast has been judged
            found = task[0].reduce(_draw(*task), task[1])
        with bar.get_lock():
            bar.update(len(found))
        return found

    with bar, serial_blas():
        results = thread_map(run, tasks)
    values = np.zeros((n_paths, *shape))
    for plan, numbers in tasks:  # in one order, whichever thread was first
        values[numbers.start : numbers.stop, plan.targets] += results.pop(0)
    return values
