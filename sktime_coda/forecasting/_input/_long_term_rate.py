"""The caller's long-term rate of improvement: checked, and spread over the ages."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._deaths import ages_in
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_LARGEST = 0.1


def check_rate(rate: Any) -> None:
    """Require one plausible rate, or such rates by age."""
    if isinstance(rate, Real) and not isinstance(rate, bool):
        _check_number("long_term_rate", rate)
        return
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
    """Return the rate of each closed group, on straight lines between given ages."""
    if isinstance(rate, Real):
        rate = dict(zip(params.rate_taper_ages, [rate, 0], strict=True))
    by_age = pd.Series(rate, dtype=float)
    by_age = by_age.set_axis(ages_in(by_age.index)).sort_index()
    ages, values = by_age.index.to_numpy(), by_age.to_numpy()
    starts = lexis.ages[:-1]
    names_the_groups = np.isin(ages, lexis.ages).all() and np.isin(starts, ages).all()
    return np.interp(starts if names_the_groups else lexis.middles, ages, values)


def describe_rate(rate: Any, params: AdaptiveParameters) -> str:
    """Say which long-term rate a model of a life table was given."""
    if isinstance(rate, Real):
        full_until, none_from = params.rate_taper_ages
        return (
            f"given, {float(rate):.2%} a year to age {full_until}, tapering to none "
            f"at {none_from}"
        )
    return "the default" if rate is None else "given by age"
