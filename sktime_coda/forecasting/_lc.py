"""The paper's compositional Lee-Carter bootstrap, as a forecaster."""

from typing import Any

from sktime_coda._validation import check_choice
from sktime_coda.forecasting._adapters._score_forecasters import score_method
from sktime_coda.forecasting._factor import BaseFactorForecaster
from sktime_coda.forecasting._input._table import Table
from sktime_coda.models.factor._lee_carter import LeeCarter, fit_lee_carter


class CoDaLCForecaster(BaseFactorForecaster):
    """Compositional Lee-Carter model with a residual bootstrap.

    Each draw resamples the residual matrix, redoes the singular value decomposition,
    refits the score models and simulates them forward.

    Parameters
    ----------
    n_components : int, float or "ratio", default=6
        A count (capped at the rank), a share of the variance between 0 and 1, or the
        eigenvalue-ratio rule. The classic model has 1.
    score_forecaster : {"ets", "arima", "arfima", "drift"} or forecaster, default="ets"
        The model of each score, refitted for every draw. An sktime forecaster cannot
        be simulated, so its forecasts get resampled past errors, as in the DFM.
    resample : {"cell", "year"}, default="cell"
        Resample single cells from the whole residual matrix, or whole years.
    half_life, jump_off, transformer, shock_years, zeros, band
        As in `CoDaDFMForecaster`.
    n_bootstrap, random_state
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
    [2008, 2017]
    """

    def __init__(
        self,
        *,
        n_components: int | float | str = 6,
        score_forecaster: Any = "ets",
        resample: str = "cell",
        half_life: float | None = None,
        jump_off: str = "fit",
        transformer: Any = None,
        shock_years: Any = None,
        zeros: str = "replace",
        band: str = "pointwise",
        n_bootstrap: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.score_forecaster = score_forecaster
        self.resample = resample
        self.half_life = half_life
        self.jump_off = jump_off
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state
        )

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("resample", self.resample, "cell", "year")

    def _fit_model(self, table: Table) -> LeeCarter:
        return fit_lee_carter(
            table.history,
            self._space(table.parts),
            self._draws(table),
            n_components=self.n_components,
            score_method=score_method(self.score_forecaster),
            resample=self.resample,
            jump_off=self.jump_off,
            half_life=self._half_life_in_rows(table),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [
            {"n_components": 1, "n_bootstrap": 5},
            {"score_forecaster": "drift", "resample": "year", "n_bootstrap": 5},
        ]
