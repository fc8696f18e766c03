"""Tables that are not whole are refused, and the remedy works."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.lifetables import (
    LifeTableWarning,
    annuity,
    close_table,
    group_ages,
    life_expectancy,
    rate_table,
    ungroup_ages,
)

pytestmark = pytest.mark.filterwarnings(
    "error::sktime_coda.lifetables.LifeTableWarning"
)
ABRIDGED = [0, 1, *range(5, 101, 5)]


def price(y):
    return annuity(y, age=65, rate=0.03)


@pytest.mark.parametrize(
    "ages", [slice(55, 89), slice(0, 84), slice(20, 70), slice(0, 95)]
)
def test_cut_tables_are_refused(us, ages):
    cut = us.loc[:, ages]
    for y in cut, cut.tail(1), cut.div(cut.sum(axis=1), axis=0):
        with pytest.raises(ValueError) as caught:
            price(y)
        assert "close_table" in str(caught.value)


def test_a_table_that_reaches_110_is_whole_however_many_die_there():
    """A distant forecast may be so. With no deaths missing, the mean age is known."""
    ages = np.arange(111)
    deaths = np.exp(-0.5 * ((ages - 100) / 12) ** 2)
    y = pd.DataFrame([1e5 * deaths / deaths.sum()], [2100], ages)
    mean_age = np.average(ages + 0.5, weights=deaths)
    assert life_expectancy(y).iloc[0] == pytest.approx(mean_age, abs=0.1)


@pytest.mark.parametrize("years_ahead", [50, 100], ids=["as if cut", "as if rates"])
def test_a_forecast_of_a_whole_table_is_whole_until_it_is_changed(years_ahead):
    y = group_ages(load_us_life_table("female").loc[1950:, 55:], ages=range(55, 101))
    model = CoDaAdaptiveForecaster(method="local").fit(y)
    forecast = model.predict([years_ahead])
    expected = life_expectancy(forecast, age=65, check=False)
    assert_allclose(life_expectancy(forecast, age=65), expected)

    near = model.predict([1])
    survivors = near.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1]
    for changed in near.loc[:, :84], survivors:
        with pytest.raises(ValueError, match="check=False"):
            life_expectancy(changed, age=65)


@pytest.mark.parametrize("ages", [range(111), range(55, 90), range(81), ABRIDGED])
def test_summed_tables_do_not_warn_and_keep_their_deaths(us, merge_ages, ages):
    y = us.loc[:, ages[0] :]
    grouped = group_ages(y, ages=ages)
    assert_allclose(grouped, merge_ages(y, ages))
    assert_allclose(price(grouped), price(merge_ages(y, ages)))


def test_published_tables_do_not_warn(data_dir):
    for path in [*data_dir.glob("hmd/[ANS]*ltper*"), *data_dir.glob("formats/r_*")]:
        y = read_life_table(path)
        for some in y, y.head(1), y.tail(1), y.loc[:, 60:]:
            assert np.isfinite(price(some)).all()


@pytest.mark.parametrize("ages", [range(111), ABRIDGED])
@pytest.mark.parametrize("column", ["qx", "mx", "lx"])
def test_rates_are_refused_and_the_advice_works(us, column, ages):
    y = group_ages(us.loc[1990:], ages=ages)
    rates = rate_table(y, column=column).T
    with pytest.raises(ValueError, match=rf"read_life_table\(y, .*'{column}'"):
        price(rates)
    assert_allclose(price(read_life_table(rates, measure=column)), price(y), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::sktime_coda.ForecastWarning")
@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaDFMForecaster])
def test_a_fit_refuses_rates_and_gives_no_measure_of_a_cut_table(us, kind):
    y, model = us.loc[1990:], kind(n_bootstrap=10)
    with pytest.raises(ValueError, match="read_life_table"):
        model.fit(rate_table(y).T)
    with pytest.warns(
        LifeTableWarning, match="^Population b: The forecast is of the shares.* cut off"
    ):
        model.fit(pd.concat({"b": y.loc[:, 55:89]}))
    with pytest.raises(ValueError, match="^Population b: y looks cut off"):
        model.predict_measure(life_expectancy, [1], age=65)


def test_other_compositions_do_not_warn_in_a_fit():
    rng, parts = np.random.default_rng(0), np.arange(100)
    for shape in parts + 1, 101 - parts, np.exp(-((parts - 55) ** 2) / 900):
        y = pd.DataFrame(1e3 * shape * rng.lognormal(0, 0.02, (12, 100)))
        assert CoDaAdaptiveForecaster().fit(y).is_fitted


def test_the_advice_for_a_cut_table_works(us):
    y = us.loc[1970:]
    with pytest.raises(ValueError, match=r"close_table\(y, total=100_000\)"):
        price(y.loc[:, :89])
    assert_allclose(price(close_table(y.loc[:, :89], total=100_000)), price(y), 0.003)
    alive = y.loc[:, 55:].sum(axis=1)
    assert_allclose(price(close_table(y.loc[:, 55:89], total=alive)), price(y), 0.003)
    with pytest.raises(ValueError, match="total='guess'"):
        close_table(y.loc[:, 55:89])
    guessed = close_table(y.loc[:, 55:89], total="guess")
    assert_allclose(price(guessed), price(y), rtol=0.03)
    with pytest.raises(ValueError, match="alive at age 55: a Series"):
        close_table(y.loc[:, 55:89], total=100_000)


@pytest.mark.parametrize(("law", "force"), [("kannisto", expit), ("gompertz", np.exp)])
@pytest.mark.parametrize("cut", [False, True])
def test_a_table_that_follows_the_law_is_restored(from_qx, law, force, cut):
    ages = np.arange(50, 111)
    y = from_qx(pd.DataFrame([-np.expm1(-force(0.11 * (ages - 102)))], [2000], ages))
    short = y.loc[:, :84] if cut else group_ages(y, ages=range(50, 86))
    closed = close_table(short, law=law, total=1 if cut else None)
    assert_allclose(closed.loc[:, :84], y.loc[:, :84])
    # The mean force over five years is up to 1.3% above that at their middle.
    assert_allclose(closed, y, atol=0.013 * y[85].item())
    assert closed.sum(axis=1).item() == pytest.approx(1)


def test_panels_wide_groups_and_missing_years_are_closed(us):
    y = group_ages(pd.concat({"a": us.tail(3), "b": us.tail(2)}), ages=ABRIDGED[:-3])
    y.iloc[1] = np.nan
    closed = close_table(y)
    assert closed.columns.tolist() == [0, 1, *range(5, 111, 5)]
    assert_allclose(group_ages(closed, ages=y.columns), y)


def test_ages_beyond_the_table_are_reached_as_advised(us):
    y = group_ages(us.tail(1), ages=range(91))
    assert_allclose(
        life_expectancy(y, age=95), life_expectancy(ungroup_ages(y), age=95), rtol=1e-3
    )
    with pytest.raises(ValueError, match="inside its open group, 90"):
        life_expectancy(y, age=100)
    with pytest.raises(ValueError, match=r"ungroup_ages\(y, to_age="):
        life_expectancy(y, age=111)
    for extend in ungroup_ages, close_table:
        found = life_expectancy(extend(y, to_age=95), age=95)
        assert_allclose(found, life_expectancy(us.tail(1), age=95), rtol=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: close_table(y, law="makeham"), "'kannisto', 'gompertz'"),
        (lambda y: close_table(y, to_age=100), "use group_ages"),
        (lambda y: close_table(y.loc[:, :79]), "needs total="),
        (lambda y: close_table(y.loc[:, :89], total=1), "In year 1900, total is 1,"),
        (lambda y: close_table(y.loc[:, :40], total=1e5), "more ages"),
        (lambda y: group_ages(y, ages=[60, 70]), r"y.loc\[:, 60:\]"),
        (lambda y: group_ages(y, ages=[0, 120]), r"ungroup_ages\(y, to_age=120\)"),
        (lambda y: group_ages(y, ages=5), "ascending starts"),
    ],
)
def test_refusals(us, call, message):
    with pytest.raises(ValueError, match=message):
        call(us)


@pytest.fixture
def registered(us):
    """Deaths in a population that is younger than the table's, and that grows."""
    people = np.exp(0.012 * (np.arange(30)[:, None] - np.arange(111)))
    return (4 * us.tail(30) * people).round()


def test_registered_deaths_are_refused(us, registered):
    panel = pd.concat({"table": us, "counts": registered})
    abridged = group_ages(registered, ages=ABRIDGED[:-3])
    for y in registered, registered.tail(1), registered.loc[:, 20:], abridged, panel:
        with pytest.raises(ValueError, match="registered deaths.* exposures="):
            price(y)
    with pytest.warns(LifeTableWarning, match="exposures"):
        model = CoDaAdaptiveForecaster(n_bootstrap=5).fit(registered)
    # The totals of a forecast are steady, and would hide what it was made from.
    for y in model.predict([1, 2]), model.predict_samples([1]):
        with pytest.raises(ValueError, match="registered deaths.*check=False"):
            price(y)
    assert_allclose(
        life_expectancy(registered, check=False),
        life_expectancy(registered.div(registered.sum(axis=1), axis=0)),
    )


def test_life_tables_with_other_totals_are_not_taken_for_counts(us):
    rounded = us.round()
    births = us.mul(np.linspace(20, 40, len(us)), axis=0)
    radixes = pd.concat({"a": rounded.loc[:, 60:], "b": (us / 10).round().loc[:, 60:]})
    for y in rounded, rounded.loc[:, :105], (us * 0.7321).round(), births, radixes:
        assert np.isfinite(price(y)).all()
    for first in 1, 20, 50, 65:
        for y in rounded, rounded.head(1), rounded.tail(1):
            assert np.isfinite(price(y.loc[:, first:])).all()


@pytest.mark.parametrize(
    "men",
    [
        lambda y: y.loc[:, :84],
        lambda y: y.loc[:, 50:],
        lambda y: group_ages(y, ages=ABRIDGED),
        lambda y: group_ages(y, ages=range(91)).rename(columns={90: "90+"}),
    ],
)
def test_populations_with_other_ages_are_told_to_regroup(us, men):
    with pytest.raises(ValueError, match="group_ages or ungroup_ages"):
        price(pd.concat({"female": us.tail(5), "male": men(us.tail(5))}))
