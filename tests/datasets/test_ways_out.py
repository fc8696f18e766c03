"""Each kind of refusal names an option, and following it gives the right table."""

import re

import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.once]


def row(change):
    return lambda text: re.sub(r"2000,5,.*\n", lambda m: change(m[0]), text)


def qx(value):
    return row(lambda line: re.sub(r"^((?:[^,]*,){3})[^,]*", rf"\g<1>{value}", line))


SPOILT = {
    "duplicate": row(lambda line: line * 2),
    "lost row": row(lambda line: ""),
    "lost field": row(lambda line: line.replace(",5,", ",5")),
    "extra field": row(lambda line: line.replace(",5,", ",5,0,")),
    "unknown age": row(lambda line: line.replace(",5,", ",five,")),
    "overlap": row(lambda line: line.replace(",5,", ",5-9,")),
    "cut": lambda text: re.sub(r"2000,(9\d|100),.*\n", "", text),
    **{f"qx of {value}": qx(value) for value in ("1.2", "-0.1", "high", ".")},
}


@pytest.mark.parametrize("name", SPOILT)
def test_a_spoilt_year_can_be_left_out(toy, write, follow, same, name):
    path = write(SPOILT[name](toy.csv()))
    same(follow(path, "year"), toy.deaths().loc[2001:])
    if name.startswith("qx"):
        same(follow(path, "measure"), toy.deaths(), atol=1)
    else:
        with pytest.raises(ValueError) as refusal:
            read_life_table(path)
        assert "measure=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("column", "option"), [("Sex", "sex"), ("Country", "population")]
)
def test_a_spoilt_series_can_be_left_out(toy, follow, same, column, option):
    names = ("F", "M") if option == "sex" else ("Chad", "Peru")
    table = pd.concat(dict.fromkeys(names, toy.long()), names=[column]).reset_index(0)
    table = table[(table[column] == names[1]) | (table.Age != 40)]
    same(follow(table, option), toy.deaths())


@pytest.mark.parametrize("heading", ["Age", "qx"])
def test_an_unknown_heading_is_named(toy, follow, same, heading):
    table = toy.long()[["Year", "Age", "qx", "ex"]].rename(columns={heading: "Xyz"})
    same(follow(table, "columns"), toy.deaths())


def test_a_table_without_headings(toy, write, follow, same):
    text = toy.long()[["Year", "Age", "qx"]].to_csv(index=False, header=False)
    same(follow(write(text), "columns"), toy.deaths())


def test_headings_that_do_not_fit_their_columns(toy, write, follow, same):
    table = toy.long()[["Year", "Age", "qx"]].to_csv(index=False, header=False, sep=" ")
    path = write("Year Age Chance of dying\n" + table)
    same(read_life_table(path, cells="2:", columns={"$C": "qx"}), toy.deaths())
    with pytest.raises(ValueError, match="cells='2:'.*columns="):
        read_life_table(path)


def test_units_and_measures(toy, follow, same):
    table = toy.long()[["Year", "Age"]].assign(qx=toy.long().qx.clip(upper=0.5) * 1000)
    same(follow(table, "per"), toy.deaths())
    same(follow(1 - toy.wide("qx"), "measure"), toy.deaths())
    same(
        follow(toy.long()[["Year", "Age"]].assign(Deaths=toy.long().dx * 3), "measure"),
        toy.deaths(),
    )


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("Age", {0: "Niemowlę", 100: "Reszta"}),
        ("Age", {100: 999}),
        ("Sex", {"female": "K", "male": "Mężcz."}),
        ("Sex", {"female": 0, "male": 1}),
        ("Year", {2002: "latest"}),
    ],
)
def test_unknown_words_are_listed_for_labels(toy, same, column, words):
    table = pd.concat(toy.long(sex=sex).assign(Sex=sex) for sex in ("female", "male"))
    table[column] = [words.get(cell, cell) for cell in table[column]]
    with pytest.raises(ValueError, match="labels=") as refusal:
        read_life_table(table)
    assert all(f"'{word}': ..." in str(refusal.value) for word in words.values())
    labels = {word: meaning for meaning, word in words.items()}
    same(read_life_table(table, labels=labels), toy.sexes())


def test_labels_reach_words_in_cells_headings_and_sheet_names(toy, workbook, same):
    tables = {"Nők": toy.long(), "Férfiak": toy.long(sex="male")}
    sheets = {
        name: [
            ["Év", "Kor", "qx"],
            *([r.Year, f"{r.Age} éves", r.qx] for r in t.itertuples()),
        ]
        for name, t in tables.items()
    }
    labels = {"Nők": "female", "Férfiak": "male", "éves": "years"}
    same(read_life_table(workbook(sheets), labels=labels), toy.sexes())


def test_rows_can_be_ignored(toy, read, same):
    text = toy.csv().replace("2000,0,", "2000,1 week,.,0.001,.,.,.,.\n2000,0,")
    same(read(text, labels={"1 week": "ignore"}), toy.deaths())
    text = toy.csv().replace("2000,0,", "2000,0-4,.,0.03,.,.,.,.\n2000,0,")
    same(read(text, labels={"0-4": "ignore"}), toy.deaths())


def test_sheets_and_cells(toy, workbook, same):
    table = toy.table()[["Age", "qx"]].to_numpy().tolist()
    junk = [[9, *row, "x", 0.5] for row in table]
    path = workbook(
        {
            "Notes": [[1, 2], [3, 4]],
            "2000": [[], [0, "Age", "qx", "Age", "qx"], [0, 0, 0.9], *junk],
        }
    )
    for sheet in ("2000", 2000, 1, ["2000"]):
        y = read_life_table(path, sheet=sheet, cells=["B2:C2", "b4:C"])
        same(y, toy.deaths(years=[2000]))
    with pytest.raises(ValueError, match="sheet= to one of 'Notes', '2000'"):
        read_life_table(path, sheet="Males")


@pytest.mark.parametrize(
    ("good", "bad", "selection"),
    [
        ("2000", "2001", {"year": 2000}),
        ("Females 2000", "Males 2000", {"sex": "female"}),
        ("Chad 2000", "Peru 2000", {"population": "Chad"}),
    ],
)
def test_a_selection_comes_before_the_faults_of_the_rest(
    toy, lines, write, workbook, same, good, bad, selection
):
    sound = [["Age", "qx"], *toy.table()[["Age", "qx"]].to_numpy().tolist()]
    for spoilt in (
        [["Age", "qx"], [0, 0.1], ["one", 0.2], [2, 1]],
        [["Age", "dx"], [0, "1,500"], [1, "500"]],
    ):
        path = workbook({good: sound, bad: spoilt})
        with pytest.raises(ValueError, match=f"sheet '{bad}'"):
            read_life_table(path)
        same(read_life_table(path, **selection), toy.deaths(years=[2000]))
    paths = [write(lines(sound), f"{good}.csv"), write("<html>", f"{bad}.csv")]
    with pytest.raises(ValueError, match="HTML"):
        read_life_table(paths)
    same(read_life_table(paths, **selection), toy.deaths(years=[2000]))


def test_a_fault_that_may_lie_in_the_selection_is_refused(toy, same):
    table = pd.concat(toy.long().assign(Sex=sex) for sex in ("Female", "Male", "Other"))
    with pytest.raises(ValueError, match="'Other' under 'Sex'"):
        read_life_table(table, sex="female")
    same(read_life_table(table, sex="female", labels={"Other": "ignore"}), toy.deaths())
