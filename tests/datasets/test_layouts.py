"""Layouts that are read without help, filled with made-up numbers."""

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import inspect_life_table, read_life_table

pytestmark = pytest.mark.filterwarnings("error")
SEXES = ("female", "male")


@pytest.fixture(scope="module")
def rows(toy):
    """Give the headings and the rows of one table."""

    def rows(columns=("Age", "qx"), **details):
        table = toy.table(**details)[list(columns)].astype(object)
        return [list(columns), *table.to_numpy().tolist()]

    return rows


def panel(toy, levels, **details):
    parts = {name: toy.deaths(years=[2000], level=v, **details) for name, v in levels}
    return pd.concat(dict(sorted(parts.items())), names=["population"])


@pytest.mark.parametrize("heading", ["Idades Exatas (X)", "EXACT AGE", "Wiek"])
def test_pages_of_one_table(toy, rows, lines, read, same, heading):
    _, *body = rows()
    body[-1][0] = "100 ou mais"
    top = [["Tabela 2000"], [heading, "Probabilidades de Morte Q (X, N)"]]
    text = "\n".join(lines(top + body[i : i + 40], ";") for i in (0, 40, 80))
    same(read(text), toy.deaths(years=[2000]))


def test_words_in_capitals_are_no_symbols(toy):
    table = toy.table()[["Age", "dx", "ex"]]
    table.columns = ["AGE NEXT JULY", "DEATHS", "LIFE EXPECTANCY"]
    roles = inspect_life_table(table).tables[0]
    assert "age: $B 'AGE NEXT JULY'" in roles
    assert "ex: $D 'LIFE EXPECTANCY'" in roles


def test_names_of_sheets_are_kept_whole(toy, rows, workbook, same):
    levels = [("P.E.I.", 1.0), ("N.M.", 1.1), ("Que.", 1.2), ("Nova Scotia", 1.3)]
    words = {"female": "Females", "male": "Males", "total": "Both sexes"}
    sheets = {
        f"{name} - {word}": rows(sex=sex, level=level)
        for name, level in levels
        for sex, word in words.items()
    }
    path = workbook(sheets, "tables_2000.xlsx")
    for sex in words:
        same(read_life_table(path, sex=sex), panel(toy, levels, sex=sex))
    same(read_life_table(path, population="P.E.I."), toy.sexes(words, years=[2000]))


@pytest.mark.parametrize(
    "title",
    [
        "Table {i} Life Tables, {name}, 2000",
        "Table 1.{i}. Life table for {name}: 2000",
        "Complete life table {name} (2000)",
    ],
)
@pytest.mark.parametrize(
    "names",
    [
        ["South Australia", "Western Australia", "Australia"],
        ["North Carolina", "South Carolina"],
        ["Korea, Republic of", "Guinea-Bissau", "St. Lucia"],
    ],
)
def test_names_in_titles_are_kept_whole(toy, rows, workbook, same, title, names):
    levels = [(name, 1 + i / 10) for i, name in enumerate(names)]
    sheets = {
        f"Table_{i}": [[title.format(i=i, name=name)], *rows(level=level)]
        for i, (name, level) in enumerate(levels)
    }
    same(read_life_table(workbook(sheets)), panel(toy, levels))


def test_names_of_files_are_kept_whole(toy, rows, lines, write, same):
    levels = [("South Australia", 1.0), ("Timor-Leste", 1.2)]
    paths = [write(lines(rows(level=v)), f"{name}_2000.csv") for name, v in levels]
    same(read_life_table(paths), panel(toy, levels))
    same(
        read_life_table(paths, population="timor_leste"),
        panel(toy, levels).loc["Timor-Leste"],
    )


@pytest.mark.parametrize("flag", ["e", "p", "()", "*"])
def test_flag_columns(toy, lines, read, same, flag):
    names = ["Sterbewahrscheinlichkeit [q(x)]", "", "Überlebende [l(x)]", ""]
    table = [
        ["", "Geschlecht"] + [""] * 7,
        ["", "männlich", "", "", "", "weiblich", "", "", ""],
    ]
    table += [["", *names * 2], ["", *["Ziffer", "Ziffer", "Anzahl", "Anzahl"] * 2]]
    for year in toy.years:
        table.append([year] + [""] * 8)
        both = [toy.table(year, sex).itertuples() for sex in ("male", "female")]
        for pair in zip(*both, strict=True):
            values = [c for r in pair for c in (r.qx, flag, round(r.lx), flag)]
            table.append([f"{pair[0].Age} Jahre", *values])
    same(read(lines(table, ";")), toy.sexes())


def test_flags_that_change_with_the_year_name_no_population(toy, same):
    table = toy.long().assign(OBS=lambda t: np.where(t.Year > 2000, "p", "e"))
    same(read_life_table(table), toy.deaths())


@pytest.mark.parametrize(
    "header",
    [
        [["Âge x", *["Survivantes S(x) à l'âge x", "Quotient de mortalité"] * 2]],
        [
            ["Âge", "", "", "", ""],
            ["x", "", "", "", ""],
            ["", *["S(x)", "Q(x, x+1)"] * 2],
            [],
            [],
        ],
    ],
)
def test_sex_as_a_word_in_a_heading(toy, lines, read, same, header):
    male, female = (toy.table(sex=sex) for sex in ("male", "female"))
    body = zip(
        male.Age, male.lx.round(), male.qx, female.lx.round(), female.qx, strict=True
    )
    table = [["", "Sexe masculin", "", "Sexe féminin", ""], *header, *body]
    same(read(lines(table, ";"), "2000.csv"), toy.sexes(years=[2000]))


def test_ages_as_text_beside_numbers(toy, rows, workbook, same):
    _, *body = rows()
    table = [["x", "qx", "x"], *([str(a) if a % 2 else a, q, a] for a, q in body)]
    same(read_life_table(workbook({"2000": table})), toy.deaths(years=[2000]))


@pytest.mark.parametrize("height", [34, 51, 60])
@pytest.mark.parametrize("columns", [("Age", "lx", "qx"), ("Year", "Age", "qx")])
@pytest.mark.parametrize("gap", [[], [""]])
def test_ages_folded_side_by_side(toy, rows, lines, read, same, height, columns, gap):
    header, *body = rows(columns)
    table = [(header + gap) * len(body[::height])]
    table += [[c for row in body[i::height] for c in row + gap] for i in range(height)]
    same(read(lines(table), "2000.csv"), toy.deaths(years=[2000]))


def test_years_side_by_side(toy, rows, lines, read, same):
    tables = [rows(("Year", "Age", "qx"), year=year) for year in toy.years]
    same(read(lines(a + b + c for a, b, c in zip(*tables, strict=True))), toy.deaths())


def test_columns_that_cover_different_ages(toy, lines, write, follow):
    table = toy.table()
    employee, annuitant = table.qx.where(table.Age < 71), table.qx.where(table.Age > 49)
    frame = pd.DataFrame({"Male Employee": employee, "Male Annuitant": annuitant})
    path = write(frame.to_csv(index_label="Age"), "qx_2000.csv")
    old = toy.deaths(years=[2000]).loc[:, 50:]
    y = read_life_table(path, population="Annuitant")
    pd.testing.assert_frame_equal(y, 1e5 * old / old.to_numpy().sum())
    pd.testing.assert_frame_equal(follow(path, "population"), y)
    y = follow(path, "labels", population="Employee")
    assert y.columns.tolist() == list(range(71))


def test_blank_first_ages_of_the_only_table_are_reported(toy):
    table = toy.table()[["Year", "Age", "qx"]]
    table.loc[:17, "qx"] = np.nan
    with pytest.warns(UserWarning, match="blank below age 18"):
        assert read_life_table(table).columns[0] == 18


@pytest.mark.parametrize("title", ["Table of {}", "Table no. {} (final)", "T{}x"])
def test_title_column(toy, same, title):
    table = toy.long()
    table.insert(0, "table_title", table.Year.map(title.format))
    same(read_life_table(table), toy.deaths())


def test_title_column_that_names_populations(toy):
    table = pd.concat(
        toy.long(level=v).assign(
            Title=lambda t, n=n: t.Year.map(f"{n} life table, {{}}".format)
        )
        for n, v in [("Chad", 2), ("Peru", 1)]
    )
    y = read_life_table(table)
    assert y.index.levels[0].tolist() == ["Chad life table", "Peru life table"]
    np.testing.assert_allclose(y.iloc[3:], toy.deaths())


@pytest.mark.parametrize(
    ("headings", "codes"),
    [
        (["country_code", "name"], [901, 902]),
        (["LocID", "Place"], [901, 902]),
        (["ISO3", "Label"], ["UTO", "ERE"]),
    ],
)
def test_name_beside_a_code(toy, same, headings, codes):
    levels = [("Utopia", 1.0), ("Erewhon", 1.2)]
    tables = {
        (code, name): toy.table(level=level).set_index("Age")[["qx"]].assign(Year=2000)
        for code, (name, level) in zip(codes, levels, strict=True)
    }
    table = pd.concat(tables, names=headings).reset_index()
    same(read_life_table(table), panel(toy, levels))
    for choice in ("utopia", codes[0]):
        same(read_life_table(table, population=choice), toy.deaths(years=[2000]))


def test_codes_that_share_a_name_stay_apart(toy):
    keys = [(1, "Oceania"), (2, "Oceania"), (3, "Asia")]
    table = pd.concat(
        {key: toy.table() for key in keys}, names=["country_code", "name"]
    )
    names = read_life_table(table.droplevel(2)).index.levels[0]
    assert names.tolist() == ["Asia", "Oceania / 1", "Oceania / 2"]


def test_a_sheet_for_each_sex(toy, workbook, same):
    sheets = {}
    for name, sex in [("Tqf", "female"), ("Tqh", "male")]:
        wide = toy.wide("qx", sex=sex).T.reset_index()
        sheets[name] = [
            [f"Probability of death, {sex}s"],
            wide.columns,
            *wide.to_numpy(),
        ]
    same(read_life_table(workbook(sheets)), toy.sexes())


def test_sheets_of_different_populations_are_not_merged(toy, rows, workbook):
    for sheets in [
        {"Chad males 2000": rows(), "Peru females 2000": rows()},
        {"Chad 2000": rows(), "Peru 2001": rows()},
    ]:
        index = read_life_table(workbook(sheets)).index
        assert index.levels[0].tolist() == ["Chad", "Peru"]


def test_words_for_the_first_year_and_for_both_sexes(toy, same):
    words = {"female": "Female", "total": "Pooled"}
    table = pd.concat(toy.long(sex=sex).assign(Sex=word) for sex, word in words.items())
    table["Age"] = [f"{age} years" if age else "On 1st year" for age in table.Age]
    same(read_life_table(table), toy.sexes(words))


def test_korean_headings_and_an_open_group_that_rises(toy, lines, read, same):
    table = [
        ["연령별", 2000, 2000, 2001, 2001],
        ["연령별", *["생존자(여자) (명)", "생존자(남자) (명)"] * 2],
    ]
    lx = [toy.table(year, sex).lx for year in (2000, 2001) for sex in SEXES]
    table += [[age, *(own[age] for own in lx)] for age in range(95)]
    table.append(["95이상", lx[0][95], lx[1][95], "-", "-"])
    table += [[age, "-", "-", lx[2][age], lx[3][age]] for age in range(95, 100)]
    table.append(["100세 이상", "-", "-", lx[2][100], lx[3][100]])
    y, expected = read(lines(table)), toy.sexes(years=[2000, 2001])
    expected.loc[(slice(None), 2000), 95:] = np.outer(
        [lx[0][95], lx[1][95]], np.eye(6)[0]
    )
    same(y, expected)


def test_sexes_far_above_their_symbols(toy, lines, read, same):
    male, female = (toy.table(sex=sex) for sex in ("male", "female"))
    table = [
        ["Age", "Men", "", "Women", "", "Age"],
        ["", *["Chance", "Survivors"] * 2, ""],
        [],
        [],
    ]
    table += [
        ["", *["of dying", "at x"] * 2, ""],
        [],
        [],
        ["x", *["q(x)", "l(x)"] * 2, "x"],
    ]
    table += zip(
        male.Age, male.qx, male.lx, female.qx, female.lx, male.Age, strict=True
    )
    same(read(lines(table, ";"), "2000.csv"), toy.sexes(years=[2000]))
