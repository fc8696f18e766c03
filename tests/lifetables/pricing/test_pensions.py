"""Payments, against closed forms, identities, the SSA and the lifeActuary library."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifeActuary import annuities, life_2heads, mortality_insurance
from lifeActuary.mortality_table import MortalityTable
from numpy.testing import assert_allclose

from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    annuity,
    assurance,
    joint_annuity,
    life_expectancy,
    survival_probability,
)

SEXES = "male", "female"
COUPLE = pd.concat(
    {sex: load_us_life_table(sex, edition=2011) for sex in SEXES}, names=["sex"]
)
WOMEN = COUPLE.loc["female"]
ages = st.integers(0, 12 * 100).map(lambda months: months / 12)
rates = st.floats(-0.01, 0.1).filter(lambda rate: abs(rate) > 1e-3)
frequencies = st.sampled_from([1, 2, 4, 12])


def qx_of(y):
    return y / y.iloc[:, ::-1].cumsum(axis=1)


@pytest.fixture(scope="module")
def ending(from_qx):
    """Both sexes in 2007, with nobody alive at 112: no table needs closing."""
    qx = qx_of(COUPLE.xs(2007, level=-1, drop_level=False))
    qx = qx.reindex(columns=range(113), fill_value=1.0)
    qx[110] = 0.6
    return qx, from_qx(qx)


def oracle(qx):
    return MortalityTable(data_type="q", mt=[0, *np.ravel(qx)[:112]])


@pytest.mark.parametrize("frequency", [1, 4, 12])
@pytest.mark.parametrize("age", [30, 65, 67.25, 90.5])
def test_annuities_match_the_oracle(ending, age, frequency):
    table, y = oracle(ending[0].loc["male"]), ending[1].loc["male"]
    ours, theirs = dict(rate=0.03, frequency=frequency), dict(i=3, m=frequency)
    for options, expected in [
        ({"term": 8}, annuities.naax(table, age, 8, **theirs)),
        ({"term": 8, "timing": "immediate"}, annuities.nax(table, age, 8, **theirs)),
        (
            {"term": 5, "deferral": 3},
            annuities.t_naax(table, age, 5, defer=3, **theirs),
        ),
    ]:
        assert annuity(y, age=age, **ours, **options).item() == pytest.approx(expected)
    # Its own whole-life function spaces the payments unevenly from a fractional age.
    whole_life = annuities.naax(table, age, 80, **theirs)
    assert annuity(y, age=age, **ours).item() == pytest.approx(whole_life)


def test_indexation_multiples_and_assurance_match_the_oracle(ending):
    qx, y = (frame.loc["female"] for frame in ending)
    table, options = oracle(qx), dict(age=60, rate=0.04)
    for found, expected in [
        (annuity(y, indexation=0.02, **options), annuities.aax(table, 60, i=4, g=2)),
        (
            annuity(y, multiple=0.8, term=30, **options),
            annuities.naax(oracle(0.8 * qx), 60, 30, i=4),
        ),
        (assurance(y, **options), mortality_insurance.Ax(table, 60, i=4)),
        (assurance(y, term=20, **options), mortality_insurance.nAx(table, 60, 20, i=4)),
        (
            assurance(y, term=20, endowment=True, **options),
            mortality_insurance.nAEx(table, 60, 20, i=4),
        ),
        (
            assurance(y, term=9, deferral=5, **options),
            mortality_insurance.t_nAx(table, 60, 9, defer=5, i=4),
        ),
    ]:
        assert found.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("survivor", "status"), [(0, "joint-life"), (1, "last-survivor")]
)
@pytest.mark.parametrize("frequency", [1, 12])
def test_two_lives_match_the_oracle(ending, survivor, status, frequency):
    qx, y = ending
    tables = [oracle(qx.loc[sex]) for sex in SEXES]
    expected = life_2heads.naaxy(*tables, 67, 62, 30, i=3, m=frequency, status=status)
    options = dict(rate=0.03, term=30, frequency=frequency, survivor=survivor)
    found = joint_annuity(y, ages=(67, 62), populations=SEXES, **options)
    assert found.to_dict() == pytest.approx({2007: expected})


def test_a_cohort_matches_the_oracle_on_its_diagonal():
    qx = qx_of(WOMEN)
    table = oracle([qx.loc[1900 + age, age] for age in range(100)] + [1])
    price = annuity(WOMEN, age=65, rate=0.03, frequency=12, term=30, cohort=True)
    assert price[1965] == pytest.approx(annuities.naax(table, 65, 30, i=3, m=12))


def test_assurance_and_monthly_annuity_match_the_ssa(data_dir, from_qx):
    path = data_dir / "formats" / "ssa_PerLifeTables_F_Hist_TR2020.csv"
    table = pd.read_csv(path, skiprows=4).set_index(["Year", "x"])
    y, some = from_qx(table["q(x)"].unstack()), [0, 30, 65, 90]
    published = table.loc[(slice(None), some), :]
    assert_allclose(assurance(y, age=some, rate=0.023), published["A(x)"], atol=1e-4)
    monthly = annuity(y, age=some, rate=0.023, frequency=12)
    # The SSA takes off Woolhouse's 11/24, which is 0.0038 less, and rounds by 0.0004.
    assert_allclose(monthly, published["12a(x)"] / 12, atol=0.0042)


@pytest.mark.parametrize("force", [0.02, 0.05])
def test_constant_force(from_qx, force):
    y = from_qx(pd.DataFrame(-np.expm1(-force), [2000], range(150)))
    decay = force + np.log(1.04)
    continuous = -np.expm1(-60 * decay) / decay
    daily = dict(rate=0.04, term=60, frequency=365)
    assert annuity(y, age=20.3, **daily).item() == pytest.approx(continuous, rel=4e-4)
    assert assurance(y, age=20, **daily).item() == pytest.approx(
        force * continuous, 4e-4
    )
    ratio = np.exp(-2 * force) / 1.04
    both = joint_annuity(y, ages=(20, 35), rate=0.04, term=60).item()
    assert both == pytest.approx((1 - ratio**60) / (1 - ratio))


@pytest.mark.parametrize("m", [2, 4, 12])
def test_woolhouse(m):
    yearly = annuity(WOMEN, age=65, rate=0.03)
    found = annuity(WOMEN, age=65, rate=0.03, frequency=m)
    assert_allclose(found, yearly - (m - 1) / (2 * m), atol=0.005)
    # With deaths spread evenly over each year, this one is exact.
    i, d = m * (1.03 ** (1 / m) - 1), m * (1 - 1.03 ** (-1 / m))
    assert_allclose(found, (0.03**2 / 1.03 * yearly - (0.03 - i)) / (i * d))


@given(ages, rates, frequencies, st.none() | st.integers(1, 40), st.booleans())
def test_assurance_is_one_minus_d_times_the_annuity(age, rate, m, term, cohort):
    y = WOMEN if cohort else WOMEN.tail(2)
    age = max(age, 10)
    options = dict(age=age, rate=rate, frequency=m, term=term, cohort=cohort)
    cover = assurance(y, endowment=term is not None, **options)
    d = m * (1 - (1 + rate) ** (-1 / m))
    assert_allclose(cover, 1 - d * annuity(y, **options)[cover.index])


@given(ages, ages, rates, frequencies, st.booleans())
def test_last_survivor_is_both_lives_less_the_joint(x, y, rate, m, cohort):
    x, y = max(x, 10), max(y, 10)
    options = dict(rate=rate, frequency=m, cohort=cohort, indexation=0.01)
    his, hers = (
        annuity(COUPLE.loc[sex], age=age, **options)
        for sex, age in zip(SEXES, (x, y), strict=True)
    )
    joint, last, spouse = (
        joint_annuity(COUPLE, ages=(x, y), populations=SEXES, survivor=part, **options)
        for part in (0, 1, (1, 0.6))
    )
    assert_allclose(last, (his + hers - joint).dropna())
    assert_allclose(spouse, (his + 0.6 * (hers - joint)).dropna())


@given(rates, st.floats(-0.02, 0.05))
def test_yearly_indexation_is_a_lower_rate(rate, rise):
    found = annuity(WOMEN.tail(1), age=65, rate=rate, indexation=rise)
    assert_allclose(
        found, annuity(WOMEN.tail(1), age=65, rate=(1 + rate) / (1 + rise) - 1)
    )


def test_a_monthly_pension_rises_once_a_year():
    y, options = WOMEN.tail(1), dict(age=65, rate=0.03, frequency=12)
    years = [annuity(y, term=1, deferral=k, **options) * 1.1**k for k in range(3)]
    assert_allclose(annuity(y, term=3, indexation=0.1, **options), sum(years))


@pytest.mark.parametrize("cohort", [False, True])
def test_prices_are_continuous_and_fall_with_age(cohort):
    some = [65, 65 + 1e-9, 65.5, 66 - 1e-9, 66]
    prices = annuity(WOMEN, age=some, rate=0.03, frequency=12, cohort=cohort).unstack()
    assert_allclose(prices[some[0]], prices[some[1]])
    assert_allclose(prices[some[3]], prices[some[4]], rtol=1e-6)
    assert_allclose(prices[65.5], (prices[65] + prices[66]) / 2, atol=0.01)


@pytest.mark.parametrize("cohort", [False, True])
def test_several_ages_are_each_age_alone(cohort):
    for measure, options in [
        (life_expectancy, {}),
        (survival_probability, {"to_age": 90.5}),
        (annuity, {"rate": 0.03}),
        (assurance, {"rate": 0.03}),
    ]:
        found = measure(COUPLE, age=[80, 60.5], cohort=cohort, **options)
        assert found.index.names == ["sex", "year", "age"]
        for age in (80, 60.5):
            own = found.xs(age, level="age")
            alone = measure(COUPLE, age=age, cohort=cohort, **options)
            assert_allclose(own, alone[own.index])


def test_multiples_by_age_and_population(from_qx):
    by_age = pd.Series({60: 0.7, 90: 1.0})
    scaled = qx_of(WOMEN) * np.interp(WOMEN.columns, [60, 90], [0.7, 1.0])
    options = dict(age=55, rate=0.03, term=50, cohort=True)
    found = annuity(COUPLE, multiple={"female": by_age, "male": 1}, **options)
    assert_allclose(found["female"], annuity(from_qx(scaled), **options))
    assert_allclose(found["male"], annuity(COUPLE.loc["male"], **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": "monthly"}, "12 for monthly"),
        ({"indexation": 2}, "0.02 for 2%"),
        ({"multiple": 80}, "0.8 for 80%"),
        ({"multiple": {"male": 0.8}}, "no entry for the population 'female'"),
        ({"ages": 65}, "a pair"),
        (
            {"populations": None},
            r"populations=\(first, second\), from 'male', 'female'",
        ),
        ({"populations": ("male", "f")}, "'f' of populations is not in"),
        ({"survivor": 50}, r"as in \(1, 0.5\)"),
    ],
    ids=str,
)
def test_bad_terms(options, message):
    good = dict(ages=(65, 62), populations=SEXES, rate=0.03)
    with pytest.raises(ValueError, match=message):
        joint_annuity(COUPLE, **good | options)
