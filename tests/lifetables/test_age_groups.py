"""Tables in groups, closed early or padded give the measures of the full table."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import (
    annuity,
    close_table,
    gini_of_lifespans,
    group_ages,
    improvement_rate,
    interquartile_range,
    life_expectancy,
    life_table,
    modal_age,
    survival_probability,
    ungroup_ages,
)

pytestmark = pytest.mark.filterwarnings("error")
AGES = np.arange(111)
E65 = partial(life_expectancy, age=65)
PRICE = partial(annuity, age=65, rate=0.03)
MEASURES = [life_expectancy, E65, PRICE, interquartile_range, gini_of_lifespans]
# As in docs/methods/age-groups.md: years of life expectancy, by the open group's start.
LIMITS = {80: 1.2, 85: 0.7, 90: 0.2, 95: 0.1, 100: 0.1, 110: 0.1}


def starts(last, width=5):
    return sorted({0, 1, *range(width, last + 1, width)})


@pytest.mark.once
@settings(max_examples=60)
@given(
    infants=st.floats(0.002, 0.15),
    background=st.floats(1e-4, 5e-3),
    slope=st.floats(0.09, 0.14),
    rate_at_100=st.floats(0.42, 0.55),
    last=st.sampled_from(list(LIMITS)),
    width=st.sampled_from([1, 5]),
    padding=st.integers(0, 6),
    fill=st.sampled_from([0.0, np.nan]),
)
def test_grouped_cut_and_padded_tables_keep_their_measures(
    from_qx, infants, background, slope, rate_at_100, last, width, padding, fill
):
    old_age = expit(slope * (AGES - 100) + np.log(rate_at_100 / (1 - rate_at_100)))
    rates = infants * np.exp(-1.5 * AGES) + background + old_age
    y = 1e5 * from_qx(pd.DataFrame([rates / (1 + rates / 2)], [2000], AGES))
    short = group_ages(y, ages=starts(last, width))
    columns = starts(last + width * padding, width)
    padded = short.reindex(columns=columns, fill_value=fill)
    for measure in life_expectancy, E65, PRICE:
        assert_allclose(measure(padded), measure(y), atol=LIMITS[last])
    for measure in MEASURES:
        assert_allclose(measure(padded), measure(short), rtol=1e-6)
    assert_allclose(group_ages(ungroup_ages(padded), ages=short.columns), short)


@pytest.mark.parametrize("ages", [starts(85), range(0, 101, 10)])
def test_the_measures_split_as_ungroup_ages_does(us, ages):
    grouped = group_ages(us, ages=ages)
    for measure in *MEASURES, partial(PRICE, term=10, age=62.5):
        assert_allclose(measure(ungroup_ages(grouped)), measure(grouped), rtol=1e-6)


def test_ungrouping_keeps_labels_missing_years_and_single_ages(us):
    y = group_ages(us.tail(3), ages=[*range(5), *range(5, 86, 5)])
    y.iloc[1] = np.nan
    paths = pd.concat({0: y, 1: 2 * y}, names=["sample"]).rename(columns={85: "85+"})
    before = paths.copy()
    single = ungroup_ages(paths, to_age=100)
    assert_frame_equal(paths, before)
    assert single.index.equals(paths.index)
    assert single.columns.tolist() == list(range(101))
    assert_allclose(single.loc[:, :4], paths.iloc[:, :5])
    assert_allclose(single.loc[1], 2 * single.loc[0])
    assert_frame_equal(ungroup_ages(us), us, check_column_type=False)


def test_ungrouped_rates_are_smooth_and_rise(us, log_rates):
    rates = log_rates(ungroup_ages(group_ages(us.loc[1950:], ages=starts(85))))
    steps = rates.loc[:, 40:].diff(axis=1).iloc[:, 1:]
    assert (steps > 0).all(axis=None)
    assert steps.diff(axis=1).abs().max(axis=None) < 0.06


@pytest.mark.parametrize("to_age", [80, 151, 100.5, True])
def test_ungrouping_cannot_shorten(us, to_age):
    with pytest.raises(ValueError, match="whole number from 85.*use group_ages"):
        ungroup_ages(group_ages(us, ages=starts(85)), to_age=to_age)


@pytest.mark.once
def test_real_tables_are_split_better_than_by_a_spline(data_dir):
    paths = sorted(data_dir.glob("hmd/[DNS]*ltper*"))
    y = pd.concat({p.name: read_life_table(p).loc[1950:] for p in paths})
    for last, limit in (100, 0.03), (85, 0.08):
        grouped = group_ages(y, ages=starts(last))
        single = ungroup_ages(grouped)
        for measure in life_expectancy, E65:
            assert (measure(single) - measure(y)).abs().mean() < limit
        alive = np.pad(grouped.values[:, ::-1].cumsum(axis=1)[:, ::-1], [(0,), (1,)])
        curve = PchipInterpolator([*grouped.columns, 111], alive[:, 1:], axis=1)
        ours, spline = (
            np.abs(np.log(deaths[:, 40:100] / y.values[:, 40:100])).mean()
            for deaths in (single.values, -np.diff(curve(AGES)))
        )
        assert ours < 0.85 * spline


@pytest.mark.parametrize("fill", [0.0, np.nan])
@pytest.mark.parametrize("ages", [AGES, starts(110)])
def test_each_row_has_its_own_open_group(us, ending_at, ages, fill):
    y = group_ages(us.loc[1990:1993], ages=ages)
    lasts = dict(zip(y.index, [85, 110, 100, 85], strict=True))
    rows = [ending_at(y.loc[[year]], last, fill) for year, last in lasts.items()]
    mixed = pd.concat(rows)
    for row, last in zip(rows, lasts.values(), strict=True):
        own, year = row.loc[:, :last], row.index[0]
        assert_allclose(life_table(mixed).loc[year].loc[:last], life_table(own))
    assert_allclose(E65(close_table(mixed)), E65(y), atol=0.1)
    falls = improvement_rate(mixed, age=[80, 85])
    assert falls.isna().tolist() == [False, True, False, False, False, True]


def test_rounded_deaths_may_be_padded_too(us, ending_at):
    short = group_ages(us.loc[1950:], ages=range(96)).round()
    assert_allclose(E65(ending_at(short, 95, 0, range(121))), E65(short))


@pytest.mark.parametrize("scale", [1, 1e5 / 317])
def test_the_last_few_die_throughout_their_group(us, scale):
    lives = (group_ages(us.loc[[1950]], ages=starts(100)) / 1000).round()
    assert lives.loc[1950, 95:].tolist() == [2, 0]
    found = life_table((scale * lives).round()).loc[(1950, 95)]
    truth = life_table(group_ages(us.loc[[1950]], ages=starts(100))).loc[(1950, 95)]
    assert found["qx"] == 1
    assert found["ax"] == pytest.approx(truth["ax"], abs=0.2)


def test_the_last_few_of_single_ages_outlive_no_zero(us):
    lives = (us.loc[[1950]] / 200).round()
    oldest = lives.columns[lives.iloc[0] > 0][-1]
    assert life_expectancy(lives, age=oldest).item() == 0.5


@pytest.mark.parametrize("first_blank", [50, 90])
def test_blanks_that_hide_deaths_are_refused(us, first_blank):
    us.loc[2000, first_blank:] = np.nan
    for y in us, us.loc[[2000]]:
        with pytest.raises(ValueError, match=f"Missing.*2000, age {first_blank}"):
            life_expectancy(y)


def test_a_cohort_goes_on_improving_in_the_open_group(law):
    y = law(-0.02 * np.arange(40)[:, None] * np.interp(range(100), [80, 100], [1, 0]))
    short, cohort = group_ages(y, ages=range(81)), dict(age=80, cohort=True)
    gain, full_gain = (
        life_expectancy(table, **cohort)[1960] - life_expectancy(table, age=80)[1960]
        for table in (short, y)
    )
    assert gain == pytest.approx(full_gain, rel=0.25)
    found = life_expectancy(short, **cohort)
    assert found.index[-1] == 1979  # the last that the table follows to 100
    assert found[1970] == pytest.approx(life_table(short, born=1890)["ex"].iloc[-1])
    short.loc[1962] = np.nan
    assert life_expectancy(short, **cohort).isna().tolist()[:4] == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("ages", "measure", "named"),
    [
        (starts(65), life_expectancy, r"open group, 65\+"),
        (starts(75, 1), PRICE, r"open group, 75\+"),
        ([0, 65], ungroup_ages, r"open group, 65\+"),
        ([0, 15, 65], life_table, r"open group, 65\+"),
        ([0, 15, 65, 85], gini_of_lifespans, r"15-64, before the open group 85\+"),
        (starts(85), partial(survival_probability, to_age=100), r"group, 85\+"),
        (starts(80), partial(PRICE, deferral=25), r"group, 80\+"),
        (starts(80), modal_age, r"group, 80\+"),
    ],
)
def test_a_coarse_table_is_named(us, ages, measure, named):
    y = group_ages(us.tail(2), ages=ages)
    with pytest.raises(ValueError, match=f"too coarse.*{named}"):
        measure(y)
    assert np.isfinite(measure(y, check=False)).all(axis=None)


def test_what_a_coarse_table_does_tell_gets_no_warning(us):
    y = group_ages(us, ages=starts(65))
    with warnings.catch_warnings(action="error"):
        for measure in (
            partial(survival_probability, to_age=65),
            partial(life_table, column="lx", age=60),
        ):
            assert_allclose(measure(y), measure(us))
