"""No output depends on the order of the caller's causes, populations or columns."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCauseForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
)
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    chance_of_dying,
    life_expectancy,
    life_expectancy_without,
    life_table,
)

FH = [1, 10]
SEEDS = pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.once)])


def shuffled(y, seed, *, columns):
    """Permute the series of a frame, each of which keeps its years in order."""
    rng = np.random.default_rng(seed)
    series = y.index.droplevel(-1).unique()
    y = pd.concat([y.loc[y.index.droplevel(-1) == s] for s in rng.permutation(series)])
    return y.iloc[:, rng.permutation(y.shape[1])] if columns else y


def by_population(deaths):
    """A caller's measure whose columns come in the order of the rows it is given."""
    e0 = life_expectancy(deaths)
    return pd.DataFrame({s: e0.xs(s, level="sex") for s in e0.index.unique("sex")})


def outputs(model, measures):
    found = {
        "points": model.predict(FH),
        "past": model.predict_residuals(),
        "intervals": model.predict_interval(FH, coverage=0.8),
        "quantiles": model.predict_quantiles(FH, alpha=[0.25, 0.75]),
        "deviations": np.sqrt(model.predict_var(FH)),
        "paths": model.predict_samples(FH),
    }
    for name, measure in measures.items():
        found[name] = model.predict_measure(measure, FH, coverage=0.8)
        found[f"paths of {name}"] = pd.DataFrame(model.sample_measure(measure, FH))
    return found


def in_order_of(expected, found):
    assert found.shape == expected.shape
    return found.loc[expected.index, expected.columns]


@SEEDS
@pytest.mark.parametrize(
    "kind", [CoDaDFMForecaster, CoDaAdaptiveForecaster, CoDaCoherentForecaster]
)
def test_populations_and_ages(kind, seed):
    """The years hold a pandemic. Only the DFM takes a table's ages in any order."""
    sexes = {
        s: load_us_life_table(s, edition=2011).loc[1900:1930]
        for s in ("male", "female")
    }
    y = pd.concat(sexes | {"both": sum(sexes.values()) / 2}, names=["sex"])
    model = kind(n_bootstrap=50, random_state=0)
    measures = {
        "e65": partial(life_expectancy, age=[80, 65]),
        "life table": partial(life_table, age=[80, 65]),
        "by population": by_population,
    }
    expected = outputs(model.clone().fit(y), measures)
    y = shuffled(y, seed, columns=kind is CoDaDFMForecaster)
    found = outputs(model.fit(y), measures)
    for name, frame in expected.items():
        assert_allclose(in_order_of(frame, found[name]), frame, 1e-5, 1e-6, True, name)


@SEEDS
def test_causes_and_populations(causes, seed):
    """Causes take their random numbers by position, so paths agree only on average."""
    men = causes**0.9
    men = 1e5 * men.div(men.sum(axis=1).groupby("year").transform("sum"), axis=0)
    y = pd.concat({"male": men, "female": causes}, names=["sex"])
    model = CoDaCauseForecaster(n_bootstrap=2000, random_state=0)
    measures = {
        "chances": chance_of_dying,
        "gain": partial(life_expectancy_without, cause="heart", gain=True),
        "by population": by_population,
    }
    expected = outputs(model.clone().fit(y), measures)
    found = outputs(model.fit(shuffled(y, seed, columns=False)), measures)
    for name, frame in expected.items():
        other, tolerance = found[name], 0.15 if name == "deviations" else 0.05
        if name.startswith("paths"):
            levels = frame.index.names[1:]
            frame, other = (own.groupby(levels).median() for own in (frame, other))
        if name in ("points", "past"):
            tolerance = 1e-6
        assert_allclose(in_order_of(frame, other), frame, tolerance, 1e-6, True, name)


@SEEDS
def test_each_cause_has_the_interval_that_it_has_alone(causes, seed):
    y = shuffled(causes, seed, columns=False)
    model = CoDaCauseForecaster(n_bootstrap=50, random_state=0).fit(y)
    for method in model.predict_measure, model.sample_measure:
        together = method(chance_of_dying, FH)
        for cause in y.index.unique("cause"):
            assert_allclose(together[cause], method(chance_of_dying, FH, cause=cause))


def test_columns_that_cannot_be_paired_are_refused(small):
    model = CoDaDFMForecaster(n_bootstrap=10).fit(small)
    with pytest.raises(ValueError, match="distinct labels"):
        model.predict_measure(lambda deaths: deaths[[0, 0]], FH)
