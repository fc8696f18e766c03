"""Pool the scores of a backtest's forecasts into its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import Key
from sktime_coda._typing import Array
from sktime_coda._validation import shown
from sktime_coda.evaluation._comparison import compare, forecast_weights
from sktime_coda.evaluation._scores import POINT_SCORES
from sktime_coda.evaluation._split_scores import Scored

# Those of the result's tables, which no level of y and no metric may be named as.
COLUMNS = [
    *["model", "measure", "origin", "horizon", "year", "coverage", "n_forecasts"],
    *["ecp", "cpd", "curve_ecp", "interval_score", "width", "crps", *POINT_SCORES],
    *["seconds", "n_paths", "bias", "absolute_error", "lower", "upper", "share"],
]


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """The tidy tables that `backtest` returns.

    Attributes
    ----------
    losses : pandas.DataFrame
        A row for each model, population, origin, horizon and coverage, with the
        ``year`` that was forecast, and its scores over all ages: ``ecp``,
        ``interval_score``, ``width``, ``curve_ecp`` (1 if every age is covered), the
        point errors ``kullback_leibler``, ``jensen_shannon`` and ``aitchison``,
        ``crps``, the ``seconds`` of one fit and forecast, and any of ``scoring``. A
        score is NaN if the forecaster lacks the intervals or the paths for it. Last is
        ``n_paths``.
    by_horizon : pandas.DataFrame
        Their means over the origins, with ``n_forecasts`` and ``cpd``.
    summary : pandas.DataFrame
        The means for each model, population and coverage.
    by_age : pandas.DataFrame
        The ``ecp`` of the summary, at each ``age``; that is ``part`` if the populations
        are ages.
    calibration : pandas.DataFrame
        For each model and population, the ``share`` of outcomes that fell between the
        quantiles at the levels ``lower`` and ``upper``. A forecaster without paths has
        only the levels of its intervals.
    weighting : str
    scoring : dict
        The metrics, by the names of their columns.
    measures_losses, measures_by_horizon, measures_summary : pandas.DataFrame or None
        The same for each of ``measures``, with ``bias`` and ``absolute_error`` as
        the point errors.
    """

    losses: pd.DataFrame
    by_horizon: pd.DataFrame
    summary: pd.DataFrame
    by_age: pd.DataFrame
    calibration: pd.DataFrame
    weighting: str
    scoring: dict[str, Any]
    measures_losses: pd.DataFrame | None = None
    measures_by_horizon: pd.DataFrame | None = None
    measures_summary: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return self.summary.to_string(index=False, float_format="{:.4g}".format)

    def compare(
        self,
        baseline: Any = None,
        *,
        score: str | None = None,
        measure: str | None = None,
        coverage: float | None = None,
        horizons: int | Sequence[int] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Tell which models are really better, and by how much.

        Parameters
        ----------
        score : str, optional
            A column of ``losses``. By default, the first of ``scoring`` in which lower
            is better, or else "interval_score".
        measure : str, optional
            One of ``measures``, to compare in place of the deaths.
        baseline, coverage, horizons, alpha
            As in the function `compare`, which describes the result.
        """
        losses, metrics = self.losses, self.scoring
        if measure is not None:
            losses, metrics = self._losses_of(measure), {}
        lower = [name for name, m in metrics.items() if m.get_tag("lower_is_better")]
        if score in set(metrics) - set(lower):
            raise ValueError(
                f"A higher {score} counts as better, so it is no loss to compare. Use "
                "score='interval_score', or another in which lower is better."
            )
        score = [*lower, "interval_score"][0] if score is None else score
        if score in metrics and metrics[score].get_tag("scitype:y_pred") == "pred":
            losses = losses.drop(columns="n_paths")  # which play no part in a point
        return compare(
            losses,
            baseline,
            score=score,
            coverage=coverage,
            horizons=horizons,
            alpha=alpha,
            weighting=self.weighting,
        )

    def _losses_of(self, measure: str) -> pd.DataFrame:
        table = self.measures_losses
        if table is None or measure not in set(table["measure"]):
            raise ValueError(
                f"measure={shown(measure)} was not scored. Give it to backtest, as in "
                f"measures={{{shown(measure)}: life_expectancy}}."
            )
        return table[table["measure"] == measure]


def _pool(losses: pd.DataFrame, keys: list[str], by: str) -> pd.DataFrame:
    """Average the forecasts that share a horizon or an origin; then take the gap."""
    other = "origin" if by == "horizon" else "horizon"
    groups = losses.drop(columns=[other, "year", "n_paths"]).groupby(
        [*keys, by], sort=False
    )
    pooled = _means(groups)
    pooled.insert(0, "n_forecasts", groups.size())
    nominal = pooled.index.get_level_values("coverage")
    pooled.insert(2, "cpd", (pooled["ecp"] - nominal).abs())
    return pooled


def _means(groups: Any) -> pd.DataFrame:
    """Take means that do not hide a forecast that failed to give a number."""
    return groups.mean().where(groups.count().eq(groups.size(), axis=0))


def _tables(
    frames: list[pd.DataFrame], keys: list[str], weighting: str
) -> list[pd.DataFrame]:
    """Return the losses, their means by horizon, and their summary."""
    losses, keys = pd.concat(frames, ignore_index=True), [*keys, "coverage"]
    pools = {by: _pool(losses, keys, by) for by in {"horizon", weighting}}
    pooled = pools[weighting].drop(columns="n_forecasts")
    summary = _means(pooled.groupby(keys, sort=False)).reset_index()
    by_horizon = pools["horizon"].reset_index()
    order = np.lexsort(
        [by_horizon["horizon"], by_horizon.groupby(keys, sort=False).ngroup()]
    )
    return [losses, by_horizon.iloc[order].reset_index(drop=True), summary]


def _mean_of(scores: list[Scored], field: str, weighting: str) -> Array:
    """Average an array over one population's forecasts, as the summary does."""
    groups = [
        own.horizons if weighting == "horizon" else np.full(len(own.horizons), origin)
        for origin, own in enumerate(scores)
    ]
    values = np.concatenate([getattr(own, field) for own in scores])
    return np.tensordot(forecast_weights(np.concatenate(groups)), values, 1)


def tabulate(
    found: Mapping[Key, list[Scored]],
    keys: list[str],
    parts: pd.Index,
    coverage: list[float],
    weighting: str,
    scoring: dict[str, Any],
) -> BacktestResult:
    """Pool the scores from each origin, of each model and population."""
    cells = parts.to_frame(index=False).merge(
        pd.Series(coverage, name="coverage"), how="cross"
    )
    ages, gaps = {}, {}
    for key, own in found.items():
        ages[key] = cells.assign(ecp=_mean_of(own, "hits", weighting).ravel())
        levels, shares = own[0].levels, _mean_of(own, "shares", weighting)
        gaps[key] = pd.DataFrame(
            {"lower": [0, *levels], "upper": [*levels, 1], "share": shares}
        )
    by_age, calibration = (
        pd.concat(frames, names=keys).reset_index(keys).reset_index(drop=True)
        for frames in (ages, gaps)
    )
    losses = [score.losses for own in found.values() for score in own]
    deaths, by_horizon, summary = _tables([own[0] for own in losses], keys, weighting)
    measures = [frame for own in losses for frame in own[1:]]
    measures = measures and _tables(measures, [*keys, "measure"], weighting)
    return BacktestResult(
        deaths, by_horizon, summary, by_age, calibration, weighting, scoring, *measures
    )
