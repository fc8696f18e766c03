"""The paper's interval statistics as sktime metrics."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from sktime_coda._sktime import CREDIT, ProbabilisticMetric
from sktime_coda._typing import Array
from sktime_coda._validation import check_coverage
from sktime_coda.evaluation._alignment import align, part_weights, row_weights
from sktime_coda.evaluation._scores import bounds_by_label, covered, interval_score


class _IntervalMetric(ProbabilisticMetric):
    """Scores each cell, pools the cells, and then finishes each coverage.

    sktime's own checks sort the caller's forecast in place, and then pair columns by
    position, so the public methods are replaced: these match by label.
    """

    _tags = {
        **CREDIT,
        "scitype:y_pred": "pred_interval",
        "lower_is_better": True,
    }

    def __init__(
        self,
        coverage: float | list[float] | None = None,
        *,
        multioutput: Any = "uniform_average",
        score_average: bool = True,
    ) -> None:
        self.coverage = coverage
        super().__init__(multioutput=multioutput, score_average=score_average)

    def _cells(self, truth: Array, lower: Array, upper: Array, levels: Array) -> Array:
        return covered(truth, lower, upper)

    def _finish(self, means: Array, levels: Array) -> Array:
        return means

    def _table(
        self,
        y_true: Any,
        y_pred: Any,
        multioutput: Any,
        sample_weight: Any,
        *,
        pool_years: bool,
    ) -> pd.DataFrame | pd.Series:
        if not isinstance(y_pred, pd.DataFrame) or y_pred.columns.nlevels < 2:
            raise TypeError("y_pred must be the result of predict_interval.")
        if y_pred.columns.nlevels == 2:
            y_pred = convert_to(y_pred.copy(), "pred_interval", as_scitype="Proba")
        given = [level for level in y_pred.columns.unique(level=1) if level > 0]
        coverage = check_coverage(given if self.coverage is None else self.coverage)
        truth = align(y_true, y_pred.index, y_pred.columns.unique(level=0))
        levels = np.array(coverage)
        bounds = bounds_by_label(y_pred.loc[truth.index], truth.columns, coverage)
        lower, upper = np.moveaxis(bounds, -1, 0)
        cells = self._cells(truth.to_numpy(float)[..., None], lower, upper, levels)
        index = truth.index
        by_row = row_weights(sample_weight, y_true, y_pred, index)
        if pool_years:
            cells = np.average(cells, axis=0, weights=by_row, keepdims=True)
            index, by_row = pd.RangeIndex(1), np.ones(1)
        table = self._by_row(cells, index, truth.columns, coverage, multioutput)
        return table.mul(by_row, axis=0)

    def _by_row(
        self,
        cells: Array,
        index: pd.Index,
        parts: pd.Index,
        coverage: list[float],
        multioutput: Any,
    ) -> pd.DataFrame | pd.Series:
        """Finish rows x parts x coverages scores, pooling the parts as asked."""
        levels = np.array(coverage)
        multioutput = self.multioutput if multioutput is None else multioutput
        if (weights := part_weights(multioutput, parts)) is None:
            scores = self._finish(cells, levels)
            if self.score_average:
                return pd.DataFrame(scores.mean(axis=2), index, parts)
            columns = pd.MultiIndex.from_product([parts, coverage])
            return pd.DataFrame(scores.reshape(len(index), -1), index, columns)
        scores = self._finish(np.average(cells, axis=1, weights=weights), levels)
        table = pd.DataFrame(scores, index, coverage)
        return table.mean(axis=1, skipna=False) if self.score_average else table

    def evaluate(
        self,
        y_true: Any,
        y_pred: Any,
        multioutput: Any = None,
        *,
        sample_weight: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Score intervals, pooled over years: a float, or a Series of them.

        ``sample_weight`` has a number for each row of ``y_true``, and makes the mean
        over years a weighted one. A Series is matched by year.
        """
        table = self._table(y_true, y_pred, multioutput, sample_weight, pool_years=True)
        return table.iloc[0]

    def evaluate_by_index(
        self,
        y_true: Any,
        y_pred: Any,
        multioutput: Any = None,
        *,
        sample_weight: Any = None,
        **kwargs: Any,
    ) -> pd.DataFrame | pd.Series:
        """Score each year, times any ``sample_weight``, as sktime's metrics do."""
        return self._table(y_true, y_pred, multioutput, sample_weight, pool_years=False)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{}, {"coverage": 0.9}]


class EmpiricalCoverageProbability(_IntervalMetric):
    """The share of observations inside their intervals, bounds included (ECP).

    Higher counts as better, so do not tune on it: the widest band would win.

    Parameters
    ----------
    coverage : float, list of float or None, default=None
        The nominal coverages to score; None scores all that the forecast has.
    multioutput : "uniform_average", "raw_values" or array, default="uniform_average"
        Pool the ages, score each on its own, or pool them with these weights, which
        follow the columns of ``y_true``.
    score_average : bool, default=True
        Average over the coverages, or give a score for each.

    References
    ----------
    Shang, H. L. Bootstrap prediction intervals for the age distribution of life-table
    death counts.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import EmpiricalCoverageProbability
    >>> bounds = pd.DataFrame({("y", 0.8, "lower"): [0, 0], ("y", 0.8, "upper"): 2})
    >>> float(EmpiricalCoverageProbability()(pd.Series([1, 3]), bounds))
    0.5
    """

    _tags = {"lower_is_better": False}


class CoverageProbabilityDifference(_IntervalMetric):
    """The absolute gap between empirical and nominal coverage (CPD).

    One call pools all its years and ages before taking the gap. The paper's mean
    CPD pools by horizon across origins instead, which `backtest` does.

    Parameters
    ----------
    coverage, multioutput, score_average
        As in `EmpiricalCoverageProbability`.

    References
    ----------
    Shang, H. L. Bootstrap prediction intervals for the age distribution of life-table
    death counts.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import CoverageProbabilityDifference
    >>> bounds = pd.DataFrame({("y", 0.75, "lower"): [0, 0], ("y", 0.75, "upper"): 2})
    >>> float(CoverageProbabilityDifference()(pd.Series([1, 3]), bounds))
    0.25
    """

    def _finish(self, means: Array, levels: Array) -> Array:
        return np.abs(means - levels)


class IntervalScore(_IntervalMetric):
    """An interval's width, plus ``2 / (1 - coverage)`` times the size of any miss.

    Parameters
    ----------
    coverage, multioutput, score_average
        As in `EmpiricalCoverageProbability`.

    References
    ----------
    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction,
    and estimation.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import IntervalScore
    >>> bounds = pd.DataFrame({("y", 0.75, "lower"): [0, 0], ("y", 0.75, "upper"): 2})
    >>> float(IntervalScore()(pd.Series([1, 3]), bounds))
    6.0
    """

    def _cells(self, truth: Array, lower: Array, upper: Array, levels: Array) -> Array:
        return interval_score(truth, lower, upper, levels)
