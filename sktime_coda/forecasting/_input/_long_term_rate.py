"""The caller's long-term rate of improvement: checked, and spread over the ages."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda._validation import is_number
from sktime_coda.lifetables._tables._by_age import check_bands, values_at
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_LARGEST = 0.1
_EXAMPLE = "pd.Series({60: 0.015, 100: 0})"


def check_rate(rate: Any) -> None:
    """Require one plausible rate, or such rates by age."""
    if is_number(rate):
        _check_number("long_term_rate", rate)
        return
    if not (isinstance(rate, pd.Series | Mapping) and len(rate)):
        raise ValueError(
            f"long_term_rate={rate!r} is not valid; use None, a number such as 0.015, "
            "or a Series of such numbers by age."
        )
    by_age = pd.Series(rate)
    check_bands("long_term_rate", by_age.index, _EXAMPLE)
    for age, value in by_age.items():
        _check_number(f"long_term_rate at age {age}", value)


def _check_number(name: str, value: Any) -> None:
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


def rate_by_age(rate: Any, lexis: Lexis, params: AdaptiveParameters) -> Array:
    """Return the rate of each closed group, from one rate or rates by age."""
    if isinstance(rate, Real):
        rate = dict(zip(params.rate_taper_ages, [rate, 0], strict=True))
    by_age = pd.Series(rate, dtype=float)
    bands = check_bands("long_term_rate", by_age.index, _EXAMPLE)
    ages, starts = [band.first for band in bands], lexis.ages[:-1]
    names_the_groups = np.isin(ages, lexis.ages).all() and np.isin(starts, ages).all()
    wanted = starts if names_the_groups else lexis.middles
    return values_at(wanted, bands, by_age.to_numpy())


def describe_rate(rate: Any, params: AdaptiveParameters) -> str:
    """Say which long-term rate a model of a life table was given."""
    if isinstance(rate, Real):
        full_until, none_from = params.rate_taper_ages
        return (
            f"given, {float(rate):.2%} a year to age {full_until}, tapering to none "
            f"at {none_from}"
        )
    return "the default" if rate is None else "given by age"
