"""Tell a real difference between forecasters from luck, by a backtest's losses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import level_numbers
from sktime_coda._threads import serial_blas
from sktime_coda._typing import Array
from sktime_coda._validation import check_choice, check_number, is_count, shown
from sktime_coda.evaluation._scores import POINT_SCORES
from sktime_coda.evaluation._significance import judge, share_interval, slow_waves

FEWEST_WINDOWS = 6
# A seed moves a score by this share of it, over the root of the paths that it rests on.
_SEED_EFFECT = {"deaths": 0.07, "measure": 0.2}
_ROUNDING = 1e-6
_POINT_ERRORS = *POINT_SCORES, "absolute_error"
_NO_LOSSES = "ecp", "curve_ecp", "width", "bias", "seconds", "n_paths"
_TIMES = ["origin", "horizon", "year"]


def forecast_weights(groups: Array) -> Array:
    """Weigh each group of one population's forecasts equally, with a total of one."""
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return 1 / (len(sizes) * sizes[codes])


def _place(model: Any, names: Sequence[str], labels: Any) -> str:
    others = (f"{name} {label}" for name, label in zip(names, labels, strict=True))
    return ", ".join([f"model {shown(model)}", *others])


def _select(losses: Any, score: str, coverage: Any) -> pd.DataFrame:
    """Check the arguments, and return the rows of one coverage."""
    needed = {"model", "coverage", "ecp", *_TIMES}
    if not (isinstance(losses, pd.DataFrame) and needed <= set(losses) and len(losses)):
        raise ValueError("losses must be rows of the table losses of a backtest.")
    names = list(losses)
    after = names[names.index("coverage") + 1 :]
    check_choice("score", score, *(name for name in after if name not in _NO_LOSSES))
    levels = losses["coverage"].unique().tolist()
    if coverage is not None and not (np.ndim(coverage) == 0 and coverage in levels):
        raise ValueError(
            f"coverage={shown(coverage)} was not scored; use one of {levels}."
        )
    if "measure" in names and losses["measure"].nunique() > 1:
        raise ValueError("losses holds several measures. Select the rows of one.")
    return losses[losses["coverage"] == (coverage or levels[0])]


def _by_forecast(rows: pd.DataFrame, score: str, models: Any) -> list[pd.DataFrame]:
    """Return forecasts x models tables of the score and of the ECP."""
    names = list(rows)
    keys = [name for name in names[: names.index("origin")] if name != "model"] + _TIMES
    rows = rows.set_index([*keys, "model"])[[score, "ecp"]].assign(_scored=1.0)
    if rows.index.has_duplicates:
        *labels, model = rows.index[rows.index.duplicated()][0]
        raise ValueError(
            f"losses has two rows for {_place(model, keys, labels)}. Give each model "
            "its own name, and put any column that names a population before 'origin'."
        )
    wide = rows.unstack("model")
    scored, *tables = (
        wide[name].reindex(columns=models) for name in ("_scored", score, "ecp")
    )
    if absent := _first(scored.isna()):
        raise ValueError(
            f"The models were scored on different years: nothing for {absent}. Give "
            "them all to one backtest, or keep only the forecasts that all have."
        )
    return tables


def _first(marked: pd.DataFrame) -> str:
    """Name the first marked forecast, if there is one."""
    for row, column in np.argwhere(marked.to_numpy())[:1]:
        return _place(marked.columns[column], marked.index.names, marked.index[row])
    return ""


def _check_losses(losses: pd.DataFrame, score: str) -> None:
    if place := _first(losses.isna()):
        raise ValueError(
            f"There is no {score} for {place}. If it lacks intervals or paths, put "
            "CLRTransformer() before that forecaster. Or compare point forecasts, as "
            "with score='jensen_shannon', or 'absolute_error' for a measure."
        )
    if place := _first(np.isinf(losses) | (losses < 0)):
        raise ValueError(
            f"The {score} is infinite or negative for {place}, so it has no ratio. "
            "Leave that model out, or choose another score."
        )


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


def _windows(forecasts: pd.DataFrame) -> int:
    """Count the origins whose forecasts do not overlap, in the median population."""
    counts = np.zeros(forecasts["population"].max() + 1, int)
    reached: dict[int, Any] = {}
    ends = forecasts.groupby(["population", "origin"])["year"].max()
    for (population, origin), end in ends.items():
        if origin >= reached.get(population, origin):
            counts[population] += 1
            reached[population] = end
    return int(np.median(counts))


def _judged(forecasts: pd.DataFrame, horizons: Any) -> tuple[list[int], int]:
    """Return the horizons to compare, and how many separate windows they have."""
    scored = np.unique(forecasts["horizon"]).tolist()
    judged: list[int] = []
    for horizon in scored:
        count = _windows(forecasts[forecasts["horizon"] <= horizon])
        if count < FEWEST_WINDOWS:
            break
        judged.append(horizon)
    if not judged:
        raise ValueError(
            f"Too few origins: a comparison needs {FEWEST_WINDOWS} whose forecasts do "
            f"not overlap, and at horizon {scored[0]} there are {count}. Backtest from "
            "more origins, as with test_size=20."
        )
    wanted: Any = judged if horizons is None else horizons
    wanted = range(1, wanted + 1) if is_count(wanted, 1) else wanted
    if not (np.ndim(wanted) == 1 and len(wanted) and set(wanted) <= set(judged)):
        raise ValueError(
            f"horizons={shown(horizons)} cannot be judged: these origins can judge "
            f"only {_listed(judged)}. A horizon needs {FEWEST_WINDOWS} origins that "
            "lie so many steps apart. Leave horizons out, or raise test_size."
        )
    wanted = sorted(set(wanted))
    return wanted, _windows(forecasts[forecasts["horizon"].isin(wanted)])


def _listed(horizons: list[int]) -> str:
    if len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1:
        return f"{horizons[0]} to {horizons[-1]}"
    return ", ".join(map(str, horizons))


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
    rows = _select(losses, score, coverage)
    table, hits = _by_forecast(rows, score, losses["model"].unique())
    models, forecasts = table.columns, table.index.to_frame(index=False)[_TIMES]
    if baseline is not None and baseline not in list(models):
        raise ValueError(
            f"baseline={shown(baseline)} is not valid; use one of {list(models)}."
        )
    forecasts["population"] = level_numbers(table.index, range(table.index.nlevels - 3))
    judged, windows = _judged(forecasts, horizons)
    with np.errstate(all="ignore"):  # the far horizons may have any score
        weights, means = _means(table.to_numpy(), forecasts, weighting)
        overall = np.exp(weights @ np.log(means))

    near = forecasts["horizon"].isin(judged).to_numpy()
    table, hits, forecasts = table[near], hits[near].to_numpy(), forecasts[near]
    _check_losses(table, score)
    weights, means = _means(table.to_numpy(), forecasts, weighting)
    if place := _first(pd.DataFrame(means == 0, *table.axes)):
        raise ValueError(
            f"The {score} is always zero, from {place} on, so it has no ratio. Leave "
            "that model or population out, or choose another score."
        )
    origins = pd.factorize(forecasts["origin"], sort=True)[0]
    count = origins.max() + 1
    dof = min(windows, count - 1, max(FEWEST_WINDOWS + 1, round(count ** (2 / 3))))

    def waves(terms: Array) -> Array:
        """Sum all populations at each origin, since they err together."""
        sums = [np.bincount(origins, weights * column) for column in terms.T]
        return slow_waves(np.array(sums), dof)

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
        "horizons": _listed(judged),
        "ratio_all_horizons": overall / overall[base],
    }
    result = pd.DataFrame(found, models).rename_axis(columns=score)
    result.attrs.update(baseline=models[base], alpha=alpha)
    return result
