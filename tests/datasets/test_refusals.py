"""Damaged input is refused with its place, its cause and a remedy."""

import gzip
import io
import re
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_coda.datasets import read_life_table


def row(change):
    """Change the row for age 5 in 2001, which is on line 108."""
    return lambda text: re.sub(r"2001,5,.*\n", lambda m: change(m[0]), text)


def qx(value):
    return row(lambda line: re.sub(r"^((?:[^,]*,){3})[^,]*", rf"\g<1>{value}", line))


DAMAGED = {
    "login page": (
        lambda t: "\n<!DOCTYPE html>\n<title>Log in</title>",
        "line 1: .*HTML.*log in",
    ),
    "empty": (lambda t: "", "is empty"),
    "blank": (lambda t: "\n \n", "is empty"),
    "header only": (lambda t: t[:27], "no rows of numbers"),
    "no header": (lambda t: t[27:], "headings are missing.*columns="),
    "cut in a line": (
        lambda t: t[: t.index("2002,50,") + 12],
        "line 254: 3 fields.*truncated",
    ),
    "cut after a line": (
        lambda t: t[: t.index("2002,90,")],
        "line 293: .*age 89.*truncated",
    ),
    "cut after one row": (lambda t: t[: t.index("2002,1,")], "line 204: .*truncated"),
    "cut in quotes": (lambda t: t + '2003,0,"0.0', "line 305: a quotation.*truncated"),
    "cut gzip": (lambda t: gzip.compress(t.encode())[:-99], "truncated or damaged"),
    "cut zip": (lambda t: b"PK\x03\x04" + bytes(99), "truncated or damaged"),
    "binary": (lambda t: bytes(range(256)) + bytes(9) + b"1", "not a text file"),
    "xls": (lambda t: b"\xd0\xcf\x11\xe0" + bytes(99), "damaged or locked workbook"),
    "json": (lambda t: '[{"age": 0}]', "JSON.*DataFrame"),
    "lfs": (lambda t: "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    "duplicate": (
        row(lambda s: s * 2),
        "line 109: duplicate qx for year 2001 and age 5.*line 108",
    ),
    "lost row": (row(lambda s: ""), "line 107: qx for 2001 has no row for age 5"),
    "lost age": (
        lambda t: re.sub(r"200\d,37,.*\n", "", t),
        "line 38: .*no row for age 37",
    ),
    "lost first row": (lambda t: re.sub(r"2001,0,.*\n", "", t), "no row for age 0"),
    "lost field": (row(lambda s: s.replace(",5,", ",5")), "line 108: 7 fields"),
    "extra field": (row(lambda s: s.replace(",5,", ",5,0,")), "line 108: 9 fields"),
    "qx above one": (
        qx("1.2"),
        r"line 108: qx at age 5 in 2001 is 1.2, outside \[0, 1\]",
    ),
    "negative qx": (qx("-0.1"), "line 108: .* negative"),
    "text for qx": (qx("about 0.1"), "line 108: .*'about 0.1'"),
    "infinite qx": (qx("inf"), "line 108: .*not a finite number"),
    "missing qx": (qx("."), "line 108: .*missing.*measure="),
    "date for age": (
        row(lambda s: s.replace(",5,", ",05-Sep,")),
        "line 108: '05-Sep'.*text",
    ),
    "bad year": (row(lambda s: "2OO1" + s[4:]), "line 108: '2OO1' under 'Year'"),
    "unquoted decimal commas": (lambda t: t.replace(".", ","), "line 1: 8 headings"),
    "no ages": (
        lambda t: t.replace("Age", "Wiek"),
        "line 1: found no ages.*'Wiek'.*columns=",
    ),
    "no measure": (lambda t: "Year,Age,ex\n2000,0,80.1\n2000,1,79.5\n", "found no qx"),
    "rising lx": (
        lambda t: "Year,Age,lx\n2000,0,90\n2000,1,95\n",
        "line 3: .*more than",
    ),
    "no deaths": (lambda t: "Year,Age,dx\n2000,0,0\n2000,1,0\n", "line 2: .*is zero"),
    "all missing": (
        lambda t: "Year,Age,qx\n2000,0,.\n2000,1,.\n",
        "every value is missing",
    ),
    "overlap": (
        lambda t: "Year,Age,qx\n2000,0-4,0.1\n2000,1-4,0.1\n2000,5+,1\n",
        "overlaps",
    ),
    "gap": (lambda t: "Year,Age,qx\n2000,0-4,0.1\n2000,10+,1\n", "no row for age 5"),
    "too wide": (lambda t: "1," * 20_000, "limit of 16,384 columns"),
}


@pytest.mark.parametrize(("damage", "message"), DAMAGED.values(), ids=DAMAGED)
@pytest.mark.once
def test_damaged_file(toy, read, damage, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        read(damage(toy.csv()))


def test_line_numbers_count_blank_and_continued_lines(toy, read):
    with pytest.raises(ValueError, match="line 112:"):
        read('"A title\nin two lines"\n\n\n' + qx("2")(toy.csv()))


def test_workbook_errors_name_the_sheet_and_row(workbook):
    rows = [[], ["Title"], [], ["Age", "qx"], [0, 0.1], [1, 1.5], [2, 1]]
    with pytest.raises(ValueError, match="book.xlsx, sheet '2000', row 6: qx at age 1"):
        read_life_table(workbook({"2000": rows}))


def test_unreadable_sheet_is_refused(toy, workbook):
    good, bad = toy.table(2000), toy.table(2001).rename(columns={"Age": "Wiek"})
    sheets = {str(t.Year[0]): [t.columns, *t.to_numpy()] for t in (good, bad)}
    with pytest.raises(ValueError, match="sheet '2001'.*'Wiek': 'age'"):
        read_life_table(workbook(sheets))


def test_single_table_that_stops_early_is_refused(toy):
    with pytest.raises(ValueError, match=r"last group, read as 39\+.*truncated"):
        read_life_table(toy.table()[:40].drop(columns="ex"))


def hmd(toy, column, title, years=None):
    table = toy.long(years)
    table = table[["Year", "Age"]].assign(
        Female=table[column] / 3, Male=table[column] / 4
    )
    return f"{title} (period 1x1)\n\n{table.to_string(index=False)}\n"


def test_deaths_need_matching_exposures(toy, write):
    deaths = write(hmd(toy, "dx", "Chad, Deaths"), "a.txt")
    at_risk = write(hmd(toy, "Lx", "Chad, Exposure to risk"), "b.txt")
    assert read_life_table(deaths, exposures=at_risk).shape == (6, 101)
    cases = [
        (deaths, None, "a.txt, line 4: .*without exposures.*exposures="),
        (at_risk, None, "holds exposures"),
        (at_risk, deaths, "holds exposures, not deaths"),
        (deaths, deaths, "needs person-years.*swapped"),
        (toy.long()[["Year", "Age", "qx"]], at_risk, "holds qx, not deaths"),
        (deaths, write(hmd(toy, "Lx", "Peru, Exposure to risk"), "c.txt"), "for Peru"),
        (
            deaths,
            write(hmd(toy, "Lx", "Chad, Exposure to risk", [2000, 2001]), "d.txt"),
            "in 2002 has no match in the exposures",
        ),
    ]
    for source, exposures, message in cases:
        with pytest.raises(ValueError, match=message):
            read_life_table(source, exposures=exposures)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sex": "other"}, "sex='other' is not valid"),
        ({"year": "2000"}, "year='2000' is not valid"),
        ({"year": 1900}, "no table for year=1900"),
        ({"population": []}, "at least one value"),
        ({"measure": "ex"}, "measure='ex' is not valid"),
        ({"measure": "px"}, "holds dx, lx, mx, qx, not px"),
        ({"per": 0}, "per=0 is not valid"),
        ({"decimal": ";"}, "decimal=';' is not valid"),
        ({"encoding": "utf-9"}, "encoding='utf-9' is not valid"),
        ({"columns": {"age": "Age"}}, "from headings to roles"),
        ({"labels": ["K"]}, "labels=.*is not valid"),
        ({"sheet": 1.5}, "sheet=1.5 is not valid"),
        ({"sheet": "Males"}, "names 'Males', but no table has such a heading or sheet"),
        ({"cells": "F9:A1"}, "cells='F9:A1' is not valid"),
        ({"cells": "900:"}, "no rows of numbers.*cells="),
        ({"extend_to": 200}, "extend_to=200 is not valid"),
        ({"columns": {"Alder": "ignore"}}, "no table has such a heading"),
    ],
)
def test_invalid_option(toy, read, options, message):
    with pytest.raises(ValueError, match=message):
        read(toy.csv(), **options)


def test_invalid_source(tmp_path):
    for source, error, message in [
        (tmp_path / "absent.txt", FileNotFoundError, "absent.txt"),
        (tmp_path, ValueError, "is a folder"),
        ([], ValueError, "list of sources is empty"),
        (pd.DataFrame(), ValueError, "DataFrame is empty"),
        (3, TypeError, "Pass a path"),
    ]:
        with pytest.raises(error, match=message):
            read_life_table(source)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.once
@given(data=st.data())
def test_cut_file_never_changes_the_years_before_the_cut(toy, data):
    text = toy.csv()
    end = data.draw(st.integers(text.index("2001,0,"), len(text)))
    with suppress(ValueError):
        y = read_life_table(io.StringIO(text[:end])).dropna()
        pd.testing.assert_frame_equal(y, toy.deaths().loc[y.index])
