"""The paragraphs of a fitted forecaster's summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.forecasting._input._table import Table
from sktime_coda.functional import kpss_test
from sktime_coda.scores._differencing import rejects_level
from sktime_coda.simplex._spaces import Space

_DEFAULTS = {
    "clr": "CLRTransformer",
    "logit_qx": "LogitQxTransformer",
    "log_hazard": "LogCumulativeHazard",
}


class Summary(str):
    """Text that a console or notebook shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def describe_test(name: str, test: Any) -> str:
    """Put a test's statistic and p-value on one line."""
    p_value = "< 0.001" if test.p_value < 0.001 else f"= {test.p_value:.3f}"
    return f"{name}: statistic {test.statistic:.4g}, p {p_value}"


def name_spaces(spaces: tuple[Space, ...], transformer: Any) -> list[str]:
    """Name a model's spaces after the transformer, given or implied."""
    if transformer is not None:
        return [type(transformer).__name__]
    return [_DEFAULTS[space.name] for space in spaces]


def describe_data(
    name: str,
    table: Table,
    spaces: tuple[Space, ...],
    transformer: Any,
    *,
    as_counts: bool = False,
) -> str:
    """Describe the years used, their repairs and their stationarity."""
    index, parts, history = table.years, len(table.parts), table.history
    curves = spaces[0].to_curves(history.shares)
    maps = transformer or ", ".join(map("{}()".format, name_spaces(spaces, None)))
    left_out = ", ".join(map(str, index[~history.usable])) or "none"
    return "\n".join(
        [
            f"{name}: {len(index)} years ({index[0]} to {index[-1]}), {parts} parts",
            f"Transformation: {maps}",
            *describe_repairs(table),
            f"Zeros {'counted' if as_counts else 'replaced'}: {history.zeros.sum()}",
            f"Shock years interpolated: {left_out}",
            describe_test("Functional KPSS test, levels", kpss_test(curves)),
            describe_test(
                "Functional KPSS test, differences", kpss_test(np.diff(curves, axis=0))
            ),
        ]
    )


def describe_repairs(table: Table) -> Iterator[str]:
    """Say where the model's ages end, if not as the table's, and what is taken out."""
    if (old := table.old_ages) is not None:
        line = f"Open group: every year is summed or split to {old.ages[old.last]}+"
        if old.is_small:
            line += f", and forecasts are split to {old.ages[old.end]}+"
        yield line
    period, vanished = table.taken_out
    if period > 1:
        yield f"Seasons taken out: a cycle of {period:.4g} rows"
    if vanished:
        yield f"Vanished, and forecast as zero: {', '.join(map(str, vanished))}"


def _is_nonstationary(series: pd.Series) -> bool:
    """Tell whether the KPSS test rejects level stationarity at 5%."""
    # statsmodels' test warns of its p-values, which threads cannot safely silence.
    if series.std() < 1e-9:
        return False
    n_lags = int(4 * (len(series) / 100) ** 0.25)
    return bool(rejects_level(series.to_numpy(), n_lags))


def describe_scores(scores: pd.DataFrame, residuals: Array, models: list[str]) -> str:
    """Tabulate each score's share of the curves' variance, stationarity and model."""
    squares = (scores**2).sum()
    shares = squares / max(squares.sum() + np.sum(residuals**2), 1e-300)
    table = pd.DataFrame(
        {
            "variance explained": shares.map("{:.1%}".format),
            "nonstationary (KPSS, 5%)": scores.apply(_is_nonstationary),
            "score model": models,
        }
    )
    return f"{table.to_string()}\nVariance explained in all: {shares.sum():.1%}"
