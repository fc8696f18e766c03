"""The forecaster of causes: its sums, its methods and its place in sktime."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.compose import EnsembleForecaster
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCauseForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
    predict_measure,
)
from sktime_coda.evaluation import backtest
from sktime_coda.lifetables import (
    annuity,
    chance_of_dying,
    decompose,
    life_expectancy,
    life_expectancy_without,
)

QUICK = {"n_bootstrap": 21, "random_state": 0}


def until(y, year):
    return y[y.index.get_level_values("year") <= year]


@pytest.fixture
def sexes(causes):
    """Two populations, whose causes and last years differ."""
    men = until(causes, 2005).rename(index={"cancer": "lung"}).sort_index()
    return pd.concat({"f": causes, "m": men}, names=["sex"])


@pytest.mark.parametrize(
    "inner",
    [
        CoDaCoherentForecaster(**QUICK),
        *(
            pytest.param(inner, marks=pytest.mark.once)
            for inner in (
                CoDaAdaptiveForecaster(shock_years=[1990, 2007], **QUICK),
                CoDaDFMForecaster(score_forecaster="drift", **QUICK),
                CoDaLCForecaster(score_forecaster="drift", **QUICK),
                CompositionalForecaster(NaiveForecaster("drift"), **QUICK),
            )
        ),
    ],
    ids=lambda inner: type(inner).__name__,
)
def test_the_causes_add_up_path_by_path(sexes, inner):
    is_slow = isinstance(inner, CompositionalForecaster)
    y = sexes.loc[["f"], [0, 60, 80]] if is_slow else sexes
    before, fh = y.copy(), [1, 12] if is_slow else [-2, 1, 12]
    model = CoDaCauseForecaster(inner).fit(y)
    alone = inner.clone().fit(y.groupby(["sex", "year"]).sum())
    points, paths = model.predict(fh), model.predict_samples(fh)
    assert paths.index.names == ["sample", "sex", "cause", "year"]
    assert_frame_equal(points.groupby(["sex", "year"]).sum(), alone.predict(fh))
    sums = paths.groupby(["sample", "sex", "year"]).sum()
    assert_frame_equal(sums, alone.predict_samples(fh))
    assert (paths >= 0).all(axis=None)
    assert not paths.xs("birth", level="cause").iloc[:, 1:].any(axis=None)
    assert y.equals(before) and not inner.is_fitted


def test_the_default_is_the_adaptive_forecast_of_the_same_seed(causes, small):
    paths = CoDaCauseForecaster(**QUICK).fit(causes).predict_samples([3])
    expected = CoDaAdaptiveForecaster(**QUICK).fit(small).predict_samples([3])
    assert_frame_equal(paths.groupby(["sample", "year"]).sum(), expected)


def test_every_output_comes_from_the_same_paths(sexes):
    model = CoDaCauseForecaster(n_bootstrap=1003, random_state=0).fit(sexes)
    paths = model.predict_samples([2, 5])
    by_row = paths.groupby(["sex", "cause", "year"])
    bounds = model.predict_interval([2, 5], coverage=0.8)
    assert_allclose(bounds.xs("lower", axis=1, level=2), by_row.quantile(0.1))
    assert_allclose(model.predict_var([2, 5]), by_row.var(ddof=0), atol=1e-9)
    covariance = model.predict_var([2, 5], cov=True).loc[
        ("f", "heart", 2009), (70, 2012)
    ]
    own = paths.xs(("f", "heart"), level=["sex", "cause"])[70].unstack()
    assert covariance == pytest.approx(own.cov(ddof=0).iloc[0, 1])
    alone = model.forecasters_.loc["f", "forecasters"].predict_samples([5])
    assert_allclose(alone, paths.xs(("f", 2012), level=["sex", "year"]))


def test_measures_are_those_of_the_paths(causes):
    model = CoDaCauseForecaster(**QUICK).fit(causes)
    paths, last = model.predict_samples([3, 13]), causes.xs(2007, level="year")
    for measure in (
        partial(chance_of_dying, age=60),
        partial(life_expectancy_without, cause="heart", gain=True),
        partial(life_expectancy, age=60),
        partial(decompose, last),
    ):
        assert_allclose(model.sample_measure(measure, [2010, 2020]), measure(paths))
    parts = model.predict_measure(decompose, [2020], before=last)
    change = life_expectancy(model.predict([13]))[2020] - life_expectancy(causes)[2007]
    assert parts.xs("point", axis=1, level=1).sum().sum() == pytest.approx(change)

    price = partial(annuity, age=60, rate=0.03, cohort=True, term=9)
    expected = model.forecaster_.predict_measure(price, [2005])
    assert_frame_equal(model.predict_measure(lambda y: price(y), [2005]), expected)


def test_an_update_matches_causes_by_label(sexes):
    model = CoDaCauseForecaster(**QUICK).fit(until(sexes, 2003))
    new = sexes.drop(until(sexes, 2002).index).sort_index(
        ascending=[False, False, True]
    )
    before = model.predict([1])
    with pytest.raises(ValueError, match="Population f: y lacks the cause 'cancer'"):
        model.update(new.drop("cancer", level="cause"))
    with pytest.raises(ValueError, match="no index level named 'cause'"):
        model.update(new.groupby(["sex", "year"]).sum())
    assert_frame_equal(model.predict([1]), before)
    assert model.forecaster_.cutoff[0] == 2003

    expected = CoDaCauseForecaster(**QUICK).fit(sexes)
    assert_frame_equal(
        model.update(new).predict_samples([2]), expected.predict_samples([2])
    )
    assert_allclose(
        model.predict_residuals(new).sort_index(),
        expected.predict_residuals().loc[new.index].sort_index(),
    )


def test_an_update_may_bring_a_new_cause(causes):
    model = CoDaCauseForecaster(**QUICK).fit(until(causes, 2006))
    last = causes.drop(until(causes, 2006).index)
    half = last.loc[["other"]] / 2
    new = pd.concat([last.drop("other"), half, half.rename(index={"other": "new"})])
    totals = model.update(new, update_params=False).predict([5]).sum(axis=1)
    assert model.breaks_ == [2007]
    assert totals["new", 2012] == pytest.approx(totals["other", 2012], rel=0.2)


def test_the_fit_follows_the_data(causes):
    model = CoDaCauseForecaster(**QUICK).fit(until(causes, 2002))
    errors = model.predict_residuals().abs().sum(axis=1).groupby("year").sum()
    assert 500 < errors.median() < 4000
    future = causes.drop(until(causes, 2002).index).loc[::-1].sort_index(level=1)
    assert model.score(future, fh=range(1, 6)) < 0.1
    assert "4 causes" in model.summary() and "Method: life table" in model.summary()


def test_an_ensemble_has_measures(causes):
    members = [
        (method, CoDaCauseForecaster(CoDaAdaptiveForecaster(method=method), **QUICK))
        for method in ("auto", "local")
    ]
    ensemble = EnsembleForecaster(members).fit(causes)
    for measure in partial(chance_of_dying, cause="heart"), life_expectancy:
        point, lower, upper = predict_measure(ensemble, measure, [5]).iloc[0]
        assert point == pytest.approx(measure(ensemble.predict([5])).iloc[0])
        assert lower < point < upper


def test_a_backtest_scores_all_ages_and_causes(causes):
    ours = CoDaCauseForecaster(**QUICK)
    oeppen = CoDaLCForecaster(n_components=1, score_forecaster="drift", **QUICK)
    heart = partial(chance_of_dying, cause="heart")
    models, options = (
        {"ours": ours, "Oeppen": oeppen},
        {"coverage": 0.8, "test_size": 1},
    )
    with pytest.warns(UserWarning, match="zeros"):
        result = backtest(models, causes, measures={"heart": heart}, **options)

    bounds = ours.fit(until(causes, 2006)).predict_interval([1], coverage=0.8)
    width = np.diff(bounds.to_numpy().reshape(-1, 2)).mean()
    assert result.summary["width"][0] == pytest.approx(width)
    bias = heart(ours.predict([1]))[2007] - heart(causes)[2007]
    assert result.measures_summary["bias"][0] == pytest.approx(bias)
    assert abs(result.measures_summary["bias"][1]) < 0.02


def test_bad_input(causes, sexes, small):
    with pytest.raises(ValueError, match=r"reorder_levels\(\['sex', 'cause', 'year'\]"):
        CoDaCauseForecaster().fit(sexes.swaplevel(0, 1).sort_index())
    for options, message in [
        ({"forecaster": NaiveForecaster()}, "use one of this package's"),
        ({"breaks": "ICD-10"}, "breaks: 'ICD-10' is not a whole year"),
        ({"n_bootstrap": 1}, "n_bootstrap=1 is not valid"),
    ]:
        with pytest.raises(ValueError, match=message):
            CoDaCauseForecaster(**options).fit(causes)
    one_cause = CoDaCauseForecaster().fit(small).predict([1])
    assert_allclose(one_cause, CoDaAdaptiveForecaster().fit(small).predict([1]))
    with pytest.raises(ValueError, match="Use CoDaCauseForecaster"):
        CoDaAdaptiveForecaster().fit(causes.loc[["heart", "other"]])


@pytest.mark.once
def test_a_measure_by_cause_holds_a_few_years_of_paths_at_a_time(us):
    y = pd.concat({k: us.tail(15) * k / 36 for k in range(1, 9)}, names=["cause"])
    model = CoDaCauseForecaster(random_state=0).fit(y)
    tracemalloc.start()
    found = model.sample_measure(chance_of_dying, range(1, 31), cause=8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # all the paths would take 213e6
    expected = chance_of_dying(model.predict_samples([2, 30]), cause=8)
    assert_allclose(found[expected.index], expected)
