"""sktime's and scikit-learn's own contract suites, with nothing excluded."""

import pytest
from sklearn.utils import estimator_checks
from sktime.base import BaseObject
from sktime.utils.estimator_checks import check_estimator

import sktime_coda
from sktime_coda import evaluation

PUBLIC = [
    item
    for module in (sktime_coda, evaluation)
    for item in (getattr(module, name) for name in module.__all__)
    if isinstance(item, type) and issubclass(item, BaseObject)
]
TRANSFORMERS = [item for item in PUBLIC if item.__name__.endswith("Transformer")]

pytestmark = pytest.mark.filterwarnings("ignore")


def test_every_public_class_is_checked():
    assert (len(PUBLIC), len(TRANSFORMERS)) == (20, 5)


# The forecasters' own test parameters cannot hold a transformer, which imports them.
IN_LOGITS = sktime_coda.CoDaAdaptiveForecaster(
    transformer=sktime_coda.LogitQxTransformer(), n_bootstrap=5
)


# Base classes handle the labels, so one forecaster and one transformer stand for the
# others in the quick run, and on the second version of pandas.
REPEATED = [IN_LOGITS, sktime_coda.CLRTransformer]
REPEATED += [item for item in PUBLIC if item.__name__ in evaluation.__all__]


@pytest.mark.parametrize(
    "item",
    [
        pytest.param(
            item, marks=() if item in REPEATED else [pytest.mark.once, pytest.mark.slow]
        )
        for item in [*PUBLIC, IN_LOGITS]
    ],
)
def test_sktime_contract(item, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # its tables are too small for threads
    results = check_estimator(item, raise_exceptions=False, verbose=False)
    assert results
    assert {name: r for name, r in results.items() if r != "PASSED"} == {}


@pytest.mark.parametrize("item", TRANSFORMERS)
def test_sklearn_contract(item):
    results = estimator_checks.check_estimator(item(), on_fail=None)
    assert results
    assert [result for result in results if result["status"] == "failed"] == []


@pytest.mark.parametrize("item", TRANSFORMERS)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_dataframe_column_names_consistency,
    ],
)
def test_sklearn_output_and_names(item, check):
    check(item.__name__, item())
