"""Deaths by cause, which add up to a forecast of all causes."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any, Self

import pandas as pd

from sktime_coda._panels import Key, from_table
from sktime_coda._validation import check_choice
from sktime_coda.forecasting._adaptive import CoDaAdaptiveForecaster
from sktime_coda.forecasting._base import BaseCoDaForecaster, fits_of
from sktime_coda.forecasting._input import _causes
from sktime_coda.forecasting._measures._request import MeasureRequest, MeasureValues
from sktime_coda.forecasting._output._fit import CauseFit, Fit
from sktime_coda.forecasting._output._outputs import Request
from sktime_coda.lifetables._causes._measures import (
    chance_of_dying,
    life_expectancy_without,
)
from sktime_coda.models.causes._fit import fit_shares
from sktime_coda.models.causes.parameters import CauseParameters

_INNER_TAGS = [
    "capability:exogenous",
    "capability:insample",
    "capability:pred_int",
    "capability:pred_int:insample",
    "requires-fh-in-fit",
]


class CoDaCauseForecaster(BaseCoDaForecaster):
    """Deaths by age and cause, whose every path adds up to a forecast of all causes.

    Another forecaster gives the deaths at each age, and this one divides them. A Kalman
    filter follows each cause's share of every age. Its trend is damped, and a change of
    classification moves its level alone. A cause that has never occurred at an age
    stays at zero there.

    ``y`` has the index levels (..., "cause", year), as from ``read_life_table(path,
    causes=True)``, and so has every forecast. Levels before "cause" name populations.

    Parameters
    ----------
    forecaster : forecaster of this package, default=None
        For the deaths of all causes. None is ``CoDaAdaptiveForecaster()``.
    breaks : year or list of years, default=None
        The first years of new classifications, or of other changes in coding.
    detect_breaks : bool, default=True
        Also find the years in which a share jumps and stays.
    band : {"pointwise", "simultaneous"}, default="pointwise"
        A simultaneous band holds all ages and causes of a year together.
    shock_years, n_bootstrap, random_state : default=None
        As in `CoDaDFMForecaster`. Any that is given is passed on to ``forecaster``,
        but a seed of its own is kept.

    Attributes
    ----------
    forecaster_ : forecaster
        The clone that was fitted to all causes.
    breaks_ : list
        The years of the breaks that were named or found.

    References
    ----------
    Oeppen, J. (2008). Coherent forecasting of multiple-decrement life tables: a test
    using Japanese cause of death data.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda import CoDaCauseForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female").loc[1980:]
    >>> heart = y.mul([0.4 if year < 1999 else 0.3 for year in y.index], axis=0)
    >>> by_cause = pd.concat({"heart": heart, "other": y - heart}, names=["cause"])
    >>> model = CoDaCauseForecaster(random_state=0).fit(by_cause)
    >>> model.breaks_
    [1999]
    >>> model.predict([20]).sum(axis=1).round(-3).to_dict()
    {('heart', 2037): 30000.0, ('other', 2037): 70000.0}
    """

    _tags = {"capability:exogenous": True}
    _parameters: Any = CauseParameters  # makes the record; a trial gives its own
    forecaster_: BaseCoDaForecaster
    breaks_: list[Any]

    def __init__(
        self,
        forecaster: Any = None,
        *,
        breaks: Any = None,
        detect_breaks: bool = True,
        shock_years: Any = None,
        band: str = "pointwise",
        n_bootstrap: Any = None,
        random_state: Any = None,
    ) -> None:
        self.forecaster = forecaster
        self.breaks = breaks
        self.detect_breaks = detect_breaks
        super().__init__(None, shock_years, "replace", band, n_bootstrap, random_state)
        if isinstance(forecaster, BaseCoDaForecaster):
            self.clone_tags(forecaster, _INNER_TAGS)

    def _check_params(self) -> None:
        check_choice("detect_breaks", self.detect_breaks, True, False)
        check_choice("band", self.band, "pointwise", "simultaneous")
        is_ours = isinstance(self.forecaster, BaseCoDaForecaster | None)
        if not is_ours or isinstance(self.forecaster, CoDaCauseForecaster):
            raise ValueError(
                f"forecaster={self.forecaster!r} is not valid; use one of this "
                "package's for all causes, such as CoDaCoherentForecaster(), or else "
                "CompositionalForecaster(forecaster)."
            )

    def _unfitted_inner(self) -> BaseCoDaForecaster:
        given = self.forecaster
        inner = CoDaAdaptiveForecaster() if given is None else given.clone()
        names = ["shock_years", "n_bootstrap"]
        if inner.random_state is None:
            names.append("random_state")
        options = {name: getattr(self, name) for name in names}
        inner.set_params(**{k: v for k, v in options.items() if v is not None})
        if self.get_config()["backend:parallel"]:
            inner.set_config(**self.get_config())
        return inner

    # Fitting

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._check_params()
        inner = self._unfitted_inner().fit(
            _causes.all_causes(y), _causes.of_all_causes(X), fh
        )
        return self._fit_shares(inner, y, {}, keep=False)

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._match(y)
        data = _causes.all_causes(y), _causes.of_all_causes(X)
        inner = copy(self.forecaster_).update(*data, update_params)
        keep, self._is_outdated = not (update_params or self._is_outdated), False
        return self._fit_shares(inner, y, self._fits, keep)

    def _fit_shares(
        self,
        inner: BaseCoDaForecaster,
        y: pd.DataFrame,
        held: Mapping[Key, Any],
        keep: bool,
    ) -> Self:
        """Fit every population's shares, and then take them on with ``inner``."""
        wholes, calls = fits_of(inner), {}
        populations, self._columns = inner._populations, inner._columns
        tables = {key: fit.table for key, fit in wholes.items()}
        if _causes.has_causes(y):
            old = {key: fit.table for key, fit in held.items()}
            tables = _causes.with_causes(tables, y, populations, old)
        for key, table in tables.items():
            is_kept = keep and held[key].table.n_causes == table.n_causes
            calls[key] = partial(
                fit_shares,
                _causes.cause_history(table, self.breaks),
                wholes[key].model,
                held[key].shares.parameters if keep else self._parameters(),
                detect_breaks=bool(self.detect_breaks),
                kept=held[key].shares if is_kept else None,
            )
        self.forecaster_, fits = inner, {}
        for key, shares in self._run(calls).items():
            fits[key] = CauseFit(tables[key], wholes[key].model, shares)
        return self._hold(fits, populations)

    def _member(self, key: Key, fit: Fit) -> Self:
        member, inner = super()._member(key, fit), self.forecaster_.forecasters_
        member.forecaster_ = from_table(inner)[key]
        return member

    def _match(self, y: pd.DataFrame) -> dict[Key, pd.DataFrame]:
        tables = {key: fit.table for key, fit in self._fits.items()}
        return _causes.match_causes(y, self._populations, tables)

    # Predicting

    @property
    def _n_paths(self) -> int:
        return self.forecaster_.n_bootstrap

    def _requests(self, horizons: Any, X: pd.DataFrame | None) -> dict[Key, Request]:
        return super()._requests(horizons, _causes.of_all_causes(X))

    def _check_intervals(self) -> None:
        if self.is_fitted:
            self.forecaster_._check_intervals()

    def _measure(self, asked: MeasureRequest, fh: Any, X: Any) -> MeasureValues:
        """Take a measure of all causes from their own fits, which is quicker."""
        self.check_is_fitted()
        reads_causes = asked.measure.func in (chance_of_dying, life_expectancy_without)
        if (
            not asked.is_ours
            or reads_causes
            or asked.measure.keywords.get("cause") is not None
        ):
            return super()._measure(asked, fh, X)
        own = copy(self)
        own._held = tuple(fits_of(self.forecaster_).values())
        values = BaseCoDaForecaster._measure(own, asked, fh, X)
        self._fh = own._fh
        return values

    # Describing

    def _attributes(self, fit: Any) -> dict[str, Any]:
        return {"breaks_": fit.table.years[fit.shares.breaks].tolist()}

    def _describe(self, fit: Any) -> list[str]:
        breaks = ", ".join(map(str, self._attributes(fit)["breaks_"])) or "none"
        lines = [
            f"{type(self).__name__}: {fit.table.n_causes} causes",
            f"Parameters: {fit.shares.parameters.name}",
            f"Breaks: {breaks}",
        ]
        first, *rest = self.forecaster_._describe(fit)
        return ["\n".join(lines), f"All causes\n{first}", *rest]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        local = CoDaAdaptiveForecaster(method="local", n_bootstrap=6)
        return [{"n_bootstrap": 5}, {"forecaster": local, "detect_breaks": False}]
