"""Small populations: their exposures, their chance, and their ratio to a nation."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import poisson
from sktime.base import load
from sktime.forecasting.compose import IgnoreX
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCauseForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
)
from sktime_coda.datasets import read_life_table
from sktime_coda.evaluation import IntervalScore, backtest
from sktime_coda.lifetables import annuity, life_expectancy, life_table

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning:sktime_coda", "error::RuntimeWarning"
)
AGES, YEARS = np.arange(101), np.arange(2000, 2020)
GROUPS = [0, 1, *range(5, 86, 5)]
RATES = 0.004 * (AGES == 0) + 2e-4 + 2e-5 * np.exp(0.1 * AGES)
TAPER = np.interp(AGES, [50, 105], [1, 0])
TREND = -0.015 * (YEARS[:, None] - 2019) * np.interp(AGES, [85, 100], [1, 0])
LIVED = np.exp(-np.cumsum(RATES))


def counts(size, seed=0, changes=0.0, starts=GROUPS):
    """Return the table and exposures of a population; without a seed, of no chance."""
    exposure = np.tile(size * LIVED / LIVED.sum(), (len(YEARS), 1))
    deaths = exposure * RATES * np.exp(TREND + changes)
    if seed is not None:
        deaths = np.random.default_rng(seed).poisson(deaths)
    index = pd.MultiIndex.from_product([YEARS, starts], names=["year", "age"])
    cells = {"deaths": deaths, "exposure": exposure}
    cells = {k: np.add.reduceat(v, starts, axis=1).ravel() for k, v in cells.items()}
    return read_life_table(pd.DataFrame(cells, index), return_exposures=True)


def stack(areas):
    return [
        pd.concat({k: own[i] for k, own in areas.items()}, names=["area"])
        for i in (0, 1)
    ]


def make(kind=CoDaAdaptiveForecaster, **options):
    return kind(**{"random_state": 0, "n_bootstrap": 300} | options)


def follow(areas, **options):
    model = make(CoDaCoherentForecaster, reference="nation", **options)
    return model.fit(*stack(areas))


def spread(model, X=None):
    return life_expectancy(model.predict_samples([1], X=X)).std()


def later(X, factor):
    return (factor * X.tail(1)).rename(index={2019: 2020})


@pytest.fixture
def town():
    return counts(20_000)


@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.parametrize("starts", [GROUPS, AGES], ids=["groups", "single ages"])
@pytest.mark.once
def test_chance_is_no_catastrophe(starts, is_given):
    truth = life_expectancy(counts(1e8, None, starts=starts)[0]).iloc[-1]
    for seed, size in enumerate([500, 2000, 20_000] * 4):
        y, X = counts(size, seed, starts=starts)
        model = make().fit(y, X if is_given else None)
        point = model.predict([1])
        assert model.shock_years_ == []
        assert abs(life_expectancy(point).item() - truth) < 0.5 + 100 / np.sqrt(size)
        assert 100 < point.loc[:, 1:14].to_numpy().sum() < 1200  # truly 340


@pytest.mark.parametrize(("size", "found"), [(2000, []), (1e6, [2015])])
def test_a_shock_must_stand_out_from_chance(size, found):
    y, X = counts(size, changes=0.2 * (YEARS == 2015)[:, None])
    assert make().fit(y, X).shock_years_ == found
    assert make(CoDaDFMForecaster).fit(y + 1e-3).shock_years_ == found


def test_a_towns_catastrophe_is_found():
    y, X = counts(20_000, changes=1.0 * (YEARS == 2015)[:, None])
    assert make().fit(y, X).shock_years_ == [2015]


def test_few_deaths_are_drawn_as_poisson_counts(town):
    y, X = town
    model = make(n_bootstrap=4000).fit(y, X)
    rate, paths = (
        life_table(own, age=[30], column="mx") * X.loc[2019, 30]
        for own in (model.predict([1]), model.predict_samples([1]))
    )
    assert (paths == 0).mean() == pytest.approx(poisson.pmf(0, rate.item()), abs=0.04)
    assert paths.var() == pytest.approx(rate.item(), rel=0.2)


@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.once
def test_future_exposures_set_the_chance_in_future_tables(town, is_given):
    y, X = town
    model, underlying = (
        make(n_bootstrap=2000, underlying=own).fit(y, X if is_given else None)
        for own in (False, True)
    )
    assert_frame_equal(model.predict([1], X=later(X, 9)), underlying.predict([1]))
    least = spread(underlying)
    assert spread(model, later(X, 1e6)) == pytest.approx(least, rel=0.02)
    # The chance in a year's life expectancy, as several such towns show it.
    chance = np.std(
        [life_expectancy(counts(20_000, seed)[0]).diff().dropna() for seed in range(8)]
    ) / np.sqrt(2)
    for factor in 0.25, 1, 4:
        expected = np.hypot(least, chance / np.sqrt(factor))
        assert spread(model, later(X, factor)) == pytest.approx(expected, rel=0.2)


def test_a_year_without_exposures_has_those_of_the_year_before(town):
    y, X = town
    model = make().fit(y, X)
    usual = model.predict_samples([1, 3])
    for same in X, later(X, 1), later(X, 1).iloc[:, ::-1].rename(columns=str):
        assert_frame_equal(model.predict_samples([1, 3], X=same), usual)
    grown = later(X, 50).rename(index={2020: 2021})
    paths = model.predict_samples([1, 3], X=grown)
    assert_frame_equal(paths.xs(2020, level=1), usual.xs(2020, level=1))
    assert paths.xs(2022, level=1)[30].std() < 0.5 * usual.xs(2022, level=1)[30].std()


def test_a_measure_of_some_ages_has_the_same_paths():
    model = make().fit(*counts(2e5, starts=AGES))
    for age in 30, 85:
        found = model.sample_measure(annuity, [1], age=age, rate=0.03, cohort=True)
        paths = model.predict_samples(range(1, 103 - age))
        expected = annuity(paths, age=age, rate=0.03, cohort=True).xs(2020, level=1)
        assert_allclose(found, expected, rtol=2e-4)


def test_a_cell_without_exposure_is_no_observation():
    y, X = counts(1e6)
    usual = make().fit(y, X).predict([1])[60].item()
    y.loc[2017:, 60] = 0
    assert make().fit(y, X).predict([1])[60].item() < 0.95 * usual
    X.loc[2017:, 60] = 0
    assert make().fit(y, X).predict([1])[60].item() == pytest.approx(usual, rel=0.04)


def test_overdispersed_deaths_count_for_less():
    y, X = counts(20_000)
    usual, claimed = (make().fit(y, own) for own in (X, 1000 * X))
    assert claimed.shock_years_ == []
    assert_allclose(
        *(life_expectancy(m.predict([1])) for m in (usual, claimed)), atol=0.5
    )
    assert spread(claimed) == pytest.approx(spread(usual), rel=0.25)


def with_cell(value):
    def spoil(X):
        X.loc[2005, 70] = value
        return X

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (with_cell(-1), "negative at year 2005, age 70"),
        (with_cell(0), "zero, though y has deaths, at year 2005, age 70"),
        (with_cell(np.nan), "missing at year 2005, age 70"),
        (with_cell(np.inf), "infinite at year 2005, age 70"),
        (lambda X: X.drop(columns=70), "no column for age 70"),
        (lambda X: X.rename(columns={70: 71}), "column 71 that y has not"),
        (lambda X: X.drop(index=2005), "no row for year 2005"),
        (lambda X: X[[70]].set_axis(["income"], axis=1), "not ages.*IgnoreX"),
    ],
)
def test_bad_exposures_are_named(town, spoil, message):
    y, X = town
    with pytest.raises(ValueError, match=message):
        make().fit(y, spoil(X))


def test_bad_exposures_of_other_calls(town):
    y, X = town
    model = make().fit(y.loc[:2018], X.loc[:2018])
    with pytest.raises(ValueError, match="no row for year 2019"):
        model.update(y.tail(1))
    with pytest.raises(ValueError, match="negative at year 2020, age 0"):
        model.predict_interval([2], X=later(X, -1))
    panel, exposures = stack({"a": town, "b": town})
    with pytest.raises(ValueError, match="X the exposures of one"):
        make().fit(panel, X)
    exposures.loc[("b", 2005), 70] = -1
    with pytest.raises(ValueError, match="Population b: .*year 2005, age 70"):
        make(CoDaCoherentForecaster).fit(panel, exposures)
    with pytest.raises(ValueError, match="takes no underlying"):
        make(method="local", underlying=True).fit(y)
    other = X[[70]].set_axis(["income"], axis=1)
    assert_frame_equal(
        IgnoreX(make()).fit(y, other).predict([1]), make().fit(y).predict([1])
    )


def test_zero_exposure_among_many_old_people_is_refused():
    y, X = counts(1e6, starts=AGES)
    X.loc[2005, 100] = X.loc[2005, 99] = 0  # where a law gives the rates
    make().fit(y, X)
    X.loc[2005, 85] = 0
    with pytest.raises(ValueError, match="year 2005, age 85"):
        make().fit(y, X)


@pytest.mark.parametrize("reference", [None, "nation"])
def test_exposures_pass_through_updates_and_saving(town, reference):
    y, X = stack({"town": town, "nation": counts(1e7)})
    before, X = X.copy(), X.iloc[::-1].sort_index(level=1, sort_remaining=False)
    is_past = "year < 2018"
    model = make(CoDaCoherentForecaster, reference=reference)
    expected = model.clone().fit(y, X).predict_samples([1, 5])
    saved = model.fit(y.query(is_past), X.query(is_past)).save()
    recent = y.query(f"not {is_past}"), X.query(f"not {is_past}")
    assert_frame_equal(load(saved).update(*recent).predict_samples([1, 5]), expected)
    kept = load(saved).update(*recent, update_params=False)
    assert_allclose(
        life_expectancy(kept.predict([1])),
        life_expectancy(model.fit(y, X).predict([1])),
        atol=0.15,
    )
    assert_frame_equal(
        load(kept.save()).predict_samples([2]), kept.predict_samples([2])
    )
    assert_frame_equal(X.loc[before.index], before)


def test_an_update_that_keeps_the_parameters_takes_the_new_exposures(town):
    y, X = town
    spreads = [
        spread(
            make()
            .fit(y.loc[:2018], X)
            .update(y.tail(1), factor * X.tail(1), update_params=False)
        )
        for factor in (1, 0.1)
    ]
    assert spreads[1] > 2 * spreads[0]


def test_searches_and_backtests_pass_on_the_exposures(town):
    y, X = town
    warnings.filterwarnings("ignore", "y has .* zeros")
    X.loc[2019] /= 4
    scoring, cv = IntervalScore(0.8), ExpandingWindowSplitter([1], initial_window=19)
    model = make().fit(y.loc[:2018], X.loc[:2018])
    expected = scoring(
        y.tail(1), model.predict_interval([1], X=X.tail(1), coverage=0.8)
    )
    assert expected != scoring(y.tail(1), model.predict_interval([1], coverage=0.8))
    search = ForecastingGridSearchCV(
        make(),
        cv,
        {"cohort_effects": [True]},
        scoring=scoring,
        error_score="raise",
        backend=None,
    )
    found = [
        evaluate(make(), cv, y, X, scoring=scoring, error_score="raise")[
            "test_IntervalScore"
        ].item(),
        search.fit(y, X).best_score_,
        backtest({"a": make()}, y, X=X, test_size=1, coverage=0.8)
        .summary["interval_score"]
        .item(),
    ]
    assert_allclose(found, expected)


def test_a_table_by_cause_takes_the_exposures_of_each_cause_or_of_all(town):
    y, X = town
    by_cause, repeated = (
        pd.concat({"a": own, "b": own}, names=["cause"]) for own in (y / 2, X)
    )
    expected = make().fit(y, X).predict_samples([1], X=later(X, 9))
    for given in X, repeated:
        model = CoDaCauseForecaster(make()).fit(by_cause, given)
        paths = model.predict_samples([1], X=later(X, 9))
        assert_allclose(paths.groupby(["sample", "year"]).sum(), expected, atol=1e-2)


@pytest.mark.once
def test_areas_match_the_plain_ratio_and_their_intervals_cover():
    levels = np.random.default_rng(0).normal(0, 0.15, 60)
    areas = {f"a{i}": counts(20_000, i, own * TAPER) for i, own in enumerate(levels)}
    model = follow(areas | {"nation": counts(1e8)}, underlying=True)

    def gaps(changes):
        e0 = [
            life_expectancy(counts(1e8, None, own)[0]).iloc[-1] for own in [0, *changes]
        ]
        return np.array(e0[1:]) - e0[0]

    def deaths(y, X):
        return (life_table(y, column="mx").unstack() * X).loc[:, :80].to_numpy().sum()

    usual = counts(20_000, None)
    truth = gaps(np.outer(levels, TAPER))
    plain = gaps([np.log(deaths(*own) / deaths(*usual)) for own in areas.values()])
    e0 = life_expectancy(model.predict_samples([1])).droplevel(-1).unstack()
    paths = e0[list(areas)].sub(e0["nation"], axis=0)
    assert np.linalg.norm(paths.mean() - truth) < 1.1 * np.linalg.norm(plain - truth)
    covers = (paths.quantile(0.1) < truth) & (truth < paths.quantile(0.9))
    assert covers.mean() == pytest.approx(0.8, abs=0.1)


def test_an_area_is_shrunk_as_far_as_its_deaths_are_few():
    truth = np.diff(
        [
            life_expectancy(counts(1e8, None, own)[0]).iloc[-1]
            for own in (0, 0.3 * TAPER)
        ]
    )
    shares = []
    for size in 50, 500, 5e5:
        model = follow({"nation": counts(1e8), "area": counts(size, None, 0.3 * TAPER)})
        shares += list(np.diff(life_expectancy(model.predict([1]))) / truth)
    assert 0 < shares[0] < 0.4 < shares[1] < 0.9
    assert shares[2] == pytest.approx(1, abs=0.05)


def test_a_ratio_that_drifts_is_followed():
    drift = 0.02 * (YEARS[:, None] - 2000) * TAPER
    model = follow({"nation": counts(1e8), "area": counts(2e5, 0, drift)})
    truth = life_expectancy(counts(1e8, None, drift)[0]).iloc[-1]
    assert life_expectancy(model.predict([1])).iloc[1] == pytest.approx(truth, abs=0.4)


def test_an_area_goes_through_its_nations_shock():
    shock = 0.15 * (YEARS == 2019)[:, None]
    model = follow({"nation": counts(1e8, 0, shock), "area": counts(2000, 1, shock)})
    assert model.forecasters_.loc["area"].item().shock_years_ == [2019]
    e0 = life_expectancy(model.predict([1, 10])).unstack()
    assert np.ptp(e0.diff(axis=1).iloc[:, 1]) < 0.3


@pytest.mark.parametrize("years", [slice(2005, 2014), slice(None)])
@pytest.mark.parametrize("of_nation", [slice(2008, 2017), slice(None)])
def test_an_area_may_have_other_years_than_its_nation(years, of_nation):
    area = [own.loc[years] for own in counts(2e5, 0, 0.2 * TAPER)]
    model = follow(
        {"nation": [own.loc[of_nation] for own in counts(1e8)], "area": area}
    )
    truth = life_expectancy(counts(1e8, None, 0.2 * TAPER)[0]).iloc[-1]
    bounds = model.predict_measure(life_expectancy, [2020], coverage=0.95).loc["area"]
    assert bounds["point"].item() == pytest.approx(truth + 0.13, abs=0.3)
    assert 0.5 < (bounds["upper_95"] - bounds["lower_95"]).item() < 2.5


def test_each_sex_follows_its_own_nation():
    sexes = {"f": -0.4 * TAPER, "m": 0.0}
    areas = {
        (area, sex): counts(size, None, own)
        for area, size in [("nation", 1e8), ("village", 50)]
        for sex, own in sexes.items()
    }
    y, X = (pd.concat({key: own[i] for key, own in areas.items()}) for i in (0, 1))
    model = make(CoDaCoherentForecaster, reference="nation").fit(y, X)
    e0 = life_expectancy(model.predict([1]))
    assert_allclose(e0["village"], e0["nation"], atol=0.1)


def test_icelands_intervals_cover(data_dir):
    files = [
        data_dir / f"world/ISL.{kind}_1x1.txt.gz" for kind in ("Deaths", "Exposures")
    ]
    y, X = read_life_table(
        files[0],
        exposures=files[1],
        sex="male",
        year=range(1950, 2020),
        return_exposures=True,
    )
    model = make().fit(y.loc[:2009], X.loc[:2009])
    bounds = model.predict_interval(range(1, 11), X=X, coverage=0.8).to_numpy()
    covers = (bounds[:, ::2] <= y.tail(10)) & (y.tail(10) <= bounds[:, 1::2])
    assert model.shock_years_ == []
    assert covers.loc[:, 50:].mean(axis=None) == pytest.approx(0.8, abs=0.07)
