"""Several populations at once: trends that stay together, and paths that are joint."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Self

import pandas as pd

from sktime_coda._panels import Key, keys, population_name, populations_of
from sktime_coda._threads import serial_blas
from sktime_coda.forecasting._adaptive import CoDaAdaptiveForecaster
from sktime_coda.forecasting._input._panel import aligned, find_leaders, read_panel
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._fit import Fit
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive._state_space import make_state_space
from sktime_coda.models.coherent._following import follow_leaders, lead
from sktime_coda.models.coherent._joint_fit import join_life_tables
from sktime_coda.models.coherent._local import join_local
from sktime_coda.models.coherent._panel import Panel
from sktime_coda.models.coherent.parameters import CoherentParameters
from sktime_coda.models.local._model import looks_ordered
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
        every population that has it. Each other life table is forecast as a ratio to
        the reference that shares most of its labels. The fewer its deaths, the nearer
        that ratio stays to 1.
    long_term_rate, cohort_effects, detect_shocks, shock_half_life, shock_lasting_share
        As in `CoDaAdaptiveForecaster`.
    underlying, method, transformer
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
    array([[4., 6.]])
    """

    is_joint = True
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
        underlying: bool = False,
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
            underlying=underlying,
            method=method,
            transformer=transformer,
            sp=sp,
            shock_years=shock_years,
            zeros=zeros,
            band=band,
            n_bootstrap=n_bootstrap,
            random_state=random_state,
        )

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        find_leaders(keys(populations_of(y.index)), self.reference)
        return super()._fit(y, X, fh)

    def _fit_all(self, tables: dict[Key, Table], keep: bool) -> dict[Key, Fit]:
        if len(tables) == 1:
            return super()._fit_all(tables, keep)
        tables, held = aligned(tables), self._fits if keep else {}
        kept: list[Any] = [held[key].model for key in tables if keep]
        panel = read_panel(tables, self.reference)
        with serial_blas():
            lexis = getattr(kept[0], "lexis", None) if kept else self._common(tables)
            if lexis is None:
                models = self._join_local(tables, panel, kept)
            else:
                models = self._join_life_tables(tables, panel, lexis, kept)
        return dict(zip(tables, map(Fit, tables.values(), models), strict=True))

    def _join_life_tables(
        self, tables: Mapping[Key, Table], panel: Panel, lexis: Lexis, kept: list[Any]
    ) -> list[Any]:
        """Fit the leaders together, and then each follower to its leader."""
        params, shared = self._assumed(), CoherentParameters()
        if kept:
            params, shared = kept[0].parameters, kept[0].panel_parameters
        system = make_state_space(
            lexis, params, cohort_effects=bool(self.cohort_effects)
        )
        fit, leads = self._blank()._fit_life_table, panel.leaders
        calls = {
            key: partial(fit, tables[key], lexis, params, system)
            for key in compress(tables, leads)
        }
        fits = list(self._run(calls).values())
        joined = join_life_tables(
            panel.of_leaders(), fits, shared, list(compress(kept, leads))
        )
        models: dict[Key, Any] = dict(zip(calls, joined, strict=True))
        if followers := list(compress(tables, ~leads)):
            on_calendar = partial(lead, n_rows=panel.stops.max())
            leaders = list(map(on_calendar, calls, fits, joined, panel.starts[leads]))
            histories = [tables[key].history for key in followers]
            found = follow_leaders(
                panel, histories, leaders, shared, list(compress(kept, ~leads))
            )
            models |= zip(followers, found, strict=True)
        return [models[key] for key in tables]

    def _common(self, tables: Mapping[Key, Table]) -> Lexis | None:
        """Return the grid of a panel of life tables, which all or none must be."""
        grids = {key: self._lexis(table) for key, table in tables.items()}
        odd = [key for key in grids if grids[key] is None]
        if 0 < len(odd) < len(grids):
            raise ValueError(
                f"{population_name(odd[0])} does not look like a life table, as others "
                "do. Check its data, or choose for all with method='life_table' or "
                "'local'."
            )
        return next(iter(grids.values()))

    def _join_local(
        self, tables: Mapping[Key, Table], panel: Panel, kept: list[Any]
    ) -> list[Any]:
        if kept:
            models = [m.updated(t) for m, t in zip(kept, tables.values(), strict=True)]
            return join_local(panel, models, kept[0].panel_parameters)
        leaders, params = compress(tables.values(), panel.leaders), LocalParameters()
        votes = [looks_ordered(table.history.shares, params) for table in leaders]
        fit, ordered = self._blank()._fit_local, 2 * sum(votes) >= len(votes)
        fits = self._run(
            {key: partial(fit, own, ordered) for key, own in tables.items()}
        )
        models = []
        for model, lag in zip(fits.values(), panel.lags, strict=True):
            errors = [own.by_year(lag, params.error_memory) for own in model.errors]
            models.append(replace(model, errors=tuple(errors)))
        return join_local(panel, models, CoherentParameters())

    def _derived(self) -> dict[str, Any]:
        if self._populations is None:
            return super()._derived()
        shares = [getattr(fit.model, "borrowing", 0.0) for fit in self._held]
        return {
            "method_": self._attributes(self._held[0])["method_"],
            "borrowing_": pd.Series(shares, self._populations, name="borrowing"),
        }

    def _attributes(self, fit: Any) -> dict[str, Any]:
        return super()._attributes(fit) | {
            "borrowing_": getattr(fit.model, "borrowing", 0.0)
        }

    def _describe(self, fit: Any) -> list[str]:
        model, (data, *own) = fit.model, super()._describe(fit)
        if not model.traits.is_joint:
            return [data, "Coherent with: no other population", *own]
        lines = [] if self.reference is None else [f"Reference: {self.reference!r}"]
        lines.append(f"Borrowing from the others: {model.borrowing:.0%}")
        if model.lag > 0:
            lines.append(f"Carried forward by them: {model.lag} steps")
        return [data, "\n".join(lines), *own]
