"""Nothing is lost and nothing invented: what cannot be used is refused."""

from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import inspect_life_table, read_life_table
from sktime_coda.lifetables import life_expectancy

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("before", "message"),
    [
        ("Wiek,P\n0,0.1\n1,0.2\n\nLife table\n", "line 1-3, 5: titles"),
        ("Wiek,P\n" + "0,0.1\n" * 6 + "\n", "line 1: found no ages"),
    ],
)
def test_short_lists_beside_a_table_are_reported(toy, write, same, before, message):
    path = write(before + toy.csv())
    same(read_life_table(path), toy.deaths())
    assert message in str(inspect_life_table(path).skipped)


@pytest.mark.parametrize(
    ("rows", "where"), [([0], "2"), (range(5), "2"), (range(95, 101), "97")]
)
def test_values_that_lost_their_ages_are_refused(toy, read, rows, where):
    table = toy.table()[["Age", "qx"]].astype(object)
    table.loc[table.index[rows], "Age"] = ""
    table["qx"] = table.qx.map("{:.9f}".format).str.replace("1.000", "0.999")
    with pytest.raises(ValueError, match=f"line {where}"):
        read(table.to_csv(index=False), year=2000)


def test_a_year_on_its_own_is_a_title(toy, read, same):
    text = toy.table()[["Age", "qx"]].to_csv(index=False)
    same(read(f"Life table\n2000\n\n{text}"), toy.deaths(years=[2000]))


def test_a_sheet_of_unknown_ages_is_refused_but_not_the_contents(toy, workbook, same):
    table = [["Age", "qx"], *toy.table()[["Age", "qx"]].to_numpy().tolist()]
    contents = [["No", "Subject"], [1, "Method"], [2, "Tables"]]
    sheets = {"Contents": contents, "2000": table}
    same(read_life_table(workbook(sheets)), toy.deaths(years=[2000]))
    sheets["2001"] = [["Wiek", "P"], *([f"grupa {c}", 0.1] for c in ascii_lowercase)]
    with pytest.raises(ValueError, match="sheet '2001'.*found no ages"):
        read_life_table(workbook(sheets))
    same(read_life_table(workbook(sheets), year=2000), toy.deaths(years=[2000]))


def test_a_column_beside_the_ages_is_refused(toy, same):
    wide = toy.wide("qx").rename(columns={100: "Centenarians"})
    with pytest.raises(ValueError, match="the column 'Centenarians'.*labels="):
        read_life_table(wide, measure="qx")
    same(read_life_table(wide, labels={"Centenarians": "100+"}), toy.deaths())


def test_each_year_is_read_from_a_measure_that_has_it(toy, same):
    table = toy.long()[["Year", "Age", "qx", "lx"]]
    table.loc[table.Year == 2000, "qx"] = table.loc[table.Year == 2002, "lx"] = np.nan
    same(read_life_table(table), toy.deaths())


def test_a_population_without_the_measure_is_refused(toy):
    table = toy.long().melt(["Year", "Age"], ["qx", "lx"])
    table = pd.concat(
        [table.assign(Country="Chad"), table[303:].assign(Country="Peru")]
    )
    with pytest.raises(ValueError, match="Peru has no qx"):
        read_life_table(table, measure="qx")
    assert len(read_life_table(table)) == 6


def test_many_warnings_of_one_kind_are_counted_and_hide_no_other(toy):
    table = toy.long().query("Age >= 10")[["Year", "Age", "qx"]]
    table = pd.concat([table.assign(Country=name) for name in "ABCDEFGH"])
    table["qx"] = table.qx.mask((table.Year == 2001) | (table.Age < 18))
    with pytest.warns(UserWarning) as caught:
        read_life_table(table)
    messages = [str(warning.message) for warning in caught]
    assert sum("blank below" in message for message in messages) == 5
    assert messages[4].endswith("inspect_life_table lists 3 more like it.")
    assert any("no data for 2001" in message for message in messages)
    listed = inspect_life_table(table).warnings
    assert sum("blank below" in message for message in listed) == 8


def triangles(column="Triangle", at_risk="Population"):
    """Follow 10,000 people through two triangles a year, with a qx of 8%."""
    rows = []
    for year in (2000, 2001):
        for age in range(60, 70):
            alive = 10_000 * 0.92 ** (age - 60)
            for half in (0, 1):
                entering, deaths = alive * (1 - 0.04 * half), 0.04 * alive
                label = {"Triangle": half + 1, "Cohort": year - age - half}.get(column)
                size = (
                    entering if at_risk == "Population" else entering / 2 - deaths / 4
                )
                rows.append((year, age, label or ["TL", "TU"][half], size, deaths))
    return pd.DataFrame(rows, columns=["Year", "Age", column, at_risk, "Deaths"])


@pytest.mark.parametrize("column", ["Triangle", "Cohort", "Part"])
def test_lexis_triangles_are_summed(follow, column):
    for y in (
        read_life_table(triangles(column, "Exposure")),
        follow(triangles(column), "columns"),
    ):
        assert y.index.tolist() == [2000, 2001]
        np.testing.assert_allclose(y.loc[2000, :68], 8000 * 0.92 ** np.arange(9))


def test_a_lost_triangle_is_not_zero_deaths():
    with pytest.raises(ValueError, match="age 62 in 2000 is missing"):
        read_life_table(triangles(at_risk="Exposure").drop(4))


def test_rates_of_triangles_are_refused():
    table = triangles().assign(qx=0.04).drop(columns=["Deaths", "Population"])
    with pytest.raises(ValueError, match="'Triangle' gives several rows"):
        read_life_table(table)


def by_cause(toy, column, shares):
    table = toy.long()
    whole = table[["Year", "Age"]].assign(Deaths=table.dx * 10, Exposure=table.Lx * 10)
    parts = [
        whole.assign(**{column: c}, Deaths=whole.Deaths * s) for c, s in shares.items()
    ]
    return pd.concat(parts), read_life_table(whole)


def test_causes_are_summed(toy, same):
    table, expected = by_cause(toy, "Cause of death", {"Cancer": 0.3, "Other": 0.7})
    with pytest.warns(UserWarning, match="summed over 'Cause of death'"):
        same(read_life_table(table), expected)
    same(read_life_table(table, columns={"Cause of death": "part"}), expected)
    table, _ = by_cause(toy, "ICD-10", {"C00": 0.3, "All causes": 1})
    same(read_life_table(table), expected)


def test_parts_under_any_heading_are_not_populations(toy, follow, same):
    table, expected = by_cause(toy, "Miejsce", {"Dom": 0.4, "Szpital": 0.6})
    same(follow(table, "columns"), expected)
    assert read_life_table(table, columns={"Miejsce": "population"}).shape == (6, 101)
    at_risk = table[:303][["Year", "Age", "Exposure"]]
    deaths = table.drop(columns="Exposure")
    with pytest.raises(ValueError, match="'part'"):
        read_life_table(deaths, exposures=at_risk)
    y = read_life_table(deaths, exposures=at_risk, columns={"Miejsce": "part"})
    same(y, expected)


@pytest.mark.parametrize("other", ["lx", "dx", "mx"])
@pytest.mark.parametrize("fault", ["other sex", "shifted", "one age"])
def test_measures_that_disagree_are_refused(toy, same, other, fault):
    table = toy.rounded()[["Year", "Age", "qx", other]]
    same(read_life_table(table), toy.deaths())
    table["qx"] = {
        "other sex": toy.long(sex="male").qx,
        "shifted": table.qx.shift(-2, fill_value=1).where(
            table.Age.between(30, 90), table.qx
        ),
        "one age": table.qx.where(table.Age != 70, table.qx * 1.3),
    }[fault]
    with pytest.raises(ValueError, match=f"qx and {other} describe different tables"):
        read_life_table(table)
    same(read_life_table(table, measure=other), toy.deaths(), rtol=0.02, atol=1)
    y = read_life_table(table, columns={"qx": "ignore"})
    same(y, toy.deaths(), rtol=0.02, atol=1)


@pytest.mark.parametrize("factor", [1.02, 1.2])
def test_a_rate_outranks_a_mere_population(toy, same, factor):
    table = toy.long()
    counts = table[["Year", "Age"]].assign(Deaths=table.dx, Mortality=table.mx)
    y = read_life_table(counts.assign(Population=table.Lx / factor))
    same(y, read_life_table(table[["Year", "Age", "mx"]]))


def test_a_rate_must_agree_with_exposures_and_be_worth_more_than_counts(toy, same):
    table = toy.long()
    counts = table[["Year", "Age"]].assign(Deaths=table.dx, Population=table.Lx)
    same(read_life_table(counts.assign(mx=table.mx.round(3))), read_life_table(counts))
    counts = counts.rename(columns={"Population": "Exposure"})
    with pytest.raises(ValueError, match="deaths and mx describe different.*measure="):
        read_life_table(counts.assign(mx=1.2 * table.mx))


def test_life_expectancy_catches_a_layout_that_nobody_foresaw(toy):
    table = toy.long(level=2)[["Year", "Age", "qx", "ex"]]
    read_life_table(table.assign(ex=table.ex - 0.5))  # curtate
    with pytest.raises(ValueError, match="ex at age .* gives a life expectancy of"):
        read_life_table(table.assign(qx=table.qx / (1 + (table.Age < 80))))


def closed_at_80(rate, step=1):
    ages = [*range(60, 80, step), "80+"]
    closed = 0.006 * 1.09 ** (np.arange(0, 20, step) + step / 2)
    return pd.DataFrame({"Year": 2020, "Age": ages, "mx": [*closed, rate]})


@pytest.mark.parametrize("rate", [0.06, 0.16, 0.4])
@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("by", ["mx", "ex"])
def test_the_open_group_is_honoured(rate, step, by):
    table = closed_at_80(rate, step)
    if by == "ex":
        table["ex"], table.loc[len(table) - 1, "mx"] = np.nan, np.nan
        table.loc[len(table) - 1, "ex"] = 1 / rate
    short, y = (read_life_table(table, extend_to=age) for age in (0, 110))
    # Only a life expectancy is kept unasked: a rate may be of a growing population.
    assert read_life_table(table).equals(y if by == "ex" else short)
    assert y.columns.tolist() == list(range(60, 111, step))
    assert life_expectancy(y, age=80).item() == pytest.approx(1 / rate, abs=0.11)
    np.testing.assert_allclose(y.loc[:, :79], short.loc[:, :79])
    np.testing.assert_allclose(y.sum(axis=1), 1e5)


def test_deaths_over_exposure_is_no_life_expectancy_of_the_open_group():
    table = closed_at_80(0.06)
    counts = table.assign(Deaths=table.mx * 1e5, Exposure=1e5).drop(columns="mx")
    short, long = (read_life_table(counts, extend_to=age) for age in (None, 110))
    assert (short.columns[-1], long.columns[-1]) == (80, 110)
    np.testing.assert_allclose(life_expectancy(long), life_expectancy(short), atol=1e-3)


def test_extending_without_a_rate_keeps_what_the_measures_assume(toy):
    table = toy.long(ages=range(86))[["Year", "Age", "qx"]]
    short, long = (read_life_table(table, extend_to=age) for age in (80, 110))
    assert (short.columns[-1], long.columns[-1]) == (85, 110)
    np.testing.assert_allclose(life_expectancy(long), life_expectancy(short), atol=1e-3)


def test_french_females_closed_at_eighty(data_dir):
    table = pd.read_csv(data_dir / "hmd/FRATNP.fltper_1x1.txt", sep=r"\s+", comment="F")
    table = table[table.Year >= 2010].groupby("Year").head(81).copy()
    published = table[table.Age == "65"].ex.to_numpy()
    is_last = table.Age == "80"
    table.loc[is_last, "mx"] = table.lx / table.Tx
    table.loc[is_last, "Age"] = "80+"
    short = read_life_table(table[["Year", "Age", "mx"]])
    y = read_life_table(table[["Year", "Age", "mx"]], extend_to=110)
    assert 0.1 < (life_expectancy(short, age=65) - published).abs().max() < 0.25
    np.testing.assert_allclose(life_expectancy(y, age=65), published, atol=0.015)
    y = read_life_table(table[["Year", "Age", "qx", "ex"]])
    np.testing.assert_allclose(life_expectancy(y, age=65), published, atol=0.015)


@pytest.mark.parametrize("size", [1, 1e-2])
@pytest.mark.parametrize("form", ["not applicable", "no rows", "open group"])
def test_ages_without_exposures_close_the_table(toy, size, form):
    table = toy.long()
    deaths = table[["Year", "Age"]].assign(Deaths=size * table.dx)
    at_risk = table[["Year", "Age"]].assign(Population=size * table.Lx).astype(object)
    if form == "not applicable":
        at_risk.loc[at_risk.Age >= 85, "Population"] = "Not Applicable"
    elif form == "no rows":
        at_risk = at_risk[at_risk.Age < 85]
    else:
        at_risk.loc[at_risk.Age == 85, "Population"] = size * table.lx * table.ex
        at_risk = at_risk[at_risk.Age <= 85].copy()
        at_risk.loc[at_risk.Age == 85, "Age"] = "85+"
    with pytest.warns(UserWarning, match=r"closed at 85\+"):
        y = read_life_table(deaths, exposures=at_risk)
    np.testing.assert_allclose(y, toy.deaths(ages=range(86)), rtol=0.01)


def test_the_report_shows_roles_contents_and_what_was_skipped(toy, write):
    table = toy.rounded().assign(Sex="F", Country="Peru").to_csv(index=False)
    report = inspect_life_table(write(f"Life table\n{table}Total,,1,1,1,1,1,1,,\n"))
    assert not report.errors and not report.warnings
    for part in [
        "table.csv, line 3-306",
        "year: $A 'Year'",
        "qx: $D 'qx'",
        "Lx: $G 'Lx'",
        "population: $J 'Country'",
        "population Peru, sex female: mx, qx, lx, dx, Lx, ex;",
        "years 2000-2002; ages 0-100",
        "line 1: titles",
        "line 306: totals",
    ]:
        assert part in str(report)


def test_the_report_shows_a_source_that_cannot_be_read(toy, write):
    report = inspect_life_table(write(toy.csv().replace("Age", "Wiek")))
    assert "not used: $B 'Wiek'" in report.tables[0]
    assert "found no ages" in report.errors[0]
    report = inspect_life_table(write(toy.csv().replace("2001,5,", "2001,five,")))
    assert "years 2000-2002" in report.found[0]
    assert "line 108: 'five'" in report.errors[0]
    assert "HTML" in str(inspect_life_table(write("<html>")))
    with pytest.raises(TypeError, match="sheets"):
        inspect_life_table(write(toy.csv()), sheets=1)


def test_warnings_of_one_kind_are_counted_together_however_they_end():
    """Each population's warning ends in its own step: 3 years, 4 years and so on."""
    rows = [
        (f"P{step}", f"{start}-{end}", age, qx)
        for step in range(3, 11)
        for first in [2000 - 2000 % step]
        for start, end in [
            (first + 1, first + step - 1),
            *((first + n * step, first + (n + 1) * step - 1) for n in (1, 2, 3)),
        ]
        for age, qx in [("0", 0.01), ("1-64", 0.2), ("65+", 1)]
    ]
    with pytest.warns(UserWarning) as caught:
        read_life_table(pd.DataFrame(rows, columns=["Country", "Year", "Age", "qx"]))
    messages = [str(one.message) for one in caught if "labelled" in str(one.message)]
    assert len(messages) == 5
    assert messages[-1].endswith("inspect_life_table lists 3 more like it.")


@pytest.mark.parametrize("column", ["Cause", "Miejsce"])
@pytest.mark.parametrize("options", [{}, {"columns": {"$E": "part"}}])
def test_a_total_is_told_from_its_parts_by_its_values(toy, same, column, options):
    table, expected = by_cause(toy, column, {7: 0.6, 99: 1, 8: 0.3, 9: 0.1})
    table = table.set_index("Year")
    same(read_life_table(table, **options), expected)
    assert "'99' under" in str(inspect_life_table(table).skipped)


def test_totals_over_two_columns_of_parts(toy, same):
    table, expected = by_cause(toy, "Cause", {0: 1, 1: 0.7, 2: 0.3})
    places = {"Dom": 0.4, "Szpital": 0.6}
    parts = [table.assign(Place=p, Deaths=s * table.Deaths) for p, s in places.items()]
    same(read_life_table(pd.concat(parts), columns={"Place": "part"}), expected)


def test_a_part_that_may_be_a_total_is_doubted(toy, same):
    table, expected = by_cause(toy, "Cause", {0: 1, 1: 0.7, 2: 0.5})
    with pytest.raises(ValueError, match="'0' under 'Cause' is the largest part"):
        read_life_table(table)
    same(read_life_table(table, labels={0: "total"}), expected)


def test_a_fold_whose_ages_are_not_recognised_is_not_dropped(
    toy, lines, write, follow, same
):
    rows = [
        [age, qx] for age, qx in zip([*range(100), "100+"], toy.table().qx, strict=True)
    ]
    folded = [
        ["Wiek", "Value"] * 2,
        *(a + b for a, b in zip(rows[:51], [*rows[51:], ["", ""]], strict=True)),
    ]
    same(
        follow(write(lines(folded), "qx_2000.csv"), "columns"), toy.deaths(years=[2000])
    )
