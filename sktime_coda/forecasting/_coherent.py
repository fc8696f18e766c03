"""Several populations at once: trends that stay together, and paths that are joint."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Self

import pandas as pd

from sktime_coda._panels import Key, keys, populations_of
from sktime_coda._threads import serial_blas
from sktime_coda.forecasting._adaptive import CoDaAdaptiveForecaster
from sktime_coda.forecasting._input._panel import check_filled, find_leaders, read_panel
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._base import Model, parameters_of
from sktime_coda.models.adaptive._lexis import Lexis
from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.adaptive._state_space import make_state_space
from sktime_coda.models.coherent._joint_fit import join_life_tables
from sktime_coda.models.coherent._local import CoherentLocalModel, join_local
from sktime_coda.models.coherent._model import CoherentModel
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent.parameters import CoherentParameters
from sktime_coda.models.local._model import LocalModel, fit_local, looks_ordered
from sktime_coda.models.local.parameters import LocalParameters


class CoDaCoherentForecaster(CoDaAdaptiveForecaster):
    """The adaptive forecast of a hierarchical frame as a whole, with joint paths.

    Each population borrows information from those that share a label with it, and from
    the whole panel. The noisier its data, the more it borrows. Its improvement fades
    into the panel's, so that the gaps between populations settle. Each path is one
    future for all of them, so their paths can be added or compared.

    Populations need the same age groups, but may end at different ages and years. Steps
    ahead count from the latest year of any, and one that ends earlier is brought up to
    that year with the help of the others. A single table gets the adaptive forecast.

    Parameters
    ----------
    reference : label or tuple of labels, default=None
        The population that the others follow and do not move, such as
        ``("nation", "female")``. One level's label, such as ``"nation"``, names
        every population that has it.
    long_term_rate, cohort_effects, detect_shocks, shock_half_life, shock_lasting_share
        As in `CoDaAdaptiveForecaster`.
    method, transformer
        As in `CoDaAdaptiveForecaster`.
    sp, shock_years, zeros, band, n_bootstrap, random_state
        As in `CoDaDFMForecaster`.

    Attributes
    ----------
    method_ : {"life_table", "local"}
        The method that all populations got.
    borrowing_ : pandas.Series or float
        For each population, from 0 to 1, how far its recent changes are taken from the
        others and not from its own data. A single population has a number.
    forecasters_ : pandas.DataFrame
        Each population's part of the fit, with the attributes of
        `CoDaAdaptiveForecaster`.

    References
    ----------
    Li, N. and Lee, R. (2005). Coherent mortality forecasts for a group of populations:
    an extension of the Lee-Carter method.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda import CoDaCoherentForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import life_expectancy, sample_interval
    >>> tables = {sex: load_us_life_table(sex) for sex in ("female", "male")}
    >>> model = CoDaCoherentForecaster(random_state=0)
    >>> model = model.fit(pd.concat(tables, names=["sex"]))
    >>> e0 = life_expectancy(model.predict_samples([20]))
    >>> gap = e0.xs("female", level="sex") - e0.xs("male", level="sex")
    >>> sample_interval(gap, coverage=0.8).round().to_numpy()
    array([[4., 5.]])
    """

    borrowing_: pd.Series | float

    def __init__(
        self,
        *,
        reference: Any = None,
        long_term_rate: Any = None,
        cohort_effects: bool = True,
        detect_shocks: bool = True,
        shock_half_life: float | None = None,
        shock_lasting_share: float | None = None,
        method: str = "auto",
        transformer: Any = None,
        sp: float | str | None = "auto",
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.reference = reference
        super().__init__(
            long_term_rate=long_term_rate,
            cohort_effects=cohort_effects,
            detect_shocks=detect_shocks,
            shock_half_life=shock_half_life,
            shock_lasting_share=shock_lasting_share,
            method=method,
            transformer=transformer,
            sp=sp,
            shock_years=shock_years,
            zeros=zeros,
            band=band,
            n_bootstrap=n_bootstrap,
            random_state=random_state,
        )

    def _check_params(self) -> None:
        super()._check_params()
        if not pd.api.types.is_hashable(self.reference):
            raise ValueError(
                f"reference={self.reference!r} is not valid; use one label, such as "
                "'nation', or a tuple with one for each level of the index."
            )

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._check_params()
        check_filled(y, padding=self.shock_years is not None)
        find_leaders(keys(populations_of(y.index)), self.reference)
        return super()._fit(y, X, fh)

    def _align(self, tables: dict[Key, Table]) -> dict[Key, Table]:
        n_parts = max(len(table.parts) for table in tables.values())
        return {key: table.widened(n_parts) for key, table in tables.items()}

    def _fit_models(
        self, tables: dict[Key, Table], changed: list[Key], kept: dict[Key, Model]
    ) -> dict[Key, Model]:
        if len(tables) == 1:
            return super()._fit_models(tables, changed, kept)
        # In one order, so that not even rounding depends on that of the frame.
        tables = {key: tables[key] for key in sorted(tables, key=_text)}
        panel = read_panel(tables, self.reference)
        with serial_blas():
            lexis = self._common_lexis(tables, panel, kept)
            if lexis is None:
                models = self._join_local(tables, panel, kept)
            else:
                models = self._join_life_tables(tables, panel, lexis, kept)
        return dict(zip(tables, models, strict=True))

    def _common_lexis(
        self, tables: Mapping[Key, Table], panel: Panel, kept: Mapping[Key, Model]
    ) -> Lexis | None:
        """Return the grid, if half of the leaders or more look like life tables."""
        if kept:
            model = next(iter(kept.values()))
            return model.lexis if isinstance(model, LifeTableModel) else None
        if self._local_option():
            return None
        leaders = compress(tables.values(), panel.leaders)
        found = list(filter(None, map(Table.lexis, leaders)))
        return found[0] if 2 * len(found) >= panel.leaders.sum() else None

    def _earlier_model(self) -> Model | None:
        """Return any population's model, in an update; all have the same parameters."""
        return next(iter(self._fitted_models().values()), None)

    def _join_life_tables(
        self,
        tables: Mapping[Key, Table],
        panel: Panel,
        lexis: Lexis,
        kept: Mapping[Key, Any],
    ) -> list[Any]:
        params = self._life_table_parameters(self._earlier_model())
        panel_params = parameters_of(self._earlier_model(), CoherentParameters)
        system = make_state_space(
            lexis, params, cohort_effects=bool(self.cohort_effects)
        )
        fit = partial(
            self._blank()._fit_life_table, lexis=lexis, params=params, system=system
        )
        fits = self._run({key: partial(fit, table) for key, table in tables.items()})
        kept_models = [kept[key] for key in tables] if kept else []
        return join_life_tables(panel, list(fits.values()), panel_params, kept_models)

    def _join_local(
        self, tables: Mapping[Key, Table], panel: Panel, kept: Mapping[Key, Any]
    ) -> list[Any]:
        panel_params = parameters_of(self._earlier_model(), CoherentParameters)
        if kept:
            models = [kept[key].extend(table.history) for key, table in tables.items()]
            return join_local(panel, models, panel_params)

        leaders = list(compress(tables.values(), panel.leaders))
        params = parameters_of(self._earlier_model(), LocalParameters)
        votes = [looks_ordered(table.history.shares, params) for table in leaders]
        fit = partial(
            fit_local,
            space=self._given_space(leaders[0]),
            params=params,
            ordered=2 * sum(votes) >= len(votes),
            rows_a_year=leaders[0].rows_a_year,
        )
        fits = self._run({k: partial(fit, t.history) for k, t in tables.items()})
        models = []
        for model, lag in zip(fits.values(), panel.lags, strict=True):
            errors = [own.by_year(lag, params.error_memory) for own in model.errors]
            models.append(replace(model, errors=tuple(errors)))
        return join_local(panel, models, panel_params)

    def _keep(
        self,
        tables: dict[Key, Table],
        models: dict[Key, Model],
        populations: pd.Index | None,
        members: dict[Key, Self],
    ) -> None:
        super()._keep(tables, models, populations, members)
        for member in self._members().values():
            member._move_cutoff(self.cutoff)
        self.__dict__.update(self._derived())

    def _derived(self) -> dict[str, Any]:
        if self._populations is None:
            return super()._derived()
        members = list(self._members().values())
        shares = [member.borrowing_ for member in members]
        return {
            "method_": members[0].method_,
            "borrowing_": pd.Series(shares, self._populations, name="borrowing"),
        }

    def _fit_cautions(
        self, table: Table, model: LocalModel | LifeTableModel
    ) -> list[str]:
        if isinstance(model, CoherentModel) and table.lexis() is None:
            return [
                "It does not look like a life table, as the others do, but is forecast "
                "as one. Check its data, or use method='local'."
            ]
        return super()._fit_cautions(table, model)

    def _attributes(
        self, table: Table, model: LocalModel | LifeTableModel
    ) -> dict[str, Any]:
        borrowing = {"borrowing_": getattr(model, "borrowing", 0.0)}
        return super()._attributes(table, model) | borrowing

    def _describe(self) -> list[str]:
        model, lines = self._model, []
        if not isinstance(model, CoherentModel | CoherentLocalModel):
            return ["Coherent with: no other population", *super()._describe()]
        if self.reference is not None:
            lines.append(f"Reference: {self.reference!r}")
        lines.append(f"Borrowing from the others: {model.borrowing:.0%}")
        if model.lag > 0:
            lines.append(f"Carried forward by them: {model.lag} steps")
        return ["\n".join(lines), *super()._describe()]


def _text(key: Key) -> list[str]:
    return [str(label) for label in key]
