"""The local method warns of a final shock, once, and the advice works."""

import ast
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

from sktime_coda import (
    CoDaAdaptiveForecaster,
    ForecastWarning,
)
from sktime_coda.evaluation import backtest

pytestmark = pytest.mark.filterwarnings("error::sktime_coda.ForecastWarning")
local = partial(CoDaAdaptiveForecaster, method="local", n_bootstrap=200)


@pytest.fixture
def shocked(law):
    years = np.arange(40)[:, None]
    return law(-0.018 * years + 0.2 * (years >= 38), people=1e6)


def test_a_final_shock_is_named(shocked):
    model = local().fit(shocked.loc[:1997])
    with pytest.warns(ForecastWarning, match=r"add \[1998\] to shock_years"):
        model.update(shocked.loc[[1998]])
    with pytest.warns(ForecastWarning, match=r"add \[1999\] to shock_years"):
        model.clone().set_params(shock_years=[1998]).fit(shocked)
    with pytest.warns(ForecastWarning, match="shock") as seen:
        model.fit(shocked)
    years = ast.literal_eval(re.search(r"\[.*\]", str(seen[0].message))[0])
    assert years == [1998, 1999]
    model.set_params(shock_years=years).fit(shocked)


@pytest.mark.once
def test_a_panel_on_other_processes_warns_once_of_each_population(shocked):
    y = pd.concat({"calm": shocked.head(38), "hit": shocked}, names=["place"])
    model = local().set_config(
        **{"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": 2}}
    )
    with pytest.warns(ForecastWarning, match="hit.*shock") as seen:
        model.fit(y)
    assert sum(w.category is ForecastWarning for w in seen) == 1


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was(shocked):
    model = local().fit(shocked.head(38))
    with pytest.raises(ForecastWarning):
        model.update(shocked)
    assert model.predict([1]).index.tolist() == [1998]


def test_a_backtest_does_not_repeat_the_warnings(shocked):
    result = backtest(local(), shocked, test_size=2, progress=False)
    assert result.by_horizon["n_forecasts"].max() == 2
