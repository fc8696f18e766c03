"""Our forecasters inside sktime's ensembles, searches and column-wise wrappers."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.compose import AutoEnsembleForecaster, EnsembleForecaster
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster, NaiveVariance
from sktime.split import ExpandingWindowSplitter

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
    ZeroReplacementWarning,
    _warnings,
    predict_measure,
    sample_measure,
)
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import annuity, life_expectancy

QUICK = {"score_forecaster": "drift", "n_bootstrap": 200, "random_state": 0}
DFM = CoDaDFMForecaster(score_errors="symmetric", **QUICK)
MEMBERS = [
    ("dfm", DFM),
    ("lc", CoDaLCForecaster(shock_years=[2007], **QUICK)),
    ("adaptive", CoDaAdaptiveForecaster(n_bootstrap=300, random_state=0)),
]


def deaths(table):
    return table


def search(**options):
    cv, grid = ExpandingWindowSplitter([1], 37), {"n_components": [1, 2]}
    options = {"error_score": "raise", "backend": None} | options
    return ForecastingGridSearchCV(DFM, cv, grid, **options)


@pytest.mark.parametrize(
    "options", [{}, {"aggfunc": "median"}, {"weights": [3, 1, 1]}], ids=str
)
def test_an_ensemble_is_measured_around_its_own_point(small, options):
    model = EnsembleForecaster(MEMBERS, **options).fit(small)
    found = predict_measure(model, life_expectancy, [1, 10], age=60)
    assert_allclose(found["point"], life_expectancy(model.predict([1, 10]), age=60))
    assert (found.eval("lower_90 < point < upper_90")).all()


def test_each_path_of_an_ensemble_has_the_errors_of_one_member(small):
    model = EnsembleForecaster(MEMBERS[:2], weights=[3, 1]).fit(small)

    def errors(model):
        paths, point = sample_measure(model, deaths, [1, 9]), model.predict([1, 9])
        return np.log(paths[0] / paths[80]).unstack() - np.log(point[0] / point[80])

    own = [errors(member.clone().fit(small)) for _, member in MEMBERS[:2]]
    is_from = np.isclose(own, errors(model)).all(axis=2)
    assert is_from.any(axis=0).all()
    assert_allclose(is_from.mean(axis=1), [0.75, 0.25], atol=0.01)


def test_an_ensemble_of_twins_is_its_member_on_a_panel_and_for_a_cohort(panel):
    model = EnsembleForecaster([("a", DFM), ("b", DFM)]).fit(panel)
    pension = dict(age=70, rate=0.03, cohort=True)
    expected = DFM.clone().fit(panel).predict_measure(annuity, [2010], **pension)
    assert_allclose(predict_measure(model, annuity, [2010], **pension), expected)


def test_a_backtest_scores_the_intervals_of_an_ensemble(small):
    models = {"one": DFM, "twins": EnsembleForecaster([("a", DFM), ("b", DFM)])}
    scores = backtest(models, small, test_size=2, coverage=0.8, progress=False).summary
    assert_allclose(*scores["interval_score"])


def test_any_ensemble_gets_intervals_from_its_past_errors(small, check_intervals):
    y = small[[0, 60, 80]].tail(12)
    mixed = EnsembleForecaster([("ours", DFM), ("last", NaiveForecaster())])
    with pytest.raises(ValueError, match=r"fit CompositionalForecaster\(Ensemble"):
        predict_measure(mixed.fit(y), life_expectancy, [1])
    model = CompositionalForecaster(mixed).fit(y)
    point = model.predict([1, 5]).to_numpy()
    assert_allclose(point, mixed.predict([1, 5]))
    lower, upper = (
        side.to_numpy() for side in check_intervals(model.predict_interval())
    )
    assert ((lower < point) & (point < upper)).all()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: AutoEnsembleForecaster([("a", f), ("b", f)]),
        ConformalIntervals,
        NaiveVariance,
    ],
)
def test_a_wrapper_that_splits_the_ages_gets_a_drift_in_each_log(small, wrap):
    y = small[[0, 80]].tail(18)
    model = wrap(DFM).fit(y, fh=[3])
    assert_allclose(model.predict().iloc[0], log_drift(y, 3), rtol=1e-6)
    if model.get_tag("capability:pred_int"):
        lower, upper = model.predict_interval()[80].iloc[0]
        assert lower < upper


def log_drift(y, step):
    return y.iloc[-1] * (y.iloc[-1] / y.iloc[0]) ** (step / (len(y) - 1))


def test_a_search_by_variable_gets_a_drift_in_each_log(small):
    y = small[[0, 80]]
    found = search(tune_by_variable=True).fit(y).predict([3])
    assert_allclose(found.iloc[0], log_drift(y, 3))


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"backend": "threading"}])
def test_each_search_warns_of_zeros_once(small, options, monkeypatch):
    small.loc[[1990, 2005, 2006], 10] = 0
    monkeypatch.setattr(_warnings, "_shown", set())
    if "backend" in options:
        options = options | {"backend_params": {"n_jobs": 2}}
    with warnings.catch_warnings(record=True, action="default") as shown:
        search(**options).fit(small)
    assert sum(w.category is ZeroReplacementWarning for w in shown) == 1
