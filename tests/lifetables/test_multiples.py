"""Multiples by band and by population, and the tables that they give."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    annuity,
    group_ages,
    life_expectancy,
    life_table,
    rate_table,
)

WOMEN, MEN = (
    load_us_life_table(sex, edition=2011).tail(12) for sex in ("female", "male")
)
PANEL = pd.concat(
    {("nation", "female"): WOMEN, ("nation", "male"): MEN, ("scheme", "male"): MEN},
    names=["population", "sex"],
)
STEPS = np.repeat([0.5, 0.75, 1.0], 10)


def applied(multiple, ages=slice(60, 89)):
    return (rate_table(MEN, multiple=multiple) / rate_table(MEN)).loc[ages, 2007]


@pytest.mark.parametrize(
    "labels",
    [
        ["60-69", "70-79", "80+"],
        ["60 – 70", "70 – 80", "80 and over"],
        ["<70", "70 to 79", "over 79"],
        ["age_60_69", "age_70_79", 80],
        [range(60, 70), range(70, 80), range(80, 200)],
        pd.IntervalIndex.from_breaks([60, 70, 80, np.inf], closed="left"),
        pd.cut([60, 70, 80], [59, 69, 79, 120]),
        ["(59, 69]", "(69, 79]", "(79.0, inf]"],
    ],
    ids=str,
)
def test_a_bands_value_holds_throughout(labels):
    multiple = pd.Series([0.5, 0.75, 1.0], labels)
    assert_allclose(applied(multiple), STEPS)
    assert_allclose(applied(multiple[::-1]), STEPS)


def test_a_narrower_band_wins_and_lines_cross_gaps():
    found = applied(pd.Series({"60-64": 0.5, "50-70": 0.8, 62: 2, "80-89": 1.3}))
    assert_allclose(
        found[[60, 62, 64, 65, 70, 75, 80]], [0.5, 2, 0.5, 0.8, 0.8, 1.05, 1.3]
    )
    with pytest.raises(ValueError, match="bands 60-75 and 70-79 of multiple overlap"):
        applied(pd.Series({"60-75": 0.5, "70-79": 0.8}))


def test_a_long_term_rate_holds_throughout_a_band():
    bands = {"60-69": 0.01, "70-79": 0.015, "80+": 0.02}
    banded, by_age = (
        CoDaAdaptiveForecaster(long_term_rate=rate).fit(MEN).predict([40])
        for rate in (bands, pd.Series(STEPS / 50, range(60, 90)))
    )
    assert_allclose(banded, by_age)


@pytest.mark.parametrize("narrow", ["scheme", ("scheme", "male")])
def test_the_narrower_entry_wins_in_any_order_and_on_paths(narrow):
    entries = [("female", 0.8), ("male", 0.9), (narrow, 0.6)]
    each = dict(zip(PANEL.index.droplevel(-1).unique(), [0.8, 0.9, 0.6], strict=True))
    price = dict(age=65, rate=0.03)
    right = pd.concat([annuity(PANEL.loc[k], multiple=each[k], **price) for k in each])
    for order in permutations(entries):
        assert_allclose(annuity(PANEL, multiple=dict(order), **price), right)
    model = CoDaAdaptiveForecaster(n_bootstrap=4, random_state=0).fit(PANEL)
    found = model.sample_measure(annuity, [1], multiple=dict(entries), **price)
    assert_allclose(found, annuity(model.predict_samples([1]), multiple=each, **price))


def test_entries_that_cross_are_refused_until_one_settles_it():
    y = pd.concat([PANEL, pd.concat({("scheme", "female"): WOMEN})])
    entries = {"female": 1, "male": 0.9, "scheme": 1}
    with pytest.raises(ValueError, match=r"'male' and 'scheme' .*\('scheme', 'male'\)"):
        life_expectancy(y, multiple=entries)
    found = life_expectancy(y, multiple=entries | {("scheme", "male"): 0.7})
    assert_allclose(found["scheme", "male"], life_expectancy(MEN, multiple=0.7))


@pytest.mark.parametrize("ages", [range(111), [0, 1, *range(5, 86, 5)]])
@pytest.mark.parametrize("multiple", [0.8, 3, pd.Series({60: 0.6, 100: 1.0})])
def test_a_scaled_table_has_the_scaled_life_expectancy(ages, multiple):
    y = group_ages(MEN, ages=ages)
    for form in y, y.reindex(columns=[*ages, 115, 120], fill_value=0.0):
        table = life_table(form, multiple=multiple)
        found = table["ex"].unstack()[[0, 65, 85]].stack()
        assert_allclose(found, life_expectancy(y, age=[0, 65, 85], multiple=multiple))
        assert_allclose(table["dx"].groupby("year").sum(), 100_000)
        assert (table["qx"].xs(ages[-1], level="age") == 1).all()


def test_a_scaled_cohort_table(us):
    found = life_table(us, born=1880, age=65, multiple=0.8)
    assert_allclose(found["qx"], 0.8 * life_table(us).loc[(1945, 65), "qx"])
    assert_allclose(
        found["ex"], life_expectancy(us, age=65, cohort=True, multiple=0.8)[1945]
    )


@pytest.mark.parametrize("layout", [life_table, rate_table])
@pytest.mark.filterwarnings("error")
def test_a_label_that_would_be_a_formula_is_named(layout):
    for label in "=1+1", "+44", "-x", " @SUM(1)":
        with pytest.raises(ValueError, match="formula") as caught:
            layout(pd.concat({"North": MEN, label: MEN}))
        assert repr(label) in str(caught.value)
        assert label in layout(pd.concat({label: MEN}), check=False).index
    layout(pd.concat({"a=b": MEN, "North-East": MEN}))
