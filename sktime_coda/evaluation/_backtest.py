"""The paper's expanding-window study, for any forecasters and populations."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.split.base import BaseSplitter

from sktime_coda import _panels
from sktime_coda._panels import Key
from sktime_coda._progress import is_shown
from sktime_coda._sktime.compositions import components
from sktime_coda._validation import check_choice, check_coverage, check_numeric
from sktime_coda._warnings import emit
from sktime_coda.evaluation._cause_columns import CauseColumns
from sktime_coda.evaluation._parallel import run_tasks
from sktime_coda.evaluation._result import COLUMNS, BacktestResult, tabulate
from sktime_coda.evaluation._scoring import name_metrics
from sktime_coda.evaluation._split_scores import Scored, Task, score_task
from sktime_coda.evaluation._splits import match_X, split_apart, split_together
from sktime_coda.evaluation._splitter import ShrinkingHorizonSplitter
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._input._layout import check_layout
from sktime_coda.forecasting._input._table import LONGER_SERIES
from sktime_coda.lifetables._tables._cause_rows import CAUSE, is_by_cause
from sktime_coda.lifetables._tables._deaths import without_padding
from sktime_coda.simplex import ZeroReplacementWarning


def _name_models(forecasters: Any) -> dict[Any, BaseForecaster]:
    if isinstance(forecasters, BaseForecaster):
        return {type(forecasters).__name__: forecasters}
    if not (
        isinstance(forecasters, Mapping)
        and forecasters
        and all(isinstance(model, BaseForecaster) for model in forecasters.values())
    ):
        raise ValueError(
            "forecasters must be a forecaster or a dict of them by name, such as "
            "{'DFM': CoDaDFMForecaster()}."
        )
    return dict(forecasters)


def _check_measures(measures: Any) -> dict[Any, Callable[[pd.DataFrame], pd.Series]]:
    """Return the measures, each made to check its result too."""
    if not (measures is None or isinstance(measures, Mapping)):
        raise ValueError("measures must be a dict, such as {'e0': life_expectancy}.")
    for name, measure in (measures or {}).items():
        if not callable(measure):
            raise ValueError(
                f"measures[{name!r}] is {measure!r}; give the function itself, as in "
                "{'e0': life_expectancy}, from sktime_coda.lifetables."
            )
        try:
            with suppress(ValueError):  # it has no signature
                inspect.signature(measure, follow_wrapped=False).bind(None)
        except TypeError as error:
            raise ValueError(
                f"measures[{name!r}] is given only the table ({error}). Set its "
                "options first, as in functools.partial(annuity, age=65, rate=0.03)."
            ) from error
    return {name: partial(_measure, name, f) for name, f in (measures or {}).items()}


def _measure(name: Any, measure: Callable[..., Any], deaths: pd.DataFrame) -> pd.Series:
    if not isinstance(values := measure(deaths), pd.Series):
        raise ValueError(
            f"measures[{name!r}] returned a {type(values).__name__}, but must return a "
            "Series with a value for each row of the table, such as one column."
        )
    return values


def _check_names(names: list[Any]) -> None:
    for place, name in enumerate(names):
        if name in (*COLUMNS, *names[:place]):
            raise ValueError(
                f"The result would have two columns named {name!r}. Rename that level "
                "of y, or that key of scoring."
            )


def _check_splitter(cv: Any) -> None:
    if isinstance(cv, type | str) or not hasattr(cv, "split"):
        raise ValueError(
            f"cv={cv!r} is not valid; use an instance of a splitter, such as "
            "ShrinkingHorizonSplitter(test_size=10), or leave it out and set test_size."
        )


@contextmanager
def _advising(remedy: str) -> Iterator[None]:
    """Put ``remedy`` before a fit's advice to use more years."""
    try:
        yield
    except ValueError as error:
        if LONGER_SERIES not in str(error):
            raise
        both = f"{remedy}, or {LONGER_SERIES.lower()}"
        raise ValueError(str(error).replace(LONGER_SERIES, both)) from error


def _is_joint(model: Any) -> bool:
    """Tell whether a forecaster is a joint one, or holds one, as a search does."""
    parts = components(model)
    return any(isinstance(one, BaseCoDaForecaster) and one.is_joint for one in parts)


def _tasks(
    models: Mapping[Any, BaseForecaster],
    tables: Mapping[Key, pd.DataFrame],
    X: Mapping[Key, pd.DataFrame],
    cv: BaseSplitter,
    levels: list[str],
) -> list[Task]:
    """List the fits; if any model is joint, all are cut in the same years."""
    joint = [name for name, model in models.items() if levels and _is_joint(model)]
    cuts, tasks = (split_together if joint else split_apart)(tables, cv), []
    apart = [{k: s} for cut in cuts for k, s in cut.items() if len(s.test)]
    for name, model in models.items():
        for cut in cuts if name in joint else apart:
            given = {key: X[key] for key in cut if X}
            tasks.append(Task(name, model, cut, given, levels, name in joint))
    return tasks


def backtest(
    forecasters: Mapping[Any, BaseForecaster] | BaseForecaster,
    y: pd.DataFrame,
    X: pd.DataFrame | None = None,
    *,
    scoring: Any = None,
    test_size: int = 20,
    coverage: float | Sequence[float] = (0.8, 0.95),
    cv: BaseSplitter | None = None,
    weighting: str = "horizon",
    measures: Mapping[str, Callable[[pd.DataFrame], pd.Series]] | None = None,
    backend: str | None = None,
    backend_params: dict[str, Any] | None = None,
    progress: bool | None = None,
) -> BacktestResult:
    """Refit forecasters at past origins, and score them on the years that followed.

    Parameters
    ----------
    forecasters : dict of sktime forecasters by name, or one forecaster
        Each is cloned for every fit. A failed fit raises its error. A coherent one,
        such as Li-Lee, is fitted to all the populations at once.
    y : pandas.DataFrame
        Years x ages, or hierarchical; each population is split from its own last
        year. If any forecaster is coherent, all populations are cut in the same
        calendar years instead, for every forecaster. Test years that are wholly
        missing are skipped, as are ages past the table's end. If row totals vary, every
        row is rescaled to the first one's. A table by cause is scored over all its
        ages and causes, which all but a `CoDaCauseForecaster` get as the columns of one
        composition.
    X : pandas.DataFrame, optional
        Exogenous data for every year of ``y``, matched by label; a table without
        populations serves all. A fit gets the rows up to its origin, and its forecast
        the later ones, as if they had been known.
    scoring : metric, or list or dict of them, optional
        Any of sktime's metrics or ours, or a function of ``y_true`` and ``y_pred``.
        Each adds a column, under its name or key. One of intervals takes the coverage
        of its row, unless it has its own. A relative error's benchmark is the origin.
    test_size : int, default=20
        The years held out from the first fit; every later year is an origin too.
    coverage : float or sequence of float, default=(0.8, 0.95)
    cv : sktime splitter, optional
        Takes the place of ``ShrinkingHorizonSplitter(test_size)``. It counts rows.
    weighting : {"horizon", "origin"}, default="horizon"
        The summary weighs each horizon equally, as the paper does, or each origin,
        as sktime's ``evaluate`` and grid search do.
    measures : dict of callables by name, optional
        Measures to score too, such as ``{"e0": life_expectancy}``. Their intervals
        need ``predict_samples``, and are NaN for forecasters without it.
    backend : {None, "loky", "threading", "multiprocessing", "joblib", "dask", "ray"}
        sktime's parallel backend. "dask" uses the active client, if there is one.
    backend_params : dict, optional
        Passed to the backend, such as ``{"n_jobs": 4}``.
    progress : bool, optional
        Whether to show a progress bar; by default, in a terminal or a notebook.

    Returns
    -------
    BacktestResult

    References
    ----------
    Shang, H. L. Bootstrap prediction intervals for the age distribution of life-table
    death counts.

    Examples
    --------
    >>> from sktime_coda import CoDaDFMForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.evaluation import backtest
    >>> model = CoDaDFMForecaster(random_state=0)
    >>> y = load_us_life_table("female")
    >>> result = backtest({"DFM": model}, y, test_size=3, coverage=0.8, progress=False)
    >>> result.by_horizon[["model", "coverage", "horizon", "n_forecasts"]]
      model  coverage  horizon  n_forecasts
    0   DFM       0.8        1            3
    1   DFM       0.8        2            2
    2   DFM       0.8        3            1
    """
    models = _name_models(forecasters)
    check_choice("weighting", weighting, "horizon", "origin")
    if not isinstance(y, pd.DataFrame):
        raise ValueError("y must be a years x ages pandas.DataFrame.")
    check_numeric(y)
    check_layout(y)
    layout, checked = None, _check_measures(measures)
    if is_by_cause(y):
        layout = CauseColumns(y.index.unique(CAUSE), y.columns)
        y = layout.to_columns(y)
        checked = {name: partial(layout.measure, f) for name, f in checked.items()}
    else:
        y = without_padding(y)  # its certain zeros would count as covered
    coverage, metrics = check_coverage(coverage), name_metrics(scoring)
    meta = dict(coverage=coverage, metrics=metrics, measures=checked, layout=layout)
    longer = "Lower test_size" if cv is None else "Lengthen the training window of cv"
    cv = ShrinkingHorizonSplitter(test_size) if cv is None else cv
    _check_splitter(cv)
    levels = [str(name or f"level_{i}") for i, name in enumerate(y.index.names[:-1])]
    parts = y.columns.to_flat_index().rename("part" if "age" in levels else "age")
    if layout:
        parts = pd.MultiIndex.from_product(layout, names=[CAUSE, parts.name])
    _check_names([*levels, *parts.names, *metrics])

    tables = _panels.split(y, sort=True)
    exogenous = match_X(X, _panels.populations_of(y.index), tables)
    tasks = _tasks(models, tables, exogenous, cv, levels)
    if zeros := int((y == 0).sum().sum()):
        emit(
            f"y has {zeros} zeros. Each fit handles those of its own training years; "
            "in test years they are scored as observed.",
            ZeroReplacementWarning,
        )
    with _advising(longer):
        scored = run_tasks(
            score_task,
            tasks,
            meta,
            backend=backend,
            backend_params=backend_params,
            progress=is_shown(progress),
        )

    found: dict[Key, list[Scored]] = {(m, *k): [] for m in models for k in tables}
    for task, scores in zip(tasks, scored, strict=True):
        for key, score in scores.items():
            found[task.name, *key].append(score)
    found = {key: own for key, own in found.items() if own}
    return tabulate(found, ["model", *levels], parts, coverage, weighting, metrics)
