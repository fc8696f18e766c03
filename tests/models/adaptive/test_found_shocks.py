"""Shocks that the adaptive forecaster finds, and those that it foresees."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import skew
from sktime.base import load

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.lifetables import annuity, life_expectancy

pytestmark = pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
ADULTS = np.arange(100) >= 15


def fit(y, **options):
    return CoDaAdaptiveForecaster(random_state=0, **options).fit(y)


def e0_in(year, y, **options):
    forecast = fit(y, **options).predict([year - y.index[-1]])
    return life_expectancy(forecast).item()


@pytest.fixture
def table(law):
    """Build 1960-2019 with a steady fall, and excesses in log rates from some year."""

    def build(first=2019, *excesses):
        changes = np.random.default_rng(0).normal(-0.018 * np.arange(60), 0.01)
        excess = np.zeros(60)
        excess[first - 1960 :][: len(excesses)] = excesses
        return law(changes[:, None] + excess[:, None] * ADULTS, people=1e5)

    return build


@pytest.mark.parametrize("excesses", [[0.15], [0.15, 0.25], [0.25, 0.3, 0.15]])
def test_a_final_shock_is_found_and_sets_no_trend(table, excesses):
    first = 2020 - len(excesses)
    y = table(first, *excesses)
    model = fit(y)
    assert model.shock_years_ == list(range(first, 2020))
    assert f"Shock years found: {first}" in model.summary()
    calm = e0_in(2050, y.loc[: first - 1])
    assert 0 < calm - e0_in(2050, y) < 0.3
    assert calm - e0_in(2050, y, detect_shocks=False) > 1
    # Some of it is still there in the next year.
    lost = life_expectancy(table()).iloc[-1] - life_expectancy(y).iloc[-1]
    assert 0.3 < (e0_in(2020, y.loc[: first - 1]) - e0_in(2020, y)) / lost < 0.7


def test_a_past_shock_sets_no_scale(table):
    calm, shocked = (fit(y) for y in (table(), table(2012, 0.3, 0.2)))
    assert (calm.shock_years_, shocked.shock_years_) == ([], [2012, 2013])
    spreads = (np.sqrt(m.predict_var([1, 30])).sum(axis=1) for m in (calm, shocked))
    assert_allclose(*spreads, rtol=0.1)


def test_the_dates_do_not_matter(table):
    y = table(2018, 0.2, 0.2)
    moved = fit(y.set_axis(y.index - 137))
    assert moved.shock_years_ == [1881, 1882]
    assert_allclose(moved.predict_interval([1, 30]), fit(y).predict_interval([1, 30]))
    periods = fit(y.set_axis(pd.period_range("1960", periods=60, freq="Y")))
    assert periods.shock_years_ == [pd.Period("2018"), pd.Period("2019")]


@pytest.mark.usefixtures("one_rate_for_all")
def test_a_lasting_break_is_followed_in_level_but_not_in_trend(table):
    y, calm = table(2010, *[0.25] * 10), table()
    observed = life_expectancy(y)
    assert e0_in(2014, y.loc[:2013]) == pytest.approx(observed[2014], abs=0.3)
    assert fit(y).shock_years_ == []
    gains = [e0_in(2050, z) - e0_in(2020, z) for z in (y, calm)]
    assert gains[0] == pytest.approx(gains[1], abs=0.7)


def test_a_fall_is_no_shock(table):
    assert fit(table(2019, -0.2)).shock_years_ == []


def test_named_years_are_ignored_and_listed_with_the_found_ones(table):
    y = table(1990, 0.3)
    model = fit(y.drop(1975), shock_years=[1960, 1975, 2019, 2030])
    assert model.shock_years_ == [1960, 1975, 1990, 2019]
    assert fit(y, shock_years=[1975], detect_shocks=False).shock_years_ == [1975]
    named = fit(table(2019, 0.3), shock_years=[2019]).predict([1])
    assert_frame_equal(named, fit(table().loc[:2018]).predict([2]))


@pytest.mark.parametrize(
    "excesses", [[0.2, 0.02], [0.2, 0.25, 0.2, 0.1], [0.2, 0.25, 0.2, 0.1, 0.05]]
)
def test_a_shock_that_has_passed_does_the_same_whether_found_or_named(table, excesses):
    y = table(2020 - len(excesses), *excesses)
    found = fit(y)
    assert 2020 - len(excesses) in found.shock_years_
    named = fit(y, shock_years=found.shock_years_)
    assert_frame_equal(named.predict_samples([1, 30]), found.predict_samples([1, 30]))


@pytest.mark.parametrize("excesses", [[], [0.15], [0.15, 0.2], [0.15, 0.2, 0.1]])
def test_an_outcome_equal_to_the_forecast_barely_moves_a_price(table, excesses):
    y, prices = table(2020 - len(excesses), *excesses), []
    for _ in range(4):
        forecast = fit(y).predict(range(1, 56))
        prices.append(annuity(forecast, age=65, rate=0.03, cohort=True)[2024])
        y = pd.concat([y, forecast.head(1)])
    assert_allclose(prices[1:], prices[:-1], rtol=0.003)


def test_a_panel_takes_a_shocks_remainder_as_each_alone_does(table):
    y = table(2017, 0.25, 0.3, 0.25)
    y = pd.concat({power: y**power for power in (1, 1.01, 1.02)})

    def move(kind):
        before = kind().fit(y).predict(range(1, 56))
        later = pd.concat([y, before.query("year == 2020")]).sort_index()
        after = kind().fit(later).predict(range(1, 55))
        return life_expectancy(after, age=65) - life_expectancy(before, age=65)

    together, alone = move(CoDaCoherentForecaster), move(CoDaAdaptiveForecaster)
    assert_allclose(together[1][2030], alone[1][2030], atol=0.02)


def test_a_history_with_many_gaps_is_still_followed(law, log_rates):
    y = law(-0.035 * np.arange(61)[:, None], people=1e6)
    gaps = list(y.index[1::2])
    forecast = fit(y, shock_years=gaps).predict([1])
    assert_allclose(
        log_rates(forecast)[70], log_rates(fit(y).predict([1]))[70], atol=0.02
    )


def test_future_shocks_raise_mortality(table, log_rates):
    paths = fit(table(), n_bootstrap=5000).predict_samples([4, 5])
    changes = log_rates(paths).loc[:, 60:85].mean(axis=1).unstack().diff(axis=1)[2024]
    assert skew(changes) > 2
    assert 0.005 < (changes > 0.1).mean() < 0.02


def test_1918_in_the_bundled_tables():
    for sex in ("female", "male"):
        y = load_us_life_table(sex, edition=2011)
        assert fit(y.loc[:1918]).shock_years_ == [1918]
        assert abs(e0_in(1950, y.loc[:1918]) - e0_in(1950, y.loc[:1917])) < 1


@pytest.mark.parametrize("country", ["USA", "ISL", "LTU"])
def test_real_tables_through_the_pandemic_and_beyond(data_dir, log_rates, country):
    deaths, exposures = (
        data_dir / f"world/{country}.{kind}_1x1.txt.gz"
        for kind in ("Deaths", "Exposures")
    )
    y = read_life_table(deaths, exposures=exposures, sex="male", year=range(1959, 2024))
    e0 = [e0_in(2050, y.loc[:year]) for year in range(2019, 2023)]
    moves = np.abs(np.subtract(e0[1:], e0[0]))
    assert moves.mean() < 1
    assert moves.max() < (2.5 if country == "ISL" else 1)  # its 2022 is within noise
    model = fit(y)
    lowest = model.predict_measure(life_expectancy, [50], coverage=0.95)["lower_95"]
    assert lowest.item() > life_expectancy(y).iloc[-1] - 5
    assert log_rates(model.predict([50])).iloc[0, 45:100].is_monotonic_increasing
    if country == "USA":
        assert model.shock_years_ == [2020, 2021, 2022]
    if country == "LTU":  # e0 fell by four years from 1990 to 1994
        reached = life_expectancy(y)[1995]
        assert e0_in(1996, y.loc[:1995]) == pytest.approx(reached, abs=0.5)


@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaCoherentForecaster])
@pytest.mark.parametrize(("half_life", "lasting"), [(3, 0), (0, 0.5), (0.5, 1)])
def test_a_view_of_the_last_shock_sets_how_it_passes(
    table, log_rates, kind, half_life, lasting
):
    y = pd.concat({"a": table(2019, 0.2), "b": table(2019, 0.2) ** 1.01})
    steps = np.array([1, 3, 30])

    def forecast(half_life, lasting):
        view = {"shock_half_life": half_life, "shock_lasting_share": lasting}
        model = kind(random_state=0, **view).fit(y)
        paths = log_rates(model.predict_samples(steps).xs("a", level=1))[70]
        points = log_rates(model.predict(steps).loc["a"])[70]
        return points, paths.groupby("year").median()

    passing = 0.5 ** (steps / half_life) if half_life else 0
    expected = 0.2 * (lasting + (1 - lasting) * passing)
    for found, over in zip(forecast(half_life, lasting), forecast(0, 0), strict=True):
        assert_allclose(found - over, expected, atol=0.025)


def test_the_default_view_and_a_view_without_a_shock_change_nothing(table):
    shocked, calm = table(2019, 0.2), table(2000, 0.2)
    stated = fit(shocked, shock_half_life=1.0, shock_lasting_share=0.1)
    assert_frame_equal(stated.predict_samples([2]), fit(shocked).predict_samples([2]))
    assert "10% of it lasts, and the rest keeps 50%" in stated.summary()
    gloomy = fit(calm, shock_half_life=9, shock_lasting_share=0.9)
    assert_frame_equal(gloomy.predict_samples([2]), fit(calm).predict_samples([2]))
    assert "Shock at the end" not in gloomy.summary()


@pytest.mark.parametrize("refit", [False, True])
def test_a_view_holds_for_a_shock_that_an_update_brings(table, refit):
    y, view = table(2019, 0.2), {"shock_half_life": 4, "shock_lasting_share": 0.5}
    model = load(fit(y.head(58), **view).save())
    model.update(y.tail(2), update_params=refit)
    assert_allclose(model.predict([1, 30]), fit(y, **view).predict([1, 30]))


def test_a_view_that_cannot_be_used_is_refused(table):
    with pytest.raises(ValueError, match="shock_half_life needs.*=True"):
        fit(table(), shock_half_life=2, detect_shocks=False)
    with pytest.raises(ValueError, match="like a life table.*no shock_lasting_share"):
        fit(table().iloc[:, :3], shock_lasting_share=0.5)
