"""sktime metrics that score each year's curve as a whole."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from sktime_coda._panels import group_numbers, populations_of
from sktime_coda._sktime import CREDIT, FRAMES, PointMetric, ProbabilisticMetric
from sktime_coda._threads import serial_blas, thread_map
from sktime_coda._typing import Array
from sktime_coda._validation import (
    check_amounts,
    check_choice,
    check_totals,
    naming,
    refuse_row,
)
from sktime_coda.evaluation import _scores
from sktime_coda.evaluation._alignment import align, part_weights, row_weights
from sktime_coda.lifetables._tables._cause_rows import CAUSE, is_by_cause
from sktime_coda.lifetables._tables._deaths import without_end_blanks


def _curves(y_true: Any, rows: pd.Index, parts: pd.Index) -> tuple[pd.DataFrame, Any]:
    """Return the true curves, and what lays any forecast's rows out in the same way."""
    truth = align(y_true, rows, parts)

    def whole(frame: pd.DataFrame) -> pd.DataFrame:
        frame = without_end_blanks(frame[truth.columns])
        return frame.unstack(CAUSE, fill_value=0) if is_by_cause(frame) else frame

    return whole(truth), whole


class _CurveMetric(PointMetric):
    """Pools the scores of `_years` over years and populations.

    sktime's own checks pair rows and columns by position, so the public methods are
    replaced: these match by label.
    """

    _tags: dict[str, Any] = {**CREDIT}

    def _years(self, y_true: Any, y_pred: Any) -> pd.DataFrame | pd.Series:
        """Score each year of each population."""
        raise NotImplementedError

    def _scored(self, y_true: Any, y_pred: Any, weights: Any) -> tuple[Any, Array]:
        choices = "uniform_average", "uniform_average_time", "raw_values"
        check_choice("multilevel", self.multilevel, *choices)
        scores = self._years(y_true, y_pred)
        return scores, row_weights(weights, y_true, y_pred, scores.index)

    def evaluate(
        self, y_true: Any, y_pred: Any, *, sample_weight: Any = None, **kwargs: Any
    ) -> Any:
        """Return the mean score of the years, weighted as in `IntervalScore`."""
        scores, weights = self._scored(y_true, y_pred, sample_weight)
        scores, weights = scores[weights > 0], weights[weights > 0]
        if self.multilevel == "uniform_average_time":
            return np.average(scores, axis=0, weights=weights)
        groups = group_numbers(scores.index)
        sums = pd.DataFrame(scores).mul(weights, axis=0).T.to_numpy()
        means = [
            np.bincount(groups, own) / np.bincount(groups, weights) for own in sums
        ]
        if self.multilevel == "raw_values":
            labels = pd.DataFrame(scores).columns, populations_of(scores.index)
            return pd.DataFrame(means, *labels).T
        return np.mean(means, axis=1 if scores.ndim > 1 else None)

    def evaluate_by_index(
        self, y_true: Any, y_pred: Any, *, sample_weight: Any = None, **kwargs: Any
    ) -> pd.DataFrame | pd.Series:
        """Score each year, times any ``sample_weight``, as sktime's metrics do."""
        scores, weights = self._scored(y_true, y_pred, sample_weight)
        scores = scores.mul(weights, axis=0)
        if scores.index.nlevels == 1 or self.multilevel == "raw_values":
            return scores
        return scores.groupby(level=-1).agg(lambda year: year.mean(skipna=False))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{}, {"multilevel": "uniform_average_time"}]


class _PointMetric(_CurveMetric):
    _terms: Callable[[Array, Array], Array]

    def _years(self, y_true: Any, y_pred: Any) -> pd.DataFrame | pd.Series:
        if isinstance(y_pred, pd.Series) and y_pred.index.name == "age":
            refuse_row(y_pred, "y_pred", y_pred.index)
        if np.ndim(y_pred) > 2:
            y_true, y_pred = (convert_to(y, FRAMES) for y in (y_true, y_pred))
        if not isinstance(y_pred, pd.Series | pd.DataFrame):
            y_pred = align(y_pred, *pd.DataFrame(y_true).axes)
        y_pred = pd.DataFrame(y_pred)
        truth, whole = _curves(y_true, *y_pred.axes)
        if truth.shape[1] > 1:  # sktime's contract lets a lone series be negative
            with naming("y_true"):
                check_totals(truth, check_amounts(truth))
        forecast = whole(y_pred).loc[truth.index, truth.columns]
        terms = self._terms(truth.to_numpy(float), forecast.to_numpy(float))
        terms *= truth.shape[1]  # so that their mean is the year's score
        if (weights := part_weights(self.multioutput, truth.columns)) is None:
            return pd.DataFrame(terms, *truth.axes)
        scores = np.average(np.where(weights, terms, 0), axis=1, weights=weights)
        return pd.Series(scores, truth.index, name=self.name)


class AitchisonDistance(_PointMetric):
    """The distance between the centred log-ratios of observed and forecast deaths.

    Every age counts alike, however few its deaths. Ages without deaths are left out. A
    forecast of zero or less, where there were deaths, is infinitely far.

    Parameters
    ----------
    multioutput : "uniform_average", "raw_values" or array, default="uniform_average"
        "raw_values" gives what each age adds to the score, times the number of ages.
        An array weighs those, in the order of the columns of ``y_true``.
    multilevel : {"uniform_average", "uniform_average_time", "raw_values"}
        Weigh a panel's populations equally, or its rows, or keep them apart.
    by_index : bool, default=False
        Whether a call gives each year's score.

    Notes
    -----
    A year's causes form one composition. A lone column is none, so its amounts take
    the place of shares, and its distance is the size of their log-ratio.

    References
    ----------
    Aitchison, J. (1986). The Statistical Analysis of Compositional Data.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import AitchisonDistance
    >>> observed, forecast = pd.DataFrame([[20, 80]]), pd.DataFrame([[50, 50]])
    >>> round(float(AitchisonDistance()(observed, forecast)), 3)
    0.98
    """

    _terms = staticmethod(_scores.aitchison)


class KullbackLeiblerDivergence(_PointMetric):
    """The mean log-ratio of observed to forecast shares, over the observed deaths.

    A forecast of zero or less, where there were deaths, scores infinity.

    Parameters
    ----------
    multioutput, multilevel, by_index
        As in `AitchisonDistance`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import KullbackLeiblerDivergence
    >>> observed, forecast = pd.DataFrame([[20, 80]]), pd.DataFrame([[50, 50]])
    >>> round(float(KullbackLeiblerDivergence()(observed, forecast)), 3)
    0.193
    """

    _terms = staticmethod(_scores.kullback_leibler)


class JensenShannonDivergence(_PointMetric):
    """The mean divergence of observed and forecast shares from their average.

    It is symmetric, and at most ln 2.

    Parameters
    ----------
    multioutput, multilevel, by_index
        As in `AitchisonDistance`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import JensenShannonDivergence
    >>> observed, forecast = pd.DataFrame([[20, 80]]), pd.DataFrame([[50, 50]])
    >>> round(float(JensenShannonDivergence()(observed, forecast)), 3)
    0.051
    """

    _terms = staticmethod(_scores.jensen_shannon)


class EnergyScore(_CurveMetric, ProbabilisticMetric):
    """How near the sampled curves come to the observed one, in deaths.

    It is their mean distance from it, less half that from each other, so it also judges
    how the ages move together. The forecast is what ``predict_samples`` or
    ``predict_proba`` of one of our forecasters gives. sktime's ``evaluate`` and
    searches call the latter, which needs the ``skpro`` extra.

    Parameters
    ----------
    multilevel
        As in `AitchisonDistance`.

    References
    ----------
    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction,
    and estimation.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import EnergyScore
    >>> rows = pd.MultiIndex.from_product([[0, 1], [2020]], names=["sample", "year"])
    >>> paths = pd.DataFrame([[0, 0], [3, 4]], rows)
    >>> float(EnergyScore()(pd.DataFrame([[0, 0]], [2020]), paths))
    1.25
    """

    _tags = {
        "object_type": ["metric_forecasting_proba", "metric"],
        "scitype:y_pred": "pred_proba",
        "reserved_params": ["multilevel"],
    }
    __call__ = PointMetric.__call__

    def __init__(self, multilevel: str = "uniform_average") -> None:
        super().__init__()
        self.multilevel = multilevel

    def _years(self, y_true: Any, y_pred: Any) -> pd.Series:
        paths = getattr(y_pred, "spl", y_pred)  # of skpro's Empirical
        is_sampled = isinstance(paths, pd.DataFrame) and paths.index.nlevels > 1
        if not is_sampled or getattr(y_pred, "weights", None) is not None:
            raise ValueError(
                f"EnergyScore needs sampled paths, and got a {type(y_pred).__name__} "
                "without them. Use a forecaster of this package, or CLRTransformer() * "
                "forecaster, and pass the result of its predict_samples."
            )
        truth, whole = _curves(y_true, paths.index.droplevel(0), paths.columns)
        paths = whole(paths)[truth.columns]
        values, observed = paths.to_numpy(float), truth.to_numpy(float)
        years = truth.index.get_indexer(paths.index.droplevel(0))
        rows = pd.RangeIndex(len(years)).groupby(years)
        with serial_blas():
            scores = thread_map(
                lambda i: _scores.energy_score(observed[i], values[rows[i]]),
                range(len(truth)),
            )
        return pd.Series(scores, truth.index, name=self.name)
