"""Layouts in the style of statistical offices, filled with made-up numbers."""

import io

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table

pytestmark = pytest.mark.filterwarnings("error")
SEXES = ("female", "male")


def cells(toy, years=None, **details):
    for sex in SEXES:
        for row in toy.long(years, sex=sex, **details).itertuples():
            yield sex, row


def group(age):
    return {0: "<1", 1: "1-4", 85: "85+"}.get(age, f"{age}-{age + 4}")


def eurostat_rows(toy):
    codes = {"DEATHRATE": "mx", "LIFEXP": "ex", "PROBDEATH": "qx", "PYLIVED": "Lx"}
    for code, column in codes.items():
        for geo, level in [("AT", 1.0), ("MX", 1.1)]:
            for sex in SEXES:
                wide = toy.wide(column, sex=sex, level=level, ages=range(86)).round(6)
                for age in sorted(wide, key=str):
                    label = {0: "Y_LT1", 85: "Y_GE85"}.get(age, f"Y{age}")
                    yield ["A", code, sex[0].upper(), label, geo], wide[age]


def eurostat_expected(toy):
    parts = {
        "AT": toy.sexes(ages=range(86)),
        "MX": toy.sexes(ages=range(86), level=1.1),
    }
    return pd.concat(parts, names=["population"])


def test_packed_keys_with_years_across_and_flags(toy, write, same, lines):
    rows = [["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2000 ", "2001 ", "2002 "]]
    for keys, values in eurostat_rows(toy):
        flagged = zip(values, ["", "b", "ep"], strict=True)
        rows.append([",".join(keys), *(f"{v} {flag}" for v, flag in flagged)])
    path = write(lines(rows, "\t"), "estat_demo_mlifetable.tsv")
    same(read_life_table(path), eurostat_expected(toy))
    same(read_life_table(pd.read_csv(path, sep="\t")), eurostat_expected(toy))


def test_sdmx_with_one_value_a_row(toy, read, same, lines):
    header = (
        "DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    )
    rows = [
        ["ESTAT:DEMO(1.0)", "14/03/24 23:00:00", *keys, year, v, "p" * (year == 2002)]
        for keys, values in eurostat_rows(toy)
        for year, v in values.items()
    ]
    same(read(header + "\n" + lines(rows)), eurostat_expected(toy))


def test_open_age_that_rises_over_the_years(toy, read, same, lines):
    early, late = toy.table(2000, ages=range(86)), toy.table(2001, ages=range(96))
    rows = [["age", 2000, 2001]]
    rows += [[f"Y{a}", early.qx[a] if a < 85 else ":", late.qx[a]] for a in range(95)]
    rows += [["Y_GE85", 1, ":"], ["Y_GE95", ":", 1]]
    y = read(lines(rows), measure="qx")
    early = toy.deaths(years=[2000], ages=range(86)).reindex(
        columns=y.columns, fill_value=0
    )
    same(y, pd.concat([early, toy.deaths(years=[2001], ages=range(96))]))


def test_described_elements_and_rolling_periods(toy, read, same, lines):
    elements = {
        "Number of survivors at age x (lx)": lambda r: round(r.lx),
        "Number of deaths between age x and x+1 (dx)": lambda r: round(r.dx),
        "Death probability between age x and x+1 (qx)": lambda r: r.qx,
        "Margin of error of the death probability (m.e.(qx))": lambda r: 0.0001,
        "Probability of survival between age x and x+1 (px)": lambda r: 1 - r.qx,
        "Number of life years lived between age x and x+1 (Lx)": lambda r: r.Lx,
        "Life expectancy (in years) at age x (ex)": lambda r: r.ex,
    }
    header = "\ufeffREF_DATE,GEO,DGUID,Age group,Sex,Element,UOM,UOM_ID,SCALAR_FACTOR,"
    header += "VECTOR,COORDINATE,VALUE,STATUS,DECIMALS\n"
    rows = []
    for sex, r in cells(toy):
        age = "100 years and over" if r.Age == 100 else f"{r.Age} years"
        for i, (name, value) in enumerate(elements.items()):
            keys = [
                f"{r.Year}/{r.Year + 2}",
                "Canada",
                "2016A0001",
                age,
                f"{sex}s",
                name,
            ]
            series = [f"v{len(sex)}{r.Age}{i}", f"1.{r.Age}.{len(sex)}.{i}"]
            rows.append([*keys, "Number", 223, "units", *series, value(r), "", i % 3])
    same(read(header + lines(rows)), toy.sexes())


def side_by_side(toy, year, level=1.0):
    male, female = (toy.table(year, sex, level=level) for sex in ("male", "female"))
    for m, f in zip(male.itertuples(), female.itertuples(), strict=True):
        yield (
            m.Age,
            [round(m.lx), m.qx, round(m.Lx), m.ex],
            [round(f.lx), f.qx, round(f.Lx), f.ex],
        )


def test_a_sheet_for_each_state_with_three_header_rows(toy, workbook, same):
    sheets = {"Contents": [["Life tables, 2000-2002"], [1.1, "Victoria"], [1.2, "Tas"]]}
    levels = {"New South Wales": 1.0, "Victoria": 0.9}
    for i, (state, level) in enumerate(levels.items(), 1):
        sheets[f"Table_1.{i}"] = [
            ["Bureau of Statistics"],
            ["Released at 11.30am (Canberra time) 8 November 2003"],
            [f"Table 1.{i} Life Tables, {state}, 2000-2002"],
            [None, "Males", None, None, None, "Females"],
            ["Age", *["lx", "qx", "Lx", "ex"] * 2],
            ["years", *["no.", "rate", "no.", "years"] * 2],
            *([age, *m, *f] for age, m, f in side_by_side(toy, 2000, level)),
            [],
            ["© Commonwealth 2003"],
        ]
    parts = {s: toy.sexes(years=[2000], level=level) for s, level in levels.items()}
    same(read_life_table(workbook(sheets)), pd.concat(parts, names=["population"]))


def test_a_sheet_for_each_period_with_the_age_column_twice(toy, workbook, same):
    names = ["age", "lx", "qx", "Lx", "ex"]
    sheets = {
        f"{year}-{year + 2}": [
            [f"National life tables, based on data for the years {year}-{year + 2}"],
            ["This worksheet contains two tables, one for males and one for females."],
            ["Males", *[None] * 5, "Females"],
            [*names, None, *names],
            *([age, *m, None, age, *f] for age, m, f in side_by_side(toy, year)),
        ]
        for year in reversed(toy.years)
    }
    same(read_life_table(workbook(sheets)), toy.sexes())


def test_a_file_for_each_year_with_sentences_as_headings(toy, write, same, lines):
    header = [
        "Age (years)",
        "Probability of dying between ages x and x + 1",
        "Number surviving to age x",
        "Number dying between ages x and x + 1",
        "Person-years lived between ages x and x + 1",
        "Expectation of life at age x",
    ]
    paths = []
    for year in toy.years:
        for number, sex in enumerate(SEXES, 2):
            rows = [[f"Table {number}. Life table for {sex}s: United States, {year}"]]
            rows += [header, ["", "qx", "lx", "dx", "Lx", "ex"]][: 1 + year % 2]
            for r in toy.table(year, sex).itertuples():
                age = "100 and over" if r.Age == 100 else f"{r.Age}–{r.Age + 1}"
                counts = (f"{value:,.0f}" for value in (r.lx, r.dx, r.Lx))
                rows.append([age, r.qx, *counts, r.ex])
            rows.append(["SOURCE: National Vital Statistics System, 2004."])
            paths.append(write(lines(rows), f"{year}/Table0{number}.csv"))
    same(read_life_table(paths), toy.sexes())


INDICATORS = {
    "nMx - age-specific death rate between ages x and x+n": "mx",
    "nqx - probability of dying between ages x and x+n": "qx",
    "lx - number of people left alive at age x": "lx",
    "nLx - person-years lived between ages x and x+n": "Lx",
    "ex - expectation of life at age x": "ex",
}


def test_years_and_sexes_in_two_header_rows(toy, read, same, lines):
    columns = [(year, sex) for year in reversed(toy.years) for sex in ("total", *SEXES)]
    names = {"total": "Both sexes", "female": " Female", "male": " Male"}
    rows = [["", "", *(year for year, _ in columns)]]
    rows.append(["Indicator", "Age Group", *(names[sex] for _, sex in columns)])
    tables = [toy.table(year, sex, toy.abridged) for year, sex in columns]
    for text, column in INDICATORS.items():
        for i, age in enumerate(toy.abridged):
            label = f"{group(age)} years".replace("<", "&lt;")
            rows.append([text, label, *(table[column][i] for table in tables)])
    same(read(lines(rows)), toy.sexes((*SEXES, "total"), ages=toy.abridged))


def test_keys_under_headings_that_say_nothing(toy, read, same, lines):
    header = "IndicatorCode,Indicator,ValueType,ParentLocation,Location type,"
    header += "SpatialDimValueCode,Location,Period type,Period,IsLatestYear,Dim1 type,"
    header += "Dim1,Dim1ValueCode,Dim2 type,Dim2,Dim2ValueCode,FactValueNumeric,Value\n"
    rows = []
    for sex, r in cells(toy, ages=toy.abridged):
        code = group(r.Age).replace("<", "LT").replace("+", "PLUS")
        for i, (text, column) in enumerate(INDICATORS.items()):
            value = getattr(r, column)
            row = [f"LIFE_00{i}", text, "numeric", "Europe", "Country", "NOR", "Norway"]
            row += ["Year", r.Year, str(r.Year == 2002).lower(), "Sex", sex.title()]
            row += [{"female": "SEX_FMLE", "male": "SEX_MLE"}[sex], "Age Group"]
            row += [
                f"{group(r.Age)} years",
                f"AGEGROUP_AGE{code}",
                value,
                f"{value:.2f}",
            ]
            rows.append(row)
    same(read(header + lines(rows), population="nor"), toy.sexes(ages=toy.abridged))


def test_german_headings_in_a_legacy_code_page(toy, read, same, lines):
    names = ["Sterbewahrscheinlichkeit", "Überlebende", "Gestorbene", "Lebenserwartung"]
    text = "Tabelle: 12621-0001\nSterbetafel: Deutschland, Jahre, Geschlecht;;;\n"
    text += lines([["", "männlich", "", "", "", "weiblich", "", "", ""]], ";")
    text += lines([["Vollendetes Alter", *names * 2]], ";")
    for year in toy.years:
        text += f"{year}/{year % 100 + 2:02};;;\n"
        both = [toy.table(year, sex).itertuples() for sex in ("male", "female")]
        for pair in zip(*both, strict=True):
            values = [f"{r.qx:.8f};{r.lx:,.0f};{r.dx:,.0f};{r.ex}" for r in pair]
            numbers = ";".join(values).replace(",", " ").replace(".", ",")
            text += f"{pair[0].Age} Jahre;{numbers}\n"
    text += "__________\n© Statistisches Amt, 2024\nStand: 01.02.2024 / 10:00:00\n"
    same(read(text.encode("cp1252")), toy.sexes())


def test_french_sheets_by_sex_with_ages_across_and_the_unit_in_the_title(
    toy, workbook, same
):
    sheets = {}
    for name, sex in [("Femmes", "female"), ("Hommes", "male")]:
        wide = (toy.wide("qx", sex=sex) * 1e5).round(1)
        sheets[name] = [
            ["Quotients de mortalité pour 100 000 survivants à chaque âge"],
            [],
            ["Année", "Âge exact"],
            [None, "0 an", "1 an", *(f"{age} ans" for age in toy.ages[2:])],
            *([f"{y} (p)" if y == 2002 else y, *row] for y, row in wide.iterrows()),
            ["(p) résultats provisoires à fin 2002"],
        ]
    same(read_life_table(workbook(sheets)), toy.sexes())


def test_sex_age_and_unit_inside_each_heading(toy, read, same):
    parts, expected = {}, {}
    for key, level in [(("Chile", "CHL"), 1.0), (("World", ""), 1.3)]:
        wide = {s: toy.wide("qx", sex=s, ages=toy.abridged, level=level) for s in SEXES}
        parts[key] = 100 * pd.concat(wide, axis=1)
        expected[key[0]] = toy.sexes(ages=toy.abridged, level=level)
    frame = pd.concat(parts, names=["Entity", "Code"])
    frame.columns = [
        f"Probability of dying (%) - Sex: {sex} - Age: {group(age)} - Variant: medium"
        for sex, age in frame.columns
    ]
    same(read(frame.to_csv()), pd.concat(expected, names=["population"]))


def test_numeric_codes_and_several_tables_for_one_year(toy, read, same, lines):
    header = (
        "Country,Region,Residence,Version,Ref-ID,Year1,Year2,TypeLT,Sex,Age,AgeInt,"
    )
    header += "m(x),q(x),l(x),d(x),L(x),e(x),e(x)Orig\n"
    rows = [
        [
            *["ARG", 0, 0, 1, source, r.Year, r.Year + 2, 1, 1 + (sex == "female")],
            *[r.Age, 99 if r.Age == 100 else 1, round(r.mx, 5), r.qx],
            *[round(r.lx), round(r.dx), round(r.Lx), r.ex, "."],
        ]
        for source, level in [("101.01", 1.0), ("230.02", 1.1)]
        for sex, r in cells(toy, level=level)
    ]
    with pytest.warns(UserWarning, match="1 for male, 2 for female"):
        y = read(header + lines(rows))
    parts = {"ARG / 101.01": toy.sexes(), "ARG / 230.02": toy.sexes(level=1.1)}
    same(y, pd.concat(parts, names=["population"]))


def test_spanish_table_with_units_in_the_function_names(toy, read, same, lines):
    functions = {
        "Riesgo de muerte": lambda r: f"{r.qx * 1000:.3f}",
        "Supervivientes": lambda r: f"{r.lx:,.0f}",
        "Esperanza de vida": lambda r: f"{r.ex}",
    }
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for sex, r in cells(toy):
        age = "100 y más años" if r.Age == 100 else f"{r.Age} años"
        who = {"female": "Mujeres", "male": "Hombres"}[sex]
        for name, value in functions.items():
            number = value(r).translate(str.maketrans(".,", ",."))
            rows.append([who, age, name, r.Year, number])
    same(read(lines(rows, ";")), toy.sexes())


def test_counts_with_population_totals_and_notes(toy, read, lines):
    rows = [
        [
            "Notes",
            "Year",
            "Year Code",
            "Age Groups",
            "Deaths",
            "Population",
            "Crude Rate",
        ]
    ]
    for year in toy.years:
        for age, deaths in [
            ("< 1 year", 0),
            ("1-4 years", 0),
            ("5 years", year - 1900),
        ]:
            rows.append(["", year, year, age, deaths, 1000, "Unreliable"])
        rows.append(["", year, year, "6+ years", 50, 1000, 5000.0])
        rows.append(["Total", year, year, "", 999, 4000, 1.0])
    rows += [
        ["Total", "", "", "", 9999, 12000, 1.0],
        ["---"],
        ["Query Date: Jan 1, 2024"],
    ]
    y = read(lines(rows, "\t"))
    assert y.columns.tolist() == [0, 1, 5, 6]
    assert y[5].tolist() == pytest.approx(
        [1e5 * m / (1 + m / 2) for m in (0.1, 0.101, 0.102)]
    )


def test_measure_named_in_the_corner(us):
    y = us.tail(3)
    lx = y.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1]
    for text in (
        lx.T.to_csv(index_label="Survivors at age"),
        lx.T.assign(Note="final").to_csv(index_label="Survivors at age"),
        (1000 * y / lx).to_csv(index_label="qx per 1000"),
    ):
        np.testing.assert_allclose(read_life_table(io.StringIO(text)), y, atol=1e-6)
