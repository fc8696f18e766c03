"""What is asked of a measure's forecast, and the tables that answer it."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_count, check_coverage
from sktime_coda.forecasting._output._outputs import with_samples
from sktime_coda.lifetables._causes._decomposition import decompose
from sktime_coda.lifetables._measures._intervals import quantile_errors

_FEWEST_BEYOND = 5  # paths past a quantile, below which even its error is unknown


class MeasureRequest(NamedTuple):
    """The checked arguments of ``predict_measure``; the measure holds its options."""

    measure: partial[Any]
    coverage: list[float]
    quantile: list[float]
    n_paths: int | None
    independent: bool
    progress: bool | None

    @property
    def is_ours(self) -> bool:
        """Whether the measure says what it ``needs``, as those of this package do."""
        return hasattr(self.measure.func, "needs") and not self.measure.args

    def count_paths(self, usual: int, most: float) -> int:
        """Return how many paths to draw; by default, enough for every quantile too."""
        tail = min((min(level, 1 - level) for level in self.quantile), default=np.inf)
        least = math.ceil(_FEWEST_BEYOND / tail - 1e-6)
        n_paths = self.n_paths or max(usual, least)
        if n_paths < least:
            raise ValueError(
                f"Fewer than {_FEWEST_BEYOND} of n_paths={n_paths} lie beyond quantile="
                f"{self.quantile}. Use n_paths={least:_} or more."
            )
        if n_paths > most:
            raise ValueError(
                f"{n_paths} paths are more than the {most} that this forecaster's "
                f"bootstrap fits give. Fit it with n_bootstrap={n_paths}."
            )
        return n_paths


def read_measure_request(
    measure: Any,
    options: dict[str, Any],
    n_paths: int | None,
    independent: bool,
    progress: bool | None,
    coverage: Any = 0.9,
    quantile: Any = None,
) -> MeasureRequest:
    """Check the arguments."""
    if not callable(measure):
        raise ValueError(
            f"measure={measure!r} is not valid; use a function, such as annuity or "
            "life_expectancy. For a column of the life table, use life_table with "
            "column='qx'."
        )
    if n_paths is not None:
        check_count("n_paths", n_paths, 2)
    check_choice("independent", independent, True, False)
    check_choice("progress", progress or False, True, False)
    # The forecast is what comes after. A partial in a partial is flattened.
    before = (
        [options.pop("before")] if measure is decompose and "before" in options else []
    )
    return MeasureRequest(
        partial(measure, *before, **options),
        check_coverage(coverage),
        [] if quantile is None else check_coverage(quantile, "quantile"),
        n_paths,
        independent,
        progress,
    )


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
