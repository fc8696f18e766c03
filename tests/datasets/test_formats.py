"""Workbooks, R data and Parquet. R and LibreOffice saved the made-up files/."""

import gzip
import io
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import inspect_life_table, read_life_table

FILES = Path(__file__).parent / "files"
ROWS = [["Year", "Age", "qx"], [2020, 0, 0.004], [2020, "1-64", 0.1], [2020, "65+", 1]]
DEATHS = [[400, 9960, 89640]]
pytestmark = pytest.mark.filterwarnings("error")


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def strict(path):
    """Give a workbook the namespaces of strict Open XML."""
    old, new = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for part in (b"spreadsheetml/", b"officeDocument/"):
        for name, data in members.items():
            members[name] = data.replace(old + part + b"2006/", new + part)
    return zipped(members)


def xlsb(rows):
    """Write the few records of a binary workbook that one sheet needs."""

    def record(kind, data=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(data)]) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 2)) + record(145)
    for i, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", i))
        for j, cell in enumerate(row):
            is_text = isinstance(cell, str)
            value = text(cell) if is_text else struct.pack("<d", cell)
            sheet += record(6 if is_text else 5, struct.pack("<I4x", j) + value)
    book = record(156, bytes(8) + text("rId1") + text("a")) + record(144) + record(132)
    link = (
        '<Relationships><Relationship Id="rId1" Target="{}" Type="{}"/></Relationships>'
    )
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return zipped(
        {
            "_rels/.rels": link.format("xl/workbook.bin", kind + "officeDocument"),
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": link.format(
                "worksheets/a.bin", kind + "worksheet"
            ),
            "xl/worksheets/a.bin": sheet + record(146) + record(130),
        }
    )


@pytest.mark.parametrize("kind", ["xlsx", "strict", "xls", "xlsb", "ods", "xlsx.gz"])
def test_workbooks(workbook, kind):
    pytest.importorskip("python_calamine")
    path = workbook({"a": ROWS})
    made = {"strict": strict(path), "xlsb": xlsb(ROWS), "xlsx": path.read_bytes()}
    made["xlsx.gz"] = gzip.compress(made["xlsx"])
    data = made.get(kind) or (FILES / f"table.{kind}").read_bytes()
    np.testing.assert_allclose(read_life_table(io.BytesIO(data)), DEATHS)


def from_rates(sex, level):
    rates = np.outer(1 - np.arange(3) / 10, level * np.arange(1, 7) / 100)
    return read_life_table(
        pd.DataFrame(rates, range(2000, 2003)), measure="mx", sex=sex
    )


@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("frame.rds", None),
        ("vital.rds", None),
        ("demog.rds", None),
        ("all.rda", "demog"),
    ],
)
def test_r_tables_of_both_sexes(same, name, sheet):
    pytest.importorskip("rdata")
    y = read_life_table(FILES / name, sheet=sheet)
    same(y.loc["female"], from_rates("female", 1))
    same(y.loc["male"], from_rates("male", 2))
    # By the textbook, q1 = m / (1 + m / 2).
    assert y.iloc[0, 1] / (1e5 - y.iloc[0, 0]) == pytest.approx(0.02 / 1.01)


@pytest.mark.parametrize("sheet", ["stmomo", "initial"])
def test_stmomo_data_with_central_or_initial_exposures(same, sheet):
    pytest.importorskip("rdata")
    same(read_life_table(FILES / "all.rda", sheet=sheet), from_rates("male", 2))


def test_r_workspace_gives_each_table_and_reports_the_rest():
    pytest.importorskip("rdata")
    names = read_life_table(FILES / "all.rda").index.levels[0].tolist()
    assert names == ["demog / Utopia", "frame", "initial / Utopia", "stmomo / Utopia"]
    skipped = " ".join(inspect_life_table(FILES / "all.rda").skipped)
    assert "'births'" in skipped and "'rates'" in skipped


def test_open_interval_of_vital_marks_the_open_group():
    pytest.importorskip("rdata")
    assert read_life_table(FILES / "vital.rds", year=2000).shape == (2, 6)
    with pytest.raises(ValueError, match=r"read as 5\+.*truncated"):
        read_life_table(FILES / "demog.rds", year=2000)


def test_parquet(toy, read, same):
    pytest.importorskip("pyarrow")
    for frame in (toy.long(), toy.long().set_index(["Year", "Age"])):
        same(read(frame.to_parquet()), toy.deaths())


@pytest.mark.parametrize(
    ("data", "library", "extra"),
    [
        ((FILES / "table.ods").read_bytes(), "python_calamine", "excel"),
        ((FILES / "frame.rds").read_bytes(), "rdata", "r"),
        (b"PAR1", "pyarrow.parquet", "parquet"),
    ],
    ids=["excel", "r", "parquet"],
)
def test_a_missing_extra_is_named(read, monkeypatch, data, library, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf"sktime-coda\[{extra}\]"):
        read(data)


@pytest.mark.parametrize("kind", ["xls", "rds", "parquet"])
def test_cut_files_are_called_damaged(toy, read, kind):
    pytest.importorskip({"xls": "python_calamine", "rds": "rdata"}.get(kind, "pyarrow"))
    data = {
        "xls": (FILES / "table.xls").read_bytes,
        "rds": lambda: gzip.decompress((FILES / "frame.rds").read_bytes()),
        "parquet": lambda: toy.long().to_parquet(),
    }[kind]()
    with pytest.raises(ValueError, match="damaged.*Download it again"):
        read(data[:600])


def test_a_member_of_a_zip_is_picked_as_a_sheet(toy, write, follow, same):
    path = write(zipped({"13100114.csv": toy.csv(), "13100114_Meta.csv": "Notes"}))
    same(follow(path, "sheet"), toy.deaths())


def from_r(name, **options):
    pytest.importorskip("rdata")
    return read_life_table(FILES / "classes.rda", sheet=name, **options)


@pytest.mark.parametrize(
    "name", ["counts", "coded", "mx_matrix", "mx_across", "mx_array"]
)
def test_r_classes_and_arrays(same, name):
    same(from_r(name, sex="female"), from_rates("female", 1))


def test_r_value_labels_give_the_sex():
    with pytest.raises(ValueError, match="sex of its tables is female"):
        from_r("coded", sex="male")


def test_r_integer_row_names_are_ages():
    y = from_r("mx_old")
    assert y.columns.tolist() == list(range(60, 66))
    assert y.loc[2000, 60] == pytest.approx(1e5 * 0.01 / 1.005)
    with pytest.raises(ValueError, match=r"'\$A' may only number the rows"):
        from_r("mx_from_one")
    assert from_r("mx_from_one", columns={"$A": "age"}).columns[0] == 1


def test_a_ratetable_holds_hazards_per_day():
    hazards = 0.9 * 2 * np.arange(1, 6) / 100
    lx = 1e5 * np.exp(-np.r_[0, hazards.cumsum()])
    y = from_r("expected")
    assert y.index.names == ["sex", "year"]
    np.testing.assert_allclose(y.loc["male", 2001], -np.diff(lx, append=0))


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_with_labels_of_values_and_variables(toy, read, same, version):
    tables = [toy.long(sex=s).assign(v1=i) for i, s in enumerate(["female", "male"])]
    frame = pd.concat(tables)[["v1", "Year", "Age", "qx"]].astype({"qx": "float32"})
    frame.rename(columns={"qx": "v4"}).to_stata(
        file := io.BytesIO(),
        write_index=False,
        version=version,
        value_labels={"v1": {0: "Women", 1: "Men"}},
        variable_labels={"v4": "Probability of dying"},
    )
    same(read(file.getvalue()), toy.sexes())
    with pytest.raises(ValueError, match="damaged.*Stata"):
        read(file.getvalue()[:600])


@pytest.mark.parametrize("cell", [["a", "b"], {"a": 1}, np.arange(2)], ids=type)
def test_a_column_of_lists_is_left_out(toy, read, same, cell):
    pytest.importorskip("pyarrow")
    table = toy.long().assign(meta=[None, *[cell] * 302])
    same(read_life_table(table), toy.deaths())
    same(read(table.to_parquet()), toy.deaths())
    in_arrow = pd.read_parquet(io.BytesIO(table.to_parquet()), dtype_backend="pyarrow")
    same(read_life_table(in_arrow), toy.deaths())


def test_a_list_among_the_values_is_named(toy):
    table = toy.long()[["Year", "Age", "qx"]].astype({"qx": object})
    table.at[5, "qx"] = [0.1, 0.2]
    with pytest.raises(ValueError, match=r"row 5: .*\[0.1, 0.2\]"):
        read_life_table(table)


@pytest.fixture(scope="module")
def charted():
    """A workbook whose first tab is a chart."""
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook(write_only=True)
    book.create_chartsheet("Chart").add_chart(openpyxl.chart.LineChart())
    for name, q0 in [("North", 0.004), ("South", 0.007)]:
        sheet = book.create_sheet(name)
        for row in [ROWS[0], [2020, 0, q0], *ROWS[2:]]:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_chart_tab_shifts_no_sheet(read, charted):
    assert read(charted)[0].tolist() == pytest.approx([400, 700])
    for sheet in ("North", 1):
        assert read(charted, sheet=sheet)[0].item() == pytest.approx(400)
    with pytest.raises(ValueError, match="sheet= to one of 'Chart', 'North'"):
        read(charted, sheet="East")


@pytest.mark.parametrize(
    ("sheet", "infant_deaths"),
    [
        ("book.xlsx", [400, 700]),
        ("South", [700]),
        (["data/book.xlsx", "North"], [400]),
        (["book.xlsx", 2], [700]),
    ],
)
def test_a_sheet_is_found_inside_a_zip(read, charted, sheet, infant_deaths):
    packed = zipped({"readme.txt": "Tables", "data/book.xlsx": charted})
    assert read(packed, sheet=sheet)[0].tolist() == pytest.approx(infant_deaths)


def test_the_name_of_a_member_says_its_sex_and_year(toy, read, same):
    text = toy.table()[["Age", "qx"]].to_csv(index=False)
    packed = zipped({"females_2000.csv": text})
    same(read(packed), toy.deaths(years=[2000]))
    with pytest.raises(ValueError, match="named as female"):
        read(packed, sex="male")


@pytest.mark.parametrize(
    ("code", "message"), [(-9, "exit code -9"), (1, "exit code 1")]
)
def test_a_workbook_process_that_dies_is_no_limit(read, monkeypatch, code, message):
    pytest.importorskip("python_calamine")
    ended = subprocess.CompletedProcess([], code, b"", b"")
    monkeypatch.setattr(subprocess, "run", lambda *args, **kwargs: ended)
    with pytest.raises(ValueError, match=f"reader died .{message}"):
        read((FILES / "table.ods").read_bytes())
