"""Tables by the age reached during the year are converted to completed ages."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.once]
AGES = np.arange(106)


def survivors(age, level=1.0):
    """Follow a law in continuous time, whose infant deaths come in the first weeks."""
    infant = 0.004 * (1 - np.exp(-10 * age))
    return 1e6 * np.exp(-level * (infant + 3e-4 * age + 2e-4 * np.expm1(0.1 * age)))


def by_year_of_birth(level=1.0):
    """Count a stationary population on 31 December, and its deaths in between."""
    birthdays = (np.arange(200) + 0.5) / 200
    december = survivors(AGES[:, None] + birthdays, level).mean(axis=1)
    january = np.r_[1e6, december[:-1]]
    deaths = np.r_[(january - december)[:-1], january[-1]]
    people = (np.r_[0, december[:-1]] + december) / 2
    table = {"deaths": deaths, "exposures": people, "lx": january}
    return pd.DataFrame({"Year": 2020, "Age": AGES, **table}).eval(
        "qx = deaths / lx \n mx = deaths / exposures"
    )


def assert_completed(y, level=1.0):
    ages = y.columns.to_numpy()
    dx = -np.diff(survivors(ages, level), append=0) / 10
    assert y.iloc[0, 0] == pytest.approx(dx[0], rel=0.03)
    is_adult = (ages >= 10) & (ages < 90)
    np.testing.assert_allclose(y.iloc[0][is_adult], dx[is_adult], rtol=0.01)
    assert (y.iloc[0] - dx) @ ages / 1e5 == pytest.approx(0, abs=0.02)
    assert y.iloc[0].sum() == pytest.approx(1e5)


@given(level=st.floats(0.5, 2), measure=st.sampled_from(["qx", "lx", "mx"]))
def test_the_option_converts_any_measure(level, measure):
    table = by_year_of_birth(level)[["Year", "Age", measure]]
    assert_completed(read_life_table(table[:101], age_basis="reached"), level)


def test_wide_groups():
    table = by_year_of_birth().query("Age % 5 == 0 or Age == 1")
    assert_completed(read_life_table(table[["Year", "Age", "lx"]], age_basis="reached"))


@pytest.mark.parametrize(
    "words",
    [
        "Age reached during the year",
        "Leeftijd (op 31 december)",
        "Age at the end of the year",
        "ålder (efter födelseår)",
        "Âge atteint dans l'année",
    ],
)
@pytest.mark.parametrize("place", ["heading", "title", "note"])
def test_the_source_may_say_so(read, words, place):
    table = by_year_of_birth()[["Year", "Age", "qx"]]
    text = {
        "heading": table.rename(columns={"Age": words}).to_csv(index=False),
        "title": f"{words}\n{table.to_csv(index=False)}",
        "note": f"{table.to_csv(index=False)}\n{words}\n",
    }[place]
    with pytest.warns(UserWarning, match="converted to completed ages"):
        assert_completed(read(text))
    as_given = read(text, age_basis="completed")
    assert as_given.iloc[0, 0] == pytest.approx(1e5 * table.qx[0])


@pytest.mark.parametrize(
    "title",
    [
        "Deaths by age (during the year)",
        "Rates by attained age",
        "Ages, and the year of birth of the office",
        "Deaths by age at death and population by age on 31 December",
    ],
)
def test_other_words_are_no_such_statement(toy, read, same, title):
    same(read(f"{title}\n{toy.csv()}"), toy.deaths())


@pytest.mark.parametrize(("first", "form"), [("0 jaar", "{},5 jaar"), ("Birth", "{}")])
def test_ages_on_the_first_of_january(first, form):
    table = by_year_of_birth()[["Year", "Age", "qx"]]
    table["Age"] = [first, *map(form.format, AGES[:-1])]
    with pytest.warns(UserWarning, match="converted to completed ages"):
        assert_completed(read_life_table(table))


def test_half_a_year_of_infants_gives_counts_away():
    table = by_year_of_birth()[["Year", "Age", "deaths", "exposures"]]
    with pytest.raises(ValueError, match="half of those.*pass age_basis='reached'"):
        read_life_table(table)
    as_given = read_life_table(table, age_basis="completed")
    y = read_life_table(table, age_basis="reached")
    assert_completed(y)
    assert 0.1 < (life_expectancy(as_given) - life_expectancy(y)).item() < 0.5


def test_the_ages_of_a_population_say_nothing_of_the_deaths(toy, write, same):
    table = toy.long()
    deaths = table[["Year", "Age"]].assign(Deaths=table.dx)
    people = table[["Year", "Age"]].assign(Population=table.Lx)
    titled = write("Population by age on 31 December\n" + people.to_csv(index=False))
    same(
        read_life_table(deaths, exposures=titled),
        read_life_table(deaths, exposures=people),
    )
