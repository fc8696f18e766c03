import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from sktime_coda.lifetables import (
    annuity,
    close_table,
    group_ages,
    life_expectancy,
    life_table,
    survival_probability,
)

ABRIDGED = [0, 1, *range(5, 111, 5)]
LEAGUE = [
    f"hmd/{country}.{sex}ltper_1x1.txt"
    for country in ("AUS", "DNK", "FRATNP", "GBRTENW", "NLD", "SWE", "USA")
    for sex in "fm"
]


@pytest.fixture
def constant(from_qx):
    """A fifth die each year, from age 20 until hardly anybody is left."""
    return from_qx(pd.DataFrame(0.2, [2000], range(20, 141)))


@pytest.mark.parametrize("name", LEAGUE)
def test_life_expectancy_matches_hmd(published, from_qx, name):
    table = published(name)
    y = from_qx(table["qx"])
    for age in (0, 65):
        assert_allclose(life_expectancy(y, age=age), table["ex"][str(age)], atol=0.01)


@pytest.mark.once
@pytest.mark.filterwarnings("ignore::sktime_coda.lifetables.LifeTableWarning")
def test_the_cost_of_a_short_table(published, from_qx):
    rates = (published(name)["qx"].set_axis(range(111), axis=1) for name in LEAGUE)
    y = pd.concat([from_qx(qx).loc[1970:] for qx in rates], keys=LEAGUE)
    means = {85: [5.5, 0.047, 0.075, 0.53], 90: [2.8, 0.014, 0.015, 0.25]}
    for end, expected in means.items():
        cut, summed = y.loc[:, : end - 1], group_ages(y, ages=range(end + 1))
        errors = [
            (life_expectancy(short, age=65, check=False) - life_expectancy(y, age=65))
            .abs()
            .mean()
            for short in (
                cut,
                summed,
                close_table(cut, total=1),
                close_table(cut, total="guess"),
            )
        ]
        assert_allclose(errors, expected, rtol=0.05)


def test_life_table_matches_hmd(published, from_qx):
    table = published("hmd/AUS.fltper_1x1.txt")
    ours = life_table(100_000 * from_qx(table["qx"]))
    # The file rounds qx to five decimals; over 110 ages that moves lx by about 3.
    tolerances = dict(qx=1e-9, mx=0.03, ax=0.06, lx=9, dx=1.2, Lx=9, Tx=400, ex=0.06)
    for column, tolerance in tolerances.items():
        # Our a0 is the mean of the sexes', which shows in L0 when q0 is large.
        relative = 2e-3 * (column == "Lx")
        assert_allclose(ours[column], table[column].stack(), relative, tolerance)


def test_abridged_life_expectancy_matches_hmd(published, from_qx):
    table = published("formats/hmd_USA.fltper_5x1.txt")
    y = from_qx(table["qx"])
    assert_allclose(life_expectancy(y), table["ex"]["0"], atol=0.05)
    assert_allclose(life_expectancy(y, age=65), table["ex"]["65-69"], atol=0.04)


def test_annuity_matches_ssa(data_dir, from_qx):
    path = data_dir / "formats" / "ssa_PerLifeTables_F_Hist_TR2020.csv"
    table = pd.read_csv(path, skiprows=4).set_index(["Year", "x"])
    y = from_qx(table["q(x)"].unstack())
    for age in (0, 30, 65, 90):
        prices = annuity(y, age=age, rate=0.023)
        assert_allclose(prices, table["a(x)"].xs(age, level="x"), atol=1.5e-4)


def test_bundled_table_gives_the_figures_that_ssa_publishes(us):
    assert life_expectancy(us)[1900] == pytest.approx(48.96, abs=0.02)


def test_constant_mortality(constant):
    assert life_expectancy(constant).item() == pytest.approx(1 / 0.2 - 0.5)
    chance = survival_probability(constant, age=30, to_age=37)
    assert chance.item() == pytest.approx(0.8**7)


@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("deferral", [0, 3])
@pytest.mark.parametrize("term", [None, 1, 10, 10**6])
@pytest.mark.parametrize("rate", [-0.01, 0, 0.05])
def test_annuity_is_a_geometric_series(constant, rate, term, deferral, timing):
    ratio = 0.8 / (1 + rate)
    expected = ratio ** (deferral + (timing == "immediate")) / (1 - ratio)
    expected *= 1 if term is None else 1 - ratio**term
    price = annuity(constant, rate=rate, term=term, deferral=deferral, timing=timing)
    assert price.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("curve", "spot"),
    [
        ([0.01, 0.02, 0.05, 0.03], [0.01, 0.02, 0.05, 0.03]),
        (np.array([0.01, 0.02]), [0.01, 0.02, 0.02, 0.02]),
        (pd.Series({4: 0.05, 2: 0.01}), [0.01, 0.01, 0.03, 0.05]),
    ],
)
def test_yield_curve(constant, curve, spot):
    expected = sum((0.8 / (1 + r)) ** t for t, r in enumerate(spot, start=1))
    price = annuity(constant, rate=curve, term=4, timing="immediate")
    assert price.item() == pytest.approx(expected)


def test_ends_of_survival(us):
    assert (survival_probability(us, age=65, to_age=65) == 1).all()
    assert (survival_probability(us, to_age=500) == 0).all()
    assert (annuity(us, rate=0.02, deferral=500) == 0).all()


def test_infants_die_early_in_the_year(us):
    alive = survival_probability(us, to_age=1)
    lived = life_expectancy(us) - alive * (1 + life_expectancy(us, age=1))
    ax = lived / (1 - alive)
    assert ax[1900] == pytest.approx(0.31, abs=0.01)
    assert ax[2007] == pytest.approx(0.14, abs=0.01)


@pytest.mark.parametrize(
    ("start", "slope", "odds_at_103"),
    [(75, 0.12, 1.2), (85, 0.09, 1.2), (85, 0.14, 1.2), (95, 0.14, 2), (100, 0.1, 0.8)],
)
def test_open_group_continues_a_logistic_hazard(start, slope, odds_at_103):
    """From 95 any such curve is continued; before, those that end as people's do."""

    def survival(age):
        return (1 + odds_at_103 * np.exp(slope * (age - 103))) ** (-1 / slope)

    alive = survival(np.arange(50, start + 1))
    y = pd.DataFrame([-np.diff(alive, append=0)], columns=range(50, start + 1))
    expected = quad(survival, start, 200)[0] / survival(start)
    assert life_expectancy(y, age=start, check=False).item() == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.parametrize(
    ("starts", "tolerance"),
    [(ABRIDGED, 0.08), (range(101), 0.01), ([0, 1, *range(5, 86, 5)], 0.5)],
)
def test_merging_ages_changes_little(us, merge_ages, starts, tolerance):
    merged = merge_ages(us, starts)
    for age in (0, 65, 67):
        for measure, options in (life_expectancy, {}), (annuity, {"rate": 0.02}):
            expected = measure(us, age=age, **options)
            found = measure(merged, age=age, **options)
            assert_allclose(found, expected, atol=tolerance)


def test_younger_ages_do_not_matter(us):
    old = life_expectancy(us.loc[:, 60:], age=65)
    assert_allclose(old, life_expectancy(us, age=65))


def test_a_life_ends_within_the_year_where_nobody_is_left():
    y = pd.DataFrame([[3, 1, 0, 0, 0]], columns=range(100, 105))
    assert life_expectancy(y).item() == 0.75
    assert life_expectancy(y, age=103).item() == 0.5
    assert annuity(y, age=104, rate=0.02).item() == 1


@given(
    first=st.sampled_from([0, 1, 60]),
    groups=st.lists(
        st.tuples(st.sampled_from([1, 1, 4, 5, 10]), st.integers(0, 1000)),
        min_size=2,
        max_size=8,
    ).filter(lambda groups: any(count for _, count in groups)),
)
def test_life_table_agrees_with_itself_and_with_life_expectancy(first, groups):
    widths, counts = np.array(groups).T
    ages = first + np.cumsum(widths) - widths
    y = pd.DataFrame([counts], [2000], ages)
    table = life_table(y, check=False).loc[2000]
    assert np.isfinite(table).all(axis=None)
    assert table["lx"].iloc[0] == counts.sum()
    assert_allclose(table["mx"] * table["Lx"], counts)
    assert_allclose(table["Lx"][::-1].cumsum()[::-1], table["Tx"])
    assert (table["ax"].iloc[:-1] < widths[:-1]).all()
    direct = [life_expectancy(y, age=age, check=False).item() for age in ages]
    assert_allclose(table["ex"], direct, atol=1e-7)


def test_life_table_keeps_labels(us):
    y = pd.concat({"f": us.iloc[:2]}, names=["sex"]).rename(columns={110: "110+"})
    table = life_table(y)
    assert table.index.names == ["sex", "year", "age"]
    assert table.loc[("f", 1901, "110+"), "dx"] == us.loc[1901, 110]
