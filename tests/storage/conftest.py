import pytest

from sktime_coda._records import Record, field_values
from sktime_coda.models._past_errors import PastErrorParameters
from sktime_coda.models._refit_errors import RefitParameters
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.causes.parameters import CauseParameters
from sktime_coda.models.coherent.parameters import CoherentParameters
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.models.gapc.parameters import GAPCParameters
from sktime_coda.models.local.parameters import LocalParameters

RECORDS = (
    AdaptiveParameters,
    CauseParameters,
    FactorParameters,
    GAPCParameters,
    LocalParameters,
    CoherentParameters,
    PastErrorParameters,
    RefitParameters,
)


def _changed(value):
    if isinstance(value, tuple):
        return tuple(map(_changed, value))
    if isinstance(value, Record):
        return type(value)(*map(_changed, field_values(value).values()))
    if isinstance(value, str):
        return "another set"
    return value + 1 if isinstance(value, int) and value > 1 else 0.9 * value


@pytest.fixture
def change_defaults(monkeypatch):
    """Return a function that changes every default of every model, as a retuning."""

    def change():
        for record in RECORDS:
            defaults = _changed(record.__init__.__defaults__)
            monkeypatch.setattr(record.__init__, "__defaults__", defaults)

    return change
