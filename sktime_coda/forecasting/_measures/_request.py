"""What is asked of a measure's forecast, and the tables that answer it."""

import inspect
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_count, check_coverage
from sktime_coda.forecasting._output._cautions import warn
from sktime_coda.forecasting._output._outputs import with_samples
from sktime_coda.lifetables._causes._decomposition import decompose
from sktime_coda.lifetables._intervals import quantile_errors

_FEW_BEYOND = 5  # paths past a quantile, below which even its error is unknown


class MeasureRequest(NamedTuple):
    """The checked arguments of ``predict_measure``."""

    measure: partial[Any]
    coverage: list[float]
    quantile: list[float]
    n_paths: int | None
    every_year: bool | None
    progress: bool


def read_measure_request(
    measure: Any, options: dict[str, Any], coverage: Any, **settings: Any
) -> MeasureRequest:
    """Check the arguments. A measure that names one of ``settings`` gets it."""
    given = {name: value for name, value in settings.items() if value is not None}
    named: list[str] = []
    with suppress(ValueError):  # some built-in functions have no signature
        named += inspect.signature(_bind(measure, {})).parameters
    options = options | {name: given.pop(name) for name in list(given) if name in named}
    if "n_paths" in given:
        check_count("n_paths", given["n_paths"], 2)
    for name in {"every_year", "progress"} & set(given):
        check_choice(name, given[name], True, False)
    return MeasureRequest(
        _bind(measure, options),
        check_coverage(coverage),
        check_coverage(given["quantile"], "quantile") if "quantile" in given else [],
        given.get("n_paths"),
        given.get("every_year"),
        given.get("progress", True),
    )


def _bind(measure: Any, options: dict[str, Any]) -> partial[Any]:
    """Return the measure as one function and all its options."""
    if not callable(measure):
        raise ValueError(
            f"measure={measure!r} is not valid; use a function, such as annuity or "
            "life_expectancy. For a column of the life table, use life_table with "
            "column='qx'."
        )
    if "before" in options and measure is decompose:  # the forecast is what comes after
        return partial(measure, options.pop("before"), **options)
    return partial(measure, **options)  # which flattens a partial in a partial


class MeasureValues(NamedTuple):
    """A measure of the point forecast, and its paths x rows x columns values."""

    point: pd.Series | pd.DataFrame
    values: Array

    def samples(self) -> pd.Series | pd.DataFrame:
        """Label every path's values."""
        index = with_samples(self.point.index, range(len(self.values)))
        values = self.values.reshape(len(index), -1)
        if isinstance(self.point, pd.Series):
            return pd.Series(values[:, 0], index, name=self.point.name, copy=False)
        return pd.DataFrame(values, index, self.point.columns, copy=False)

    def summary(self, asked: MeasureRequest) -> pd.DataFrame:
        """Return the point, the intervals, and the quantiles with their errors."""
        point, values = self
        self._check_finite()
        statistics = {"point": point.to_numpy().reshape(values.shape[1:])}
        sides = {
            f"{side}_{100 * level:g}": 0.5 + sign * level / 2
            for level in asked.coverage
            for side, sign in (("lower", -1), ("upper", 1))
        }
        bounds = np.quantile(values, list(sides.values()), axis=0)
        statistics |= dict(zip(sides, bounds, strict=True))
        for level in asked.quantile:
            names = f"quantile_{100 * level:g}", f"error_{100 * level:g}"
            statistics |= dict(zip(names, quantile_errors(values, level), strict=True))
            warn((), _thin_tail(level, len(values)))
        table = np.stack(list(statistics.values()), axis=-1).reshape(len(point), -1)
        if isinstance(point, pd.Series):
            return pd.DataFrame(table, point.index, list(statistics))
        columns = pd.MultiIndex.from_product([point.columns, list(statistics)])
        return pd.DataFrame(table, point.index, columns)

    def _check_finite(self) -> None:
        counts = (~np.isfinite(self.values)).any(axis=2).sum(axis=0)
        if counts.any():
            row = np.flatnonzero(counts)[0]
            by_age = "age" in self.point.index.names
            raise ValueError(
                "The measure is missing or infinite at "
                f"{self.point.index.tolist()[row]}, in {counts[row]:,} of "
                f"{len(self.values):,} paths. Leaving such paths out would bias the "
                "interval: "
                + (
                    "choose other ages with age=, or sum ages that have few deaths "
                    "with group_ages before the fit."
                    if by_age
                    else "correct the measure."
                )
            )


def _thin_tail(level: float, n_paths: int) -> list[str]:
    tail = min(level, 1 - level)
    if tail * n_paths > _FEW_BEYOND - 1e-6:
        return []
    return [
        f"Fewer than {_FEW_BEYOND} of the {n_paths:,} paths lie beyond quantile={level}"
        ", so neither it nor its error is reliable. Use "
        f"n_paths={round(100 / tail):_} or so."
    ]
