"""The default DFM and LC give honest, plausible forecasts, and need no warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sktime.split import SingleWindowSplitter

from sktime_coda import (
    AlphaTransformer,
    CoDaCauseForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    LogitQxTransformer,
)
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import life_expectancy
from sktime_coda.simplex import clr

pytestmark = [
    pytest.mark.once,
    pytest.mark.filterwarnings("error::sktime_coda.ForecastWarning"),
    pytest.mark.filterwarnings("ignore:Replaced"),
]
BOTH = pytest.mark.parametrize("kind", [CoDaDFMForecaster, CoDaLCForecaster])
QUICK = {"n_bootstrap": 200, "random_state": 0}
YEARS = np.arange(50)[:, None]


def wandering(seed):
    """Return changes in log rates: a trend, and a random walk that all ages share."""
    return np.random.default_rng(seed).normal(-0.015, 0.01, YEARS.shape).cumsum(axis=0)


@pytest.fixture
def shocked(law):
    """A flu in 1980, and a pandemic in the last two years, 2008 and 2009."""
    return law(-0.018 * YEARS + 0.2 * np.isin(YEARS, [20, 48, 49]), people=1e6)


@BOTH
def test_shocks_are_left_out_as_if_they_were_named(kind, shocked):
    found = kind(**QUICK).fit(shocked)
    assert found.shock_years_ == [1980, 2008, 2009]
    assert "left out: 1980, 2008, 2009" in found.summary()
    named = kind(shock_years=[1980, 2008, 2009], detect_shocks=False, **QUICK)
    partly = kind(shock_years=[2008], **QUICK)
    updated = kind(**QUICK).fit(shocked.loc[:2008]).update(shocked.loc[2009:])
    for other in named.fit(shocked), partly.fit(shocked), updated:
        assert_frame_equal(other.predict_samples([1, 9]), found.predict_samples([1, 9]))


@BOTH
@pytest.mark.parametrize("update_params", [True, False])
def test_a_final_shock_sets_no_trend(kind, shocked, law, update_params):
    calm = kind(**QUICK).fit(law(-0.018 * YEARS, people=1e6))
    truth = life_expectancy(calm.predict([20])).item()
    errors = {}
    for detect in True, False:
        model = kind(detect_shocks=detect, **QUICK).fit(shocked.loc[:2007])
        model.update(shocked.loc[2008:], update_params=update_params)
        errors[detect] = abs(life_expectancy(model.predict([20])).loc[2029] - truth)
    assert errors[True] < 0.4 < 1.2 < errors[False]


def test_causes_follow_a_forecaster_that_leaves_a_shock_out(shocked, by_cause):
    y = by_cause(shocked, flu=1.0, other=3.0)
    model = CoDaCauseForecaster(CoDaDFMForecaster(**QUICK)).fit(y)
    alone = CoDaDFMForecaster(**QUICK).fit(shocked).predict([1, 5])
    assert_allclose(model.predict([1, 5]).loc["flu"], alone / 4, rtol=1e-4)


@BOTH
@pytest.mark.parametrize("counts", [(1, 0), (1, 1), (6, 0), (6, 6), (20, 20)])
@pytest.mark.parametrize("people", [None, 5000])
def test_the_point_joins_the_data_and_lies_inside(kind, counts, people, law):
    y = load_us_life_table("male", edition=2020)
    if people:  # many of the children's ages have no deaths
        y = law(wandering(0), people=people)
    model = kind(n_components=counts[0], detect_shocks=False, **QUICK)
    if kind is CoDaDFMForecaster:
        model.set_params(n_residual_components=counts[1])
    fh = [1, 2, 10, 50]
    point, lower, upper = (
        model.fit(y).predict_measure(life_expectancy, fh, coverage=0.8).to_numpy().T
    )
    assert abs(point[0] - life_expectancy(y).iloc[-1]) < 0.4
    assert ((lower < point) & (point < upper)).all()
    assert lower[-1] > point[-1] - 12
    deaths, bounds = model.predict(fh), model.predict_interval(fh, coverage=0.8)
    assert (bounds.xs("lower", axis=1, level=2).to_numpy() <= deaths).all(axis=None)
    assert (bounds.xs("upper", axis=1, level=2).to_numpy() >= deaths).all(axis=None)


@BOTH
@pytest.mark.parametrize(
    "transformer", [None, LogitQxTransformer(), AlphaTransformer()]
)
def test_smoothing_does_not_carry_chance_deaths_forward(kind, transformer, law):
    y, truth = law(-0.015 * YEARS, people=20_000), law(np.full((1, 1), -0.015 * 50))

    def error(smooth):
        model = kind(smooth=smooth, transformer=transformer, **QUICK).fit(y)
        return np.abs(model.predict([1]).to_numpy() / truth.to_numpy() - 1).mean()

    assert error(True) < 0.6 * error(False)


def test_other_compositions_are_not_smoothed(simulate):
    y = simulate(0).set_axis(range(0, 30, 2), axis=1)
    plain = CoDaDFMForecaster(smooth=False, detect_shocks=False, **QUICK).fit(y)
    found = CoDaDFMForecaster(**QUICK).fit(y)
    assert_frame_equal(found.predict_samples([3]), plain.predict_samples([3]))


@BOTH
def test_the_components_are_the_papers(kind, us):
    ours, papers = kind(detect_shocks=False, **QUICK), kind.as_published(**QUICK)
    for name in "mean_", "components_", "scores_", "residuals_":
        assert_allclose(getattr(ours.fit(us), name), getattr(papers.fit(us), name))


@BOTH
def test_errors_have_the_size_of_a_random_walks_whatever_the_components(kind):
    """Each of 30 parts walks on its own, so one component describes next to nothing."""
    steps = np.random.default_rng(0).normal(0, 0.02, (100, 30))
    y = pd.DataFrame(softmax(steps.cumsum(axis=0), axis=1))
    model = kind(n_components=1, n_bootstrap=2000, random_state=0).fit(y)
    for step in 1, 4:
        errors = clr(model.predict_samples([step])) - clr(model.predict([step]))
        # Student's t with 6 degrees of freedom has this upper quartile.
        expected = 0.718 * 0.02 * np.sqrt(step)
        assert np.median(np.abs(errors)) == pytest.approx(expected, rel=0.15)


def test_a_year_without_centenarians_is_not_drawn_as_a_year_of_nothing_else(us):
    y = us.loc[1960:].copy()
    y.iloc[-12::2, -3:] *= 1e-7
    found = CoDaDFMForecaster(**QUICK).fit(y).sample_measure(life_expectancy, [20])
    assert found.max() < 100


@BOTH
def test_a_simultaneous_band_holds_whole_curves(kind, law):
    y = pd.concat({seed: law(wandering(seed), 1e6, seed) for seed in range(12)})
    model, cv = kind(band="simultaneous", **QUICK), SingleWindowSplitter([1, 4, 7, 10])
    held = backtest(model, y, cv=cv, progress=False).summary.groupby("coverage")
    assert (held["curve_ecp"].mean() >= [0.8, 0.95]).all()


@BOTH
def test_the_papers_paths_are_refused_a_simultaneous_band(kind, small):
    with pytest.raises(ValueError, match="far less than it claims"):
        kind.as_published(band="simultaneous").fit(small)


@pytest.mark.parametrize(
    ("kind", "option", "value"),
    [
        (CoDaDFMForecaster, "score_errors", "simulated"),
        (CoDaLCForecaster, "score_errors", "symmetric"),
        (CoDaDFMForecaster, "smooth", "yes"),
        (CoDaLCForecaster, "detect_shocks", [2020]),
    ],
)
def test_bad_options_are_named(small, kind, option, value):
    with pytest.raises(ValueError, match=f"{option}=.* is not valid"):
        kind(**{option: value}).fit(small)


@BOTH
def test_real_tables_are_covered_decades_ahead(kind, data_dir):
    names = ["AUS", "DNK", "FRATNP", "GBRTENW", "NLD", "SWE", "USA"]
    paths = [data_dir / f"hmd/{c}.{sex}ltper_1x1.txt" for c in names for sex in "fm"]
    y = pd.concat({p.name: read_life_table(p).loc[1919:2013] for p in paths})
    models = {"ours": kind(**QUICK), "paper": kind.as_published(**QUICK)}
    cv = SingleWindowSplitter([21, 25, 30])
    summary = backtest(models, y, cv=cv, progress=False).summary
    means = summary.groupby(["model", "coverage"])[["ecp", "interval_score"]].mean()
    assert_allclose(means.loc["ours", "ecp"], [0.8, 0.95], atol=0.06)
    assert (means.loc["ours"] < 0.9 * means.loc["paper"])["interval_score"].all()
