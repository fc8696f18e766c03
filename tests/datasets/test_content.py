"""Measures, units, ages and years."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_coda.datasets import load_us_life_table, read_life_table

pytestmark = pytest.mark.filterwarnings("error")


def only(table, column, heading=None, factor=1):
    return table[["Year", "Age"]].assign(**{heading or column: table[column] * factor})


@pytest.mark.parametrize(
    ("column", "heading", "factor"),
    [
        *[("qx", name, 1) for name in ["qx", "q(x)", "nqx", "QX", "q_x", "q", "5qx"]],
        ("qx", "Mortality rate", 1),
        ("qx", "Probability of death, per mille", 1e3),
        ("qx", "1000qx", 1e3),
        ("qx", "qx (‰)", 1e3),
        ("qx", "qx (%)", 100),
        ("qx", "qx per 100,000", 1e5),
        ("qx", "qx", 1e3),
        ("lx", "lx", 1e-5),
        ("lx", "l(x)", 7),
        ("lx", "Lx", 1),
        ("lx", "Survivors", 10),
        ("dx", "ndx", 1e-5),
        ("dx", "d(x)", 0.9),
        ("dx", "Deaths", 1),
    ],
)
def test_headings_units_and_radices(toy, same, column, heading, factor):
    same(read_life_table(only(toy.long(), column, heading, factor)), toy.deaths())


def test_survival_probabilities(toy, same):
    table = toy.long().assign(px=lambda table: 1 - table.qx)
    same(read_life_table(only(table, "px")), toy.deaths())


def test_percent_signs_in_cells(toy, read, same):
    table = only(toy.long(), "qx")
    table["qx"] = table.qx.map("{:.4%}".format)
    same(read(table.to_csv(index=False)), toy.deaths())


def test_rates_follow_the_textbook_formula(toy, same):
    y = read_life_table(only(toy.long(), "mx"))
    same(
        y.loc[:, 1:].div(1e5 - y[0], axis=0),
        toy.deaths().loc[:, 1:].div(1e5 - toy.deaths()[0], axis=0),
    )
    m0 = toy.table().mx[0]
    y = read_life_table(only(toy.long(), "mx"), sex="female")
    a0 = 0.04667 + 3.88089 * m0
    assert y.loc[2000, 0] == pytest.approx(1e5 * m0 / (1 + (1 - a0) * m0))


def test_rates_per_thousand(toy, same):
    expected = read_life_table(only(toy.long(), "mx"))
    same(read_life_table(only(toy.long(), "mx", "Death rate per 1,000", 1e3)), expected)
    unlabelled = only(toy.long(), "mx", factor=1e3)
    with pytest.raises(ValueError, match="row 0: mx at age 0 in 2000 .* per=1000"):
        read_life_table(unlabelled)
    same(read_life_table(unlabelled, per=1000), expected)
    same(read_life_table(only(toy.long(), "mx", "mx per 1,000"), per=1), expected)


def test_unit_in_a_title_is_not_applied_to_plain_qx(toy, read, same):
    same(read("Life table per 100,000 births\n" + toy.csv()), toy.deaths())


def test_unit_is_read_from_the_survivors(toy, same):
    table = toy.rounded().assign(qx=lambda table: 1000 * table.qx.clip(upper=0.5))
    same(read_life_table(table), toy.deaths())


def test_most_precise_column_is_used(toy, same):
    same(read_life_table(toy.rounded()), toy.deaths())
    coarse = toy.long().round({"qx": 3, "mx": 3})
    same(read_life_table(coarse), toy.deaths())
    assert read_life_table(coarse, measure="qx").loc[2000, 5] == 0


def test_columns_that_disagree_are_refused(toy):
    with pytest.raises(ValueError, match="lx and qx describe different tables"):
        read_life_table(
            toy.long().drop(columns=["mx", "ex"]).query("Age % 5 == 0 and Age < 100")
        )


def test_unlabelled_values_need_a_measure(toy, read, same):
    text = toy.wide("qx").clip(upper=0.9).to_csv()
    with pytest.raises(
        ValueError, match="line 2: nothing says .* to 'qx' if .*'mx' if"
    ):
        read(text)
    same(read(text, measure="qx"), toy.deaths())
    same(read(text, "qx.csv"), toy.deaths())
    same(read("Death rates\n" + text, measure="qx"), toy.deaths())


def test_columns_option_overrides_headings(toy, same):
    table = (
        only(toy.long(), "qx").set_axis(["Rok", "Wiek", "mx"], axis=1).assign(qx=0.5)
    )
    roles = {"rok": "year", "Wiek": "age", "mx": "qx"}
    same(read_life_table(table, columns=roles), toy.deaths())
    table = toy.long().assign(qx=0.5)
    same(read_life_table(table, columns={"qx": "ignore"}), toy.deaths())


def counts(toy, sex="female", size=1e5):
    table = toy.long(sex=sex)
    at_risk = size * table.lx / 1e5
    return table[["Year", "Age"]].assign(Deaths=table.mx * at_risk, Exposure=at_risk)


def test_deaths_and_exposures_in_one_table_or_two(toy, same):
    table = counts(toy)
    y = read_life_table(table)
    rates = read_life_table(only(toy.long(), "mx"))
    same(y.loc[:, :94], rates.loc[:, :94])
    assert not np.allclose(y[97], rates[97], rtol=1e-4)
    for names in [("Dx", "Ex"), ("deaths", "Population"), ("dx", "exposures")]:
        same(read_life_table(table.set_axis(["Year", "Age", *names], axis=1)), y)
    at_risk = table.pivot(index="Age", columns="Year", values="Exposure")
    same(read_life_table(only(table, "Deaths"), exposures=at_risk), y)
    thousands = only(table, "Exposure", "Population (thousands)", 1e-3)
    same(read_life_table(only(table, "Deaths"), exposures=thousands), y)


def test_both_sexes_are_smoothed_from_the_age_where_either_has_few_deaths(toy, same):
    tables = {"Female": counts(toy), "Male": counts(toy, "male", size=1e3)}
    table = pd.concat(tables, names=["Sex"]).droplevel(1)
    together = read_life_table(table, sex="female")
    alone = read_life_table(tables["Female"], sex="female")
    same(together.loc[:, :79], alone.loc[:, :79])
    assert not np.allclose(together[80], alone[80], rtol=1e-4)
    same(read_life_table(table).loc["female"], together)


def test_zeros_stay_zeros(toy):
    table = only(toy.long(), "qx")
    table.loc[table.Age == 7, "qx"] = 0
    y = read_life_table(table)
    assert (y == 0).sum().to_dict() == {age: 3 * (age == 7) for age in toy.ages}


@pytest.mark.parametrize("after", [1.0, 0.0, np.nan])
def test_certain_death_before_the_last_age(toy, after):
    table = only(toy.long(level=2), "qx")
    table.loc[(table.Year == 2001) & (table.Age == 97), "qx"] = 1
    table.loc[(table.Year == 2001) & (table.Age > 97), "qx"] = after
    y = read_life_table(table)
    assert y.loc[2001, 97] == pytest.approx(toy.wide("lx", level=2).loc[2001, 97])
    assert y.loc[2001, 98:].tolist() == [0, 0, 0]


def test_table_that_starts_at_sixty(toy, same):
    old = toy.deaths().loc[:, 60:]
    for column in ("qx", "lx", "dx"):
        y = read_life_table(only(toy.long().query("Age >= 60"), column))
        same(y, 1e5 * old.div(old.sum(axis=1), axis=0))


@pytest.mark.parametrize("last", [0.4, np.nan])
def test_survivors_of_a_table_that_just_stops_join_the_last_group(
    toy, same, follow, last
):
    table = only(toy.long(), "dx")
    table.loc[table.Age == 100, "dx"] *= last
    same(follow(table, "measure"), toy.deaths())


def test_dx_with_changing_totals_may_be_counts(toy, same):
    table = only(toy.long(), "dx", factor=toy.long().Year - 1997)
    with pytest.raises(ValueError, match="exposures=.*each year is rescaled"):
        read_life_table(table)
    same(read_life_table(table, measure="dx"), toy.deaths())


def test_abridged_and_complete_tables_share_the_coarser_groups(toy, same):
    table = pd.concat([toy.table(2000, ages=toy.abridged), toy.table(2001)])
    with pytest.warns(UserWarning, match="has wider age groups"):
        y = read_life_table(table)
    same(
        y.loc[:, :80],
        toy.deaths(years=[2000, 2001], ages=toy.abridged).loc[:, :80],
        rtol=2e-3,
    )
    assert y.columns[-16:].tolist() == list(range(85, 101))
    assert not y.loc[2000, 86:].any()


def with_periods(toy, periods):
    tables = [toy.table(2000 + i).assign(Year=p) for i, p in enumerate(periods)]
    return pd.concat(tables)


@pytest.mark.parametrize(
    ("periods", "index"),
    [
        (["1960-1964", "1965-1969", "1970-1972"], [1960, 1965, 1970]),
        (["1950-1955", "1955-1960", "1960-1965"], [1950, 1955, 1960]),
        (["1980-82", "1981-83", "1982-84"], [1980, 1981, 1982]),
        ([1990, 2000, 2010], [1990, 2000, 2010]),
    ],
)
def test_periods_are_labelled_by_their_first_year(toy, same, periods, index):
    expected = toy.deaths().set_axis(pd.Index(index, name="year"))
    same(read_life_table(with_periods(toy, periods)), expected)


@pytest.mark.parametrize("first", ["1981-1984", "1984"])
def test_short_first_period_is_moved_onto_the_step(toy, same, first):
    with pytest.warns(UserWarning, match="1984 as 1980, to keep a step of 5"):
        y = read_life_table(with_periods(toy, [first, "1985-1989", "1990-1993"]))
    same(y, toy.deaths().set_axis(pd.Index([1980, 1985, 1990], name="year")))


@pytest.mark.parametrize(
    "periods",
    [
        ["1901-1910", "1910-1911", "1924-1926", "1932-1934", "1933-1935"],
        ["1949/51", "1960/62", "1970/72", "1986/88"],
    ],
)
def test_irregular_periods_keep_their_first_years(toy, periods):
    with pytest.warns(UserWarning, match="unevenly spaced"):
        y = read_life_table(with_periods(toy, periods))
    assert y.index.tolist() == [int(period[:4]) for period in periods]
    np.testing.assert_allclose(y, toy.deaths(years=range(2000, 2000 + len(periods))))


@given(steps=st.lists(st.tuples(st.integers(1, 12), st.integers(0, 9)), min_size=3))
def test_a_label_lies_within_its_period(steps):
    gaps, lengths = np.transpose(steps[:8])
    starts = 1900 + gaps.cumsum()
    ends = starts + lengths
    rows = [
        (f"{start}-{end}", age, qx)
        for start, end in zip(starts, ends, strict=True)
        for age, qx in [("0", 0.1), ("1+", 1)]
    ]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        y = read_life_table(pd.DataFrame(rows, columns=["Year", "Age", "qx"])).dropna()
    assert (y.index <= ends).all() and (y.index[1:] >= starts[1:]).all()
    # Only the last years of a step, at the start of a series, take the step's label.
    assert y.index[0] >= starts[0] or ends[0] + 1 == starts[1] == y.index[1]


def test_uneven_single_years_keep_their_labels(toy):
    with pytest.warns(UserWarning, match="unevenly spaced"):
        y = read_life_table(toy.long([2000, 2005, 2010, 2014]))
    assert y.index.tolist() == [2000, 2005, 2010, 2014]


@pytest.mark.parametrize("listed", [True, False])
def test_missing_years_are_nan_rows(toy, read, same, listed):
    years = range(2000, 2007)
    table = only(toy.long(years), "qx")
    table.loc[table.Year.isin([2002, 2003]), "qx"] = np.nan
    text = (table if listed else table.dropna()).to_csv(index=False, na_rep=".")
    with pytest.warns(
        UserWarning, match="no data for 2002-2003.*shock_years="
    ) as caught:
        y = read(text)
    same(y, toy.deaths(years=years).drop([2002, 2003]).reindex(y.index))
    assert y.index.tolist() == list(years)
    assert "datasets/_" not in caught[0].filename


def test_year_comes_from_the_option_the_title_or_the_name(toy, read):
    text = toy.table().drop(columns="Year").to_csv(index=False)
    title = "Life table 1987. Last modified: 3 Dec 2019\n"
    assert read(text, "ESP_2014.csv").index.tolist() == [2014]
    assert read(title + text, "ESP_2014.csv").index.tolist() == [1987]
    assert read(title + text, year=1990).index.tolist() == [1990]
    for unclear in (text, "Life table for 1987 from the 1991 census\n" + text):
        with pytest.raises(ValueError, match="no column of years.*year="):
            read(unclear)


def test_year_selects_before_values_are_checked(toy, same):
    table = toy.long()
    table.loc[3, "qx"] = 7
    same(read_life_table(table, year=range(2001, 2050)), toy.deaths().loc[2001:])


@pytest.mark.parametrize("sex", ["female", "male"])
def test_bundled_table(same, sex):
    y = load_us_life_table(sex, edition=2011)
    assert y.index.tolist() == list(range(1900, 2008))
    assert y.columns.tolist() == list(range(111))
    assert (y > 0).all(axis=None)
    same(read_life_table(y), y)


def test_bundled_table_refuses_other_sexes():
    with pytest.raises(ValueError, match="'female' or 'male'"):
        load_us_life_table("total", edition=2011)


@pytest.mark.parametrize(("sex", "e65"), [("female", 20.45), ("male", 17.89)])
def test_the_later_edition_has_the_life_expectancy_of_its_source(sex, e65):
    y = load_us_life_table(sex, edition=2020)
    assert y.index.tolist() == list(range(1900, 2018))
    assert y.columns.identical(load_us_life_table(sex, edition=2011).columns)
    old = y.loc[2017, 65:]
    assert old @ (old.index - 64.5) / old.sum() == pytest.approx(e65, abs=0.01)
    with pytest.raises(ValueError, match="edition=2017 .* 2020 for the years"):
        load_us_life_table(sex, edition=2017)
