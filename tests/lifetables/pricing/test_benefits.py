"""Guarantees, revaluation, part terms and spouses, against a sum over every payment."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import annuity, assurance, joint_annuity, portfolio_value

SEXES = "male", "female"
OTHER = dict(zip(SEXES, SEXES[::-1], strict=True))
CURVE = pd.Series({1: 0.01, 10: 0.03, 40: 0.04})
US = pd.concat(
    {sex: load_us_life_table(sex, edition=2011) for sex in SEXES}, names=["sex"]
)
# Nobody is alive at 112, so no table needs closing.
Y = US.xs(2007, level=-1, drop_level=False).reindex(columns=range(113), fill_value=0.0)
Y[111] = Y[110] / 2
LX = {sex: np.cumsum(Y.loc[sex].to_numpy()[0, ::-1])[::-1] for sex in SEXES}

ages = st.floats(40, 108).map(lambda age: round(age, 3))
rises = st.sampled_from([0, 0.015, 0.05])
bases = st.fixed_dictionaries(
    dict(
        frequency=st.sampled_from([1, 4, 12]),
        timing=st.sampled_from(["due", "immediate"]),
    )
)
benefits = st.fixed_dictionaries(
    dict(
        deferral=st.sampled_from([0, 0.3, 5, 17.77]),
        guarantee=st.sampled_from([0, 2.6, 5, 40]),
        revaluation=rises,
        indexation=rises,
    )
)


def chance(sex, age, years):
    lx = np.interp([age, age + years], range(113), LX[sex])
    return lx[1] / lx[0]


def brute_force(sex, age, basis, terms, share=0, spouse=("male", 60)):
    m, wait, total = basis["frequency"], terms["deferral"], 0
    in_arrears = basis["timing"] == "immediate"
    for k in range(75 * m):
        since = (k + in_arrears) / m
        is_certain = since < terms["guarantee"] + (1e-6 if in_arrears else -1e-6)
        paid = chance(sex, age, wait if is_certain else wait + since)
        if share:
            paid += share * (1 - paid) * chance(*spouse, wait + since)
        amount = (1 + terms["revaluation"]) ** wait * (1 + terms["indexation"]) ** (
            k // m
        )
        rate = np.interp(wait + since, [1, 10, 40], [0.01, 0.03, 0.04])
        total += paid * amount / m / (1 + rate) ** (wait + since)
    return total


@given(ages, bases, benefits)
def test_one_life(age, basis, terms):
    found = annuity(Y.loc["male"], age=age, rate=CURVE, **basis, **terms).item()
    assert found == pytest.approx(brute_force("male", age, basis, terms), rel=1e-10)


@given(ages, ages, bases, benefits)
def test_a_pension_with_a_spouses(age, hers, basis, terms):
    couple = dict(ages=(age, hers), populations=SEXES, survivor=(1, 0.6))
    found = joint_annuity(Y, rate=CURVE, **couple, **basis, **terms).item()
    right = brute_force("male", age, basis, terms, 0.6, ("female", hers))
    assert found == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize("survivor", [0, 1, (0.5, 0.5)])
def test_a_guarantee_on_two_lives_is_certain(survivor):
    couple = dict(ages=(80, 85), populations=SEXES, survivor=survivor, rate=0.03)
    found = joint_annuity(Y, term=10, guarantee=10, **couple).item()
    assert found == pytest.approx(np.sum(1.03 ** -np.arange(10)))


def scheme(count, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.uniform(45, 95, count)
    return pd.DataFrame(
        {
            "sex": rng.choice(SEXES, count),
            "age": age,
            "amount": rng.lognormal(9, 1, count),
            "pension_age": rng.integers(60 * 365, 68 * 365, count) / 365,
            "guarantee": rng.choice([0, 3.3, 10, np.nan], count),
            "revaluation": rng.choice([0.01, 0.03, np.nan], count),
            "indexation": rng.uniform(0, 0.04, count),
            "spouse_share": rng.choice([0.5, 2 / 3, np.nan], count),
            "spouse_age": age + rng.uniform(-8, 8, count),
        }
    )


@pytest.mark.parametrize("timing", ["due", "immediate"])
def test_each_member_has_their_own_benefits(timing):
    members = scheme(16).assign(spouse_sex=["F", None] * 8)
    basis, usual = dict(frequency=4, timing=timing), dict(guarantee=5, revaluation=0.02)
    right = 0
    for row in members.fillna(usual | {"spouse_share": 0}).to_dict("records"):
        terms = row | {"deferral": max(row["pension_age"] - row["age"], 0)}
        spouse = "female" if row["spouse_sex"] == "F" else OTHER[row["sex"]]
        right += row["amount"] * brute_force(
            row["sex"],
            row["age"],
            basis,
            terms,
            row["spouse_share"],
            (spouse, row["spouse_age"]),
        )
    found = portfolio_value(
        Y, members=members, rate=CURVE, cohort=False, **basis, **usual
    )
    assert found.item() == pytest.approx(right, rel=1e-10)


def test_a_cohorts_spouse_is_that_of_the_joint_annuity():
    terms = dict(rate=0.03, frequency=12, guarantee=5, revaluation=0.02, multiple=0.9)
    member = dict(sex="male", age=61.4, amount=1, deferral=3.6)
    members = pd.DataFrame([member | dict(spouse_share=0.5, spouse_age=57.7)])
    couple = dict(ages=(61.4, 57.7), populations=SEXES, survivor=(1, 0.5))
    right = joint_annuity(US, deferral=3.6, cohort=True, **couple, **terms)
    found = portfolio_value(US, members=members, **terms)
    assert found.to_dict() == pytest.approx(right.to_dict())


@pytest.mark.parametrize(("share", "tolerance"), [(0, 2e-5), (0.5, 1e-4)])
def test_many_members_are_worth_the_sum_of_small_groups(share, tolerance):
    members = scheme(800).assign(sex="male", spouse_share=share)
    y, terms = US.query("year >= 1930"), dict(rate=CURVE, frequency=4)
    halves = members[:400], members[400:]
    exact = sum(portfolio_value(y, members=half, **terms) for half in halves).dropna()
    assert_allclose(portfolio_value(y, members=members, **terms), exact, tolerance)


@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("term", [5.0, 4.5, 65 - 60.1, 0.04])
def test_a_term_may_be_a_fraction(term, timing):
    y, basis = Y.loc["male"], dict(age=60, frequency=12, timing=timing)
    assert annuity(y, rate=0, multiple=0, term=term, **basis).item() == pytest.approx(
        term
    )
    whole, late = (annuity(y, rate=0.03, deferral=d, **basis) for d in (0, term))
    found = annuity(y, rate=0.03, term=term, **basis)
    assert_allclose(found, whole - late, atol=1e-4 if term % 0.5 else 1e-12)


def test_cover_ends_with_a_fractional_term():
    cover = dict(age=60, rate=0, term=4.7)
    found = assurance(Y.loc["male"], **cover).item()
    assert found == pytest.approx(1 - chance("male", 60, 4.7))
    assert_allclose(assurance(Y.loc["male"], endowment=True, **cover), 1)


@pytest.mark.parametrize(
    "option",
    [{"guarantee": -1}, {"guarantee": True}, {"revaluation": 2}, {"term": "5"}],
)
def test_bad_benefits(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))}=.* use "):
        annuity(Y, age=65, rate=0.03, **option)
