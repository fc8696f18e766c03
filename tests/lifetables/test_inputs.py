from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda.lifetables import (
    annuity,
    gini_of_death_counts,
    gini_of_lifespans,
    interquartile_range,
    life_expectancy,
    life_table,
    modal_age,
    survival_probability,
)

PERIOD = [
    life_expectancy,
    partial(survival_probability, to_age=80),
    partial(annuity, rate=0.02),
    modal_age,
    interquartile_range,
    gini_of_lifespans,
    gini_of_death_counts,
]
ALL = [*PERIOD, life_table, partial(life_expectancy, age=65, cohort=True)]


@pytest.mark.parametrize("measure", PERIOD)
def test_rows_keep_their_labels_and_their_totals_do_not_matter(us, measure):
    scaled = us.mul(np.geomspace(1e-9, 1e3, len(us)), axis=0)
    y = pd.concat({(0, "a"): us, (1, "a"): scaled}, names=["sample", "place"])
    found = measure(y)
    assert found.index.identical(y.index)
    assert_allclose(found, np.tile(measure(us), 2))


@pytest.mark.parametrize("measure", ALL)
def test_the_input_is_left_alone(us, measure):
    before = us.copy(deep=True)
    result = measure(us)
    assert not np.shares_memory(result.to_numpy(), us.to_numpy())
    assert_frame_equal(us, before, check_exact=True)


@pytest.mark.parametrize("measure", ALL)
@pytest.mark.filterwarnings("error")
def test_sparse_counts(us, measure):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(np.arange(1, 109), us.to_numpy() / 100_000.0001)
    y = pd.DataFrame(counts, us.index, us.columns).astype("Int64")
    assert np.isfinite(measure(y).to_numpy()).all()


@pytest.mark.parametrize("measure", [*PERIOD, life_table])
def test_a_missing_year_gives_nan(us, measure):
    expected = measure(us)
    us.loc[1918] = expected.loc[1918] = np.nan
    assert_allclose(measure(us), expected)


def test_age_labels(us, merge_ages):
    y = merge_ages(us, [0, 1, *range(5, 101, 5)])
    labels = ["0", "1-4", *(f"{a}-{a + 4}" for a in range(5, 100, 5)), "100+"]
    intervals = pd.IntervalIndex.from_breaks([*y.columns, np.inf], closed="left")
    for columns in (labels, y.columns.astype(float), intervals):
        shuffled = y.set_axis(columns, axis=1).sample(frac=1, axis=1, random_state=0)
        assert_allclose(life_expectancy(shuffled), life_expectancy(y))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.iloc[0], r"y.loc\[\[year\]\]"),
        (lambda y: y.iloc[:0], "a row for each year"),
        (lambda y: y[[0]], "at least two"),
        (lambda y: y.T, "Column 1900 .* y.T"),
        (lambda y: y.rename(columns={3: "total"}), "'total' is not an age"),
        (lambda y: y.rename(columns={3: 2.5}), "2.5'? is not an age"),
        (lambda y: y.rename(columns={3: 2}), "2 and 2 overlap"),
        (lambda y: y.rename(columns={85: "85+"}), r"85\+ and 86 overlap"),
        (lambda y: y.rename(columns={1: "1-4"}), "1-4 and 2 overlap"),
        (lambda y: pd.concat({"lower": y}, axis=1), "predict_samples"),
        (lambda y: y.mask(y == y.loc[1950, 7]), "year 1950, age 7"),
        (lambda y: y.mask(y == y.loc[1950, 0], -1), "Negative .* year 1950, age 0"),
        (lambda y: y.mul(y.index != 1950, axis=0), "Year 1950 is all zeros"),
    ],
)
def test_bad_tables(us, spoil, message):
    with pytest.raises(ValueError, match=message):
        life_expectancy(spoil(us))


@pytest.mark.parametrize(
    "option",
    [
        {"age": 59},
        {"age": 111},
        {"age": "65"},
        {"age": [65, 65]},
        {"rate": 3},
        {"rate": -1},
        {"rate": np.nan},
        {"rate": "3%"},
        {"rate": []},
        {"term": 0},
        {"deferral": -1},
        {"timing": "monthly"},
        {"cohort": 1950},
    ],
    ids=str,
)
def test_bad_options(us, option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))}=.* use "):
        annuity(us.loc[:, 60:], **{"rate": 0.02, **option})


@pytest.mark.parametrize("maturities", [[0, 1], [2030, 2031], ["1Y", "2Y"], [1, 1]])
def test_bad_maturities(us, maturities):
    with pytest.raises(ValueError, match="maturities in years"):
        annuity(us, rate=pd.Series([0.01, 0.02], maturities))


def test_survival_runs_forwards(us):
    with pytest.raises(ValueError, match="to_age=60 .* at least 65"):
        survival_probability(us, age=65, to_age=60)
