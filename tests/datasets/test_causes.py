"""Tables by cause of death, with and without ``causes=True``."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*summed over"),
]
AGES = np.array([0, 1, *range(5, 101, 5)])


@pytest.fixture
def rates():
    """A row for each year and age, and a column for each cause."""
    index = pd.MultiIndex.from_product([[2000, 2001], AGES], names=["year", "age"])
    age = index.get_level_values("age").to_numpy()
    later = index.get_level_values("year") > 2000
    columns = {
        "cancer": 2e-5 * np.exp(0.08 * age),
        "external": 3e-4 + 4e-3 * (age == 0),
        "heart": 1e-5 * np.exp(0.105 * age) * np.where(later, 0.9, 1) * (age > 10),
    }
    return pd.DataFrame(columns, index).rename_axis(columns="cause")


def long(rates, name="mx"):
    return rates.stack(future_stack=True).rename(name).reset_index()


def check(y, rates):
    """Require the all-cause table of the summed rates, divided as the rates are."""
    total = rates.sum(axis=1)
    whole = read_life_table(total.rename("mx").reset_index())
    assert y.index.names == ["cause", "year"]
    assert y.index.unique("cause").tolist() == sorted(rates.columns)
    for cause in rates:
        assert_allclose(y.loc[cause], whole * (rates[cause] / total).unstack(), 1e-6)
    return whole


def with_total(rates, name):
    return rates.assign(**{name: rates.sum(axis=1)})


LAYOUTS = {
    "in a column": long,
    "with a total": lambda r: long(with_total(r, "All causes of death")),
    "with a coded total": lambda r: long(with_total(r, "999")),
    "with a foreign total": lambda r: long(with_total(r, "Razem")),
    "under another heading": lambda r: long(r).rename(columns={"cause": "Gruppe"}),
    "with codes too": lambda r: long(r).assign(icd=lambda t: t.cause.str.len()),
    "ages across": lambda r: r.stack(future_stack=True).unstack("age").add_prefix("m"),
    "ages across, in capitals": lambda r: LAYOUTS["ages across"](r).rename(
        columns={"m100": "mx_100P"}
    ),
    "across": lambda r: r.add_prefix("mx_"),
    "across, with a total": lambda r: r.assign(mx=r.sum(axis=1)),
    "counts": lambda r: long(1e8 * r, "deaths").assign(exposure=1e8),
    "counts without zeros, with a total": lambda r: (
        long(1e8 * with_total(r, "Total"), "deaths")
        .assign(exposure=1e8)
        .query("deaths > 0")
    ),
    "counts across": lambda r: with_total(1e8 * r, "Total").assign(exposure=1e8),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(rates, layout):
    table = LAYOUTS[layout](rates)
    before = table.copy()
    y, whole = read_life_table(table, causes=True), read_life_table(table)
    assert table.equals(before)
    assert_allclose(y.groupby("year").sum(), whole)
    if layout.startswith("counts"):  # whose oldest ages are smoothed
        shares = y / whole.reindex(y.index, level="year")
        assert_allclose(
            y.loc[:, :85], read_life_table(long(rates), causes=True).loc[:, :85], 1e-4
        )
        assert_allclose(
            shares.loc["heart"], (rates.heart / rates.sum(axis=1)).unstack()
        )
    else:
        assert_allclose(check(y, rates), whole)


@pytest.mark.parametrize("across", [False, True])
def test_causes_with_unknown_names_need_only_the_option(rates, across):
    rates.columns = pd.Index(["Rak", "Urazy", "Serce"], name="Grupa")
    table = rates if across else long(rates)
    check(read_life_table(table, causes=True, measure="mx"), rates)


@pytest.mark.parametrize("causes", [False, True])
def test_a_missing_row_is_no_zero_until_the_caller_says_so(rates, causes):
    table = long(rates).query("mx > 0")
    with pytest.raises(
        ValueError, match="age 0 in 2000, 'heart' has no row.*omits_zeros"
    ):
        read_life_table(table, causes=causes)
    y = read_life_table(table, causes=causes, omits_zeros=True)
    assert_allclose(y, read_life_table(long(rates), causes=causes))


def test_a_missing_row_is_not_passed_to_the_remainder(rates):
    table = long(with_total(rates, "Total")).query("cause != 'heart' or age != 70")
    with pytest.raises(ValueError, match="age 70 in 2000, 'heart' has no row"):
        read_life_table(table, causes=True)


def test_a_footnote_mark_makes_no_new_cause(rates):
    table = long(rates)
    table.loc[table.year == 2001, "cause"] += "*"
    check(read_life_table(table, causes=True), rates)


def test_columns_of_causes_keep_their_names(rates):
    rates.columns = ["COVID-19", "Old age", "Sudden infant death"]
    check(read_life_table(rates, causes=True, measure="mx"), rates)


def test_a_range_of_the_icd_within_another_is_refused(rates):
    rates.columns = ["C00-D48", "V01-Y98", "I00-I99"]
    table = long(
        rates.assign(**{"I20-I25": rates["I00-I99"] / 2}).rename_axis(columns="cause")
    )
    with pytest.raises(ValueError, match="'I20-I25' lies within 'I00-I99'"):
        read_life_table(table, causes=True)
    check(read_life_table(table, causes=True, labels={"I20-I25": "ignore"}), rates)


def test_a_total_may_stand_among_some_of_its_causes(rates):
    table = with_total(rates, "All deaths")[["cancer", "All deaths", "heart"]]
    assert_allclose(read_life_table(long(table)), read_life_table(long(rates)))


def test_what_the_causes_leave_of_the_total_is_other(rates):
    table = with_total(rates, "Total").drop(columns="external")
    expected = rates.rename(columns={"external": "other"})
    check(read_life_table(long(table), causes=True), expected)

    coded = long(table.rename(columns={"Total": "0"}))
    with pytest.raises(ValueError, match="'0' under 'cause' .* may be their total"):
        read_life_table(coded, causes=True)
    check(read_life_table(coded, causes=True, labels={0: "total"}), expected)

    table.insert(0, "other", rates.external / 2)
    check(read_life_table(long(table), causes=True), expected)


@pytest.mark.parametrize("name", ["Total", "0"])
@pytest.mark.parametrize("year", [2000, 2001])
def test_a_total_may_lack_a_year(rates, name, year):
    table = long(with_total(rates, name)).query("cause != @name or year != @year")
    whole = check(read_life_table(table, causes=True), rates)
    assert_allclose(read_life_table(table), whole)

    some, labels = table.query("cause != 'cancer'"), {0: "total"}
    with pytest.raises(ValueError, match=f"{year}, there is no row for"):
        read_life_table(some, labels=labels)
    other = whole.drop(year)
    assert_allclose(read_life_table(some, labels=labels, year=other.index[0]), other)


def test_a_named_cause_is_no_total_however_large(rates):
    two = pd.DataFrame(
        {"cancer": rates.cancer, "other": 3 * rates.cancer + rates.heart}
    )
    check(read_life_table(long(two.rename_axis(columns="cause")), causes=True), two)


def test_a_cause_within_another_is_refused(rates):
    nested = with_total(rates, "Total").assign(
        lung=rates.cancer * np.linspace(0, 0.4, 44)
    )
    with pytest.raises(ValueError, match="more than their total.*'ignore'"):
        read_life_table(long(nested), causes=True)
    check(read_life_table(long(nested), causes=True, labels={"lung": "ignore"}), rates)


def test_causes_that_exceed_their_total_are_refused(rates):
    table = with_total(rates, "Total")
    table.loc[(2001, 60), "cancer"] *= 2
    with pytest.raises(ValueError, match="at age 60 in 2001, the causes add up to"):
        read_life_table(long(table), causes=True)
    check(read_life_table(long(table), causes=True, year=2000), rates.loc[[2000]])
    assert read_life_table(long(table)).shape == (2, len(AGES))


def test_bad_tables_are_refused(rates):
    with pytest.raises(ValueError, match="not split by cause"):
        read_life_table(rates.sum(axis=1).rename("mx").reset_index(), causes=True)
    with pytest.raises(ValueError, match="causes='cancer' is not valid"):
        read_life_table(long(rates), causes="cancer")
    counts = long(1e6 * rates, "deaths")
    with pytest.raises(ValueError, match="differ in their exposures"):
        read_life_table(counts.assign(exposure=1e6 + 1e3 * counts.index), causes=True)
    with pytest.raises(ValueError, match="without exposures"):
        read_life_table(counts, causes=True)
    rates.loc[(2001, 60), "external"] *= -1
    with pytest.raises(ValueError, match="age 60 in 2001, one cause is negative"):
        read_life_table(long(rates), causes=True)


@pytest.mark.parametrize("per", [1000, 100_000, 1_000_000])
@pytest.mark.parametrize("level", [0.5, 2])
def test_the_unit_of_rates_is_asked_for(rates, follow, per, level):
    check(follow(long(per * level * rates), "per", causes=True), level * rates)


def test_unlabelled_values_are_not_taken_for_rates(rates):
    with pytest.raises(ValueError, match="nothing says what these are"):
        read_life_table(rates, causes=True)
    check(read_life_table(rates, causes=True, measure="mx"), rates)


def test_codes_can_be_named_and_joined(rates):
    table = long(rates.set_axis(pd.Index([2, 16, 7], name="cause"), axis=1))
    y = read_life_table(table, causes=True, labels={2: "disease", 7: "disease"})
    check(
        y, pd.DataFrame({"16": rates.external, "disease": rates.cancer + rates.heart})
    )


def test_a_table_by_cause_reads_back_and_extends(rates, tmp_path):
    y = read_life_table(long(rates), causes=True)
    y.to_csv(tmp_path / "deaths.csv")
    assert_allclose(read_life_table(tmp_path / "deaths.csv", causes=True), y)

    short = long(rates.query("age <= 85"))
    extended = read_life_table(short, causes=True, extend_to=110)
    whole = read_life_table(short, extend_to=110)
    share = (rates.heart / rates.sum(axis=1))[2001, 85]
    assert_allclose(extended.loc[("heart", 2001), 85:], share * whole.loc[2001, 85:])


def test_finer_exposures_are_summed_to_the_groups_of_the_deaths(rates):
    index = pd.MultiIndex.from_product(
        [[2000, 2001], range(111)], names=["year", "age"]
    )
    fine = pd.DataFrame({"exposure": np.linspace(9e5, 1e5, len(index))}, index)
    groups = AGES[AGES.searchsorted(index.get_level_values("age"), "right") - 1]
    summed = fine.groupby(["year", pd.Index(groups, name="age")]).sum()
    deaths = long(rates.mul(summed.exposure, axis=0), "deaths")
    expected = read_life_table(deaths, exposures=summed, causes=True)
    assert_allclose(read_life_table(deaths, exposures=fine, causes=True), expected)
    with pytest.raises(ValueError, match="no row for age 63"):
        read_life_table(deaths, exposures=fine.drop(63, level="age"), causes=True)


@pytest.mark.once
def test_the_published_rates(data_dir):
    path = data_dir / "causes/USA_m_short_idr.csv"
    y = read_life_table(path, causes=True, sex="female")
    columns = [f"m{age}" for age in AGES[:-1]] + ["m100p"]
    rates = pd.read_csv(path).query("sex == 2").set_index(["cause", "year"])[columns]
    rates = rates.set_axis(y.columns, axis=1) / 1e6
    whole = read_life_table(rates.loc[0], measure="mx", sex="female")
    assert set(y.index.unique("cause")) == set(map(str, range(1, 17)))
    assert_allclose(y.groupby("year").sum(), whole)
    assert_allclose(read_life_table(path, sex="female", per=1e6), whole)
    assert_allclose(y.loc["2"], whole * rates.loc[2] / rates.loc[0], rtol=0.03)
    assert life_expectancy(y)[2018] == pytest.approx(81.6, abs=0.05)


@pytest.mark.once
def test_the_published_counts(data_dir):
    path = data_dir / "causes/FRATNP_d_short_idr.csv"
    exposures = data_dir / "world/FRATNP.Exposures_1x1.txt.gz"
    y = read_life_table(path, exposures=exposures, causes=True, sex="male")
    hmd = read_life_table(data_dir / "hmd/FRATNP.mltper_1x1.txt").loc[2000:2015]
    assert_allclose(life_expectancy(y), life_expectancy(hmd), atol=0.1)
    share = y.loc[("2", 2000), 95] / y.xs(2000, level="year")[95].sum()
    assert share == pytest.approx(757.44 / 5464, rel=1e-4)
    with pytest.raises(ValueError, match="need exposures="):
        read_life_table(path, causes=True)


def test_one_cause_alone_is_no_life_table(rates):
    with pytest.raises(ValueError, match="'heart' is its only cause"):
        read_life_table(long(rates[["heart"]]))


def test_the_total_of_some_causes_is_not_that_of_all(rates):
    with pytest.raises(ValueError, match="'Total cancers' is too small for a total"):
        read_life_table(long(rates.rename(columns={"cancer": "Total cancers"})))
