"""The paper's compositional Lee-Carter bootstrap, as a forecaster."""

from typing import Any

from sktime_coda._validation import check_choice
from sktime_coda.forecasting._adapters._score_forecasters import score_method
from sktime_coda.forecasting._factor import NO_BAND, BaseFactorForecaster
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models._draws import Draws
from sktime_coda.models.factor._lee_carter import LeeCarter, fit_lee_carter


class CoDaLCForecaster(BaseFactorForecaster):
    """Compositional Lee-Carter model with a residual bootstrap.

    Each draw resamples the residual matrix, redoes the singular value decomposition,
    and forecasts its own scores. The defaults depart from the paper where its intervals
    cover too little. `as_published` gives the paper's text.

    Parameters
    ----------
    n_components : int, float or "ratio", default=6
        A count (capped at the rank), a share of the variance between 0 and 1, or the
        eigenvalue-ratio rule. The classic model has 1.
    score_forecaster : {"drift", "ets", "arima", "arfima"} or sktime forecaster
        The model of each score, by default "drift". It is refitted for every draw.
    score_errors : {"joint", "simulated"}, default="joint"
        Add past errors to each draw's forecast, as `CoDaDFMForecaster` does, or
        simulate each score model with its own residuals. An sktime forecaster cannot
        be simulated, and gets each score's past errors instead.
    resample : {"cell", "year"}, default="cell"
        Resample single cells from the whole residual matrix, or whole years.
    half_life, jump_off, smooth, detect_shocks, transformer, sp, shock_years, zeros
        As in `CoDaDFMForecaster`.
    band, n_bootstrap, random_state
        As in `CoDaDFMForecaster`.

    Attributes
    ----------
    mean_ : pandas.Series
        The mean curve.
    components_ : pandas.DataFrame
        Components x ages.
    scores_ : pandas.DataFrame
        Years x components.
    eigenvalues_ : ndarray
        The variance of each score.
    score_models_ : list of str
        The model chosen for each score of the original data.
    residuals_ : pandas.DataFrame
        What the components leave of the curves, years x ages.
    shock_years_ : list
        The years of the data that were named as shocks or found to be.
    n_zeros_replaced_ : int

    References
    ----------
    Shang, H. L. Bootstrap prediction intervals for the age distribution of life-table
    death counts.

    Lee, R. D. and Carter, L. R. (1992). Modeling and forecasting U.S. mortality.

    Oeppen, J. (2008). Coherent forecasting of multiple-decrement life tables: a test
    using Japanese cause of death data.

    Bergeron-Boucher, M.-P., Canudas-Romo, V., Oeppen, J. and Vaupel, J. W. (2017).
    Coherent forecasts of mortality with compositional data analysis.

    Examples
    --------
    >>> from sktime_coda import CoDaLCForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> model = CoDaLCForecaster(n_components=1, n_bootstrap=100, random_state=0)
    >>> model.fit(load_us_life_table("male")).predict([1, 10]).index.tolist()
    [2018, 2027]
    """

    _PUBLISHED_SCORES = {"score_forecaster": "ets", "score_errors": "simulated"}

    def __init__(
        self,
        *,
        n_components: int | float | str = 6,
        score_forecaster: Any = "drift",
        score_errors: str = "joint",
        resample: str = "cell",
        half_life: float | None = None,
        jump_off: str = "actual",
        smooth: bool = True,
        detect_shocks: bool = True,
        transformer: Any = None,
        sp: float | str | None = "auto",
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.score_forecaster = score_forecaster
        self.score_errors = score_errors
        self.resample = resample
        self.half_life = half_life
        self.jump_off = jump_off
        self.smooth = smooth
        self.detect_shocks = detect_shocks
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state, sp
        )

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("resample", self.resample, "cell", "year")
        check_choice("score_errors", self.score_errors, "joint", "simulated")
        if self.band == "simultaneous" and self.score_errors != "joint":
            raise ValueError(NO_BAND)

    def _fit_model(self, table: Table) -> LeeCarter:
        params = self._parameters()
        return fit_lee_carter(
            table.history,
            self._space(table.parts),
            Draws(table.seed, table.key, self.n_bootstrap, range(self.n_bootstrap)),
            params,
            n_components=self.n_components,
            score_method=score_method(self.score_forecaster),
            score_errors=self.score_errors,
            resample=self.resample,
            jump_off=self.jump_off,
            kernel=self._kernel(table, params),
            half_life=self._half_life_in_rows(table),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [
            {"n_components": 1, "n_bootstrap": 5},
            {"score_errors": "simulated", "resample": "year", "n_bootstrap": 5},
        ]
