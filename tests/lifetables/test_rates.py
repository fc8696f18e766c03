import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import (
    improvement_rate,
    life_expectancy,
    life_table,
    rate_table,
)


@pytest.fixture
def qx():
    """Gompertz rates that fall by 3% a year at 60, and by 1% at 100."""
    ages, years = np.arange(60, 101), np.arange(2000, 2060)
    falls = np.linspace(0.03, 0.01, len(ages))
    values = 0.01 * np.exp(0.1 * (ages - 60)) * (1 - falls) ** (years - 2000)[:, None]
    return pd.DataFrame(values, years, ages)


@pytest.mark.parametrize(("step", "span"), [(1, 1), (1, 10), (5, 1), (5, 7)])
def test_improvement_is_yearly_whatever_the_step(qx, from_qx, step, span):
    found = improvement_rate(
        from_qx(qx.iloc[::step]), age=[60, 80], span=span
    ).unstack()
    assert found.index[0] == 2000 + -(-span // step) * step
    assert_allclose(found, [[0.03, 0.02]] * len(found))


def test_a_cohort_table_is_a_diagonal(qx, from_qx):
    y = 1e5 * from_qx(qx)
    table = life_table(y, born=[1930, 1950])
    assert table.loc[1930].index[0] == 70  # their age in the first year
    own = table.loc[1950]
    diagonal = [qx.loc[1950 + age, age] for age in range(60, 100)]
    assert_allclose(own["qx"], [*diagonal, 1])
    assert_allclose(own["lx"], 1e5 * np.cumprod([1, *(1 - np.array(diagonal))]))
    assert_allclose(own["Tx"], own["Lx"][::-1].cumsum()[::-1])
    assert_allclose(own["mx"], own["dx"] / own["Lx"])
    for age in 60, 85:
        expected = life_expectancy(y, age=age, cohort=True)[1950 + age]
        assert own.loc[age, "ex"] == pytest.approx(expected)
    assert_allclose(rate_table(y, born=[1930, 1950])[1950], own["qx"])


def test_a_cohort_that_the_table_cannot_follow(qx, from_qx):
    with pytest.raises(ValueError, match=r"until 2070.*life_table, born=1970\)"):
        life_table(from_qx(qx), born=1970)
    with pytest.raises(ValueError, match="Choose a later cohort"):
        life_table(from_qx(qx), born=1850)


def test_columns_and_ages_are_cut_from_the_whole_table(panel):
    whole = life_table(panel)
    some = life_table(panel, column=["ex", "qx"], age=[60, 80])
    assert_frame_equal(some, whole.loc[some.index, ["ex", "qx"]])
    assert life_table(panel, column="lx", age=60).index.equals(panel.index)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", ["single", "abridged", "periods", "panel"])
def test_rates_read_back_from_a_spreadsheet(us, merge_ages, tmp_path, form, kind):
    y = us.loc[1998:]
    if kind == "abridged":
        y = merge_ages(y, [0, 1, *range(5, 86, 5)])
    if kind == "panel":
        y = pd.concat(
            {"female": y, "male": y.iloc[::-1].set_axis(y.index)}, names=["sex"]
        )
    labelled = y
    if kind == "periods":
        labelled = y.set_axis(pd.period_range("1998", periods=len(y), freq="Y"))
    table, path = rate_table(labelled), tmp_path / f"qx.{form}"
    levels = list(range(table.index.nlevels))
    if form == "csv":
        table.to_csv(path)
        back = pd.read_csv(path, index_col=levels).rename(columns=int)
    else:
        table.to_excel(path)
        back = pd.read_excel(path, index_col=levels)
    assert_frame_equal(back.rename_axis(columns="year"), table, rtol=1e-12)

    deaths = read_life_table(path)
    assert deaths.index.tolist() == y.index.tolist()
    assert_allclose(rate_table(deaths), table, rtol=1e-9)
