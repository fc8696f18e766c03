"""The local method leaves out a shock that ends the data."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sktime_coda import (
    CoDaAdaptiveForecaster,
)
from sktime_coda.evaluation import backtest
from sktime_coda.simplex._zeros import ZeroReplacementWarning

pytestmark = pytest.mark.filterwarnings("error::sktime_coda.ForecastWarning")
local = partial(CoDaAdaptiveForecaster, method="local", n_bootstrap=200)


@pytest.fixture
def shocked(law):
    years = np.arange(40)[:, None]
    return law(-0.018 * years + 0.2 * (years >= 38), people=1e6)


def test_a_final_shock_is_left_out_as_if_it_were_named(shocked):
    model = local().fit(shocked.loc[:1997]).update(shocked.loc[[1998]])
    assert model.shock_years_ == [1998]
    assert local(shock_years=[1998]).fit(shocked).shock_years_ == [1998, 1999]
    named = local(shock_years=[1998, 1999], detect_shocks=False).fit(shocked)
    assert_frame_equal(local().fit(shocked).predict([5]), named.predict([5]))
    assert local(detect_shocks=False).fit(shocked).shock_years_ == []


def test_in_a_panel_only_the_population_that_was_hit_loses_years(shocked):
    y = pd.concat({"calm": shocked.head(38), "hit": shocked}, names=["place"])
    members = local().fit(y).forecasters_["forecasters"]
    assert [own.shock_years_ for own in members] == [[], [1998, 1999]]


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was(shocked):
    model = local().fit(shocked.head(37))
    shocked.iloc[37, 5] = 0
    with warnings.catch_warnings(action="error"), pytest.raises(ZeroReplacementWarning):
        model.update(shocked)
    assert model.predict([1]).index.tolist() == [1997]


def test_a_backtest_runs_through_the_shock(shocked):
    result = backtest(local(), shocked, test_size=2, progress=False)
    assert result.by_horizon["n_forecasts"].max() == 2
