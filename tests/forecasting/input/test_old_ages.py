"""Forecasts of tables that are closed early, padded, lengthened or small."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.compose import EnsembleForecaster
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    CompositionalForecaster,
    ForecastWarning,
    predict_measure,
)
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import (
    annuity,
    group_ages,
    life_expectancy,
)

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::sktime_coda.ZeroReplacementWarning"
)
WOMEN, MEN = (
    load_us_life_table(s, edition=2020).loc[1970:] for s in ("female", "male")
)
ABRIDGED = [0, 1, *range(5, 86, 5)]
PENSION = dict(age=65, rate=0.03, cohort=True)


def fit(y, kind=CoDaAdaptiveForecaster):
    return kind(n_bootstrap=400, random_state=0).fit(y)


def e65(model, fh=(1, 30)):
    """Return the points, and the widths of their intervals."""
    found = model.predict_measure(life_expectancy, list(fh), age=65)
    return found["point"].to_numpy(), (found["upper_90"] - found["lower_90"]).to_numpy()


def sampled(y, n_deaths):
    counts = np.random.default_rng(0).multinomial(n_deaths, y / 1e5)
    return pd.DataFrame(counts, y.index, y.columns)


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_padding_changes_nothing_and_is_kept(make, small, fill):
    padded = small.reindex(columns=[*small.columns, 110, 120], fill_value=fill)
    model, plain = make().fit(padded), make().fit(small)
    for method in "predict", "predict_interval", "predict_samples":
        found = getattr(model, method)([-1, 1, 9])
        assert_allclose(found[small.columns], getattr(plain, method)([-1, 1, 9]))
        assert_allclose(found[[110, 120]], 0, atol=1e-50)
    found, expected = (
        m.predict_measure(annuity, [1], **PENSION) for m in (model, plain)
    )
    assert_allclose(found, expected)
    assert model.n_zeros_replaced_ == 0
    assert_frame_equal(pickle.loads(pickle.dumps(model)).predict(3), model.predict(3))


def test_other_compositions_keep_their_empty_columns():
    shares = np.random.default_rng(0).lognormal(0, 0.02, (12, 100)) * (
        np.arange(100) < 90
    )
    model = CoDaAdaptiveForecaster(method="local").fit(y := pd.DataFrame(shares))
    assert model.n_zeros_replaced_ == 120
    with pytest.raises(ValueError, match="Column 90 is missing"):
        model.fit(y.where(y > 0))


@pytest.mark.parametrize("fill", [0.0, np.nan])
@pytest.mark.parametrize(
    ("years", "last"), [(slice(2004), 85), (slice(2005, None), 100)]
)
def test_an_open_group_may_move(ending_at, years, last, fill):
    y = WOMEN.copy()
    y.loc[years] = ending_at(WOMEN.loc[years], last, fill)
    (points, widths), (full_points, full_widths) = e65(fit(y)), e65(fit(WOMEN))
    assert_allclose(points, full_points, atol=0.2)
    assert_allclose(widths, full_widths, rtol=0.25)


@pytest.mark.parametrize("update_params", [True, False])
@pytest.mark.parametrize("lasts", [(85, 110), (110, 85)])
def test_an_update_may_move_it(ending_at, lasts, update_params):
    early, late = WOMEN.loc[:2004], WOMEN.loc[2005:]
    model = fit(ending_at(early, lasts[0], 0.0))
    model.update(ending_at(late, lasts[1], 0.0), update_params=update_params)
    assert_allclose(e65(model)[0], e65(fit(WOMEN))[0], atol=0.3)
    reaches_110 = update_params or lasts[0] == 110
    assert (model.predict([1])[110].item() > 0) == reaches_110


@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaCoherentForecaster])
def test_populations_may_end_at_different_ages(kind):
    y = pd.concat({"f": WOMEN, "m": group_ages(MEN, ages=range(86))}, names=["sex"])
    model = fit(y.drop(2017, level="year"), kind)
    model.update(y.xs(2017, level="year", drop_level=False), update_params=False)
    full = fit(pd.concat({"f": WOMEN, "m": MEN}, names=["sex"]), kind)
    assert_allclose(e65(model)[0], e65(full)[0], atol=0.2)
    assert (model.predict([5]).loc[:, 86:] > 0).sum(axis=1).tolist() == [25, 0]


@pytest.mark.once
@pytest.mark.parametrize("ages", [range(86), range(81), ABRIDGED, ABRIDGED[:-1]])
def test_a_short_table_gains_and_prices_as_the_full_one(ages):
    def outlook(y):
        model = fit(y)
        gain = e65(model, [50])[0] - life_expectancy(y, age=65).iloc[-1]
        return gain, model.predict_measure(annuity, [1], **PENSION)["point"]

    (gain, price), (full_gain, full_price) = map(
        outlook, (group_ages(MEN, ages=ages), MEN)
    )
    assert_allclose(gain, full_gain, atol=0.5)
    assert_allclose(price, full_price, rtol=0.015)


@pytest.mark.once
@pytest.mark.parametrize(
    "make_table", [lambda y: group_ages(y, ages=range(81)), lambda y: sampled(y, 2000)]
)
def test_a_cohort_is_drawn_through_the_open_group_whatever_the_horizon(make_table):
    model = fit(make_table(MEN))
    expected = annuity(model.predict_samples(range(1, 50)), **PENSION)
    found = model.sample_measure(annuity, [1, 3], **PENSION)
    assert_allclose(found, expected[found.index])
    run = model.sample_measure(annuity, range(1, 19), **PENSION)
    assert_allclose(run[found.index], found)
    assert run.index.unique("year")[-1] == 2035


def test_a_fixed_horizon_must_reach_the_age_of_100():
    class FixedHorizon(NaiveForecaster):
        _tags = {"requires-fh-in-fit": True}

    model = CompositionalForecaster(FixedHorizon("drift"), n_bootstrap=20)
    model.fit(group_ages(MEN, ages=ABRIDGED), fh=range(1, 22))
    with pytest.raises(ValueError, match=r"Fit with fh=range\(1, 37\)"):
        model.predict_measure(annuity, [1], **PENSION)
    model.fit(group_ages(MEN, ages=ABRIDGED), fh=range(1, 37))
    expected = annuity(model.predict(), **PENSION)
    assert_allclose(model.predict_measure(annuity, [1], **PENSION)["point"], expected)


def test_a_coarse_table_is_refused_in_a_forecast():
    model = fit(group_ages(MEN, ages=ABRIDGED[:-3]))
    with pytest.raises(ValueError, match=r"open group, 70\+"):
        model.predict_measure(life_expectancy, [1, 2], n_paths=2500)
    found = model.predict_measure(life_expectancy, [1, 2], check=False)["point"]
    assert_allclose(found, life_expectancy(model.predict([1, 2]), check=False))


@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaDFMForecaster])
@pytest.mark.parametrize("n_deaths", [300, 5000])
@pytest.mark.filterwarnings("ignore::sktime_coda.ForecastWarning")
def test_empty_old_ages_do_not_widen_the_intervals(kind, n_deaths):
    y = sampled(WOMEN, n_deaths)
    model, summed = fit(y, kind), fit(group_ages(y, ages=range(96)), kind)
    assert_allclose(e65(model), e65(summed), rtol=0.1)
    assert (model.predict([30]) > 0).all(axis=None)
    assert "summed or split to 95+, and forecasts are split to 110+" in model.summary()


@pytest.mark.once
def test_no_sparse_age_takes_the_deaths_of_a_general_forecaster():
    y = sampled(WOMEN, 300)
    model = CompositionalForecaster(NaiveForecaster("drift"), random_state=0).fit(y)
    e0 = model.predict_measure(life_expectancy, [50], coverage=0.8).iloc[0]
    assert 60 < e0["lower_80"] < e0["point"] < e0["upper_80"] < 100


def test_the_few_oldest_deaths_are_covered():
    y = sampled(WOMEN, 5000)
    bounds = fit(y.loc[:2007]).predict_interval(range(1, 11), coverage=0.8).loc[:, 96:]
    lower, upper = bounds.to_numpy()[:, ::2], bounds.to_numpy()[:, 1::2]
    truth = y.loc[2008:, 96:].to_numpy()
    assert 0.7 < np.mean((lower - 0.5 < truth) & (truth < upper + 0.5)) < 0.97


def test_ensembles_and_backtests_see_through_padding(small):
    padded = small.reindex(columns=[*small.columns, 110], fill_value=0.0)
    model = CoDaAdaptiveForecaster(n_bootstrap=50, random_state=0)
    ensemble = EnsembleForecaster([("a", model), ("b", model)])
    found, expected = (
        predict_measure(ensemble.clone().fit(y), life_expectancy, [9])
        for y in (padded, small)
    )
    assert_allclose(found, expected)
    found, expected = (
        backtest(model, y, test_size=1, progress=False).summary.drop(columns="seconds")
        for y in (padded.where(padded > 0), small)
    )
    assert_frame_equal(found, expected)


def test_an_old_table_with_heaped_ages_recovers_from_its_epidemic(law):
    ages = np.arange(100)
    heaping = np.where(ages % 5, -0.4, 0.9) * (ages >= 20)
    old_times = np.interp(ages, [0, 5, 25, 60, 90], [2.2, 3.2, 2.6, 0.8, 0.2])
    changes = np.tile(heaping + old_times, (11, 1))
    changes[-1] += np.interp(ages, [0, 28, 60], [0.2, 1.2, 0.1])
    y = law(changes, people=1e5)
    model = fit(y)
    assert (model.method_, model.shock_years_) == ("life_table", [1970])
    assert life_expectancy(model.predict([50])).item() > life_expectancy(y).iloc[-2]


@pytest.mark.once
@pytest.mark.parametrize(
    ("name", "options", "years"),
    [
        ("hmd/ISL.Mx_1x1.txt", {"sex": "male"}, slice(1843, 1850)),
        ("hmd/ISL.Mx_1x1.txt", {"sex": "female"}, slice(1982, 1988)),
        ("hmd/FRATNP.mltper_1x1.txt", {}, slice(1912, 1918)),
        ("formats/r_rownames_NOR_female.txt", {}, slice(2090, None)),
        (
            "un/wpp2012_mx.csv.gz",
            {"population": "Uganda", "sex": "f"},
            slice(1975, None),
        ),
    ],
)
def test_unusual_real_tables_are_recognised(data_dir, name, options, years):
    y = read_life_table(data_dir / name, **options).loc[years]
    assert fit(y).method_ == "life_table"


def test_ages_that_get_the_local_method_are_pointed_out():
    incomes = np.append(
        0.2, np.arange(1, 100) ** 3 * np.exp(-np.arange(1, 100) / 10) / 6e4
    )
    noise = np.random.default_rng(0).lognormal(0, 0.02, (20, 100))
    for y in group_ages(MEN, ages=[0, 15, 65]), pd.DataFrame(incomes * noise):
        with pytest.warns(ForecastWarning, match="look like ages.*the local method"):
            assert fit(y).method_ == "local"


@pytest.mark.filterwarnings("error::sktime_coda.ForecastWarning")
def test_the_method_is_reported(simulate, panel):
    assert fit(simulate(0)).method_ == "local"
    assert CoDaAdaptiveForecaster(method="local").fit(MEN).method_ == "local"
    assert fit(panel, CoDaCoherentForecaster).method_ == "life_table"
