"""Every table is judged, also when options chose its cells, measure or sex."""

import io

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import inspect_life_table, read_life_table

pytestmark = pytest.mark.filterwarnings("error")
KEYS = ["Year", "Age"]


def counts(toy, **details):
    """Deaths and exposures of a population that has grown."""
    table = toy.long(**details)
    people = (table.Lx * np.exp(-0.012 * table.Age) * (table.Year - 1990) / 9).round()
    return table[KEYS].assign(Deaths=(people * table.mx).round(), Exposure=people)


@pytest.mark.parametrize("ages", [range(101), range(80, 101), range(0, 90, 5)], ids=str)
@pytest.mark.parametrize("pair", [("Deaths", "Deaths"), ("Exposure", "Deaths")])
def test_deaths_and_exposures_that_are_the_same_or_swapped(toy, ages, pair):
    table = counts(toy, ages=ages)
    one, two = (table[KEYS].assign(Value=table[name]) for name in pair)
    with pytest.raises(ValueError, match="die within 5 years.*same, swapped"):
        read_life_table(one, exposures=two)


def test_a_short_table_may_have_any_mortality():
    birds = pd.DataFrame({"Year": 2000, "Age": [*range(9), "9+"], "qx": 0.6})
    assert read_life_table(birds).iloc[0, 1] == pytest.approx(24_000)


@pytest.mark.parametrize(
    ("column", "measure", "message"),
    [
        ("px", "qx", "die within 5 years"),
        ("qx", "px", "die within 5 years"),
        ("lx", "dx", "look like survivors"),
        ("qx", "dx", "look like rates"),
    ],
)
def test_a_wrong_measure_is_refused(toy, column, measure, message):
    table = toy.long().eval("px = 1 - qx")
    with pytest.raises(ValueError, match=message):
        read_life_table(table[KEYS].assign(Xyz=table[column]), measure=measure)


def test_a_wrong_unit_is_refused_and_the_right_one_named(toy, follow, same):
    table = toy.long(ages=range(91))
    table = table[KEYS].assign(mx=table.mx * 10**5)
    with pytest.raises(ValueError, match="times the usual mortality"):
        read_life_table(table.eval("qx = mx").drop(columns="mx"), per=10**6)
    same(follow(table, "per"), read_life_table(table.eval("mx = mx / 10**5")))


def test_life_expectancy_is_not_taken_for_survivors(toy):
    table = toy.long(level=0.5).query("Age > 0")
    with pytest.raises(ValueError, match="hardly rises with age"):
        read_life_table(table[KEYS].assign(Xyz=table.ex), measure="lx")


def test_registered_deaths_are_not_dx(toy):
    deaths = counts(toy)[[*KEYS, "Deaths"]]
    with pytest.raises(ValueError, match="without exposures") as refusal:
        read_life_table(deaths)
    assert "'dx'" not in str(refusal.value)
    with pytest.raises(ValueError, match="look like registered deaths"):
        read_life_table(deaths, measure="dx")
    headed = deaths.rename(columns={"Deaths": "dx"})
    with pytest.raises(ValueError, match="look like registered deaths"):
        read_life_table(headed)
    with pytest.raises(ValueError, match="look like registered deaths"):
        read_life_table(headed, year=2000)
    y = read_life_table(headed, check=False).loc[2000]
    np.testing.assert_allclose(y, 1e5 * headed.dx[:101] / headed.dx[:101].sum())


def test_registered_deaths_beside_a_life_table(toy, follow, same):
    table = toy.long()[[*KEYS, "qx", "lx"]].assign(dx=counts(toy).Deaths)
    same(read_life_table(table), toy.deaths())
    assert "registered deaths" in str(inspect_life_table(table).skipped)
    with pytest.raises(ValueError, match="are registered deaths"):
        read_life_table(table, measure="dx")
    with_both = table.assign(Dx=toy.long().dx)
    same(read_life_table(with_both, measure="dx"), toy.deaths())


@pytest.fixture
def with_ratios(toy):
    table = toy.long()
    ratios = table.groupby("Year").Lx.shift(-1) / table.Lx
    return table[[*KEYS, "lx"]].assign(Px=ratios.where(table.Age < 99, 0.6))


def test_survival_ratios_are_not_px(toy, with_ratios, same):
    same(read_life_table(with_ratios), toy.deaths())
    for options in {"measure": "px"}, {"columns": {"Px": "px"}}:
        with pytest.raises(ValueError, match="survival ratios"):
            read_life_table(with_ratios, **options)


def test_person_years_alone_tell_survival_ratios_from_px(toy, with_ratios, same):
    table = toy.long()[[*KEYS, "Lx"]]
    same(read_life_table(table.assign(px=1 - toy.long().qx)), toy.deaths())
    with pytest.raises(ValueError, match="survival ratios"):
        read_life_table(table.assign(Px=with_ratios.Px))


def test_survival_ratios_are_no_remedy_for_a_bad_cell(with_ratios):
    with_ratios.loc[30, "lx"] = np.nan
    with pytest.raises(ValueError) as refusal:
        read_life_table(with_ratios, year=2000)
    assert "measure='px'" not in str(refusal.value)


def test_a_column_that_the_others_contradict_is_refused(toy, same):
    table = toy.long().drop(columns="ex").assign(qx=toy.long(sex="male").qx)
    with pytest.raises(ValueError, match="different tables. Set measure="):
        read_life_table(table)
    same(read_life_table(table, measure="lx"), toy.deaths())
    same(read_life_table(table, measure="qx"), toy.deaths(sex="male"))


def test_neither_of_two_columns_that_disagree_is_advised(toy):
    table = toy.long()[[*KEYS, "lx"]].assign(qx=toy.long(sex="male").qx)
    with pytest.raises(ValueError, match="different tables") as caught:
        read_life_table(table)
    assert "measure='" not in str(caught.value)


def test_columns_outside_the_range_do_not_change_the_table(toy, read, same):
    y = read(toy.csv(), cells=["A1:B87", "D1:D87"])
    same(y, toy.deaths(years=[2000], ages=range(86)), rtol=1e-3)


@pytest.mark.parametrize(
    "heading", ["m(x)", "Central death rate", "Tasas centrales de mortalidad", "Rate"]
)
def test_central_rates_that_end_in_one(toy, same, heading):
    table = toy.long(ages=(0, 1, *range(5, 111, 5)))[[*KEYS, "mx"]]
    table.loc[table.Age == 110, "mx"] = 1
    y = read_life_table(table.rename(columns={"mx": heading}))
    same(y, read_life_table(table, measure="mx"))


def test_qx_in_wide_groups_may_be_called_a_mortality_rate(toy, same):
    table = toy.long(ages=toy.abridged)[[*KEYS, "qx"]]
    y = read_life_table(table.rename(columns={"qx": "Mortality rate"}))
    same(y, toy.deaths(ages=toy.abridged))


def coded(toy, heading, male, female):
    tables = {male: toy.long(sex="male"), female: toy.long()}
    return pd.concat(tables, names=[heading]).droplevel(1).to_csv()


@pytest.mark.parametrize(
    ("heading", "male", "female"),
    [
        ("Płeć 1-mężcz. 2-kobiety", 1, 2),
        ("Sex (1 = women, 2 = men)", 2, 1),
        ("Sex: male=2, female=1", 2, 1),
        ("0 female 1 male", 1, 0),
        ("Sexo: 1 Hombres 6 Mujeres", 1, 6),
        ("K = kobiety, M = mężczyźni", "M", "K"),
    ],
)
def test_a_legend_in_the_heading(toy, read, same, heading, male, female):
    same(read(coded(toy, heading, male, female)), toy.sexes())


def test_a_legend_in_a_title_or_a_note(toy, read, same):
    legend, table = '"Sex: 1 is female, and 2 is male"\n', coded(toy, "Sex", 2, 1)
    same(read(legend + table), toy.sexes())
    same(read(table + legend), toy.sexes())
    same(read(legend + coded(toy, "Nem", 2, 1)), toy.sexes())


@pytest.mark.parametrize(
    "options",
    [
        {"cells": "1:304"},
        {"cells": "B1:H304"},
        {"cells": "1:304", "columns": {"$A": "ignore"}},
        {"cells": "B2:E304", "columns": {"$B": "year", "$C": "age", "$E": "qx"}},
    ],
    ids=str,
)
def test_no_option_gives_the_men_as_women(toy, read, same, options):
    text = coded(toy, "Sex (1 male, 2 female)", 1, 2)
    with pytest.raises(ValueError, match="sex of its tables is male"):
        read(text, sex="female", **options)
    same(read(text, sex="male", **options), toy.deaths(sex="male"))


def test_a_title_outside_the_range_still_says_the_sex(toy, read):
    with pytest.raises(ValueError, match="sex of its tables is male"):
        read("Males\n" + toy.csv(), cells="2:", sex="female")


def test_codes_that_may_be_sexes_are_refused(toy, read):
    with pytest.raises(ValueError, match="'Nem' may be sexes"):
        read(coded(toy, "Nem", 1, 2), sex="female")


def test_a_sheet_and_its_title_must_agree(toy, workbook):
    table = toy.table()
    with pytest.raises(ValueError, match="different sexes"):
        read_life_table(
            workbook({"Males": [["Females"], table.columns, *table.values]})
        )


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def test_advice_is_given_on_what_can_be_read_only_once(toy):
    text = toy.csv().replace("Age", "Wiek").encode()
    with pytest.raises(ValueError, match="columns={'ex': 'ignore', 'Wiek': 'age'}"):
        read_life_table(Pipe(text), year=iter([2000]), columns={"ex": "ignore"})


def test_row_numbers_are_no_silent_stand_in_for_unknown_ages(toy):
    table = toy.table(ages=range(20, 101))[[*KEYS, "qx"]]
    with pytest.raises(ValueError, match="may only number the rows"):
        read_life_table(table.assign(Age=[f"{age} éves" for age in table.Age]))


def test_standard_codes_that_make_women_die_younger_are_refused(toy, read, same):
    with pytest.raises(ValueError, match="women die younger.*labels="):
        read(coded(toy, "Sex", 2, 1))
    same(read(coded(toy, "Sex", 2, 1), labels={1: "female", 2: "male"}), toy.sexes())


@pytest.mark.parametrize("names", [["dx"], ["Deaths"], ["Deaths", "Exposure"]], ids=str)
def test_standard_codes_are_checked_in_counts_too(toy, names):
    tables = [
        counts(toy, sex=sex).assign(dx=toy.long(sex=sex).dx)
        for sex in ("male", "female")
    ]
    exposures = pd.concat(tables, keys=["male", "female"], names=["Sex"])[
        [*KEYS, "Exposure"]
    ].droplevel(1)
    options = {"exposures": exposures} if names == ["Deaths"] else {}

    def with_codes(*codes):
        table = pd.concat(tables, keys=codes, names=["Sex"]).droplevel(1)
        return read_life_table(table[[*KEYS, *names]], **options)

    with pytest.raises(ValueError, match="women die younger.*labels="):
        with_codes(2, 1)
    with pytest.warns(UserWarning, match="1 for male"):
        pd.testing.assert_frame_equal(with_codes(1, 2), with_codes("male", "female"))


def test_per_cent_that_a_spreadsheet_has_already_divided(toy, same):
    table = toy.long()[[*KEYS, "qx"]].rename(columns={"qx": "qx (%)"})
    with pytest.raises(ValueError, match="times the usual mortality.*per="):
        read_life_table(table)
    same(read_life_table(table, per=1), toy.deaths())


def test_symbols_in_capitals(toy, same):
    names = {"qx": "Q(X)", "dx": "D(X)", "ex": "E(X)"}
    table = toy.long().rename(columns=names).melt(KEYS, list(names.values()))
    same(read_life_table(table), toy.deaths())


def test_a_few_ages_of_swapped_counts(toy):
    table = counts(toy, ages=range(60, 70))
    with pytest.raises(ValueError, match="as many as their exposures"):
        read_life_table(table.assign(Deaths=table.Exposure))
