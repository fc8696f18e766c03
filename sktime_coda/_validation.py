"""Checks of parameters and of compositions, with errors that name the remedy."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._warnings import emit
from sktime_coda.simplex import ZeroReplacementWarning

MAX_CELLS = 2**28
_PATH_STATE = 128  # about how many numbers a path holds besides its columns


def shown(value: Any) -> str:
    """Write a value as it would be typed: 65, not np.int64(65)."""
    with np.printoptions(legacy="1.25"):
        return repr(value)


def check_choice(name: str, value: Any, *choices: Any) -> None:
    """Require one of a few strings or booleans."""
    if not (isinstance(value, str | bool | np.bool_) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name}={shown(value)} is not valid; use one of {listed}.")


def is_count(value: Any, least: int) -> bool:
    """Tell whether ``value`` is a whole number of at least ``least``."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and value >= least


def is_number(value: Any) -> bool:
    """Tell whether ``value`` is a real number, which True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(name: str, value: Any, least: int) -> None:
    """Require a whole number of at least ``least``."""
    if not is_count(value, least):
        raise ValueError(
            f"{name}={shown(value)} is not valid; use a whole number of at least "
            f"{least}."
        )


def check_number(name: str, value: Any, least: float, most: float = math.inf) -> None:
    """Require a finite number from ``least`` to ``most``."""
    if not (
        is_number(value) and math.isfinite(value) and least <= float(value) <= most
    ):
        limits = f"from {least:g} to {most:g}"
        if most == math.inf:
            limits = f"of at least {least:g}"
        raise ValueError(f"{name}={shown(value)} is not valid; use a number {limits}.")


def check_period(sp: Any) -> None:
    """Require a seasonal period, none, or the rule that finds one."""
    is_period = is_number(sp) and (sp == 1 or 2 <= sp < math.inf)
    if not (is_period or sp is None or (isinstance(sp, str) and sp == "auto")):
        raise ValueError(
            f"sp={shown(sp)} is not valid; use 'auto', the number of rows in a cycle "
            "of seasons, such as 12, or None for no seasons."
        )


def check_component_rule(name: str, value: Any, least: int = 1) -> None:
    """Require a count, a variance share or the eigenvalue-ratio rule."""
    is_share = isinstance(value, Real) and 0 < float(value) < 1
    is_rule = isinstance(value, str) and value == "ratio"
    if not (is_count(value, least) or is_share or is_rule):
        raise ValueError(
            f"{name}={shown(value)} is not valid; use a count of at least {least}, a "
            "share of the variance between 0 and 1, such as 0.95, or 'ratio'."
        )


def check_coverage(coverage: Any, name: str = "coverage") -> list[float]:
    """Return one probability or several as a list of floats."""
    levels = np.ravel(coverage)
    numbers = levels.dtype.kind == "f" and 0 < len(levels) == len(set(levels))
    if not (numbers and np.all((levels > 0) & (levels < 1))):
        refuse_percentages(coverage, name)
        raise ValueError(
            f"{name}={shown(coverage)} is not valid; use distinct numbers between 0 "
            "and 1, such as [0.8, 0.95]."
        )
    return levels.tolist()


def refuse_percentages(value: Any, name: str) -> None:
    """Explain that probabilities are fractions, if any of these is above 1."""
    levels = np.ravel(value)
    if levels.dtype.kind in "fiu" and np.any((levels > 1) & (levels < 100)):
        meant = [float(f"{p / 100:.12g}") for p in levels]
        remedy = f"Use {name}={meant if np.ndim(value) else meant[0]}."
        if not np.all((levels >= 1) & (levels < 100)):
            remedy = "Write 95% as 0.95, and leave out 0% and 100%."
        raise ValueError(
            f"{name}={shown(value)} is not valid: it is a fraction between 0 and 1, "
            f"not a percentage. {remedy}"
        )


def draw_seed(state: Any) -> int:
    """Return the seed of one fit from a ``random_state``."""
    if state is None or is_count(state, 0):
        return int(np.random.SeedSequence(state).generate_state(1, np.uint64)[0])
    if isinstance(state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(state.bytes(8))
    raise ValueError(
        f"random_state={shown(state)} is not valid; use None, a whole number of at "
        "least 0, or a NumPy generator."
    )


def check_cells(sizes: dict[str, int], remedy: str) -> None:
    """Refuse an array of these named sizes if it would not fit in 2 GiB."""
    if math.prod(map(int, sizes.values())) > MAX_CELLS:
        shape = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise ValueError(
            f"{shape} is over the limit of {MAX_CELLS:,} values (2 GiB) in memory. "
            f"{remedy}"
        )


def check_size(draws: int, years: int, columns: int) -> None:
    """Refuse to hold more sampled values than fit."""
    check_cells(
        {"draws": draws, "years": years, "columns": columns},
        "Lower n_bootstrap, or ask for fewer years or populations at once. For a "
        "measure of many paths, predict_measure and sample_measure hold few at a time.",
    )


def check_draws(draws: int, columns: int) -> None:
    """Refuse more paths than can be carried from one year to the next."""
    most = MAX_CELLS // (columns + _PATH_STATE)
    if draws > most:
        raise ValueError(
            f"n_bootstrap={draws:,} is over the limit of {most:,} draws (2 GiB in "
            f"memory) for {columns:,} columns. Lower n_bootstrap."
        )


def check_covariance_size(columns: int) -> None:
    """Refuse more columns than a covariance matrix can have."""
    sizes = {"columns": columns, "covariances": columns}
    check_cells(sizes, "Sum the columns to groups, or use CoDaAdaptiveForecaster.")


def refuse_row(row: Any, name: str, columns: Any) -> None:
    """Refuse a Series that holds one row of a table with these columns."""
    is_series = isinstance(row, pd.Series) and len(columns) > 1
    if is_series and set(row.index) == set(columns):
        raise ValueError(
            f"{name} is a Series that holds one year's row. Make it a table of one "
            f"row, with {name}.to_frame().T."
        )


def _year(index: pd.Index, row: Any) -> str:
    """Name a row by its year, and then by any population or sample."""
    if index.nlevels == 1:
        return str(index[row])
    *others, year = index[row]
    return f"{year} of {'/'.join(map(str, others))}"


def first_cell(frame: pd.DataFrame, mask: Array) -> str:
    """Name the first marked cell of a years x ages frame, and count the others."""
    row, column = np.argwhere(mask)[0]
    others = f" and {mask.sum() - 1} more" if mask.sum() > 1 else ""
    part = frame.columns[column]
    word = "age" if str(part)[:1].isdigit() else "part"
    label = shown(part) if isinstance(part, tuple) else part
    return f"year {_year(frame.index, row)}, {word} {label}{others}"


def check_numeric(frame: pd.DataFrame) -> None:
    """Require numbers in every column."""
    for part, dtype in frame.dtypes.drop_duplicates().items():
        if not pd.api.types.is_numeric_dtype(dtype):
            raise TypeError(
                f"Column {shown(part)} holds text or categorical values ({dtype}). "
                "Convert it with pandas.to_numeric, or, if it labels the rows, move it "
                "to the index, whose last level must be the year."
            )


def check_amounts(frame: pd.DataFrame, *, missing: str = "") -> Array:
    """Return a frame's values as floats, if each row is a composition.

    ``missing`` adds to the remedy for a row that has no usable values.
    """
    check_numeric(frame)
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(values).all():
        if np.isinf(values).any():
            raise ValueError(
                f"There is an infinite value at {first_cell(frame, np.isinf(values))}. "
                f"Correct it{missing}."
            )
        raise ValueError(
            f"Missing (NaN) value at {first_cell(frame, np.isnan(values))}. Fill it "
            "in from the years around it, for instance with sktime's "
            f"Imputer(method='linear').fit_transform on the whole table{missing}."
        )
    if (values < 0).any():
        remedy = "Deaths and shares cannot be negative: correct the data."
        if values.shape[1] == 1:
            remedy = (
                "A lone column is forecast by its logarithm. For a series that can be "
                "negative, such as a wrapper's residuals, use a forecaster of sktime's."
            )
        elif (values < 0).any(axis=1).all():
            remedy += (
                " If these are clr or other log-ratio curves, remove that step: a CoDa "
                "forecaster already does it (choose it with transformer=)."
            )
        raise ValueError(
            f"Negative values in data at {first_cell(frame, values < 0)}. {remedy}"
        )
    return values


def check_totals(frame: pd.DataFrame, values: Array, *, missing: str = "") -> None:
    """Require a positive value in each row. A lone column may have zeros."""
    empty = ~values.any(axis=1)
    if empty.any() and values.shape[1] > 1:
        raise ValueError(
            f"Year {_year(frame.index, empty.argmax())} is all zeros, so it has no "
            f"distribution. Correct it{missing}."
        )


def report_zeros(
    frame: pd.DataFrame, zeros: Array, policy: str, place: str = ""
) -> None:
    """Warn that the marked zeros will be replaced, or refuse them."""
    if not zeros.any():
        return
    if policy == "raise":
        raise ValueError(
            f"Zero at {first_cell(frame, zeros)}, and zeros='raise'. Use "
            "zeros='replace' wherever that is set, in a forecaster or a transformer, "
            "or merge the ages that have no deaths with lifetables.group_ages."
        )
    text = (
        f"Replaced {zeros.sum()} zeros ({first_cell(frame, zeros)}) by at most half "
        "the smallest positive share of their column. Use zeros='raise' to refuse."
    )
    topic = f"zeros in {place}, from {first_cell(frame, zeros).split(' and ')[0]}"
    emit(at_place(place, text), ZeroReplacementWarning, topic)


def at_place(place: str, text: str) -> str:
    """Put ``place``, if there is one, in front of a message."""
    return f"{place}: {text}" if place else text


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put ``place``, if there is one, in front of a ValueError raised inside."""
    try:
        yield
    except ValueError as error:
        if not place:
            raise
        raise ValueError(at_place(place, str(error))) from error
