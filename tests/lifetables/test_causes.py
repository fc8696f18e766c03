"""Measures of a table by cause, against closed forms and stepwise replacement."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import (
    annuity,
    chance_of_dying,
    close_table,
    decompose,
    group_ages,
    life_expectancy,
    life_expectancy_without,
    life_table,
    rate_table,
    ungroup_ages,
)

AGES = np.arange(1, 126)  # from 1, so that every death falls in the middle of its year
CAUSES = pd.Index(["cancer", "external", "heart"], name="cause")


def hazards(cancer=1.0, external=1.0, heart=1.0):
    laws = [2e-5 * np.exp(0.08 * AGES), 5e-4 + 0 * AGES, 1e-5 * np.exp(0.1 * AGES)]
    return np.array([cancer * laws[0], external * laws[1], heart * laws[2]])


def survivors(by_cause):
    return np.exp(-np.append(0, by_cause.sum(axis=0).cumsum()[:-1]))


def table(by_cause):
    """One year's deaths, with a row for each cause."""
    deaths = -1e5 * np.diff(survivors(by_cause), append=0)
    return pd.DataFrame(deaths * by_cause / by_cause.sum(axis=0), CAUSES, AGES)


def years(*each):
    tables = {2000 + i: table(own) for i, own in enumerate(each)}
    return pd.concat(tables, names=["year"]).swaplevel().sort_index()


def expectancy(by_cause):
    return survivors(by_cause).sum() - 0.5


def replaced_in_turn(old, new):
    """Replace each age's hazards, one cause at a time and in small steps."""
    parts, current, n_steps = np.zeros(old.shape), old.copy(), 20
    for age in range(old.shape[1]):
        for step in range(n_steps):
            for cause in range(len(old))[:: (-1) ** step]:
                before = expectancy(current)
                current[cause, age] += (new - old)[cause, age] / n_steps
                parts[cause, age] += expectancy(current) - before
    return parts


def test_decompose_is_stepwise_replacement():
    old, new = hazards(), hazards(cancer=np.linspace(0.5, 1.3, 125), heart=0.6)
    expected = (replaced_in_turn(old, new) - replaced_in_turn(new, old)) / 2
    assert_allclose(decompose(table(old), table(new)), expected, atol=1e-6)
    by_age = decompose(table(old).sum(), table(new).sum())
    assert_allclose(by_age, expected.sum(axis=0), atol=1e-9)


def test_causes_that_offset_each_other_each_get_their_part():
    old = hazards()
    new = old + [[1], [0], [-1]] * old[2] / 2
    parts = decompose(table(old), table(new))
    assert_allclose(parts.sum(), 0, atol=1e-9)
    assert_allclose(parts, replaced_in_turn(old, new), atol=1e-4)
    assert parts.loc["heart"].sum() > 2


@given(st.integers(0, 999), st.sampled_from([0, 1, 60]))
def test_the_parts_add_up_exactly(seed, age):
    rng, ages = np.random.default_rng(seed), [0, 1, *range(5, 86, 5)]
    deaths = rng.poisson(rng.uniform(0, 1, (2, 3, 1)) * np.geomspace(1, 300, 19)) * 1.0
    before, after = (
        pd.DataFrame(own + 900 * (np.array(ages) == 85), CAUSES, ages) for own in deaths
    )
    both = pd.DataFrame([before.sum(), after.sum()])
    both = both.div(both.sum(axis=1), axis=0)
    parts = decompose(before / before.sum().sum(), after / after.sum().sum(), age=age)
    change = life_expectancy(both, age=age).diff().iloc[1]
    assert parts.sum().sum() == pytest.approx(change, abs=1e-10)
    assert_allclose(
        parts.sum(), decompose(both.loc[0], both.loc[1], age=age), atol=1e-12
    )
    assert_allclose(
        parts.sum(), -decompose(both.loc[1], both.loc[0], age=age), atol=1e-12
    )


def test_decompose_compares_one_with_many_and_many_with_many():
    y = years(hazards(), hazards(heart=0.8), hazards(heart=0.6))
    first, e = y.xs(2000, level="year"), life_expectancy(y)
    assert decompose(first, y).index.equals(y.index)
    assert_allclose(decompose(first, y).sum(axis=1).groupby("year").sum(), e - e[2000])
    assert_allclose(decompose(y, first), -decompose(first, y))

    other = years(*[hazards(external=k) for k in (2, 3, 4)]).iloc[::-1]
    gaps = decompose(y, other).sum(axis=1).groupby("year").sum()
    assert_allclose(gaps, life_expectancy(other).sort_index() - e)

    panel = pd.concat({"f": y, "m": other}, names=["sex"])
    parts = decompose(panel.xs(2000, level="year", drop_level=False), panel)
    assert_allclose(
        parts.loc["m"], decompose(other.xs(2000, level="year"), other), atol=1e-12
    )


def test_decompose_refuses_tables_that_do_not_match():
    one, y = table(hazards()), years(hazards(), hazards(), hazards())
    cases = [
        (one, one.sum(), "Only one of before and after is split by cause"),
        (one, one.rename(index={"heart": "stroke"}), "has the cause 'heart'"),
        (one, one.loc[:, 2:], "a group that starts at age 1"),
        (y.drop(2002, level="year"), y, "none for 2002"),
        (one, -one, "after: The row .* is negative at age 1"),
    ]
    for before, after, message in cases:
        with pytest.raises(ValueError, match=message):
            decompose(before, after)


def test_the_chance_of_dying_under_constant_hazards():
    y = years(np.array([[0.03], [0.01], [0.06]]) + 0 * AGES)
    assert_allclose(chance_of_dying(y, age=20.5), [[0.3, 0.1, 0.6]])
    found = chance_of_dying(y, cause=["cancer", "heart"], age=[20, 30], to_age=40)
    assert found.index.tolist() == [(2000, 20), (2000, 30)]
    assert_allclose(found, 0.9 * (1 - np.exp([-2, -1])))


def test_the_chance_of_dying_counts_the_deaths_of_whole_groups(causes):
    older = causes.loc[:, 60:].sum(axis=1).unstack("cause")
    expected = older.div(older.sum(axis=1), axis=0)
    assert_allclose(chance_of_dying(causes, age=60), expected)
    shuffled = causes.iloc[::-1, ::-1]
    assert_allclose(chance_of_dying(shuffled, age=60).loc[::-1, ::-1], expected)


@pytest.mark.parametrize("reduction", [0, 0.3, 1])
def test_life_expectancy_without_a_cause_is_that_of_the_other_hazards(reduction):
    y, options = years(hazards()), {"cause": "cancer", "reduction": reduction}
    expected = expectancy(hazards(cancer=1 - reduction))
    assert_allclose(life_expectancy_without(y, **options), expected, atol=1e-4)
    gain = life_expectancy_without(y, gain=True, **options)
    assert_allclose(gain, expected - expectancy(hazards()), atol=1e-4)


def test_an_abridged_table_gives_about_the_same_gain():
    y = years(hazards(heart=2))
    abridged = group_ages(y, ages=[1, *range(5, 86, 5)])
    for cause in "cancer", "external":
        gains = [
            life_expectancy_without(t, cause=cause, gain=True) for t in (y, abridged)
        ]
        assert_allclose(*gains, rtol=0.05)


def test_other_measures_take_all_causes_together(causes, small):
    assert_allclose(life_expectancy(causes), life_expectancy(small))
    assert_allclose(
        annuity(causes, age=65, rate=0.03), annuity(small, age=65, rate=0.03)
    )
    whole_tables = pd.concat({"a": small, "b": small}, names=["cause"])
    with pytest.raises(ValueError, match="another name than 'cause'"):
        life_expectancy(whole_tables)


def test_regrouping_keeps_the_causes(causes, small):
    single = ungroup_ages(causes)
    assert_allclose(single.groupby("year").sum(), ungroup_ages(small))
    assert_allclose(group_ages(single, ages=small.columns), causes, atol=1e-9)
    closed = close_table(group_ages(single, ages=range(91)))
    assert closed.shape == single.shape
    assert_allclose(chance_of_dying(closed), chance_of_dying(causes))


def test_a_missing_year_gives_nan(causes):
    causes.loc[pd.IndexSlice[:, 1980], :] = np.nan
    for found in (
        chance_of_dying(causes, cause="heart"),
        life_expectancy_without(causes, cause="heart"),
        decompose(causes.xs(1970, level="year"), causes).loc["heart", 60],
    ):
        assert found.index[found.isna()].tolist() == [1980]


def test_bad_input_is_refused(causes, small):
    blank = causes.copy()
    blank.loc[("heart", 1990), 60] = np.nan
    total = pd.concat([causes, pd.concat({"Total": small}, names=["cause"])])
    cases = [
        (small, {}, "must be a table by cause"),
        (causes, {"cause": "lung"}, "one or more of 'birth', 'cancer'"),
        (causes, {"reduction": 30}, "reduction=30 is not valid"),
        (causes, {"cause": ["birth", "cancer", "heart", "other"]}, "nobody would die"),
        (blank, {}, r"\(heart, 1990\) is missing at age 60"),
        (causes.drop(("heart", 1990)), {}, "'heart' has no row for 1990"),
        (pd.concat([causes, causes.tail(1)]), {}, r"\(other, 2007\) is duplicated"),
        (total, {}, "'Total' holds all of a table's deaths"),
    ]
    for y, options, message in cases:
        with pytest.raises(ValueError, match=message):
            life_expectancy_without(y, **{"cause": "heart"} | options)


def test_the_rates_of_the_causes_add_up_to_those_of_all(causes, small):
    for options in {"column": "mx"}, {"column": "qx"}, {"born": 1900}:
        each = [rate_table(causes, cause=c, **options) for c in causes.index.unique(0)]
        assert_allclose(sum(each), rate_table(small, **options))
    lived = life_table(small, column="Lx").unstack()
    assert_allclose(
        rate_table(causes, column="mx", cause="heart").T, causes.loc["heart"] / lived
    )


def test_the_published_rates_of_one_cause_come_back(data_dir):
    path = data_dir / "causes/USA_m_short_idr.csv"
    with warnings.catch_warnings(action="ignore"):
        y = read_life_table(path, causes=True, sex="female")
    published = pd.read_csv(path).query("year == 2018 and sex == 2 and cause == 2")
    found = rate_table(y, column="mx", cause=2)[2018]
    for age in 45, 65, 80:
        assert found[age] == pytest.approx(published[f"m{age}"].item() / 1e6, rel=0.01)
    for part in y.loc["2"], y.loc[["2", "7"]]:
        with pytest.raises(ValueError, match="only some causes"):
            rate_table(part)


@pytest.mark.parametrize("label", ["__total", "All causes", "A00-Y89"])
@pytest.mark.parametrize("first_age", [0, 60])
def test_a_total_among_the_causes_is_refused_whatever_its_name(
    causes, small, label, first_age
):
    y = pd.concat([causes, pd.concat({label: small}, names=["cause"])]).loc[
        :, first_age:
    ]
    with pytest.raises(ValueError, match=rf"y.drop\('{label}', level='cause'\)"):
        chance_of_dying(y)
