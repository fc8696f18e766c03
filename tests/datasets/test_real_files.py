"""Published files, checked against numbers read from them by other means."""

import csv
import gzip
import json
import warnings

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy

pytestmark = pytest.mark.filterwarnings("error")

LEAGUE = ["AUS", "DNK", "FRATNP", "GBRTENW", "NLD", "SWE", "USA"]
TABLES = [
    *[(f"hmd/{code}.{sex}ltper_1x1.txt", None) for code in LEAGUE for sex in "fm"],
    ("hmd/GBR_NP.fltper_1x1.txt", None),
    ("formats/excel_semicolon_CAN_male.csv", ";"),
    ("formats/hmd_USA.fltper_5x1.txt", None),
    ("formats/usmdb_CA_fltper_1x5.txt", None),
]


def rows_of(path, sep=None):
    """Split the lines that start with a digit."""
    lines = path.read_text("utf-8-sig").splitlines()
    return [line.split(sep) for line in lines if line.strip()[:1].isdigit()]


def check(y, rows, tolerance=3.0):
    """Compare with (year, age, qx, dx) of every row: qx exactly, dx up to rounding."""
    years, ages, qx, dx = zip(*rows, strict=True)
    first = lambda label: int(str(label).rstrip("+").split("-")[0])  # noqa: E731
    assert y.index.repeat(y.shape[1]).tolist() == list(map(first, years))
    assert y.columns.tolist() * len(y) == list(map(first, ages))
    qx, dx = (np.array(column, float).reshape(y.shape) for column in (qx, dx))
    alive = np.cumsum(y.to_numpy()[:, ::-1], axis=1)[:, ::-1]
    np.testing.assert_allclose(y.iloc[:, :-1], (qx * alive)[:, :-1], rtol=1e-9)
    np.testing.assert_allclose(y.iloc[:, :-1], dx[:, :-1], atol=tolerance)
    np.testing.assert_allclose(alive[:, 0], 100_000)


@pytest.mark.once
@pytest.mark.parametrize(("name", "sep"), TABLES)
def test_hmd_life_table(data_dir, name, sep):
    rows = rows_of(data_dir / name, sep)
    check(read_life_table(data_dir / name), [(r[0], r[1], r[3], r[6]) for r in rows])


def test_periods_of_unequal_length(data_dir):
    path = data_dir / "formats/hmd_GRC.fltper_5x5.txt"
    with pytest.warns(UserWarning, match="1981-1984 as 1980"):
        y = read_life_table(path)
    check(y, [(r[0].replace("1981", "1980"), r[1], r[3], r[6]) for r in rows_of(path)])


@pytest.mark.once
def test_all_states_in_one_call(data_dir):
    paths = sorted((data_dir / "usmdb").glob("*.csv"))
    y = read_life_table(paths)
    assert y.index.names == ["population", "sex", "year"]
    assert y.shape == (24 * 59, 111)
    for path in paths:
        rows = list(csv.reader(path.read_text().splitlines()))[1:]
        own = y.loc[rows[0][0], {"f": "female", "m": "male"}[rows[0][1]]]
        check(own, [(r[2], r[3], r[5], r[8]) for r in rows])
    assert np.sum(y.loc["VT", "female"].to_numpy() == 0) == 579


def test_row_names_and_projections(data_dir):
    path = data_dir / "formats/r_rownames_NOR_female.txt"
    check(read_life_table(path), [(r[1], r[2], r[4], r[7]) for r in rows_of(path)])


def test_one_year_named_only_by_the_file(data_dir):
    path = data_dir / "formats/r_one_year_ESP_2014.txt"
    check(
        read_life_table(path), [(2014, r[0], r[2], r[5]) for r in rows_of(path)], 1e-6
    )


def test_actuarial_table_with_commutation_columns(data_dir):
    path = data_dir / "formats/ssa_PerLifeTables_F_Hist_TR2020.csv"
    y = read_life_table(path, sex="female")
    check(y, [(r[0], r[1], r[2], r[4]) for r in rows_of(path, ",")])


@pytest.mark.once
def test_pooled_countries(data_dir):
    path = data_dir / "formats/multi_country_abridged_LT.csv"
    with pytest.warns(UserWarning, match="unevenly spaced"):
        y, extended = (read_life_table(path, extend_to=age) for age in (0, None))
    table = pd.read_csv(path)
    table["Sex"] = table.Sex.map({"f": "female", "m": "male", "b": "total"})
    dx = table.pivot(index=["Country", "Sex", "Year"], columns="Age", values="ndx")
    assert y.index.tolist() == dx.index.tolist()
    np.testing.assert_allclose(y, 1e5 * dx, rtol=1e-9)
    ex = table.pivot(index=["Country", "Sex", "Year"], columns="Age", values="ex")
    np.testing.assert_allclose(life_expectancy(extended, age=85), ex[85], atol=0.02)


def test_world_population_prospects(data_dir):
    path = data_dir / "formats/wpp2024_lt_abridged.csv.gz"
    y = read_life_table(path)
    rows = list(
        csv.DictReader(gzip.decompress(path.read_bytes()).decode().splitlines())
    )
    assert y.size == len(rows)
    for r in rows:
        key = (r["Location"], r["Sex"].lower(), int(r["Time"]))
        assert y.at[key, int(r["AgeGrpStart"])] == pytest.approx(
            float(r["dx"]), abs=0.01
        )
    japan = read_life_table(path, population="JPN", sex="male")
    pd.testing.assert_frame_equal(japan, y.loc["Japan", "male"])


def test_workbook_with_a_sheet_for_each_period(data_dir):
    openpyxl = pytest.importorskip("openpyxl")
    path = data_dir / "formats/ons_nationallifetables3yearuk.xlsx"
    y = read_life_table(path)
    book = openpyxl.load_workbook(path, read_only=True)
    rows = [
        (name, *row)
        for name in sorted(name for name in book.sheetnames if name[0].isdigit())
        for row in book[name].iter_rows(min_row=8, values_only=True)
    ]
    book.close()
    check(y.loc["male"], [(r[0], r[1], r[3], r[5]) for r in rows], 0.2)
    check(y.loc["female"], [(r[0], r[1], r[9], r[11]) for r in rows], 0.2)


def by_sex(path, sep=None):
    """Give the female, male and total values as (sex, year, age)."""
    values = [
        [np.nan if v == "." else float(v) for v in r[2:5]] for r in rows_of(path, sep)
    ]
    return np.array(values).T.reshape(3, -1, 111)


def check_rates(y, mx):
    """Ages 1 to 79 are not smoothed, and their deaths are spread evenly."""
    dx = y.to_numpy().reshape(mx.shape)
    lived = np.cumsum(dx[..., ::-1], axis=-1)[..., ::-1] - dx / 2
    np.testing.assert_allclose((dx / lived)[..., 1:80], mx[..., 1:80], rtol=1e-9)
    assert y.index.levels[0].tolist() == ["female", "male", "total"]
    assert (y.dropna().loc[:, 95:] > 0).all(axis=None)


@pytest.mark.parametrize("code", ["BEL", "GBR_NP", "ISL"])
def test_death_rates(data_dir, code):
    path = data_dir / f"hmd/{code}.Mx_1x1.txt"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        y = read_life_table(path)
    check_rates(y, by_sex(path))
    named = ["1914-1918" in str(warning.message) for warning in caught]
    assert named == [True] * (code == "BEL")


@pytest.mark.parametrize(
    ("pattern", "sep"),
    [
        ("hmd/GBR_NP.{}_1x1.txt", None),
        ("hmd/ISL.{}_1x1.txt", None),
        ("formats/hmdhfdplus_KOR_{}.csv", ","),
    ],
)
def test_deaths_and_exposures(data_dir, pattern, sep):
    deaths, at_risk = (data_dir / pattern.format(n) for n in ("Deaths", "Exposures"))
    with np.errstate(divide="ignore", invalid="ignore"):
        mx = by_sex(deaths, sep) / by_sex(at_risk, sep)
    check_rates(read_life_table(deaths, exposures=at_risk), mx)


def test_uk_table_from_counts_matches_the_published_one(data_dir):
    folder = data_dir / "hmd"
    published = read_life_table(folder / "GBR_NP.fltper_1x1.txt")
    built = read_life_table(
        folder / "GBR_NP.Deaths_1x1.txt",
        exposures=folder / "GBR_NP.Exposures_1x1.txt",
        sex="female",
        year=published.index,
    )
    difference = (built / published - 1).abs()
    assert np.median(difference) < 0.002
    assert np.median(difference.loc[:, 95:]) < 0.01


@pytest.mark.once
@pytest.mark.parametrize("row", range(28))
def test_published_files(data_dir, row):
    """Each gives its publisher's deaths at the first age, up to the assumed a0."""
    folder = data_dir / "published"
    file = pd.read_csv(folder / "expected.tsv", sep="\t").iloc[row]
    options = json.loads(file.options)
    if "exposures" in options:
        options["exposures"] = folder / options["exposures"]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        y = read_life_table(folder / file.file, **options)
    assert y.loc[file.year].iloc[0] == pytest.approx(file.first_age_deaths, rel=0.003)
