"""Draw paths a block at a time, and keep only a measure of each."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._panels import Key, level_numbers
from sktime_coda._progress import progress_bar
from sktime_coda._threads import own_copy, serial_blas, thread_map
from sktime_coda._typing import Array
from sktime_coda._validation import check_cells
from sktime_coda.forecasting._output._outputs import Request, path_frames
from sktime_coda.lifetables._measures._needs import Needs
from sktime_coda.lifetables._splitting._open_group import CLOSED_YEARS
from sktime_coda.lifetables._tables._deaths import FAULT, read_ages
from sktime_coda.models._draws import BLOCK, cut_blocks
from sktime_coda.models.adaptive._model import LifeTableModel

CHUNK = 2**19  # values that one of our measures gets at once, to stay in the cache


class Term(NamedTuple):
    """A term of a measure, for the populations that it reads together.

    Attributes
    ----------
    run : callable
        Takes a frame of paths to their values.
    requests : dict
    size : int
        About how many values it gets at once.
    first_column : int
    n_years : int or None
        How many years it gets at once, if it need not have them all.
    """

    run: Callable[[pd.DataFrame], Any]
    requests: Mapping[Key, Request]
    size: int
    first_column: int = 0
    n_years: int | None = None


def split_term(
    measure: Callable[..., Any],
    needs: Needs,
    named: Mapping[Key, Request],
    requests: Mapping[Key, Request],
) -> Iterator[Term]:
    """Repeat a term of our measures for each population; two lives stay together."""
    run = partial(needs.run or measure, check=False)
    read = [
        key
        for key in requests
        if any(all(key[i] == own[i] for i in own) for own in needs.populations)
    ]
    for keys in [read] if len(needs.populations) > 1 else [[key] for key in read]:
        narrowed = [_narrowed(requests[key], named[key].steps, needs) for key in keys]
        own, firsts = zip(*narrowed, strict=True)
        n_years = None
        if len(keys) == 1 and not needs.spans_years:
            n_years = CHUNK // (BLOCK * own[0].model.history.shares.shape[1]) + 1
        yield Term(run, dict(zip(keys, own, strict=True)), CHUNK, min(firsts), n_years)


def _narrowed(request: Request, named: Array, needs: Needs) -> tuple[Request, int]:
    """Return a request for the ages that a term reads, and their first column."""
    model, table, steps = request.model, request.table, request.drawn
    ages, last = read_ages(table.columns), len(table.columns) - 1
    # Wide groups are split all together, and a row that may end early is needed whole.
    is_whole = (
        table.deaths and table.deaths.values[:, -1].all() and table.causes is None
    )
    if needs.ages is None or not is_whole or (np.diff(ages) != 1).any():
        return request, 0
    oldest_first = max(last - CLOSED_YEARS, 0)  # the open group rests on these years
    first = min(int(needs.ages.min()) - ages[0], oldest_first)
    if (
        not isinstance(model, LifeTableModel)
        or (model.counting is None and model.history.zeros.any())
        or (steps < 1).any()
    ):
        return request, first
    bands = np.tile([first, last], (len(steps), 1))
    if needs.is_cohort and table.step == 1:
        # Those between birthdays meet the next age's rate too.
        starts = np.array([needs.ages.min(), needs.ages.max() + 2], dtype=int) - ages[0]
        bands = np.minimum(starts + (steps[:, None] - named[[-1, 0]]).clip(0), last)
        np.minimum(
            bands[:, 0], oldest_first, out=bands[:, 0], where=bands[:, 1] == last
        )
    return request._replace(bands=bands), first


def sum_terms(
    terms: list[Term],
    fitted: pd.Index | None,
    point: pd.Series | pd.DataFrame,
    n_paths: int,
    progress: bool | None,
) -> Array:
    """Return paths x rows x columns values, laid out as those of the point forecast."""
    shape = {"paths": n_paths, "rows": len(point), "columns": point.size // len(point)}
    check_cells(shape, "Lower n_paths, or ask for fewer years, ages or columns.")
    bar = progress_bar(len(terms) * n_paths, "paths", "path", progress)

    def run(task: tuple[Term, range]) -> list[tuple[range, Array, Array]]:
        (measure, requests, size, first, n_years), numbers = task
        found, own_point = [], own_copy(pd.DataFrame(point))
        for paths in path_frames(
            requests, fitted, numbers, first_column=first, n_years=n_years
        ):
            paths.attrs[FAULT] = ""  # the point forecast has been judged
            n_rows = len(paths) // len(numbers)
            count = max(size * len(numbers) // paths.size, 1)
            for start in range(0, len(numbers), count):
                some = numbers[start : start + count]
                values = measure(paths.iloc[start * n_rows : (start + count) * n_rows])
                found.append((some, *_by_sample(values, some, own_point)))
        with bar.get_lock():
            bar.update(len(numbers))
        return found

    with bar, serial_blas():
        tasks = [(term, rows) for term in terms for rows in cut_blocks(range(n_paths))]
        results = thread_map(run, tasks)
    values, is_absent = np.zeros(tuple(shape.values())), np.ones(len(point), dtype=bool)
    for some, rows, own in chain(*results):  # in one order, whichever thread was first
        values[some.start : some.stop, rows] += own
        is_absent[rows] = False
    values[:, is_absent] = np.nan
    return values


def _by_sample(found: Any, numbers: range, point: pd.DataFrame) -> tuple[Array, Array]:
    """Return the rows of ``point`` that a measure of paths has, and its values there.

    These are paths x rows x columns, with NaN for gaps. They are paired by label: the
    paths come sorted, so a measure may give their rows and columns in another order.
    """
    names = list(found.index.names) if hasattr(found, "iloc") else []
    if "sample" not in names or len(names) != point.index.nlevels + 1:
        raise ValueError(
            "The measure must keep the index level 'sample', and give the same other "
            "levels with it as without. Count levels from the end, or use their names."
        )
    if isinstance(found, pd.DataFrame):
        found = found.reindex(columns=point.columns)
    index, given = found.index, found.to_numpy(dtype=float, na_value=np.nan)
    own = level_numbers(index, set(range(len(names))) - {names.index("sample")})
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(own), prepend=-1))
    rows = point.index.get_indexer(index[firsts].droplevel("sample"))
    values = np.full((len(numbers), len(rows), point.shape[1]), np.nan)
    samples = index.get_level_values("sample").to_numpy() - numbers.start
    values[samples, own] = given.reshape(len(index), -1)
    return rows[rows >= 0], values[:, rows >= 0]
