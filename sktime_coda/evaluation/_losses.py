"""Check a backtest's losses, and find the horizons that they can judge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._validation import check_choice, is_count, shown

FEWEST_WINDOWS = 6
_NO_LOSSES = "ecp", "curve_ecp", "width", "bias", "seconds", "n_paths"
TIMES = ["origin", "horizon", "year"]


def _place(model: Any, names: Sequence[str], labels: Any) -> str:
    others = (f"{name} {label}" for name, label in zip(names, labels, strict=True))
    return ", ".join([f"model {shown(model)}", *others])


def select(losses: Any, score: str, coverage: Any) -> pd.DataFrame:
    """Check the arguments, and return the rows of one coverage."""
    needed = {"model", "coverage", "ecp", *TIMES}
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


def by_forecast(rows: pd.DataFrame, score: str, models: Any) -> list[pd.DataFrame]:
    """Return forecasts x models tables of the score and of the ECP."""
    names = list(rows)
    keys = [name for name in names[: names.index("origin")] if name != "model"] + TIMES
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
    if absent := first_marked(scored.isna()):
        raise ValueError(
            f"The models were scored on different years: nothing for {absent}. Give "
            "them all to one backtest, or keep only the forecasts that all have."
        )
    return tables


def first_marked(marked: pd.DataFrame) -> str:
    """Name the first marked forecast, if there is one."""
    for row, column in np.argwhere(marked.to_numpy())[:1]:
        return _place(marked.columns[column], marked.index.names, marked.index[row])
    return ""


def check_losses(losses: pd.DataFrame, score: str) -> None:
    """Require forecasts x models losses that can have a ratio."""
    if place := first_marked(losses.isna()):
        raise ValueError(
            f"There is no {score} for {place}. If it lacks intervals or paths, put "
            "CLRTransformer() before that forecaster. Or compare point forecasts, as "
            "with score='jensen_shannon', or 'absolute_error' for a measure."
        )
    if place := first_marked(np.isinf(losses) | (losses < 0)):
        raise ValueError(
            f"The {score} is infinite or negative for {place}, so it has no ratio. "
            "Leave that model out, or choose another score."
        )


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


def judged_horizons(forecasts: pd.DataFrame, horizons: Any) -> tuple[list[int], int]:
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
    if is_count(wanted, 1):
        wanted = [horizon for horizon in scored if horizon < wanted] + [wanted]
    if not (np.ndim(wanted) == 1 and len(wanted) and set(wanted) <= set(judged)):
        raise ValueError(
            f"horizons={shown(horizons)} cannot be judged: these origins can judge "
            f"only {listed(judged)}. A horizon needs {FEWEST_WINDOWS} origins that "
            "lie so many steps apart. Leave horizons out, or raise test_size."
        )
    wanted = sorted(set(wanted))
    return wanted, _windows(forecasts[forecasts["horizon"].isin(wanted)])


def listed(horizons: list[int]) -> str:
    """Write horizons for a reader, and so that no spreadsheet takes them for a date."""
    if len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1:
        return f"{horizons[0]} to {horizons[-1]}"
    return ", ".join(map(str, horizons))
