"""Intervals from the past errors of any forecaster, and from its own quantiles."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import YfromX
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.forecasting.var import VAR
from sktime.forecasting.vecm import VECM
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.detrend import Detrender
from sktime.transformations.difference import Differencer

from sktime_coda import (
    CompositionalForecaster,
    ILRTransformer,
    LogitQxTransformer,
    _progress,
)
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import life_expectancy
from sktime_coda.simplex import closure, clr

DRIFT = NaiveForecaster("drift")
LENGTHS = []  # of the tables that `Last` was fitted to


class Last(BaseForecaster):
    """Repeats the last year, quickly, and gives only points."""

    _tags = {
        "capability:multivariate": True,
        "requires-fh-in-fit": False,
        "y_inner_mtype": "pd.DataFrame",
    }

    def __init__(self, fewest=0):
        self.fewest = fewest
        super().__init__()

    def _fit(self, y, X, fh):
        assert len(y) >= self.fewest
        LENGTHS.append(len(y))
        self.last_ = y.tail(1)

    def _predict(self, fh, X):
        years = fh.to_absolute_index(self.cutoff)
        return self.last_.iloc[[0] * len(years)].set_axis(years)


class OffCentre(NaiveForecaster):
    def _predict_quantiles(self, fh, X, alpha):
        return super()._predict_quantiles(fh, X, alpha) + 1


def wrap(inner, **options):
    return CompositionalForecaster(inner, **{"random_state": 0} | options)


def log_ratios(model, steps, first=0, second=1):
    """Return paths x steps errors in the log-ratio of two parts."""
    ratios = [
        np.log(f[first] / f[second])
        for f in (model.predict_samples(steps), model.predict(steps))
    ]
    return ratios[0].unstack() - ratios[1]


def of_curves(curves):
    return pd.DataFrame(softmax(curves, axis=1))


@pytest.mark.once
def test_random_walks_are_covered():
    walks = np.random.default_rng(0).normal(0, 0.05, (6, 70, 30)).cumsum(axis=1)
    hits = []
    for y in map(of_curves, walks):
        model = wrap(Last(), n_bootstrap=400).fit(y.head(50))
        bounds = model.predict_interval([1, 5, 20], coverage=[0.8, 0.95])
        bounds = bounds.to_numpy().reshape(3, 30, 2, 2)
        truth = y.iloc[[50, 54, 69]].to_numpy()[..., None]
        hits.append((bounds[..., 0] <= truth) & (truth <= bounds[..., 1]))
    at_80, at_95 = np.mean(hits, axis=(0, 2)).T
    assert_allclose(at_80, 0.82, atol=0.08)
    assert_allclose(at_95, 0.95, atol=0.04)


def test_a_steady_miss_is_drawn_with_either_sign_and_goes_on_growing():
    """The last year misses a line by its slope times the horizon, and a drift by 0."""
    y = of_curves(np.outer(np.arange(50), [0.01, 0]))
    errors = log_ratios(wrap(Last(), n_bootstrap=20_000).fit(y), [1, 15, 60])
    t_quantile = 1.440  # at 90%, with 6 degrees of freedom
    expected = 0.01 * np.array([1, 15, 60]) * t_quantile
    assert_allclose(errors.quantile([0.1, 0.9]), [-expected, expected], rtol=0.04)


def test_paths_keep_the_dependence_of_ages_and_of_horizons():
    rng = np.random.default_rng(0)
    common, own = rng.normal(0, [[0.1], [0.001]], (2, 60)).cumsum(axis=1)
    model = wrap(Last()).fit(of_curves(np.c_[common, common + own, 0 * own]))
    twins, apart = log_ratios(model, [4, 5]), log_ratios(model, [4, 5], 0, 2)
    assert (twins.std() < 0.05 * apart.std()).all()
    assert apart.corr().iloc[0, 1] == pytest.approx(np.sqrt(4 / 5), abs=0.1)


def test_refits_are_capped_see_only_their_past_and_wait_until_needed(us):
    LENGTHS.clear()
    model = wrap(Last()).fit(us.loc[:1999, :3])
    model.predict([1])
    assert LENGTHS == [100]
    first = model.predict_interval([1, 40])
    assert list(range(100, 69, -1)) == LENGTHS
    assert_frame_equal(model.predict_interval([40]), first.tail(1), check_exact=True)

    # It has no update of its own, so it is refitted; but its errors are kept.
    model.update(us.loc[2000:, :3], update_params=False).predict_interval([1])
    assert LENGTHS[31:] == [108]


class Counted(NaiveForecaster):
    def _fit(self, y, X, fh):
        LENGTHS.append(len(y))
        return super()._fit(y, X, fh)


@pytest.mark.once
@pytest.mark.parametrize(("strategy", "walks"), [("last", True), ("mean", False)])
def test_one_column_an_origin_tells_the_size_of_all_errors(strategy, walks):
    """Each forecaster is the best for its series, and errs by 0.05 in the next year."""
    noise = np.random.default_rng(0).normal(0, 0.05, (80, 30))
    y = of_curves(noise.cumsum(axis=0) if walks else noise)
    LENGTHS.clear()
    paths = wrap(Counted(strategy)).fit(y).predict_samples([1])
    assert sorted(LENGTHS) == [*range(50, 80), *[80] * 30]
    low, high = np.quantile(clr(paths), [0.1, 0.9], axis=0)
    assert np.mean(high - low) / 2 == pytest.approx(1.440 * 0.05, rel=0.2)


@pytest.mark.once
@pytest.mark.filterwarnings("ignore:An unsupported index")
def test_refits_that_explode_do_not_widen_a_forecast_that_is_sound():
    """Twelve series need more years than the early origins have."""
    curves = np.random.default_rng(0).normal(0, 0.05, (45, 13)).cumsum(axis=0)
    model = wrap(VAR(), transformer=ILRTransformer()).fit(of_curves(curves))
    low, high = np.quantile(clr(model.predict_samples([10])), [0.1, 0.9], axis=0)
    of_walk = 1.282 * 0.05 * np.sqrt(10)
    assert of_walk < np.mean(high - low) / 2 < 2 * of_walk


@pytest.mark.once
@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
@pytest.mark.parametrize("deaths", [1000, 10_000, None])
def test_life_expectancy_stays_plausible_fifty_years_on(us, deaths):
    y, rng = us.loc[1950:], np.random.default_rng(0)
    if deaths:
        y = y * 0 + rng.multinomial(deaths, closure(y)) * 1e5 / deaths
    model = wrap(TabularToSeriesAdaptor(PCA(6)) * DRIFT).fit(y)
    found = model.predict_measure(life_expectancy, [50], coverage=0.8)
    point, lower, upper = found.iloc[0]
    assert 78 < lower < point < upper < 100
    assert upper - lower > 2


def test_shock_years_give_no_errors(small):
    hit = small.copy()
    hit.loc[[1995, 1996], 20] *= 30
    found = [
        wrap(Last(), shock_years=[1995, 1996]).fit(y).predict_interval([3])
        for y in (small, hit)
    ]
    assert_frame_equal(*found)


def test_origins_with_too_few_years_are_skipped_until_too_few_are_left(small):
    assert len(wrap(Last(fewest=30)).fit(small).predict_interval([1, 9])) == 2
    with pytest.raises(ValueError, match="Last could be refitted at only 1 of 27"):
        wrap(Last(fewest=39), errors="past").fit(small)


def test_slow_refits_show_progress_but_not_inside_a_backtest(
    small, capsys, monkeypatch
):
    monkeypatch.setattr(_progress, "_PATIENCE", 0)
    model = wrap(Last(), errors="past")
    model.fit(small.tail(9))
    backtest(model, small.tail(9), test_size=1)
    assert capsys.readouterr().err == ""  # which is no terminal
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    backtest(model, small.tail(9), test_size=1, progress=False)
    assert capsys.readouterr().err == ""
    model.fit(small.tail(9))
    assert "refits" in capsys.readouterr().err


def test_refits_get_the_exogenous_data_of_their_own_years():
    X = pd.DataFrame({"price": np.random.default_rng(0).normal(size=13)})
    y = of_curves(np.c_[X, -X])
    model = wrap(YfromX(LinearRegression())).fit(y.head(12), X.head(12))
    bounds = model.predict_interval([1], X.tail(1))
    assert_allclose(bounds.iloc[0], y.iloc[-1].repeat(2), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:An unsupported index")
@pytest.mark.parametrize(
    "inner",
    [
        DRIFT,
        Detrender() * NaiveForecaster(),
        TrendForecaster(),
        TabularToSeriesAdaptor(PCA(2)) * DRIFT,
        Differencer() * NaiveForecaster("mean"),
        OffCentre(),
        VECM(),
    ],
    ids=["drift", "detrended", "line", "pca", "differences", "biased", "vecm"],
)
@pytest.mark.once
def test_auto_takes_past_errors(small, check_intervals, inner):
    y = small[[0, 60, 80, 90]].tail(40 if isinstance(inner, VECM) else 14)
    auto = wrap(inner, transformer=LogitQxTransformer()).fit(y)
    chosen = auto.clone().set_params(errors="past").fit(y)
    bounds = auto.predict_interval([1, 10])
    assert_frame_equal(bounds, chosen.predict_interval([1, 10]))
    assert "Paths come from past errors" in auto.summary()
    lower, upper = (side.to_numpy() for side in check_intervals(bounds))
    point = auto.predict().to_numpy()
    assert ((lower < point) & (point < upper)).all()


@pytest.mark.parametrize("method", ["predict_interval", "predict_samples"])
@pytest.mark.parametrize(
    ("inner", "kind"),
    [
        (TrendForecaster(), NotImplementedError),
        (TabularToSeriesAdaptor(PCA(2)) * DRIFT, ValueError),
        (Differencer() * NaiveForecaster("mean"), ValueError),
    ],
)
def test_the_model_option_refuses_what_it_cannot_do(small, inner, kind, method):
    model = wrap(inner, errors="model").fit(small[[0, 60, 80]])
    with pytest.raises(kind, match=f"{type(inner).__name__} .* errors='past'"):
        getattr(model, method)([1])


def test_the_textbook_model_has_the_points_of_a_plain_decomposition(small):
    curves = clr(small)
    mean = curves.mean(axis=0)
    basis = np.linalg.svd(curves - mean)[2][:2]
    scores = (curves - mean) @ basis.T
    later = scores[-1] + 10 * (scores[-1] - scores[0]) / (len(scores) - 1)
    found = wrap(TabularToSeriesAdaptor(PCA(2)) * DRIFT).fit(small).predict([10])
    assert_allclose(found.iloc[0], 1e5 * softmax(mean + later @ basis))


def test_an_unknown_source_of_errors_is_refused(small):
    with pytest.raises(ValueError, match="errors='future'.*'auto', 'model', 'past'"):
        wrap(DRIFT, errors="future").fit(small)
