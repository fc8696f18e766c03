"""A fitted model keeps the parameters that it was made with."""

import inspect
from dataclasses import FrozenInstanceError, fields
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sktime.base import load

from sktime_coda import (
    CoDaAdaptiveForecaster,
    CoDaCoherentForecaster,
    CoDaDFMForecaster,
    CoDaLCForecaster,
    models,
)
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.causes.parameters import CauseParameters
from sktime_coda.models.coherent.parameters import CoherentParameters
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.models.gapc.parameters import GAPCParameters
from sktime_coda.models.local.parameters import LocalParameters

RECORDS = AdaptiveParameters, LocalParameters, CoherentParameters


@pytest.mark.parametrize(
    "record", [*RECORDS, CauseParameters, FactorParameters, GAPCParameters]
)
def test_every_parameter_is_used(record):
    source = "".join(
        path.read_text() for path in Path(models.__file__).parent.rglob("_*.py")
    )
    source += inspect.getsource(record)
    unused = [f.name for f in fields(record) if f".{f.name}" not in source]
    assert unused == []
    with pytest.raises(FrozenInstanceError):
        setattr(record(), fields(record)[0].name, 0)


@pytest.mark.once
@pytest.mark.parametrize(
    "kind",
    [
        CoDaAdaptiveForecaster,
        CoDaCoherentForecaster,
        partial(CoDaAdaptiveForecaster, method="local"),
        partial(CoDaCoherentForecaster, method="local"),
        CoDaDFMForecaster,
        CoDaLCForecaster,
    ],
)
def test_new_defaults_move_a_new_fit_alone(small, kind, change_defaults):
    y = pd.concat({"a": small, "b": small.loc[:2005] ** 1.02})
    past, recent = y.query("year <= 2003"), y.query("year > 2003")
    model = kind(n_bootstrap=20, random_state=0).fit(past)
    saved = model.save()

    def forecasts():
        found = [model.predict_samples([1, 20]), load(saved).predict_samples([1, 20])]
        updated = load(saved).update(recent, update_params=False)
        return [*found, updated.predict_samples([1, 20])]

    before = forecasts()
    change_defaults()
    for found, expected in zip(forecasts(), before, strict=True):
        assert_frame_equal(found, expected, check_exact=True)
    refitted = load(saved).update(recent).predict_samples([1, 20])
    assert_frame_equal(refitted, model.clone().fit(y).predict_samples([1, 20]))
    new_fit = model.clone().fit(past).predict_samples([1, 20])
    assert not np.allclose(new_fit, before[0], rtol=0.01)
