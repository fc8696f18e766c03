import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_coda import CoDaDFMForecaster
from sktime_coda.lifetables import annuity, sample_interval


@pytest.fixture
def values():
    index = pd.MultiIndex.from_product(
        [range(50), ["m", "f"], [2030, 2031, 2032]], names=["sample", "sex", None]
    )
    return pd.Series(np.random.default_rng(0).normal(size=300), index)


def test_bounds_are_quantiles_in_the_order_given(values):
    found = sample_interval(values, coverage=[0.95, 0.5])
    assert found.index.identical(values.loc[0].index.remove_unused_levels())
    assert found.columns.tolist() == [
        (0.95, "lower"),
        (0.95, "upper"),
        (0.5, "lower"),
        (0.5, "upper"),
    ]
    draws = values.to_numpy().reshape(50, 6)
    assert_allclose(found, np.quantile(draws, [0.025, 0.975, 0.25, 0.75], axis=0).T)


def test_one_level_left_is_a_plain_index(values):
    found = sample_interval(values.xs("f", level="sex").swaplevel(), coverage=0.8)
    assert found.index.tolist() == [2030, 2031, 2032]


def test_bad_input(values):
    with pytest.raises(ValueError, match="predict_samples"):
        sample_interval(values.loc[0], coverage=0.8)
    with pytest.raises(ValueError, match="coverage=80"):
        sample_interval(values, coverage=80)
    values.iloc[4] = np.nan
    with pytest.raises(ValueError, match="missing .*'f', .*2031"):
        sample_interval(values, coverage=0.8)


def test_cohort_prices_of_a_forecast_panel(us):
    y = pd.concat({"early": us.loc[:1970], "late": us.loc[1950:]}, names=["era"])
    model = CoDaDFMForecaster(score_forecaster="drift", n_bootstrap=50, random_state=0)
    found = model.fit(y).predict_measure(
        annuity, [1], coverage=0.9, age=65, rate=0.02, term=11, cohort=True
    )
    assert found.index.tolist() == [("early", 1971), ("late", 2008)]
    assert (found["lower_90"] < found["point"]).all()
    assert (found["point"] < found["upper_90"]).all()
