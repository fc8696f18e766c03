"""Measures of a forecast: the years that they need, blocks, tails and wrappers."""

import threading
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.stats import norm
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    _progress,
)
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    annuity,
    assurance,
    group_ages,
    improvement_rate,
    joint_annuity,
    life_expectancy,
    life_table,
    modal_age,
    portfolio_value,
    sample_interval,
)
from sktime_coda.lifetables._measures._intervals import quantile_errors

SEXES = "male", "female"
BOTH = pd.concat(
    {s: load_us_life_table(s, edition=2011).loc[1975:] for s in SEXES}, names=["sex"]
)
Y = BOTH.loc["male"]
PENSION = dict(age=65, rate=0.03, cohort=True)
MEMBERS = pd.DataFrame(
    {"population": [*SEXES, "male"], "age": [70, 62.5, 88], "amount": [3, 2, 1]}
)


def fit(y=Y, kind=CoDaAdaptiveForecaster, **options):
    return kind(**{"n_bootstrap": 30, "random_state": 0} | options).fit(y)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.fixture(scope="module")
def couple():
    return fit(BOTH, CoDaCoherentForecaster)


def joined(y, paths):
    """Put the observed years before every sampled path."""
    past = pd.concat(dict.fromkeys(paths.index.unique("sample"), y), names=["sample"])
    return pd.concat([past, paths]).sort_index()


def in_years(values, years):
    return values[values.index.get_level_values("year").isin(years)]


@pytest.mark.parametrize(
    "fh",
    [
        [1, 46],
        [2008, 2053],
        np.array([2053, 2008]),
        ForecastingHorizon([2008, 2053], is_relative=False),
    ],
    ids=["steps", "years", "array", "absolute"],
)
def test_named_cohorts_get_every_year_that_they_need(model, fh):
    found = model.predict_measure(annuity, fh, **PENSION)
    paths = in_years(
        annuity(model.predict_samples(range(1, 92)), **PENSION), found.index
    )
    point = annuity(model.predict(range(1, 92)), **PENSION)
    assert found.index.tolist() == [2008, 2053]
    assert_allclose(found["point"], point[found.index])
    assert_allclose(found.iloc[:, 1:], sample_interval(paths, coverage=0.9))


def test_a_long_run_has_a_cohort_for_every_year(model):
    every = model.predict_measure(annuity, range(1, 49), **PENSION)
    assert every.index.tolist() == list(range(2008, 2056))
    assert_frame_equal(model.predict_measure(annuity, 48, **PENSION), every)
    assert_frame_equal(model.predict_measure(annuity, 20, **PENSION), every.head(20))
    assert_allclose(model.predict_measure(annuity, 2026, **PENSION), every.loc[[2026]])


def test_past_cohorts_start_in_the_observed_years(model):
    found = model.sample_measure(annuity, [1980, 2000], term=20, **PENSION)
    paths = joined(Y, model.predict_samples(range(1, 13)))
    assert_allclose(found, in_years(annuity(paths, term=20, **PENSION), [1980, 2000]))
    assert found.xs(1980, level="year").std() == pytest.approx(0, abs=1e-12)
    assert found.xs(2000, level="year").std() > 1e-3


def test_shock_years_are_joined_as_observed_or_else_filled_in():
    y, options = Y.copy(), PENSION | {"term": 10}
    y.loc[2003] = Y.loc[1975]
    observed = fit(y, shock_years=[2003]).predict_measure(annuity, [1998], **options)
    assert observed["point"].item() == pytest.approx(annuity(y, **options)[1998])
    y.loc[[2003, 2007]] = np.nan
    filled = fit(y, shock_years=[2003, 2007]).predict_measure(
        annuity, [1998], **options
    )
    assert_allclose(filled, annuity(Y, **options)[1998], rtol=1e-3)


@pytest.mark.parametrize(
    "years",
    [
        pd.period_range("1975", "2007", freq="Y", name="year"),
        pd.date_range("1975-07-01", periods=33, freq="YS-JUL", name="year"),
    ],
    ids=["periods", "dates"],
)
def test_calendar_years_of_periods_and_dates(model, years):
    other = fit(Y.set_axis(years))
    found = other.predict_measure(annuity, [2000, 2027, 2030], **PENSION)
    assert found.index.year.tolist() == [2000, 2027, 2030]
    assert_allclose(
        found, model.predict_measure(annuity, [2000, 2027, 2030], **PENSION)
    )
    cohort = dict(born=1950, column="ex", age=65)
    assert_allclose(*(m.predict_measure(life_table, **cohort) for m in (other, model)))


def test_a_table_in_steps_of_five_years():
    model = fit(load_us_life_table(edition=2011).loc[1950:2005:5])
    found = model.predict_measure(annuity, [2010, 2030], **PENSION)
    expected = annuity(model.predict(range(1, 16)), **PENSION)
    assert_allclose(found["point"], expected[[2010, 2030]])
    with pytest.raises(ValueError, match="2027"):
        model.predict_measure(annuity, [2027], **PENSION)


def test_a_bare_table_with_gaps_is_refused_and_the_advice_works(model):
    with pytest.raises(ValueError, match=r"gaps.*predict_measure\(measure, \[2026\],"):
        annuity(model.predict([19, 20, 64]), **PENSION)
    with pytest.raises(ValueError, match="gaps"):
        annuity(model.predict([1, 46]), **PENSION)
    assert model.predict_measure(annuity, [2026], **PENSION).index.tolist() == [2026]


@pytest.mark.parametrize("abridged", [False, True])
@pytest.mark.parametrize(
    ("measure", "options"),
    [
        (life_expectancy, {"age": [60, 80.5], "cohort": True}),
        (assurance, {"age": 99, "rate": 0.02, "multiple": {"male": 1, "female": 0.8}}),
        (modal_age, {}),
        (life_expectancy, {"age": 99.5, "cohort": True}),
        (annuity, {"age": [0, 3.5], "rate": 0.03, "term": 9, "cohort": True}),
        (
            joint_annuity,
            {"ages": (70.5, 62), "populations": SEXES, "rate": 0, "cohort": True},
        ),
        (life_table, {"column": ["qx", "ex"], "age": [0, 65]}),
        (improvement_rate, {"age": [65, 85], "span": 5, "column": "mx"}),
        (joint_annuity, {"ages": (67, 62), "populations": SEXES, "rate": 0.03}),
        (portfolio_value, {"members": MEMBERS, "rate": 0.03, "frequency": 12}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_paths_give_what_the_frame_of_all_paths_gives(
    couple, measure, options, abridged
):
    y = BOTH
    if abridged:
        y = group_ages(BOTH, ages=[0, 1, *range(5, 101, 5)])
        couple = fit(y, CoDaCoherentForecaster)
    paths = joined(y, couple.predict_samples(range(1, 62)))
    expected = in_years(measure(paths, **options), [2009, 2017])
    for form in measure, lambda y, **options: measure(y, **options):
        found = couple.sample_measure(form, [2, 10], **options)
        assert found.index.names == expected.index.names
        assert len(found) == len(expected)
        assert_allclose(found.loc[expected.index], expected, rtol=1e-9, atol=1e-12)


def test_cohort_tables_need_no_horizon():
    model = fit()
    found = model.predict_measure(life_table, born=[1900, 1962])
    assert found.loc[1900].index[0] == 75 and found.loc[1962].index[0] == 13
    ex = model.predict_measure(life_expectancy, [2027], age=65, cohort=True)
    assert_allclose(found.loc[(1962, 65), "ex"], ex.iloc[0])
    qx = found.loc[1962, "qx"]
    assert_allclose(qx.loc[40], life_table(Y, column="qx", age=40)[2002])
    assert (qx.loc[46:109, "lower_90"] < qx.loc[46:109, "upper_90"]).all()


def test_populations_that_end_apart_keep_their_own_years():
    model = fit(BOTH.drop([("male", 2006), ("male", 2007)]))
    found = model.predict_measure(annuity, [1, 3], **PENSION)
    assert found.index.tolist() == [
        *[("male", 2006), ("male", 2008)],
        *[("female", 2008), ("female", 2010)],
    ]
    options = dict(members=MEMBERS, rate=0.03, independent=True)
    with pytest.raises(ValueError, match="name calendar years in fh"):
        model.predict_measure(portfolio_value, [1], **options)
    assert len(model.predict_measure(portfolio_value, [2008], **options)) == 1


@pytest.mark.filterwarnings("ignore::sktime_coda.ForecastWarning")
@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
@pytest.mark.parametrize("kind", ["adaptive", "zeros", "DFM", "LC", "inner"])
@pytest.mark.once
def test_blocks_are_the_same_paths_on_any_threads(kind, monkeypatch):
    y = group_ages(Y.tail(12), ages=[0, 1, *range(10, 101, 10)])
    if kind == "zeros":
        y.loc[2000, [1, 100]] = 0
    model = {
        "DFM": CoDaDFMForecaster(score_forecaster="drift"),
        "LC": CoDaLCForecaster(score_forecaster="drift", n_components=2),
        "inner": CLRTransformer() * NaiveForecaster("drift"),
    }.get(kind, CoDaAdaptiveForecaster())
    model.set_params(n_bootstrap=2100, random_state=0).fit(y)
    expected = life_expectancy(model.predict_samples([-1, 3]), age=60)
    found = []
    for threads in 1, 3:
        monkeypatch.setattr("sktime_coda._threads.thread_count", lambda n=threads: n)
        found.append(model.sample_measure(life_expectancy, [-1, 3], age=60))
    assert_series_equal(*found, check_exact=True)
    assert_series_equal(found[0], expected, check_index_type=False, rtol=1e-10)


@pytest.mark.once
def test_a_users_measure_is_never_called_twice_at_once(model, monkeypatch):
    monkeypatch.setattr("sktime_coda._threads.thread_count", lambda: 4)
    busy = threading.Lock()

    def median(y, quantile):
        assert busy.acquire(blocking=False)
        found = y.quantile(quantile, axis=1)
        busy.release()
        return found

    found = model.predict_measure(partial(median, quantile=0.5), [1], n_paths=4000)
    assert found.columns.tolist() == ["point", "lower_90", "upper_90"]
    assert found["point"].item() == pytest.approx(model.predict([1]).iloc[0].median())


@pytest.mark.once
def test_memory_does_not_grow_with_the_paths(model, monkeypatch, capsys):
    monkeypatch.setattr("sktime_coda._threads.thread_count", lambda: 1)
    monkeypatch.setattr(_progress, "_PATIENCE", 0)
    peaks = []
    for n_paths, progress in (1000, False), (8000, True):
        tracemalloc.start()
        options = dict(n_paths=n_paths, progress=progress, term=10)
        model.predict_measure(annuity, [1], **options, **PENSION)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert ("/8000" in capsys.readouterr().err) == progress
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("level", "mirrored"), [(0.995, False), (0.1, False), (0.6, True)]
)
@pytest.mark.once
def test_the_error_of_a_quantile_is_its_spread_over_repeats(level, mirrored):
    values = np.random.default_rng(0).standard_normal((4000, 500))
    if mirrored:
        values[1::2] = -values[::2]
    found, errors = quantile_errors(values, level)
    assert_allclose(found, np.quantile(values, level, axis=0))
    assert errors.mean() == pytest.approx(found.std(), rel=0.12)
    assert np.mean(np.abs(found - norm.ppf(level)) < 2 * errors) > 0.87


def test_a_portfolios_tail_is_one_call(couple):
    options = dict(members=MEMBERS, rate=0.03, n_paths=1000)
    found = couple.predict_measure(portfolio_value, [2008], quantile=0.995, **options)
    values, row = (
        couple.sample_measure(portfolio_value, [2008], **options),
        found.iloc[0],
    )
    assert row["quantile_99.5"] == pytest.approx(values.quantile(0.995))
    assert 1.02 < row["quantile_99.5"] / row["point"] < 1.15
    assert 0 < row["error_99.5"] < values.std()
    with pytest.raises(ValueError, match="n_paths=1_000 or more"):
        couple.predict_measure(life_expectancy, [1], quantile=0.995, n_paths=999)
    assert_frame_equal(
        couple.predict_measure(life_expectancy, [1], quantile=0.995),
        couple.predict_measure(life_expectancy, [1], quantile=0.995, n_paths=1000),
    )


@pytest.mark.parametrize(
    ("measure", "fh", "options", "message"),
    [
        (life_expectancy, [1], {"coverage": 95}, "Use coverage=0.95"),
        (life_expectancy, [1], {"quantile": 99.5}, "Use quantile=0.995"),
        (life_expectancy, [1], {"n_paths": 1e5}, "n_paths=100000.0 .* whole number"),
        (life_expectancy, [1], {"n_paths": 10**9}, "Lower n_paths"),
        (life_expectancy, [990], {"cohort": True}, "Name an earlier year"),
        (life_expectancy, [1970], {}, "1970"),
        (improvement_rate, [1976, 2000], {"span": 5}, "no value in 1976"),
        ("qx", [1], {}, "life_table with column='qx'"),
        (lambda y: 1.0, [1], {}, "must return a Series"),
        (lambda y: y[65].groupby(level=-1).mean(), [1], {}, "keep the index level"),
        (lambda y: y[65].where(y[65] > y[65].min()), [1], {}, "at 2008, in 1 of 30"),
    ],
)
def test_refusals(model, measure, fh, options, message):
    with pytest.raises(ValueError, match=message):
        model.predict_measure(measure, fh, **options)


def test_lee_carter_has_only_the_paths_that_it_fitted():
    model = fit(Y.tail(10), CoDaLCForecaster, score_forecaster="drift", n_bootstrap=5)
    with pytest.raises(ValueError, match="Fit it with n_bootstrap=6"):
        model.sample_measure(life_expectancy, [1], n_paths=6)
    assert len(model.sample_measure(life_expectancy, [1], n_paths=4)) == 4


def test_paths_that_were_drawn_apart_are_not_joined():
    model = fit(BOTH)

    def gap(y):
        years = life_expectancy(y)
        return years.xs("female", level=-2) - years.xs("male", level=-2)

    for measure, options in (
        (portfolio_value, {"members": MEMBERS, "rate": 0.03}),
        (gap, {}),
    ):
        with pytest.raises(
            ValueError, match="CoDaCoherentForecaster.*independent=True"
        ):
            model.predict_measure(measure, [1], **options)
        assert (
            len(model.predict_measure(measure, [1], independent=True, **options)) == 1
        )
    paths, options = model.predict_samples([1]), {"rate": 0.03, "cohort": False}
    with pytest.raises(ValueError, match="drawn independently.*check=False"):
        portfolio_value(paths, members=MEMBERS, **options)
    assert (portfolio_value(paths, members=MEMBERS.head(1), **options) > 0).all()
    women = model.sample_measure(
        lambda y: life_expectancy(y).xs("female", level=-2), [1]
    )
    assert_allclose(
        women, model.sample_measure(life_expectancy, [1]).xs("female", level=-2)
    )
