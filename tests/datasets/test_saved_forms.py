"""The same table, saved or handed over in many ways."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_coda.datasets import read_life_table

pytestmark = pytest.mark.filterwarnings("error")


def european(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(text, mark):
    return re.sub(r"(?<=;)(\d{2,3})(\d{3})(?=;)", rf"\1{mark}\2", text)


def numbered(text, sep):
    header, *rows = text.replace(",", sep).splitlines()
    return "\n".join([header, *(f'"{i}"{sep}{row}' for i, row in enumerate(rows, 1))])


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


SAVED = {
    "plain": lambda t: t,
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16": lambda t: t.encode("utf-16"),
    "utf16 without mark": lambda t: t.encode("utf-16-be"),
    "utf32": lambda t: t.encode("utf-32"),
    "code page": lambda t: f"Mortalité\n{t}".encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bz2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "zip": zipped,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "blank rows": lambda t: t.replace("\n", "\n\n,,,\n  \n"),
    "tabs": lambda t: t.replace(",", "\t"),
    "pipes": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",", " "),
    "aligned": lambda t: t.replace("qx", "Probability of death").replace(",", "   "),
    "spaced open age": lambda t: t.replace(",100,", ",100 and over,").replace(",", " "),
    "space after comma": lambda t: t.replace(",", ", "),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "trailing separator in rows": lambda t: re.sub(r"(\d)\n", r"\1,\n", t),
    "quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "decimal comma": european,
    "decimal comma and spaces": lambda t: european(t).replace(";", " "),
    "thousands points": lambda t: grouped(european(t), "."),
    "thousands spaces": lambda t: grouped(european(t), "\u00a0"),
    "thousands commas": lambda t: grouped(t.replace(",", ";"), ","),
    "row names": lambda t: numbered(t, " "),
    "row names in csv": lambda t: '"",' + numbered(t, ","),
    "upper case": str.upper,
    "lower case": str.lower,
    "title": lambda t: f"Utopia, Life tables, 2000-2002\n{t}",
    "spaced title": lambda t: (
        "Life table of 8 words made in 2024\n" + t.replace(",", " ")
    ),
    "metadata": lambda t: f"sep=,\nExported,2024-01-31\nRows,303\n\n{t}",
    "units": lambda t: t.replace("ex\n", "ex\n,years,rate,rate,no.,no.,no.,years\n"),
    "numbered columns": lambda t: t.replace("ex\n", "ex\n1,2,3,4,5,6,7,8\n"),
    "footnotes": lambda t: t + "\n1,Provisional\nSource:,2024\n* See page 3, note 2\n",
    "long footnote": lambda t: t.replace(",", " ") + "Note " + "word " * 200 + "2024\n",
    "total row": lambda t: t + "Total,,1,1,1,1,1,1\n",
    "repeated header": lambda t: re.sub(r"\n(?=200[12],0,)", "\n" + t[:27], t),
    "year given once": lambda t: re.sub(r"\n200\d,(?!0,)", "\n,", t),
    "dates": lambda t: re.sub(r"\n(200\d),", r"\n\1-01-01,", t),
    "whole numbers with point": lambda t: re.sub(r"\n(\d+),(\d+)", r"\n\1.0,\2.0", t),
    "last age without values": lambda t: re.sub(r"(?<=\n20\d\d),100,.*", ",100+", t),
    "last age with dots": lambda t: re.sub(
        r"(?<=\n20\d\d),100,.*", ",100+" + ",." * 6, t
    ),
    "last qx below one": lambda t: t.replace(",1.0,", ",0.4,"),
    "fault in an unused column": lambda t: re.sub(r"2001,5,[^,]*", "2001,5,#REF!", t),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_saved_form_gives_the_clean_result(toy, read, same, save):
    same(read(save(toy.csv())), toy.deaths())


def test_result_has_the_promised_labels(toy, read):
    y = read(toy.csv())
    assert (y.index.name, y.index.dtype) == ("year", "int64")
    assert (y.columns.name, y.columns.dtype) == ("age", "int64")
    assert set(y.dtypes) == {np.dtype(float)}


FRAMES = {
    "long": lambda toy: toy.long(),
    "shuffled": lambda toy: toy.long().sample(frac=1, random_state=0).iloc[:, ::-1],
    "indexed": lambda toy: toy.long().set_index(["Year", "Age"]),
    "text": lambda toy: toy.long().astype(str),
    "nullable": lambda toy: toy.long().convert_dtypes(),
    "categories": lambda toy: toy.long().astype(
        {"Year": "category", "Age": "category"}
    ),
    "melted": lambda toy: toy.long().melt(["Year", "Age"]),
    "own result": lambda toy: toy.deaths(),
    "unnamed axes": lambda toy: toy.deaths().rename_axis(index=None, columns=None),
    "ages down": lambda toy: toy.wide("qx").T,
    "unnamed ages down": lambda toy: toy.wide("lx").T.rename_axis(
        index=None, columns=None
    ),
    "year as column": lambda toy: toy.wide("lx").reset_index(),
    "prefixed ages": lambda toy: toy.wide("qx").add_prefix("qx_"),
    "prefixed years": lambda toy: toy.wide("qx").T.add_prefix("X"),
    "measures and ages": lambda toy: toy.long().set_index(["Year", "Age"]).unstack(),
    "measures and years": lambda toy: toy.long().set_index(["Age", "Year"]).unstack(),
    "periods": lambda toy: toy.deaths().set_axis(
        pd.period_range("2000", "2002", freq="Y")
    ),
}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_frames_are_read_and_left_unchanged(toy, read, same, make):
    frame = make(toy)
    before = frame.copy(deep=True)
    same(read_life_table(frame), toy.deaths())
    same(frame, before, rtol=0, atol=0)
    same(read(frame.to_csv()), toy.deaths())


def test_frame_read_without_a_header(toy, same):
    text = "Life table,,,,,,,\n" + toy.csv()
    for header in (None, 0):
        frame = pd.read_csv(io.StringIO(text), header=header)
        same(read_life_table(frame), toy.deaths())


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_open_file_is_left_open_and_in_place(toy, write, same, mode):
    with write(toy.csv()).open(mode) as file:
        same(read_life_table(file), toy.deaths())
        assert not file.closed
        assert file.tell() == 0


def test_open_files_of_other_kinds(toy, write, same):
    same(read_life_table(io.StringIO(toy.csv())), toy.deaths())
    with gzip.open(write(gzip.compress(toy.csv().encode())), "rt") as file:
        same(read_life_table(file), toy.deaths())


def test_workbook_is_recognised_by_its_content(toy, workbook, same):
    table = toy.long()
    path = workbook({"Sheet1": [table.columns, *table.to_numpy()]}, "download")
    same(read_life_table(io.BytesIO(path.read_bytes())), toy.deaths())


def test_sheets_named_after_measures(toy, workbook, same):
    sheets = {}
    for name, column in [("Life expectancy", "ex"), ("qx", "qx"), ("mx", "mx")]:
        wide = toy.wide(column).round(6).T.reset_index()
        sheets[name] = [wide.columns, *wide.to_numpy()]
    same(read_life_table(workbook(sheets)), toy.deaths())


def test_ambiguous_thousands_need_the_decimal_option(read):
    text = "Year;Age;dx\n2000;0;1.500\n2000;1;500\n2000;2+;3.000\n"
    with pytest.raises(ValueError, match=r"line 2: the mark in '1.500'.*decimal="):
        read(text)
    assert read(text, decimal=",").loc[2000].tolist() == [30_000, 10_000, 60_000]
    assert read(text, decimal=".").loc[2000, 0] == pytest.approx(1e5 * 1.5 / 504.5)


def test_code_page_is_reported_when_it_affects_names(toy, read):
    table = pd.concat(
        {"Łódź": toy.rounded(), "Poznań": toy.rounded()}, names=["Region"]
    )
    data = table.droplevel(1).to_csv().encode("cp1250")
    with pytest.warns(UserWarning, match="Windows-1252.*encoding="):
        read(data)
    assert set(read(data, encoding="cp1250").index.levels[0]) == {"Łódź", "Poznań"}
    with pytest.raises(ValueError, match="not a text file in utf-8.*encoding="):
        read(data, encoding="utf-8")


@given(
    data=st.data(),
    n_years=st.integers(1, 4),
    ages=st.sampled_from([range(4), range(60, 91), (0, 1, 5, 10, 15, 20)]),
    sep=st.sampled_from(",;\t "),
    layout=st.sampled_from(["long", "ages across", "years across"]),
)
def test_any_distribution_survives_a_round_trip(data, n_years, ages, sep, layout):
    row = st.lists(st.integers(0, 999), min_size=len(ages), max_size=len(ages))
    rows = data.draw(st.lists(row.filter(any), min_size=n_years, max_size=n_years))
    y = pd.DataFrame(
        rows, pd.Index(range(1990, 1990 + n_years), name="year"), dtype=float
    )
    y.columns = pd.Index([*ages[:-1], f"{ages[-1]}+"], name="age")
    y = 1e5 * y.div(y.sum(axis=1), axis=0)
    saved = {"long": y.stack().rename("dx"), "ages across": y, "years across": y.T}
    text = saved[layout].to_csv(sep=sep, decimal="," if sep == ";" else ".")
    result = read_life_table(io.StringIO(text))
    assert result.columns.tolist() == list(ages)
    assert result.index.tolist() == y.index.tolist()
    np.testing.assert_allclose(result, y, rtol=1e-12)


@pytest.mark.parametrize("sep", [",", " ", "\t"])
def test_long_files_are_read_and_faulted_like_short_ones(toy, read, same, sep):
    years = range(2000, 2008)
    text = toy.rounded(years=years).to_csv(index=False, sep=sep, lineterminator="\n")
    line = re.search(rf"2006{sep}5{sep}.*\n", text)[0]  # line 613
    cells = line.split(sep)
    for form in (text, text + "\nSource: an office\n", text.replace(line, "\n" + line)):
        same(read(form), toy.deaths(years=years))
    for spoilt, message in [
        (cells[:-1], "7 fields"),
        ([*cells[:3], "0", *cells[3:]], "9 fields"),
        ([*cells[:3], ".", *cells[4:]], "is missing"),
        ([*cells[:3], "1.5", *cells[4:]], "is 1.5, outside"),
        ([*cells[:3], "high", *cells[4:]], "is 'high'"),
    ]:
        with pytest.raises(ValueError, match=f"line 613: .*{message}"):
            read(text.replace(line, sep.join(spoilt).rstrip() + "\n"))


def test_codes_in_a_long_file_keep_their_zeros(read):
    codes = [f"{i:04}" for i in range(400)]
    rows = "".join(f"{code},2000,0.{i + 100},0.5,1\n" for i, code in enumerate(codes))
    y = read("Region,Year,0,1,2+\n" + rows, columns={"Region": "population"})
    assert y.index.levels[0].tolist() == codes


@pytest.mark.parametrize("form", ["{:g}", "{:.0e}", "{:.18e}"])
def test_a_radix_in_scientific_notation(toy, read, same, form):
    lx = toy.wide("lx").T.astype(object)
    lx.iloc[0] = form.format(1e5)
    same(read(lx.to_csv(), measure="lx"), toy.deaths())


def test_ages_and_years_as_numpy_writes_them(toy, read, same):
    text = (
        toy.long()[["Year", "Age", "qx"]]
        .astype(float)
        .to_csv(index=False, float_format="%.18e")
    )
    same(read(text), toy.deaths())


@pytest.mark.parametrize(("code", "place"), [("01001", 0), ("01001", 4), ("1.10", 0)])
def test_codes_keep_their_spelling_far_down_a_file(read, lines, code, place):
    def row(region, *cells):
        return [*cells[:place], region, *cells[place:]]

    codes = [code, *range(20001, 20321)]
    rows = [row(own, year, 0.01, 0.2, 1) for year in (2000, 2001) for own in codes]
    y = read(lines([row("region", "year", "q0", "q1", "q65+"), *rows]))
    assert len(y) == 2 * len(codes)
    assert y.loc[code].index.tolist() == [2000, 2001]


def test_spaces_after_commas_and_a_number_in_a_heading(toy, read, same):
    table = toy.long()[["Year", "Age", "qx"]].rename(columns={"qx": "qx for 1 year"})
    text = table.head(20).to_csv(index=False).replace(",19,", ",19+,")
    same(read(text.replace(",", ", ")), read(text))
