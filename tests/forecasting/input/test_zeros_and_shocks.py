import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda import CoDaAdaptiveForecaster, ZeroReplacementWarning
from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy

pytestmark = pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")


@pytest.fixture
def check_plausible(make, check_intervals):
    """Require valid extreme bounds, and a believable life expectancy."""

    def check(y):
        model = make().fit(y)
        bounds = model.predict_interval([1, 50], coverage=0.999)
        assert check_intervals(bounds)[1].max(axis=None) <= 1.000001e5
        now = life_expectancy(y).tail(3).mean()
        e0 = model.predict_measure(life_expectancy, [1, 50], coverage=0.8) - now
        assert (e0.iloc[0].abs() < 5).all()
        assert -5 < e0["point"].iloc[1] < 20
        return model

    return check


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hmd/ISL.Mx_1x1.txt", {"sex": "female"}),
        ("usmdb/VT_fltper_1x1.csv", {}),
        ("usmdb/WY_mltper_1x1.csv", {}),
    ],
)
@pytest.mark.once
def test_small_populations(data_dir, check_plausible, name, options):
    check_plausible(read_life_table(data_dir / name, **options).tail(100))


@pytest.mark.once
def test_a_third_of_the_cells_zero(us, check_plausible):
    rng = np.random.default_rng(0)
    y = us.tail(60).apply(lambda d: rng.multinomial(300, d / 1e5) / 0.003, axis=1)
    y = pd.DataFrame(y.tolist(), y.index)
    assert (y == 0).mean(axis=None) > 0.3
    check_plausible(y)


def test_an_age_that_is_always_zero(small, check_plausible):
    small[10] = 0.0
    bounds = check_plausible(small).predict_interval([1, 50], coverage=0.999)
    assert bounds[10].max(axis=None) < 5


def test_a_constant_series(make, small):
    small[:] = small.iloc[-1].to_numpy()
    bounds = make().fit(small).predict_interval([1, 50], coverage=0.999)
    assert_allclose(bounds, small.tail(2).to_numpy().repeat(2, axis=1), rtol=1e-6)


def test_zeros_are_reported_or_refused(make, small):
    small.loc[[1980, 1990], 10] = 0
    with warnings.catch_warnings(record=True, action="always") as shown:
        model = make().fit(small)
    if getattr(model, "method_", "") == "life_table":  # which takes a zero as a count
        assert (model.n_zeros_replaced_, shown) == (0, [])
    else:
        assert (model.n_zeros_replaced_, shown[0].category) == (
            2,
            ZeroReplacementWarning,
        )
        assert "2 zeros (year 1980, age 10" in str(shown[0].message)
    with pytest.raises(ValueError, match="Zero at year 1980, age 10.*'replace'"):
        make(zeros="raise").fit(small)


def test_the_radix_does_not_matter(make, small):
    small.loc[[1980, 1990], 10] = 0
    large, unit = (make().fit(small / r).predict_interval([5]) for r in (1, 2**17))
    assert_allclose(large, unit * 2**17)


@pytest.mark.parametrize("years", [[1980, 1981], [2006, 2007], [1968]])
def test_what_a_shock_year_holds_does_not_matter(make, small, years):
    shocked, blank = small.copy(), small.copy()
    shocked.loc[years, [60, 70]] = shocked.loc[years, [70, 60]].to_numpy()
    blank.loc[years] = np.nan
    results = [
        make(shock_years=years).fit(y).predict_interval([1, 5])
        for y in (small, shocked, blank)
    ]
    assert results[0].index.tolist() == [2008, 2012]
    assert_frame_equal(results[0], results[1])
    assert_frame_equal(results[0], results[2])


def test_shocks_at_the_end_leave_the_jump_off_before_them(make, small):
    found = make(shock_years=[2006, 2007, 2020]).fit(small).predict_samples([1])
    assert_frame_equal(found, make().fit(small.loc[:2005]).predict_samples([3]))


def test_belgium_without_its_war_years(data_dir, check_intervals):
    with pytest.warns(UserWarning, match="1914-1918"):
        y = read_life_table(data_dir / "hmd/BEL.Mx_1x1.txt", sex="male")
    model = CoDaAdaptiveForecaster(shock_years=range(1914, 1919), random_state=0)
    bounds = model.fit(y.loc[:1935]).predict_interval([1])
    check_intervals(bounds)
    without_rows = model.fit(y.loc[:1935].dropna()).predict_interval([1])
    assert_frame_equal(bounds, without_rows)
