"""Our measures declare their years, and a caller's function is simply called."""

import warnings
from functools import partial

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    annuity,
    assurance,
    improvement_rate,
    joint_annuity,
    life_expectancy,
    portfolio_value,
    survival_probability,
)

OBSERVED = load_us_life_table("female", edition=2011)
COHORT = dict(age=90, cohort=True)


@pytest.fixture(scope="module")
def model():
    return CoDaAdaptiveForecaster(n_bootstrap=20, random_state=0).fit(OBSERVED.tail(30))


@given(
    age=st.floats(60, 110),
    term=st.none() | st.integers(1, 30),
    deferral=st.sampled_from([0, 0.5, 7]),
    frequency=st.sampled_from([1, 12]),
)
def test_a_measure_declares_the_years_that_it_reads(age, term, deferral, frequency):
    """On a bare table, a measure loses just the years that it cannot follow."""
    terms = dict(rate=0.03, term=term, deferral=deferral, frequency=frequency)
    members = pd.DataFrame({"age": [age, 100], "amount": 1})
    for measure in (
        partial(life_expectancy, age=[age]),
        partial(survival_probability, age=age, to_age=age + deferral),
        partial(annuity, age=age, **terms),
        partial(annuity, age=age, timing="immediate", **terms),
        partial(assurance, age=age, **terms),
        partial(joint_annuity, ages=(age, 85), **terms),
        partial(portfolio_value, members=members, rate=0.03),
    ):
        measure = partial(measure, cohort=True)
        needs = measure.func.needs(OBSERVED, **measure.keywords)
        assert max(own.after for own in needs) == len(OBSERVED) - len(measure(OBSERVED))


def test_a_function_sees_only_real_tables(model):
    seen = []

    def measure(table):
        seen.append(table)
        return life_expectancy(table, **COHORT)

    model.predict_measure(measure, [2010, 2030])
    points = [table for table in seen if "sample" not in table.index.names]
    assert [len(table) for table in points] == [2, 41]
    for table in points:
        assert_allclose(table, model.predict(list(table.index - 2007)))


def test_a_function_may_rely_on_any_named_year(model):
    def gain_over_2010(table):
        base = life_expectancy(table.xs(2010, level="year", drop_level=False), age=90)
        return life_expectancy(table, **COHORT).sub(base.droplevel("year"), level=0)

    def gain(table):
        if "sample" in table.index.names:
            return gain_over_2010(table)
        return gain_over_2010(pd.concat({0: table})).droplevel(0)

    found = model.predict_measure(gain, [2010, 2030])["point"]
    cohorts = model.predict_measure(life_expectancy, [2010, 2030], **COHORT)["point"]
    assert_allclose(found, cohorts - life_expectancy(model.predict([3]), age=90).item())


@pytest.mark.parametrize("after_a_cohort", [False, True])
def test_a_functions_own_error_and_warning_reach_its_author(model, after_a_cohort):
    def faulty(table):
        if after_a_cohort:
            life_expectancy(table, **COHORT)
        warnings.warn("my own warning", stacklevel=1)
        raise KeyError("my own error")

    with pytest.warns(match="my own warning"), pytest.raises(KeyError, match="my own"):
        model.predict_measure(faulty, [1])


def test_a_function_gets_the_years_of_the_measures_inside_it(model):
    for measure, options in (life_expectancy, COHORT), (improvement_rate, {"age": 65}):
        # Long enough for some values, so that the first call does not fail.
        fh = [*range(1, 25), 40]
        ours = model.predict_measure(measure, fh, **options)
        theirs = model.predict_measure(lambda y, f=measure, o=options: f(y, **o), fh)
        assert len(ours) == 25
        assert_frame_equal(theirs, ours)


def test_a_measure_of_another_table_adds_no_years(model):
    lengths = set()

    def over_an_old_cohort(table):
        lengths.add(table.index.get_level_values("year").nunique())
        return life_expectancy(table) / life_expectancy(OBSERVED, **COHORT)[1950]

    model.predict_measure(over_an_old_cohort, [1, 5])
    assert lengths == {2}


def test_a_long_horizon_loses_no_year_in_a_measure_of_the_callers(model):
    ours, theirs = (
        model.sample_measure(measure, range(1, 24), **COHORT)
        for measure in (life_expectancy, lambda y, **kw: life_expectancy(y, **kw))
    )
    assert len(theirs) == 23 * 20
    assert_allclose(ours, theirs)


def test_a_missing_or_unknown_option_names_the_measure(model):
    with pytest.raises(TypeError, match=r"annuity\(\) missing .*'rate'"):
        model.predict_measure(annuity, [1])
    with pytest.raises(TypeError, match=r"life_expectancy\(\) .*'ages'"):
        model.predict_measure(life_expectancy, [1], ages=65)


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        (survival_probability, {"age": 30, "to_age": 31}),
        (annuity, {"age": 30, "rate": 0, "term": 1, "frequency": 12}),
        (life_expectancy, {"age": 110}),
    ],
)
def test_a_past_cohort_of_one_year_is_as_observed(us, measure, options):
    y = us.loc[:1930]
    model = CoDaAdaptiveForecaster(n_bootstrap=5, random_state=0).fit(y)
    right = measure(y, cohort=True, **options)[1918]
    for own in measure, lambda table, **given: measure(table, **given):
        found = model.predict_measure(own, [1918], cohort=True, **options)
        assert found.iloc[0].tolist() == pytest.approx([right] * 3, rel=1e-12)
