"""Each standard model, as a declaration of its terms."""

from collections.abc import Callable
from typing import NamedTuple

from sktime_coda._typing import Array
from sktime_coda.models.gapc._terms import AR, ARIMA


class Structure(NamedTuple):
    """The terms of a model of log death rates.

    Attributes
    ----------
    formula : str
    loadings : callable or None
        Takes the ages, less their mean, to the loading of each period index. With None
        there is one index, whose loading is estimated.
    level_powers : list of int or None
        The powers of age in the constant term. With None, each age has its own.
    n_cohort_powers : int
        The other terms can stand for so many powers of the year of birth, from 0 up,
        so these are kept out of the cohort effects. With 0, there are no such effects.
    cohorts : str
        The time series that continues them.
    """

    formula: str
    loadings: Callable[[Array], list[Array]] | None = None
    level_powers: list[int] | None = None
    n_cohort_powers: int = 0
    cohorts: str = AR


STRUCTURES = {
    "lee_carter": Structure("a(x) + b(x) k(t)"),
    "cbd": Structure("k1(t) + (x - mean) k2(t)", lambda x: [x**0, x], level_powers=[]),
    "apc": Structure(
        "a(x) + k(t) + g(t - x)",
        lambda x: [x**0],
        n_cohort_powers=2,
        cohorts=ARIMA,
    ),
    # The cube of age changes no fitted rate. Without it the cohort effects stand in for
    # it, and bend the period indices, which a drift then cannot follow.
    "m7": Structure(
        "k1(t) + (x - mean) k2(t) + ((x - mean)^2 - variance) k3(t) + g(t - x)",
        lambda x: [x**0, x, x**2 - x.var()],
        level_powers=[3],
        n_cohort_powers=4,
    ),
    "plat": Structure(
        "a(x) + k1(t) + (mean - x) k2(t) + g(t - x)",
        lambda x: [x**0, -x],
        n_cohort_powers=3,
    ),
    # It is fitted to the whole panel, and then to what that leaves of each population.
    "li_lee": Structure("a(x) + b1(x) k1(t) + b2(x) k2(t); b1 and k1 are the panel's"),
}
