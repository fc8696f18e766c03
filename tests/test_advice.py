"""The advice of each error and warning works, and gives what was asked for.

A case makes a call that fails or warns. What its pattern captures of the message is
handed to the call that follows the advice, which runs any code there as it stands.
"""

import functools
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import ForecastX, make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.impute import Imputer

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    CompositionalForecaster,
    ForecastWarning,
    functional,
    simplex,
)
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import IntervalScore, ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import annuity, group_ages, life_expectancy, life_table

pytestmark = pytest.mark.once

AGES = [0, 1, *range(10, 101, 10)]
US = {
    sex: group_ages(load_us_life_table(sex, edition=2011), ages=AGES)
    for sex in ("female", "male")
}
Y, MEN = (table.loc[1988:] for table in US.values())
PANEL = pd.concat({"female": Y, "male": MEN}, names=["sex"])
CODED = pd.concat({(1, 1): Y, (1, 2): MEN})
TO_1918 = pd.concat(US, names=["sex"]).query("year <= 1918")
PERIODS = Y.set_axis(pd.period_range("1988", "2007", freq="Y"))
DATES = Y.set_axis(pd.date_range("1988", "2008", freq="YE"))
SURVEYS = PANEL.rename(lambda year: pd.Timestamp(year, 1 + year % 3, 9), level=-1)
X = pd.DataFrame({"x": np.sqrt(np.arange(30))}, pd.Index(range(1988, 2018)))
CURVES = CLRTransformer().fit_transform(Y)
QUICK = {"n_bootstrap": 20, "random_state": 0}


def adaptive(**options):
    return CoDaAdaptiveForecaster(**QUICK, **options)


def coherent(**options):
    return CoDaCoherentForecaster(**QUICK, **options)


def dfm(**options):
    return CoDaDFMForecaster(**QUICK, **{"score_forecaster": "drift"} | options)


def regression():
    return CompositionalForecaster(make_reduction(LinearRegression(), window_length=2))


def forecast(y, **options):
    return adaptive(**options).fit(y).predict([1])


def scores(y=Y, **options):
    options = {"test_size": 1, "progress": False} | options
    result = backtest(adaptive(), y, **options)
    return result.measures_summary if "measures" in options else result.summary.ecp


def with_cell(y, value, row=5):
    y = y.copy()
    y.iloc[row, 3] = value
    return y


def between(y, row=5):
    return with_cell(y, y.iloc[[row - 1, row + 1], 3].mean(), row)


def run(code, **names):
    known = [
        ForecastingHorizon,
        Imputer,
        ShrinkingHorizonSplitter,
        CoDaAdaptiveForecaster,
        CoDaCoherentForecaster,
        NaiveForecaster,
        annuity,
        life_expectancy,
    ]
    modules = {"pandas": pd, "numpy": np, "functools": functools}
    return eval(code, modules | {item.__name__: item for item in known} | names)


def given(options):
    return run(f"dict({options})")


@functools.cache
def fitted(name="Y"):
    return adaptive().fit(globals()[name])


class Case(NamedTuple):
    call: Callable[[], Any]
    advice: str
    follow: Callable[..., Any]
    expected: Callable[[], Any]


def reshaped(y, advice, right=Y):
    """A table that the code in the message must turn into ``right``."""
    return Case(
        lambda: forecast(y),
        advice,
        lambda code: forecast(run(code, y=y)),
        lambda: forecast(right),
    )


def calendar(name, fh):
    """A way to ask for 2020, which lies 13 steps ahead."""
    return Case(
        lambda: fitted(name).predict(fh),
        r"as in (ForecastingHorizon.*)\.$",
        lambda code: fitted(name).predict(run(code)),
        lambda: fitted(name).predict([13]),
    )


def probability(method, args, options, advice, meant):
    return Case(
        lambda: getattr(fitted(), method)([1], *args, **options),
        advice,
        lambda code: getattr(fitted(), method)([1], **given(code)),
        lambda: getattr(fitted(), method)([1], **meant),
    )


def one_row(call, table, name="y"):
    return Case(
        lambda: call(table.iloc[-1]),
        rf"one year's row.*with ({name}\.to_frame\(\)\.T)",
        lambda code: call(run(code, **{name: table.iloc[-1]})),
        lambda: call(table.tail(1)),
    )


def updated(earlier, new):
    return adaptive().fit(earlier).update(new).predict([1])


def last_interval():
    return adaptive().fit(Y.iloc[:-1]).predict_interval([1], coverage=0.8)


WITH, USE = r"with (y\..*)\.$", r"Use (y\..*)\.$"
LAYOUTS = {
    "transposed": reshaped(Y.T, "years as columns.*" + WITH),
    "transposed, no names": reshaped(Y.rename_axis(index=None, columns=None).T, WITH),
    "year column": reshaped(Y.reset_index(), "Column 'year' holds years.*" + WITH),
    "unnamed year column": reshaped(Y.rename_axis(None).reset_index(), WITH),
    "year twice": reshaped(Y.assign(Year=Y.index), WITH),
    "year column of a panel": reshaped(PANEL.reset_index("year"), WITH, PANEL),
    "year first": reshaped(PANEL.swaplevel(), USE, PANEL),
    "a row for each age": reshaped(Y.stack().to_frame("dx"), r"with (y\[.*\(\))"),
    "unstacked": reshaped(PANEL.unstack("sex"), "side by side.*" + WITH, PANEL),
    "joined sideways": reshaped(
        pd.concat({"female": Y, "male": MEN.iloc[2:]}, axis=1),
        WITH,
        pd.concat({"female": Y, "male": MEN.iloc[2:]}),
    ),
    "long": Case(
        lambda: forecast(Y.stack().reset_index(name="dx")),
        r"with (y\.pivot.*)\.\.\.",
        lambda code: forecast(run(code + "'dx')", y=Y.stack().reset_index(name="dx"))),
        lambda: forecast(Y),
    ),
    "ages twice": Case(
        lambda: forecast(pd.concat([Y, MEN], axis=1)),
        r"Column 0 is duplicated.*pandas.concat\(\{name: table",
        lambda: forecast(pd.concat({"female": Y, "male": MEN})),
        lambda: forecast(PANEL),
    ),
    "sex column": Case(
        lambda: forecast(PANEL.reset_index()),
        "Column 'sex'.*move it to the index, whose last level must be the year",
        lambda: forecast(PANEL.reset_index().set_index(["sex", "year"])),
        lambda: forecast(PANEL),
    ),
    "a row as the table": Case(
        lambda: forecast(Y.loc[2007]),
        "ages of one year, 2007. Give a table with a row for each year",
        lambda: forecast(Y),
        lambda: fitted().predict([1]),
    ),
}

YEARS = {
    "float years": reshaped(Y.rename(float), WITH),
    "float years of a panel": reshaped(PANEL.rename(float, level=-1), WITH, PANEL),
    "text years": reshaped(PANEL.rename(str, level=-1), WITH, PANEL),
    "spans": reshaped(Y.rename(lambda year: f"{year}/{year + 1}"), WITH),
    "text dates": reshaped(DATES.rename(str), WITH, DATES),
    "uneven dates": reshaped(
        SURVEYS,
        r"with (y\.rename.*-1\))",
        PANEL.rename(lambda year: pd.Period(year, "Y"), level=-1),
    ),
    "out of order": reshaped(PANEL[::-1], USE, PANEL),
    "year as a step": calendar("Y", [2020]),
    "year as a count": calendar("Y", 2020),
    "year outside a list": calendar("Y", ForecastingHorizon(2020, is_relative=False)),
    "year of a panel": calendar("PANEL", range(2020, 2021)),
    "year of periods": calendar("PERIODS", [2020]),
    "year of dates": calendar("DATES", [2020]),
    "whole year of periods": calendar("PERIODS", ForecastingHorizon([2020], False)),
    "whole year of dates": calendar("DATES", ForecastingHorizon([2020], False)),
    "shock years in a range": Case(
        lambda: forecast(PERIODS, shock_years="1990-1991"),
        "shock_years: '1990-1991' is not.*List each year as a number",
        lambda: forecast(PERIODS, shock_years=[1990, 1991]).to_numpy(),
        lambda: forecast(Y, shock_years=[1990, 1991]).to_numpy(),
    ),
    "too many shock years": Case(
        lambda: forecast(Y, shock_years=range(1988, 2002)),
        "y has 6 usable.*name fewer shock_years",
        lambda: forecast(Y, shock_years=range(1988, 2001)),
        lambda: forecast(Y.loc[2001:]),
    ),
}

HOLE, ZERO = with_cell(PANEL, np.nan, 25), with_cell(Y, 0)
CLR, STRICT = CLRTransformer(), CLRTransformer(zeros="raise")
FEWER_AGES = [age for age in AGES if age != 90]
COARSE = group_ages(MEN, ages=FEWER_AGES)
VALUES = {
    "missing": Case(
        lambda: forecast(HOLE),
        r"male: Missing.*year 1993, age 20.*(Imputer.*fit_transform) on the whole",
        lambda code: forecast(run(code)(HOLE)),
        lambda: forecast(between(PANEL, 25)),
    ),
    "missing, in a transformer": Case(
        lambda: CLRTransformer().fit(HOLE),
        r"year 1993 of male, age 20.*(Imputer.*fit_transform)",
        lambda code: CLRTransformer().fit_transform(run(code)(HOLE)),
        lambda: CLRTransformer().fit_transform(between(PANEL, 25)),
    ),
    "infinite": Case(
        lambda: forecast(with_cell(Y, np.inf)),
        "infinite value at year 1993, age 20. Correct it, or name the year in shock_y",
        lambda: forecast(with_cell(Y, np.inf), shock_years=[1993]),
        lambda: forecast(Y, shock_years=[1993]),
    ),
    "gap in an update": Case(
        lambda: updated(Y.loc[:2003], Y.loc[2005:]),
        "no row for 2004.*shock_years to leave it out and call fit on all years",
        lambda: (
            fitted().clone().set_params(shock_years=[2004]).fit(Y.drop(2004)).level_
        ),
        lambda: adaptive(shock_years=[2004]).fit(Y).level_,
    ),
    "zero, refused by the transformer": Case(
        lambda: forecast(ZERO, transformer=STRICT),
        "zeros='replace' wherever that is set, in a forecaster or a transformer.*"
        "merge the ages.*group_ages",
        lambda: forecast(group_ages(ZERO, ages=[0, 30, 60]), transformer=STRICT),
        lambda: forecast(group_ages(ZERO, ages=[0, 30, 60]), transformer=CLR),
    ),
    **{
        f"other ages, {make.__name__}": Case(
            lambda make=make: make().fit(pd.concat({"a": Y, "b": COARSE})),
            r"Population b.*90.*group_ages\(table, ages=\.\.\.\)",
            lambda make=make: (
                make()
                .fit(pd.concat({"a": group_ages(Y, ages=FEWER_AGES), "b": COARSE}))
                .predict([1])
                .sum(axis=1)
                .to_numpy()
            ),
            lambda: np.full(2, 100_000.0),
        )
        for make in (adaptive, coherent)
    },
    "blank years": Case(
        lambda: coherent().fit(PANEL.drop(("male", 2007)).reindex(PANEL.index)),
        WITH,
        lambda code: (
            coherent()
            .fit(run(code, y=PANEL.drop(("male", 2007)).reindex(PANEL.index)))
            .predict([1])
        ),
        lambda: coherent().fit(PANEL.drop(("male", 2007))).predict([1]),
    ),
}

FRACTION, BY_NAME = r"not a percentage. Use (.*)\.$", r"pass it by name: (.*)\.$"
CALLS = {
    "coverage=95": probability(
        "predict_interval", (), {"coverage": 95}, FRACTION, {"coverage": 0.95}
    ),
    "coverage=[80, 95]": probability(
        "predict_interval",
        (),
        {"coverage": [80, 95]},
        FRACTION,
        {"coverage": [0.8, 0.95]},
    ),
    "alpha=97.5": probability(
        "predict_quantiles", (), {"alpha": 97.5}, FRACTION, {"alpha": 0.975}
    ),
    "coverage as X": probability(
        "predict_interval", (0.8,), {}, BY_NAME, {"coverage": 0.8}
    ),
    "alpha as X": probability(
        "predict_quantiles", ([0.1, 0.9],), {}, BY_NAME, {"alpha": [0.1, 0.9]}
    ),
    "coverage as text": Case(
        lambda: fitted().predict_interval([1], coverage="0.9"),
        "coverage='0.9' is not valid; use distinct numbers between 0 and 1",
        lambda: fitted().predict_interval([1], coverage=0.9),
        lambda: fitted().predict_interval([1]),
    ),
    "half a percent": Case(
        lambda: fitted().predict_quantiles([1], alpha=[0.5, 50]),
        "not a percentage. Write 95% as 0.95",
        lambda: fitted().predict_quantiles([1], alpha=[0.005, 0.5]).shape,
        lambda: (1, 24),
    ),
    "fh as X": Case(
        lambda: adaptive().fit(Y, [1, 2]),
        BY_NAME,
        lambda code: adaptive().fit(Y, **given(code)).predict(),
        lambda: fitted().predict([1, 2]),
    ),
    "update_params as X": Case(
        lambda: adaptive().fit(Y).update(Y.tail(1), False),
        BY_NAME,
        lambda code: adaptive().fit(Y).update(Y.tail(1), **given(code)).predict([1]),
        lambda: fitted().predict([1]),
    ),
    "row in update": one_row(lambda row: updated(Y.iloc[:-1], row), Y),
    "row of a panel": one_row(lambda row: updated(PANEL.iloc[:-1], row), PANEL),
    "row in residuals": one_row(lambda row: fitted().predict_residuals(row), Y),
    "row in score": one_row(lambda row: fitted().score(row, fh=[0]), Y),
    "row in transform": one_row(CLRTransformer().fit(Y).transform, Y, "X"),
    "row in inverse": one_row(CLRTransformer().fit(Y).inverse_transform, CURVES, "X"),
    "row in a metric": one_row(
        lambda row: IntervalScore()(row, last_interval()), Y, "y_true"
    ),
    "table without its population": Case(
        lambda: updated(CODED.drop((1, 1, 2007)), Y.tail(1)),
        r"as in (pandas.concat.*)\.$",
        lambda code: updated(CODED.drop((1, 1, 2007)), run(code, table=Y.tail(1))),
        lambda: forecast(CODED),
    ),
    "ages as text": Case(
        lambda: updated(Y.iloc[:-1], Y.tail(1).rename(columns=str)),
        "y lacks 0 and has '0'. Pass the same ages with the same labels",
        lambda: updated(Y.iloc[:-1], Y.tail(1)),
        lambda: forecast(Y),
    ),
    "attribute of a panel": Case(
        lambda: fitted("CODED").level_,
        r"as in (forecaster.*level_)",
        lambda code: run(code, forecaster=fitted("CODED")),
        lambda: fitted().level_,
    ),
    **{
        name: Case(
            lambda future=future: (
                regression().fit(Y, X.loc[:2007]).predict([1, 3], future)
            ),
            r"X has no row for year 200[89].*every year up to (\d+)",
            lambda year: (
                regression().fit(Y, X.loc[:2007]).predict([1, 3], X.loc[: int(year)])
            ),
            lambda: regression().fit(Y, X).predict([1, 3], X.loc[2008:]),
        )
        for name, future in {"no future X": None, "short X": X.loc[[2008]]}.items()
    },
    "update without X": Case(
        lambda: regression().fit(Y.loc[:2005], X.loc[:2005]).update(Y),
        "X has no row for year 2006.*every year up to 2007",
        lambda: (
            regression()
            .fit(Y.loc[:2005], X.loc[:2005])
            .update(Y, X.loc[:2007])
            .predict([1], X.loc[2008:])
        ),
        lambda: regression().fit(Y, X).predict([1], X.loc[2008:]),
    ),
}

OPTIONS = {
    "rate as text": Case(
        lambda: forecast(Y, long_term_rate={60: "0.015"}),
        r"at age 60 is '0.015', which is not a number. Write 1.5% as (\S+), without",
        lambda rate: forecast(Y, long_term_rate={60: run(rate)}),
        lambda: forecast(Y, long_term_rate=pd.Series({60: 0.015})),
    ),
    "rate of the local method": Case(
        lambda: forecast(Y, long_term_rate=0.01, method="local"),
        r"Use (method='auto') and (transformer=None)",
        lambda *both: forecast(Y, long_term_rate=0.01, **given(", ".join(both))),
        lambda: forecast(Y, long_term_rate=0.01),
    ),
    "unknown reference": Case(
        lambda: coherent(reference=np.int64(3)).fit(CODED),
        r"population 3 of reference is not in.*Use (\(.*?\))",
        lambda code: coherent(reference=run(code)).fit(CODED).borrowing_.iloc[0],
        lambda: 0,
    ),
    "too few years without a shock": Case(
        lambda: dfm().fit(TO_1918.loc["male"].tail(7)),
        r"shock in 1918 \((detect_shocks=False) keeps it\): Too few years",
        lambda code: len(dfm(**given(code)).fit(TO_1918.loc["male"].tail(7)).scores_),
        lambda: 7,
    ),
    "band of the paper's DFM": Case(
        lambda: dfm(score_errors="empirical", band="simultaneous").fit(Y),
        r"Use (score_errors='\w+')",
        lambda code: dfm(band="simultaneous", **given(code)).fit(Y).predict_interval(1),
        lambda: dfm(band="simultaneous").fit(Y).predict_interval(1),
    ),
    "class as the inner forecaster": Case(
        lambda: CompositionalForecaster(NaiveForecaster).fit(Y),
        r"such as (Naive.*\))",
        lambda code: CompositionalForecaster(run(code)).fit(Y).predict([1]),
        lambda: (CLRTransformer() * NaiveForecaster("drift")).fit(Y).predict([1]),
    ),
    "share as text": Case(
        lambda: functional.principal_components(CURVES.cov(), "95%"),
        r"n_components='95%' is not valid.*such as (\S+),",
        lambda code: functional.principal_components(CURVES.cov(), run(code))[0],
        lambda: functional.principal_components(np.cov(CURVES.T), 0.95)[0],
    ),
    "curves as a covariance": Case(
        lambda: functional.principal_components(CURVES, 2),
        r"pass (numpy.*\))",
        lambda code: functional.principal_components(run(code, curves=CURVES), 2)[0],
        lambda: functional.principal_components(CURVES.cov(), 2)[0],
    ),
}

E0 = {"e0": life_expectancy}
EVALUATION = {
    "first origin": Case(
        lambda: scores(Y.tail(8), test_size=2),
        "origin 2005: Too few years: y has 6 usable.*Lower test_size",
        lambda: scores(Y.tail(8), test_size=1).shape,
        lambda: (2,),
    ),
    "first window": Case(
        lambda: scores(Y.tail(8), cv=ExpandingWindowSplitter(initial_window=6)),
        "at least 7.*Lengthen the training window of cv",
        lambda: scores(Y.tail(8), cv=ExpandingWindowSplitter(initial_window=7)),
        lambda: scores(Y.tail(8)),
    ),
    "cv as a count": Case(
        lambda: scores(cv=2),
        "cv=2 is not valid.*such as ShrinkingHorizonSplitter.*or.*set test_size",
        lambda: scores(cv=ShrinkingHorizonSplitter(test_size=2)),
        lambda: scores(test_size=2),
    ),
    "no test year": Case(
        lambda: scores(Y.reindex(range(1988, 2009))),
        r"with (y\..*\))",
        lambda code: scores(run(code, y=Y.reindex(range(1988, 2009)))),
        scores,
    ),
    "transposed in a backtest": Case(
        lambda: scores(Y.T), WITH, lambda code: scores(run(code, y=Y.T)), scores
    ),
    "percentages in a backtest": Case(
        lambda: scores(coverage=[80, 95]),
        FRACTION,
        lambda code: scores(**given(code)),
        scores,
    ),
    "measure by name": Case(
        lambda: scores(measures={"e0": "life_expectancy"}),
        r"as in (\{.*\})",
        lambda code: scores(measures=run(code)).bias,
        lambda: scores(measures=E0).bias,
    ),
    "measure without options": Case(
        lambda: scores(measures={"price": annuity}),
        r"measures\['price'\].*'rate'.*as in (functools.*\))",
        lambda code: scores(measures={"price": run(code)}).bias,
        lambda: scores(measures={"a": lambda y: annuity(y, age=65, rate=0.03)}).bias,
    ),
    "measure that is a table": Case(
        lambda: scores(measures={"all": life_table}),
        r"measures\['all'\] returned a DataFrame, but must return a Series",
        lambda: scores(measures=E0).measure.tolist(),
        lambda: ["e0", "e0"],
    ),
    "percentage in a metric": Case(
        lambda: IntervalScore(coverage=80)(Y.tail(1), last_interval()),
        FRACTION,
        lambda code: IntervalScore(**given(code))(Y.tail(1), last_interval()),
        lambda: IntervalScore()(Y.tail(1), last_interval()),
    ),
    "other coverage in a metric": Case(
        lambda: IntervalScore(coverage=0.9)(Y.tail(1), last_interval()),
        "no 0.9 interval for column 0. Pass.*the same columns and coverage",
        lambda: IntervalScore(coverage=0.8)(Y.tail(1), last_interval()),
        lambda: IntervalScore()(Y.tail(1), last_interval()),
    ),
    "weights of a metric": Case(
        lambda: IntervalScore(multioutput=[1, 2])(Y.tail(1), last_interval()),
        r"one weight for each of the (\d+) columns",
        lambda n: IntervalScore(multioutput=[1] * int(n))(Y.tail(1), last_interval()),
        lambda: IntervalScore()(Y.tail(1), last_interval()),
    ),
}
CASES = LAYOUTS | YEARS | VALUES | CALLS | OPTIONS | EVALUATION


def assert_same(found, expected):
    if isinstance(expected, pd.DataFrame | pd.Series):
        assert [list(axis) for axis in found.axes] == [list(a) for a in expected.axes]
    if isinstance(expected, list | tuple):
        assert found == expected
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.filterwarnings("error::sktime_coda.ForecastWarning")
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_advice_gives_what_was_asked_for(case):
    tables = Y, PANEL, X, HOLE
    before = [table.copy() for table in tables]
    with pytest.raises(
        (ValueError, TypeError, AttributeError, ForecastWarning)
    ) as info:
        case.call()
    message = str(info.value)
    assert "np." not in message
    found = re.search(case.advice, message)
    assert found, message
    assert_same(case.follow(*found.groups()), case.expected())
    for table, copy in zip(tables, before, strict=True):
        assert_frame_equal(table, copy)


@pytest.mark.parametrize(
    "y",
    [
        Y.set_axis(range(2000, 2012), axis=1),
        Y.set_axis(range(2000, 2012), axis=1).reset_index(drop=True),
        Y.rename(columns={30: "year", 50: "index"}),
        Y.set_axis(pd.MultiIndex.from_product([["cause", "other"], range(6)]), axis=1),
        pd.concat({"deaths": Y}, axis=1),
        pd.concat({1990: Y, 2000: MEN}).rename_axis(["year", "time"]),
    ],
)
def test_labels_that_only_resemble_a_slip_still_fit(y):
    assert list(forecast(y).columns) == list(y.columns)


@pytest.mark.parametrize(
    "levels", [(0.8, 0.9), np.array([0.8, 0.9]), pd.Series([0.8, 0.9])]
)
def test_probabilities_in_any_container(levels):
    for method in fitted().predict_interval, fitted().predict_quantiles:
        assert_same(method([1], None, levels), method([1], None, [0.8, 0.9]))


@pytest.mark.parametrize("y", [Y, PERIODS, DATES])
def test_shock_years_may_be_whole_floats(y):
    found = forecast(y, shock_years=np.array([2006.0]))
    assert_same(found, forecast(y, shock_years=[2006]))


def test_a_lone_X_serves_a_whole_panel():
    model = regression().fit(PANEL.query("year < 2007"), X).update(PANEL, X)
    expected = regression().fit(MEN, X).predict([1], X.loc[2008:])
    assert_same(model.predict([1], X.loc[2008:]).loc["male"], expected)


def test_a_forecaster_that_needs_no_future_X_is_not_asked_for_it():
    inner = ForecastX(regression().forecaster, NaiveForecaster())
    with warnings.catch_warnings(action="error", category=ForecastWarning):
        found = CompositionalForecaster(inner).fit(Y, X.loc[:2007], fh=[1]).predict()
    assert found.index.tolist() == [2008]


def test_any_splitter_of_rows_serves_as_cv():
    cv = TimeSeriesSplit(2, test_size=1)
    assert_same(scores(cv=cv), scores(cv=ExpandingWindowSplitter(initial_window=18)))


@pytest.mark.parametrize(
    ("function", "frame"),
    [
        (simplex.closure, Y),
        (simplex.clr, Y),
        (simplex.logit_qx, Y),
        (simplex.logit_cdf, Y),
        (simplex.zero_substitutes, Y),
        (functools.partial(simplex.alpha_transform, alpha=0.5), Y),
        (functools.partial(simplex.inverse_alpha_transform, alpha=0.5), CURVES),
        (simplex.inverse_clr, CURVES),
        (simplex.inverse_logit_qx, CURVES),
        (simplex.inverse_logit_cdf, CURVES),
        (functional.independence_test, CURVES),
        (lambda curves: functional.long_run_covariance(curves)[0], CURVES),
    ],
)
def test_functions_of_arrays_take_frames(function, frame):
    assert_same(function(frame), function(frame.to_numpy()))
