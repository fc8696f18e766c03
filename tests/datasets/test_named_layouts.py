"""The regular exports that have a layout of their own, filled with made-up numbers."""

import io
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import _layouts, inspect_life_table, read_life_table

pytestmark = pytest.mark.filterwarnings("error")

STARTS = np.arange(0, 90, 5)
GROUPS = [*(f"{age}-{age + 4}" for age in STARTS[:-1]), "85+"]
PEOPLE = 900_000 - 7000 * STARTS
DEATHS = (PEOPLE * (4e-4 + 3e-5 * np.exp(0.095 * (STARTS + 2.5)))) // 100 * 100
COUNTS = pd.DataFrame(
    {"year": 2020, "age": GROUPS, "deaths": DEATHS, "exposure": PEOPLE}
)


def hmd(toy, title="Utopia, Life tables (period 1x1), Females"):
    table = toy.rounded().assign(ax=0.5, Tx=0).replace({"Age": {100: "100+"}})
    table = table[["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]]
    return f"{title}\tLast modified: 3 Dec 2019\n\n{table.to_string(index=False)}\n"


def test_hmd(toy, write, same):
    path = write(hmd(toy))
    assert "'hmd'" in inspect_life_table(path).tables[0]
    same(read_life_table(path, sex="female", population="Utopia"), toy.deaths())
    same(read_life_table(path, measure="dx"), toy.deaths(), atol=1)
    same(read_life_table(write(hmd(toy) + "\nSource: an office\n")), toy.deaths())
    with pytest.raises(ValueError, match="sex of its tables is total"):
        read_life_table(
            write(hmd(toy, "Utopia, Life tables (period 1x1), Total")), sex="f"
        )


def test_hmd_files_that_are_damaged(toy, read, same):
    text = hmd(toy)
    same(read(text.replace("\n 2001 ", "\n\n 2001 ")), toy.deaths())
    with pytest.raises(ValueError, match="line 306: a field is lost"):
        read(text.rstrip()[:-8])
    with pytest.raises(ValueError, match="line 306, saw 11"):
        read(text.rstrip() + " 1")


@pytest.mark.parametrize("options", [{}, {"cells": "1:"}])
def test_a_cohort_table_is_no_period_table(toy, read, same, options):
    text = hmd(toy, "Utopia, Life tables (cohort 1x1), Females")
    with pytest.raises(ValueError, match="cohort table.*check=False"):
        read(text, **options)
    same(read(text, check=False, **options), toy.deaths())
    with pytest.raises(ValueError, match="cohort table"):
        read(toy.csv().replace("Year", "Year of birth"), **options)


def wonder(rows, groups, query=()):
    """Write rows of (note, groups..., deaths, people), and the query below them."""
    lines = [["Notes", *groups, "Deaths", "Population", "Crude Rate"]]
    lines += [[*row, "Unreliable"] for row in rows]
    notes = ["---", "Dataset: Underlying Cause of Death, 1999-2020", *query, "---"]
    notes += [f"{i}. A remark on the counts, of those aged" for i in range(30)]
    lines += [[note] for note in [*notes, "years; 100+ years"]]
    text = "\n".join("\t".join(f'"{c}"' if c else "" for c in line) for line in lines)
    return io.StringIO(text)


def by_age(*keys, share=1.0):
    for group, deaths, people in zip(GROUPS, DEATHS, PEOPLE, strict=True):
        yield ["", *keys, f"{group} years", f"{share * deaths:.0f}", str(people)]


def test_wonder_by_region_and_year(same):
    rows = []
    for region, code in ("North Coast", "NC"), ("Inland", "IN"):
        for year in "2020", "2021 (provisional and partial)":
            rows += by_age(region, code, year, year[:4])
            rows.append(
                [
                    "",
                    region,
                    code,
                    year,
                    year[:4],
                    "Not Stated",
                    "Suppressed",
                    "Not Applicable",
                ]
            )
        rows.append(["Total", region, code, "", "", "", "9", "99"])
    groups = ["Region", "Region Code", "Year", "Year Code", "Five-Year Age Groups"]
    file, expected = wonder(rows, groups), read_life_table(COUNTS)
    with pytest.raises(ValueError, match=r"partial.*year=range\(2020, 2021\)"):
        read_life_table(file)
    both = pd.concat(
        dict.fromkeys(["Inland", "North Coast"], expected), names=["population"]
    )
    same(read_life_table(file, year=2020), both)
    same(read_life_table(file, year=2020, population="nc"), expected)
    same(read_life_table(pd.read_csv(file, sep="\t"), year=2020), both)


def test_wonder_takes_the_years_and_the_sex_from_its_query(same):
    def read(*query, **options):
        return read_life_table(
            wonder(by_age(), ["Five-Year Age Groups"], query), **options
        )

    same(read("Sex: Female", "Year/Month: 2020"), read_life_table(COUNTS, sex="female"))
    assert read("Year/Month: 2018; 2019").index.tolist() == [2018]
    with pytest.raises(ValueError, match="only some causes"):
        read("ICD-10 Codes: C00-D48 (Neoplasms)")


def test_wonder_passes_suppressed_causes_to_the_remainder(same):
    rows = [*by_age("Tumours", share=0.4), *by_age("Injuries", share=0.6), *by_age("")]
    rows[0][-2] = "Suppressed"
    del rows[1]
    file = wonder(rows, ["ICD Chapter", "Ten-Year Age Groups"], ["Year/Month: 2020"])
    whole, y = read_life_table(COUNTS), read_life_table(file, causes=True)
    same(read_life_table(file), whole)
    same(y.loc["Injuries"], 0.6 * whole)
    same(y.loc["other"], 0.4 * whole * (STARTS < 10))


def test_deaths_of_unknown_age_are_shared_among_the_ages(same):
    known = COUNTS.assign(deaths=0.95 * DEATHS)
    unknown = pd.DataFrame(
        {"year": [2020], "age": "UNK", "deaths": 0.05 * DEATHS.sum()}
    )
    same(read_life_table(pd.concat([known, unknown])), read_life_table(COUNTS))


@pytest.mark.parametrize("suffix", ["", "_name"])
def test_ihme(same, suffix):
    mx = DEATHS / PEOPLE
    ages = ["Under 5", *(f"{a} to {a + 4}" for a in STARTS[1:-1]), "85 plus"]
    tables = [
        pd.DataFrame(
            {"measure": measure, "location": "Utopia", "sex": "Female", "age": ages}
        )
        .assign(cause=cause, metric=metric)
        .add_suffix(suffix)
        .assign(year=2020, val=share * values, upper=0, lower=0)
        for measure in ("Incidence", "Deaths")
        for metric, values in [
            ("Number", DEATHS),
            ("Percent", mx / mx),
            ("Rate", 1e5 * mx),
        ]
        for cause, share in [("All causes", 1), ("Neoplasms", 0.3)]
    ]
    table = pd.concat(tables)
    whole = read_life_table(COUNTS[["year", "age"]].assign(mx=mx), sex="female")
    same(read_life_table(table), whole)
    same(read_life_table(table, causes=True).loc["other"], 0.7 * whole)
    with pytest.raises(ValueError, match="no deaths. Export the measure Deaths"):
        read_life_table(tables[0])


def test_the_cause_of_death_database(read, same):
    rates = (1e6 * DEATHS / PEOPLE).round(-1)
    text = ",".join(["country,year,sex,list,agf,cause", *(f"m{age}" for age in STARTS)])
    for cause, share in enumerate([1, 0.7, 0.3]):
        text += (
            f"p,m90\nUTO,2020,2,short,1,{cause},"
            if not cause
            else f",.\nUTO,2020,2,short,1,{cause},"
        )
        text += ",".join(f"{share * rate:.0f}" for rate in rates)
    whole = read_life_table(
        COUNTS[["year", "age"]].assign(mx=rates / 1e6), sex="female"
    )
    same(read(text + ",.", sex="female"), whole)
    same(
        read(text + ",.", causes=True, labels={2: "cancer"}).loc["cancer"], 0.3 * whole
    )
    with pytest.raises(ValueError, match="line 4: .*truncated"):
        read(text[:-20])


def test_wonder_without_totals(same):
    rows = [*by_age("Tumours", share=0.5), *by_age("Injuries", share=0.5)]
    groups, options = ["ICD Chapter", "Ten-Year Age Groups"], {"year": 2020}
    with pytest.warns(UserWarning, match="pass columns={'ICD Chapter': 'part'}"):
        same(read_life_table(wonder(rows, groups), **options), read_life_table(COUNTS))
    y = read_life_table(
        wonder(rows, groups), columns={"ICD Chapter": "part"}, **options
    )
    same(y, read_life_table(COUNTS))
    with pytest.raises(ValueError, match="'Tumours' has no row"):
        read_life_table(wonder(rows[1:], groups), **options)


def test_the_publisher_of_the_manual(toy, read, same, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/how-to/contributing.md").read_text(
        "utf-8"
    )
    layout = ModuleType("utopia")
    exec(
        page.split("## Add a publisher")[1].split("```")[1].removeprefix("python"),
        vars(layout),
    )
    monkeypatch.setattr(_layouts, "LAYOUTS", [layout])
    women, men = toy.long(), toy.long(sex="male")
    table = {
        "PER": women.Year,
        "GRP": women.Age,
        "K": 1000 * women.qx,
        "D": 1000 * men.qx,
    }
    same(read(pd.DataFrame(table).to_csv(sep="|", index=False)), toy.sexes())
