"""Tell a real difference between forecasters from luck, by a backtest's losses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import level_numbers
from sktime_coda._threads import serial_blas
from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_number, shown
from sktime_coda.evaluation._losses import (
    TIMES,
    by_forecast,
    check_losses,
    first_marked,
    judged_horizons,
    listed,
    select,
)
from sktime_coda.evaluation._scores import POINT_SCORES
from sktime_coda.evaluation._significance import judge, share_interval, slow_waves

# A seed moves a score by this share of it, over the root of the paths that it rests on.
_SEED_EFFECT = {"deaths": 0.07, "measure": 0.2}
_ROUNDING = 1e-6
_POINT_ERRORS = *POINT_SCORES, "absolute_error"


def forecast_weights(groups: Array) -> Array:
    """Weigh each group of one population's forecasts equally, with a total of one."""
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return 1 / (len(sizes) * sizes[codes])


def _sampling_error(rows: pd.DataFrame, score: str, models: pd.Index) -> Array:
    """Return the share by which another seed would move each model's score.

    A seed gives every origin and population the same luck, which no mean removes.
    """
    if score in _POINT_ERRORS or "n_paths" not in rows:
        return np.full(len(models), _ROUNDING)
    paths = rows.groupby("model", observed=True)["n_paths"].min().reindex(models)
    paths *= 1 if score == "crps" else 1 - rows["coverage"].iloc[0]
    effect = _SEED_EFFECT["measure" if "measure" in rows else "deaths"]
    return (effect / np.sqrt(paths)).fillna(_ROUNDING).to_numpy()


def _means(
    values: Array, forecasts: pd.DataFrame, weighting: str
) -> tuple[Array, Array]:
    """Return each forecast's weight, and the means of its population's models."""
    weights, means = np.empty(len(values)), np.empty_like(values)
    populations = forecasts.groupby("population").indices
    for rows in populations.values():
        weights[rows] = forecast_weights(forecasts[weighting].to_numpy()[rows])
        means[rows] = weights[rows] @ values[rows]
    return weights / len(populations), means


def compare(
    losses: pd.DataFrame,
    baseline: Any = None,
    *,
    score: str = "interval_score",
    coverage: float | None = None,
    horizons: int | Sequence[int] | None = None,
    alpha: float = 0.05,
    weighting: str = "horizon",
) -> pd.DataFrame:
    """Tell which models are really better, and by how much.

    `BacktestResult.compare` calls this. Call it yourself for some rows of a backtest's
    ``losses``, or for those of several backtests.

    Parameters
    ----------
    losses : pandas.DataFrame
        The columns before ``origin`` name the model and the population. Every model
        must have the same forecasts.
    baseline : optional
        The name of a model; by default, the one with the lowest score.
    score : str, default="interval_score"
        A column in which lower is better.
    coverage : float, optional
        By default, the first that was scored.
    horizons : int or sequence of int, optional
        By default, all that the origins can judge. That takes six origins whose
        forecasts do not overlap, so 20 yearly origins judge 1 to 3 years ahead. A
        number means the horizons up to it.
    alpha : float, default=0.05
        The chance of finding any difference among models that are equally good.
    weighting : {"horizon", "origin"}, default="horizon"
        As in `backtest`.

    Returns
    -------
    pandas.DataFrame
        A row for each model. ``ratio`` is its score over the baseline's, as a geometric
        mean over the populations. Its interval, ``lower`` to ``upper``, and its
        ``p_value`` allow for the several comparisons. ``in_best_set`` is false if any
        model is clearly better. ``ecp`` is the coverage, with its own interval,
        ``ecp_lower`` to ``ecp_upper``. All these are for the ``horizons`` that were
        judged; ``ratio_all_horizons`` is not tested.
    """
    check_choice("weighting", weighting, "horizon", "origin")
    check_number("alpha", alpha, 0.001, 0.5)
    rows = select(losses, score, coverage)
    table, hits = by_forecast(rows, score, losses["model"].unique())
    models, forecasts = table.columns, table.index.to_frame(index=False)[TIMES]
    if baseline is not None and baseline not in list(models):
        raise ValueError(
            f"baseline={shown(baseline)} is not valid; use one of {list(models)}."
        )
    forecasts["population"] = level_numbers(table.index, range(table.index.nlevels - 3))
    judged, windows = judged_horizons(forecasts, horizons)
    with np.errstate(all="ignore"):  # the far horizons may have any score
        weights, means = _means(table.to_numpy(), forecasts, weighting)
        overall = np.exp(weights @ np.log(means))

    near = forecasts["horizon"].isin(judged).to_numpy()
    table, hits, forecasts = table[near], hits[near].to_numpy(), forecasts[near]
    check_losses(table, score)
    weights, means = _means(table.to_numpy(), forecasts, weighting)
    if place := first_marked(pd.DataFrame(means == 0, *table.axes)):
        raise ValueError(
            f"The {score} is always zero, from {place} on, so it has no ratio. Leave "
            "that model or population out, or choose another score."
        )
    origins = pd.factorize(forecasts["origin"], sort=True)[0]

    def waves(terms: Array) -> Array:
        """Sum all populations at each origin, since they err together."""
        sums = [np.bincount(origins, weights * column) for column in terms.T]
        return slow_waves(np.array(sums), windows)

    logs, ecp = weights @ np.log(means), weights @ hits
    # A population's own ratio is noise too, unless all have the same origins.
    relative = np.log(means) - logs
    relative -= relative.mean(axis=1, keepdims=True)
    noise = waves(table.to_numpy() / means - 1 + relative)
    given = None if baseline is None else list(models).index(baseline)
    with serial_blas():
        verdict = judge(logs, noise, _sampling_error(rows, score, models), given, alpha)
    base = logs.argmin() if given is None else given
    covers = share_interval(ecp, waves(hits - ecp), alpha)
    found = {
        **verdict._asdict(),
        "ecp": ecp,
        **dict(zip(["ecp_lower", "ecp_upper"], covers, strict=True)),
        "horizons": listed(judged),
        "ratio_all_horizons": overall / overall[base],
    }
    result = pd.DataFrame(found, models).rename_axis(columns=score)
    result.attrs.update(baseline=models[base], alpha=alpha)
    return result
