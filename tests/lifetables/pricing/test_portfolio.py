import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import annuity, portfolio_value
from sktime_coda.lifetables._deaths import read_deaths
from sktime_coda.lifetables._pricing._members import read_members

Y = pd.concat({s: load_us_life_table(s).loc[1940:] for s in ("female", "male")})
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
    lives = read_members(scheme, read_deaths(Y)).groups
    assert sum(len(group.ages) for group in lives) <= 2 * (12 * 40 + 1)
    assert sum(g.amounts.sum() for g in lives) == pytest.approx(scheme["amount"].sum())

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
