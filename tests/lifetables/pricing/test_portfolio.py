import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    annuity,
    group_ages,
    joint_annuity,
    portfolio_value,
    ungroup_ages,
)
from sktime_coda.lifetables._pricing._liabilities import sum_pensions
from sktime_coda.lifetables._pricing._members import read_members
from sktime_coda.lifetables._pricing._payments import read_contract
from sktime_coda.lifetables._tables._deaths import read_deaths

Y = pd.concat(
    {s: load_us_life_table(s, edition=2011).loc[1940:] for s in ("female", "male")}
)
Y = Y.rename_axis(["sex", "year"])
TERMS = dict(rate=0.03, frequency=12, indexation=0.01, multiple=0.9)


def members(count, whole=True):
    rng = np.random.default_rng(0)
    ages = rng.uniform(55, 95, count)
    return pd.DataFrame(
        {
            "population": rng.choice(["female", "male"], count),
            "age": np.floor(ages * 4) / 4 if whole else ages,
            "amount": rng.lognormal(9, 1, count),
        }
    )


@pytest.mark.parametrize("cohort", [False, True])
def test_the_value_is_the_sum_of_each_pension(cohort):
    scheme = members(12).assign(pension_age=[67, 60, np.nan] * 4)
    before, expected = scheme.copy(), 0
    for sex, age, amount, start in scheme.itertuples(index=False):
        wait = np.nan_to_num(max(start - age, 0))
        price = annuity(Y.loc[sex], age=age, deferral=wait, cohort=cohort, **TERMS)
        expected = expected + amount * price
    found = portfolio_value(Y, members=scheme, cohort=cohort, **TERMS)
    assert found.to_dict() == pytest.approx(expected.dropna().to_dict())
    assert_frame_equal(scheme, before)


def test_many_members_become_few_lives():
    scheme = members(100_000, whole=False)
    # With one payment, made now, the weights sum to the amounts.
    options = dict(members=scheme, rate=0.03, frequency=1, indexation=0, timing="due")
    deaths, contract = read_deaths(Y, True), read_contract(options | {"term": 1})
    lives = [
        sum_pensions(own, contract, deaths)
        for own in read_members(scheme, deaths, contract)
    ]
    assert sum(len(group.ages[0]) for group in lives) <= 2 * (12 * 40 + 1)
    assert sum(g.weights.sum() for g in lives) == pytest.approx(scheme["amount"].sum())

    few, y = scheme.head(2000).query("population == 'male'"), Y.loc["male"]
    each = annuity(y, age=few["age"].tolist(), cohort=True, **TERMS)[1940]
    found = portfolio_value(y, members=few, **TERMS)[1940]
    assert found == pytest.approx(each.to_numpy() @ few["amount"], rel=1e-5)


def test_populations_by_level_name_tuple_or_one_level():
    y = pd.concat({"East": Y, "West": Y.iloc[:, ::-1]}, names=["state"])
    scheme = members(5)
    expected = portfolio_value(Y, members=scheme, rate=0.03)
    named = scheme.rename(columns={"population": "sex"}).assign(state="West")
    paired = scheme.assign(population=[("East", sex) for sex in scheme["population"]])
    for form in named, paired:
        assert_allclose(portfolio_value(y, members=form, rate=0.03), expected)
    assert_allclose(portfolio_value(y, members=scheme, rate=0.03)["East"], expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.drop(columns="amount"), "one column 'age' and one 'amount'"),
        (lambda m: m.drop(columns="population"), "needs a column 'population'"),
        (lambda m: m.assign(population=["male", "M", "male"]), "'M' of row 1 of"),
        (lambda m: m.assign(population=["male", None, "male"]), "Row 1 of members"),
        (lambda m: m.assign(age=[60, 70, np.nan]), "age in row 2 of members is nan"),
        (lambda m: m.assign(age=[60, 112, 70]), r"close_table\(y, to_age=112\)"),
        (lambda m: m.assign(amount=[1, "n/a", -1]), "row 1 .* n/a, and 1 more"),
    ],
)
def test_bad_members(spoil, message):
    with pytest.raises(ValueError, match=message):
        portfolio_value(Y, members=spoil(members(3)), rate=0.03)


def value(members, y=Y):
    return portfolio_value(y, members=members, rate=0.03, cohort=False)


@pytest.mark.filterwarnings("error")
def test_headings_in_any_case_and_spacing():
    scheme = members(6).assign(pension_age=70, spouse_share=0.5, spouse_age=60)
    typed = scheme.set_axis(
        ["Gender", " AGE", "Amount", "Pension age", "Spouse's share", "SpouseAge"],
        axis=1,
    )
    typed["Gender"] = typed["Gender"].str[0].str.upper()
    idle = "member_id", "index", "Pension type", "spouse name", "wage", "valuation"
    assert_allclose(value(typed.assign(**dict.fromkeys(idle, 1))), value(scheme))
    deferral = (scheme.pop("pension_age") - scheme["age"]).clip(lower=0)
    assert_allclose(value(scheme.assign(Deferral=deferral)), value(typed))


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("Pensoin age", "pension_age"),
        ("pension_ages", "pension_age"),
        ("Normal retirement age", "pension_age"),
        ("NRA", "pension_age"),
        ("Deferal", "deferral"),
        ("Years deferred", "deferral"),
        ("Guarantee (months)", "guarantee"),
        ("guaranteed", "guarantee"),
        ("Escalation", "indexation"),
        ("revaluation_rate", "revaluation"),
        ("Spouse's pension", "spouse_share"),
    ],
)
def test_a_near_miss_is_refused(heading, meant):
    with pytest.raises(ValueError, match=f"{re.escape(repr(heading))}.* as '{meant}'"):
        value(members(3).assign(**{heading: 5}))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Term", 5),
        ("Payment frequency", 12),
        ("retirement date", "2040-01-01"),
        ("Date of Retirement", "2040-01-01"),
        ("NRD", "2040-01-01"),
        ("pension_start_year", 2040),
        ("First payment date", "2040-01-01"),
        ("status", "Deferred"),
    ],
)
def test_a_column_that_may_change_a_value_is_refused(heading, cell):
    with pytest.raises(ValueError, match=f"'{heading}' of members would be ignored"):
        value(members(3).assign(**{heading: cell}))


def test_harmless_columns_and_blank_rows_change_nothing():
    plain = members(3).assign(deferral=2)
    noted = plain.assign(**{"date of birth": "1950", "retirement date": "x", "id": 7})
    assert_allclose(value(noted.reindex(range(5))), value(plain))


def test_a_member_inside_the_open_group_is_valued_as_on_the_split_table():
    short = group_ages(Y.loc["male"], ages=[0, 1, *range(5, 86, 5)])
    options = dict(members=pd.DataFrame({"age": [67, 88, 97], "amount": 1}), rate=0.03)
    found = portfolio_value(short, cohort=False, **options)
    assert_allclose(
        found, portfolio_value(ungroup_ages(short), cohort=False, **options), rtol=1e-3
    )
    found, full = (portfolio_value(y, **options) for y in (short, Y.loc["male"]))
    assert_allclose(found[full.index], full, rtol=0.03)


@pytest.mark.parametrize("heading", ["sex", "Gender", "M/F"])
def test_both_sexes_need_two_tables(heading):
    scheme = members(3).drop(columns="population").assign(**{heading: list("MFM")})
    women = Y.loc["female"]
    for y in women, pd.concat({"East": women}):
        with pytest.raises(ValueError, match=f"'{heading}', members has 'female' and"):
            value(scheme.assign(population="East"), y)
    assert_allclose(
        value(scheme.assign(**{heading: "F"}), women),
        value(scheme.drop(columns=heading), women),
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Age": 60}, "'age' and 'Age' of members both give"),
        (
            {"pension_age": 99, "deferral": 1},
            "deferral in row 0 .* until the pension_age",
        ),
        ({"indexation": 2.5}, "0.02 for 2%"),
        ({"guarantee": True}, "guarantee in row 0 of members is True"),
        ({"spouse_share": 50, "spouse_age": 60}, "0.5 for 50%"),
        ({"spouse_share": 0.5}, "no 'spouse_age'"),
        ({"spouse_age": 60}, "no 'spouse_share'"),
        ({"spouse_share": [0, 1, 1], "spouse_age": [None, 60, None]}, "in row 2 of"),
        (
            {"spouse_share": 1, "spouse_age": 60, "spouse_sex": "x"},
            "x of the spouse in",
        ),
    ],
)
def test_bad_benefits(columns, message):
    with pytest.raises(ValueError, match=message):
        value(members(3).assign(**columns))


def test_spouses_on_a_single_table():
    men = Y.loc["male"]
    scheme = pd.DataFrame({"sex": "M", "age": [70, 80], "amount": [1, 0]})
    scheme = scheme.assign(spouse_share=0.5, spouse_age=66)
    right = joint_annuity(men, ages=(70, 66), survivor=(1, 0.5), rate=0.03)
    assert_allclose(value(scheme, men), right)
    assert_allclose(value(scheme.tail(1), men), 0)
    with pytest.raises(ValueError, match="'spouse_sex', members has 'female' and"):
        value(scheme.assign(spouse_sex="F"), men)
