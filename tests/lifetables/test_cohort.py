import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from sktime_coda.lifetables import annuity, life_expectancy, survival_probability


@pytest.fixture
def qx():
    values = np.random.default_rng(0).uniform(0.05, 0.3, (30, 21))
    return pd.DataFrame(values, pd.RangeIndex(2000, 2030, name="year"), range(60, 81))


def ten_years(y):
    return survival_probability(y, age=62, to_age=72, cohort=True)


def test_a_cohort_walks_down_the_diagonal(qx, from_qx):
    expected = {
        year: np.prod([1 - qx.loc[year + k, 62 + k] for k in range(10)])
        for year in range(2000, 2021)
    }
    assert ten_years(from_qx(qx)).to_dict() == pytest.approx(expected)


def test_deferred_annuity_of_a_cohort(qx, from_qx):
    alive = np.cumprod([1 - qx.loc[2003 + k, 65 + k] for k in range(6)])
    expected = sum(alive[t - 1] / 1.03**t for t in (3, 4, 5, 6))
    options = dict(age=65, rate=0.03, deferral=2, term=4, timing="immediate")
    prices = annuity(from_qx(qx), cohort=True, **options)
    assert prices[2003] == pytest.approx(expected)
    assert prices.index[-1] == 2024


def test_life_expectancy_of_a_birth_cohort(us):
    y = us.loc[:, :100].copy()
    y[100] = us.loc[:, 100:].sum(axis=1)
    qx = y / y.iloc[:, ::-1].cumsum(axis=1)
    alive = np.cumprod([1.0, *(1 - qx.loc[1903 + age, age] for age in range(100))])
    closed = (alive[1:] + alive[:-1]).sum() / 2 - (0.5 - 0.307) * qx.loc[1903, 0]
    expected = closed + alive[-1] * life_expectancy(y, age=100)[2003]
    assert life_expectancy(y, cohort=True)[1903] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("starts", [range(111), [0, 1, *range(5, 86, 5)]])
def test_cohorts_are_periods_when_nothing_changes(us, merge_ages, starts):
    y = merge_ages(us.loc[[2000] * 120].set_axis(range(120)), starts)
    for measure, options in (life_expectancy, {}), (annuity, {"rate": 0.03}):
        for age in (0, 67, starts[-1]):
            cohort = measure(y, age=age, cohort=True, **options)
            assert len(cohort) == 120 - (max(starts[-1], 100) - age)
            assert_allclose(cohort, measure(y, age=age, **options).iloc[0])


def test_a_row_holds_until_the_next(qx, from_qx):
    found = ten_years(from_qx(qx.iloc[::5]))
    assert found.index.tolist() == [2000, 2005, 2010, 2015, 2020]
    expected = (1 - qx.loc[2010, 62:66]).prod() * (1 - qx.loc[2015, 67:71]).prod()
    assert found[2010] == pytest.approx(expected)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2000", periods=30, freq="Y"),
        pd.date_range("2000", periods=30, freq="YE"),
        pd.date_range("2000-07", periods=30, freq="YS-JUL"),
    ],
)
def test_periods_and_dates(qx, from_qx, index):
    found = ten_years(from_qx(qx).set_axis(index))
    assert found.index.equals(index[:21])
    assert_allclose(found, ten_years(from_qx(qx)))


def test_quarters_are_followed_a_year_at_a_time(qx, from_qx):
    y = from_qx(qx).set_axis(pd.period_range("2000Q1", periods=30, freq="Q"))
    found = survival_probability(y, to_age=62, cohort=True)
    assert len(found) == 26
    assert found.iloc[1] == pytest.approx((1 - qx.iloc[1, 0]) * (1 - qx.iloc[5, 1]))


def test_samples_and_populations_are_kept_apart_in_any_order(qx, from_qx):
    parts = {
        (0, "a"): from_qx(qx),
        (0, "b"): from_qx(qx.iloc[4:18] / 2),
        (1, "a"): from_qx(qx / 3),
        (1, "b"): from_qx(qx.iloc[1::5]),
    }
    names = ["sample", "place"]
    y = pd.concat(parts, names=names).sample(frac=1, random_state=0)
    expected = pd.concat({k: ten_years(v) for k, v in parts.items()}, names=names)
    found = ten_years(y)
    assert found.index.equals(y.index[y.index.isin(expected.index)])
    assert_series_equal(found.sort_index(), expected)


def test_cohorts_do_not_jump_over_a_missing_year(qx, from_qx):
    y = from_qx(qx)
    expected = ten_years(y).drop(range(2003, 2013))
    assert_series_equal(ten_years(y.drop(2012)), expected)
    y.loc[2012] = np.nan
    assert_series_equal(ten_years(y).dropna(), expected)


@pytest.mark.parametrize(
    ("measure", "options", "needed"),
    [
        (life_expectancy, {}, 46),
        (annuity, {"rate": 0.02}, 46),
        (annuity, {"rate": 0.02, "term": 20}, 19),
        (annuity, {"rate": 0.02, "term": 20, "deferral": 5, "timing": "immediate"}, 25),
        (survival_probability, {"to_age": 90}, 25),
    ],
)
def test_the_error_gives_the_horizon_that_is_enough(us, measure, options, needed):
    with pytest.raises(ValueError, match=f"horizon of {needed} consecutive years"):
        measure(us.iloc[: needed - 1], age=65, cohort=True, **options)
    assert len(measure(us.iloc[:needed], age=65, cohort=True, **options)) == 1


def test_errors_name_the_population_the_step_and_the_year(qx, from_qx):
    y = from_qx(qx)
    with pytest.raises(ValueError, match=r"Population b: .* has 3 \(2000 to 2002\)"):
        ten_years(pd.concat({"a": y, "b": y.iloc[:3]}))
    with pytest.raises(ValueError, match="9 consecutive steps of 5 years"):
        life_expectancy(y.iloc[:20:5], cohort=True)
    with pytest.raises(ValueError, match="with gaps"):
        ten_years(y.drop([2008, 2016, 2024]))
    with pytest.raises(ValueError, match="Year 2005 is duplicated"):
        ten_years(y.rename({2006: 2005}))
    with pytest.raises(ValueError, match="whole year, a period or a date"):
        ten_years(y.rename(str))
