"""Several sexes, populations and sources."""

import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = {"Chad": 2.0, "Peru": 1.0}
SEXES = ("female", "male")


@pytest.fixture(scope="module")
def pooled(toy):
    tables = [
        toy.rounded(sex=sex, level=level).assign(
            Country=name, ISO3=name[:3].upper(), Sex=sex[0]
        )
        for name, level in reversed(LEVELS.items())
        for sex in reversed(SEXES)
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def expected(toy):
    parts = {name: toy.sexes(level=level) for name, level in LEVELS.items()}
    return pd.concat(parts, names=["population"])


def test_only_levels_that_vary_are_kept(pooled, expected, same):
    same(read_life_table(pooled), expected)
    same(read_life_table(pooled, sex="M"), expected.xs("male", level="sex"))
    same(read_life_table(pooled, population="peru"), expected.loc["Peru"])
    same(read_life_table(pooled, population=["PER", "Chad"]), expected)
    same(
        read_life_table(pooled, population="CHA", sex="female"),
        expected.loc["Chad"].loc["female"],
    )


def test_hierarchical_result_can_be_read_back(expected, read, same):
    same(read_life_table(expected), expected)
    same(read(expected.to_csv()), expected)


def test_unknown_choices_list_the_known_ones(pooled):
    with pytest.raises(ValueError, match="no population 'Mars'.*Chad, Peru"):
        read_life_table(pooled, population="Mars")
    with pytest.raises(ValueError, match="sex='total'.*female, male"):
        read_life_table(pooled, sex="total")


@pytest.mark.parametrize("heading", ["Ethnicity", "Kraj"])
def test_any_column_that_separates_tables_is_a_population(
    pooled, expected, same, heading
):
    table = pooled.drop(columns="ISO3").rename(columns={"Country": heading})
    same(read_life_table(table), expected)


def test_populations_with_different_years_are_not_merged(toy):
    table = toy.long(range(2000, 2004))
    table["Kraj"] = ["A" if year < 2002 else "B" for year in table.Year]
    assert read_life_table(table).index.tolist() == [
        ("A", 2000),
        ("A", 2001),
        ("B", 2002),
        ("B", 2003),
    ]
    assert read_life_table(table, columns={"Kraj": "ignore"}).index.nlevels == 1
    assert read_life_table(table.rename(columns={"Kraj": "Source"})).index.nlevels == 1


def test_spelling_does_not_split_a_population(pooled, expected, same):
    table = pooled.copy()
    table.loc[4, "Country"] = " PERU "
    same(read_life_table(table), expected)


def test_column_for_each_population(pooled, expected, same):
    wide = pooled.pivot(index=["Sex", "Year", "Age"], columns="Country", values="qx")
    same(read_life_table(wide), expected)
    same(read_life_table(wide.unstack("Sex")), expected)


def test_sex_as_a_suffix_of_headings(pooled, expected, same):
    table = pooled.query("Country == 'Peru'")
    wide = table.pivot(index=["Year", "Age"], columns="Sex", values=["qx", "lx"])
    wide.columns = wide.columns.map("_".join)
    same(read_life_table(wide), expected.loc["Peru"])


def test_h_and_m_are_hombres_and_mujeres(pooled, expected, same):
    same(
        read_life_table(pooled.assign(Sex=pooled.Sex.map({"m": "H", "f": "M"}))),
        expected,
    )


def test_sexes_coded_zero_and_one_are_refused(pooled):
    with pytest.raises(ValueError, match="'1' under 'Sex' is not a sex"):
        read_life_table(pooled.assign(Sex=pooled.Sex.map({"m": 1, "f": 0})))


def test_tables_below_each_other(toy, read, expected, same):
    text = "Period life tables\n"
    for name, level in LEVELS.items():
        for sex in SEXES:
            table = toy.rounded(sex=sex, level=level).to_csv(index=False)
            text += f"{name}: {sex}s\n{table}\n"
    same(read(text), expected)


@pytest.mark.parametrize(
    "pattern",
    ["{name}.{s}ltper_1x1.txt", "{name}/STATS/{s}ltper_1x1.txt", "{name}_{sex}.csv"],
)
def test_list_of_paths_is_labelled_by_their_names(toy, write, expected, same, pattern):
    paths = [
        write(
            toy.rounded(sex=sex, level=level).to_csv(index=False),
            pattern.format(name=name, sex=sex, s=sex[0]),
        )
        for name, level in LEVELS.items()
        for sex in SEXES
    ]
    same(read_life_table(paths[::-1]), expected)
    same(read_life_table(iter(paths), sex="male"), expected.xs("male", level="sex"))
    same(read_life_table(paths[:2]), expected.loc["Chad"])


def test_dict_names_the_populations(toy, expected, same):
    tables = {name: toy.long(level=level) for name, level in LEVELS.items()}
    same(read_life_table(tables), expected.xs("female", level="sex"))
    with pytest.raises(ValueError, match="duplicate .* dict of sources"):
        read_life_table(list(tables.values()))


def test_exposures_are_paired_with_their_sources(toy, same):
    tables = {name: toy.long(level=level) for name, level in LEVELS.items()}
    deaths = {n: t[["Year", "Age"]].assign(Deaths=t.dx / 3) for n, t in tables.items()}
    at_risk = {
        n: tables[n][["Year", "Age"]].assign(Exposure=tables[n].Lx / 3)
        for n in ("Peru", "Chad")
    }
    y = read_life_table(deaths, exposures=at_risk)
    same(y.loc["Chad"], read_life_table(deaths["Chad"], exposures=at_risk["Chad"]))
    with pytest.raises(ValueError, match="must mirror the source"):
        read_life_table(deaths, exposures=at_risk["Chad"])


def test_sex_that_the_file_states_is_not_overruled(toy, read):
    for content, name in [
        ("Females\n" + toy.csv(), "a.csv"),
        (toy.csv(), "A.fltper.txt"),
    ]:
        with pytest.raises(ValueError, match="sex='male'.* is female"):
            read(content, name, sex="male")


def test_a_sex_against_the_name_of_the_file_is_refused(toy, read, same):
    with pytest.raises(ValueError, match="named as female.*sex='male'.*check=False"):
        read(toy.csv(), "table_F.csv", sex="male")
    same(read(toy.csv(), "table_F.csv", sex="male", check=False), toy.deaths())


def test_a_population_can_be_ignored(pooled, expected, same):
    same(read_life_table(pooled, labels={"Chad": "ignore"}), expected.loc["Peru"])


def test_table_of_unknown_sex_is_not_picked_or_dropped(toy, write):
    paths = [write(toy.csv(), name) for name in ("Chad_female.csv", "Peru.csv")]
    assert set(read_life_table(paths).index.levels[1]) == {"female", "unknown"}
    with pytest.raises(ValueError, match="female, unknown"):
        read_life_table(paths, sex="female")
