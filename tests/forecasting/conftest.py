from functools import partial

import pytest
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    CompositionalForecaster,
)

FORECASTERS = {
    "dfm": CoDaDFMForecaster,
    "lc": CoDaLCForecaster,
    "adaptive": CoDaAdaptiveForecaster,
    "compositional": partial(CompositionalForecaster, NaiveForecaster("drift")),
}


# The base class handles the labels, so one forecaster stands for all on pandas 3. The
# frames that reach an inner forecaster have their own tests, in adapters.
MARKS = dict.fromkeys(["dfm", "lc"], pytest.mark.once)
MARKS["compositional"] = [pytest.mark.once, pytest.mark.slow]


@pytest.fixture(params=[pytest.param(n, marks=MARKS.get(n, ())) for n in FORECASTERS])
def make(request):
    """Build each forecaster in turn, seeded and with few draws."""
    return partial(FORECASTERS[request.param], n_bootstrap=200, random_state=0)


@pytest.fixture
def make_linear(make):
    """Build each forecaster so that it extends a straight line in clr space."""
    if "score_forecaster" not in make().get_params():
        return make
    return partial(make, n_components=100, score_forecaster="drift")
