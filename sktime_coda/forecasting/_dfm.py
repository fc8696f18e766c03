"""The paper's dynamic factor model, as a forecaster."""

from typing import Any

from sktime_coda._validation import check_choice, check_component_rule
from sktime_coda.forecasting._adapters._score_forecasters import score_method
from sktime_coda.forecasting._factor import NO_BAND, BaseFactorForecaster
from sktime_coda.forecasting._input._table import Table
from sktime_coda.forecasting._output._summary import describe_test
from sktime_coda.functional._independence import IndependenceTest
from sktime_coda.models._past_errors import PastErrorParameters
from sktime_coda.models.factor._dfm import DynamicFactors, fit_dfm


class CoDaDFMForecaster(BaseFactorForecaster):
    """Two-stage dynamic factor model with bootstrap prediction intervals.

    The defaults depart from the paper where its intervals cover too little.
    `as_published` gives the paper's text.

    Parameters
    ----------
    n_components : int, float or "ratio", default=6
        First-stage components: a count (capped at the rank), a share of the long-run
        variance between 0 and 1, or the eigenvalue-ratio rule.
    n_residual_components : int, float or "ratio", default=6
        Second-stage components, chosen in the same ways; 0 for none.
    second_stage : "auto", True or False, default="auto"
        "auto" fits the second stage if the Gabrys-Kokoszka test rejects the
        independence of the first stage's residuals at 5%.
    score_forecaster : {"drift", "arima", "arfima", "ets"} or sktime forecaster
        The model of each score, by default "drift". The named ones are far quicker.
        "arfima" may difference a score by a fraction, for a long memory.
    refit_scores : bool, default=True
        Measure past errors with models refitted at each origin. False keeps the
        full-sample parameters of a named model: quicker, but the errors are smaller.
    score_errors : {"joint", "empirical", "symmetric"}, default="joint"
        "joint" resamples the errors of all scores and of the residual curve together,
        with either sign, and mostly from recent origins. "empirical" resamples each
        score's errors on their own and as they were, as the paper does, which carries
        their bias forward; "symmetric" gives those random signs.
    residuals : {"in_sample", "out_of_sample"}, default="in_sample"
        Resample the residual curves of the fit, as the paper does, or those of years
        that the components had not seen, which are larger.
    half_life : float, default=None
        A year's weight in the mean, the components and the resampled residuals halves
        every so many years back. None weighs all years alike, as the paper does.
    jump_off : {"actual", "fit"}, default="actual"
        Start from the observed curve of the last year, or from the fitted one.
    smooth : bool, default=True
        In a life table, average the forecast and its joint errors over neighbouring
        ages, and resample the noise of single ages apart. The chance deaths of one
        year are then not carried forward.
    detect_shocks : bool, default=True
        Find a life table's years of sudden excess mortality, and leave them out, as
        if they were in ``shock_years``.
    transformer : transformer of this package, default=None
        The map from deaths to curves; None is ``CLRTransformer()``.
    sp : "auto", number or None, default="auto"
        The rows in a cycle of seasons, whose pattern is taken out of the curves and put
        back in the forecasts. "auto" tests quarterly, monthly and weekly data for a
        yearly pattern, and daily data for a weekly one. None or 1 assumes no seasons.
    shock_years : list, default=None
        Years whose values are ignored, and may be missing: they set neither the
        trend, nor the jump-off, nor the errors. Years outside the data are skipped.
    zeros : {"replace", "raise"}, default="replace"
        Replace a zero, with a warning, by half the smallest positive share of its
        column (or its mean share, if that is less); or refuse it.
    band : {"pointwise", "simultaneous"}, default="pointwise"
        Whether ``predict_interval`` covers each age, or a year's whole curve.
    n_bootstrap : int, default=1000
        The number of sampled paths.
    random_state : int, NumPy generator or None, default=None
        In a panel, each population draws its own numbers, from this and its label.

    Attributes
    ----------
    mean_ : pandas.Series
        The mean curve.
    components_, residual_components_ : pandas.DataFrame
        Components x ages, of the first and the second stage (empty without one).
    scores_, residual_scores_ : pandas.DataFrame
        Years x components.
    eigenvalues_, residual_eigenvalues_ : ndarray
        The eigenvalues of those components, in each stage's long-run covariance.
    bandwidth_, residual_bandwidth_ : float
        Each stage's Bartlett bandwidth; the second is None without that stage.
    independence_test_ : named tuple
        ``statistic`` and ``p_value`` of the test on the first stage's residuals.
    score_models_ : list of str
        The model chosen for each score, first stage first.
    residuals_ : pandas.DataFrame
        What both stages leave of the curves, years x ages.
    shock_years_ : list
        The years of the data that were named as shocks or found to be.
    n_zeros_replaced_ : int

    References
    ----------
    Shang, H. L. Bootstrap prediction intervals for the age distribution of
    life-table death counts.

    Hyndman, R. J. and Shang, H. L. (2009). Forecasting functional time series.

    Examples
    --------
    >>> from sktime_coda import CoDaDFMForecaster
    >>> from sktime_coda.datasets import load_us_life_table
    >>> y = load_us_life_table("female")
    >>> model = CoDaDFMForecaster(random_state=0).fit(y)
    >>> model.predict([1, 2]).sum(axis=1).round().tolist()
    [100000.0, 100000.0]
    >>> model.predict_interval([1, 2], coverage=0.8)[65].shape
    (2, 2)
    """

    _PUBLISHED_SCORES = {"score_forecaster": "arima", "score_errors": "empirical"}

    def __init__(
        self,
        *,
        n_components: int | float | str = 6,
        n_residual_components: int | float | str = 6,
        second_stage: str | bool = "auto",
        score_forecaster: Any = "drift",
        refit_scores: bool = True,
        score_errors: str = "joint",
        residuals: str = "in_sample",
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
        self.n_residual_components = n_residual_components
        self.second_stage = second_stage
        self.score_forecaster = score_forecaster
        self.refit_scores = refit_scores
        self.score_errors = score_errors
        self.residuals = residuals
        self.half_life = half_life
        self.jump_off = jump_off
        self.smooth = smooth
        self.detect_shocks = detect_shocks
        super().__init__(
            transformer, shock_years, zeros, band, n_bootstrap, random_state, sp
        )

    def _check_params(self) -> None:
        super()._check_params()
        check_component_rule("n_residual_components", self.n_residual_components, 0)
        check_choice("second_stage", self.second_stage, "auto", True, False)
        check_choice("refit_scores", self.refit_scores, True, False)
        check_choice(
            "score_errors", self.score_errors, "joint", "empirical", "symmetric"
        )
        check_choice("residuals", self.residuals, "in_sample", "out_of_sample")
        if not (self.refit_scores or isinstance(self.score_forecaster, str)):
            raise ValueError(
                "refit_scores=False needs a named score_forecaster, such as 'arima': "
                "an sktime forecaster cannot be run from past origins without a refit."
            )
        is_papers = self.score_errors != "joint" and self.residuals == "in_sample"
        if self.band == "simultaneous" and is_papers:
            raise ValueError(NO_BAND)

    def _fit_model(self, table: Table) -> DynamicFactors:
        params, is_unseen = self._parameters(), self.residuals == "out_of_sample"
        return fit_dfm(
            table.history,
            self._space(table.parts),
            params,
            n_components=self.n_components,
            n_residual_components=self.n_residual_components,
            second_stage=self.second_stage,
            score_method=score_method(self.score_forecaster),
            refit_scores=self.refit_scores,
            score_errors=self.score_errors,
            jump_off=self.jump_off,
            kernel=self._kernel(table, params),
            half_life=self._half_life_in_rows(table),
            out_of_sample=PastErrorParameters() if is_unseen else None,
        )

    def _attributes(self, fit: Any) -> dict[str, Any]:
        model = fit.model
        both, r = super()._attributes(fit), len(model.eigenvalues)
        return both | {
            "components_": both["components_"].iloc[:r],
            "residual_components_": both["components_"].iloc[r:],
            "scores_": both["scores_"].iloc[:, :r],
            "residual_scores_": both["scores_"].iloc[:, r:],
            "residual_eigenvalues_": model.residual_eigenvalues.copy(),
            "bandwidth_": model.bandwidth,
            "residual_bandwidth_": model.residual_bandwidth,
            "independence_test_": IndependenceTest(*model.independence),
        }

    def _describe(self, fit: Any) -> list[str]:
        model, (data, *own), second = fit.model, super()._describe(fit), "none"
        if model.residual_bandwidth is not None:
            count = len(model.residual_eigenvalues)
            second = f"{count} components, bandwidth {model.residual_bandwidth:.3f}"
        test = IndependenceTest(*model.independence)
        lines = [
            f"Stage 1: {len(model.eigenvalues)} components, "
            f"bandwidth {model.bandwidth:.3f}",
            describe_test("Independence test, its residuals", test),
            f"Stage 2: {second}",
        ]
        return [data, "\n".join(lines), *own]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [
            {"n_components": 1, "refit_scores": False, "n_bootstrap": 5},
            {
                "n_components": 0.9,
                "score_errors": "symmetric",
                "jump_off": "fit",
                "half_life": 20,
                "n_bootstrap": 5,
            },
        ]
