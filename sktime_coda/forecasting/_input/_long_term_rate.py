"""The caller's long-term rate of improvement: checked, and spread over the ages."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._deaths import ages_in
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive._state_space import TAPER

_LARGEST = 0.1


def read_rate(rate: Any) -> tuple[Array, Array]:
    """Return ascending ages, and the rate at each."""
    if isinstance(rate, Real) and not isinstance(rate, bool):
        _check_rate("long_term_rate", rate)
        return np.array(TAPER), np.array([rate, 0], dtype=float)
    if not (isinstance(rate, pd.Series | Mapping) and len(rate)):
        raise ValueError(
            f"long_term_rate={rate!r} is not valid; use None, a number such as 0.015, "
            "or a Series of such numbers by age."
        )
    by_age = pd.Series(rate)
    ages = None if by_age.index.nlevels > 1 else ages_in(by_age.index)
    if ages is None or len(set(ages)) < len(ages):
        raise ValueError(
            "The index of long_term_rate must hold distinct ages, as in "
            f"pd.Series({{60: 0.015, 100: 0}}), but starts {by_age.index[:3].tolist()}."
        )
    for age, value in by_age.items():
        _check_rate(f"long_term_rate at age {age}", value)
    order = np.argsort(ages)
    return ages[order], by_age.to_numpy(dtype=float)[order]


def _check_rate(name: str, value: Any) -> None:
    if not isinstance(value, Real):
        raise ValueError(
            f"{name} is {value!r}, which is not a number. Write 1.5% as 0.015, without "
            "quotes."
        )
    if not abs(float(value)) <= _LARGEST:
        raise ValueError(
            f"{name} is {value}, but must lie between -{_LARGEST} and {_LARGEST}. It "
            "is the yearly fall in death rates: write 1.5% as 0.015."
        )


def rate_by_age(rate: Any, lexis: Lexis) -> Array:
    """Return the rate of each closed group, on straight lines between given ages."""
    ages, values = read_rate(rate)
    starts = lexis.ages[:-1]
    names_the_groups = np.isin(ages, lexis.ages).all() and np.isin(starts, ages).all()
    return np.interp(starts if names_the_groups else lexis.middles, ages, values)


def describe_rate(rate: Any) -> str:
    """Say which long-term rate a model of a life table was given."""
    if isinstance(rate, Real):
        return (
            f"given, {float(rate):.2%} a year to age {TAPER[0]}, tapering to none at "
            f"{TAPER[1]}"
        )
    return "the default" if rate is None else "given by age"
